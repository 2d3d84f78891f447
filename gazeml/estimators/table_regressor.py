"""Let any scikit-learn regressor take the project's table."""

from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.preprocessing import StandardScaler
from sklearn.utils import get_tags

from gazeml import schema
from gazeml.errors import GazemlError
from gazeml.geometry.rotations import is_rotation, to_rotation

_TURN = ["head_rx", "head_ry", "head_rz"]


class TableRegressor(RegressorMixin, BaseEstimator):
    """A scikit-learn regressor, given the inputs that gazeml's own regressors get.

    These are the eye signals, the head's position, and its rotation vector from the mean pose
    (``head_rx`` to ``head_rz``). Inputs and targets are standardised. Incomplete rows are skipped
    in `fit`, and give NaN in `predict`. A regressor with one output is fitted once for each axis,
    and one without a seed is given the seed 0.

    Parameters
    ----------
    regressor : estimator
    """

    def __init__(self, regressor: Any) -> None:
        self.regressor = regressor

    def fit(self, X: pd.DataFrame, y: ArrayLike) -> Self:
        """Fit to the table `X` and the (n, 2) targets `y`."""
        groups = [group for eye in schema.eyes(X) for group in (eye.pupil, eye.reflection)]
        self.columns_ = [
            name
            for group in (*groups, schema.HEAD)
            if schema.has(X, group) and np.isfinite(schema.values(X, group)).all(axis=1).any()
            for name in group
        ]
        targets = np.asarray(y, dtype=float)
        usable = self._usable(X) & np.isfinite(targets).all(axis=1)
        if not groups or not usable.any():
            raise GazemlError(f"{schema.source(X)} has no row with an eye signal and a target.")
        if schema.QUATERNION[0] in self.columns_:
            self.mean_pose_ = to_rotation(schema.values(X[usable], schema.QUATERNION)).mean()
        self.input_scaler_ = StandardScaler().set_output(transform="pandas")
        self.target_scaler_ = StandardScaler().set_output(transform="default")
        inputs = self.input_scaler_.fit_transform(self._features(X[usable]))
        targets = self.target_scaler_.fit_transform(targets[usable])

        settings = self.regressor.get_params()
        seeds = {k: 0 for k, v in settings.items() if k.endswith("random_state") and v is None}
        outputs = [targets] if get_tags(self.regressor).target_tags.multi_output else targets.T
        self.regressors_ = [
            clone(self.regressor).set_params(**seeds).fit(inputs, output) for output in outputs
        ]
        self.n_rows_used_, self.n_rows_skipped_ = int(usable.sum()), int((~usable).sum())
        return self

    def predict(self, X: pd.DataFrame, return_std: bool = False) -> Any:
        """(n, 2) pixels, and the regressor's own standard deviations if asked for."""
        gaze, std = np.full((2, len(X), 2), np.nan)
        usable = self._usable(X)
        if usable.any():
            inputs = self.input_scaler_.transform(self._features(X[usable]))
            if return_std:
                answers = [one.predict(inputs, return_std=True) for one in self.regressors_]
                means, spreads = zip(*answers, strict=True)
                std[usable] = np.column_stack(spreads) * self.target_scaler_.scale_
            else:
                means = tuple(one.predict(inputs) for one in self.regressors_)
            gaze[usable] = np.column_stack(means) * self.target_scaler_.scale_
        gaze += self.target_scaler_.mean_
        return (gaze, std) if return_std else gaze

    def _usable(self, table: pd.DataFrame) -> schema.Mask:
        usable = np.isfinite(schema.values(table, self.columns_)).all(axis=1)
        if schema.QUATERNION[0] in self.columns_:
            usable &= is_rotation(schema.values(table, schema.QUATERNION))
        return np.asarray(usable)

    def _features(self, table: pd.DataFrame) -> pd.DataFrame:
        names = [name for name in self.columns_ if name not in schema.QUATERNION]
        features = pd.DataFrame(schema.values(table, names), columns=names)
        if names != self.columns_:
            turn = self.mean_pose_.inv() * to_rotation(schema.values(table, schema.QUATERNION))
            features[_TURN] = turn.as_rotvec()
        return features
