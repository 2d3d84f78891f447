"""Error bars that hold on later data: scaled on held-out blocks, with room for slip."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.stats import chi2

from gazeml.errors import GazemlError
from gazeml.fitting.rows import Rows, spread_out
from gazeml.geometry.screen import Screen
from gazeml.geometry.sight import degrees_between, is_placed, sight_lines
from gazeml.runtime.engine import Fitted
from gazeml.runtime.inputs import NO_DRIFT, Inputs
from gazeml.runtime.predictor import predict_columns
from gazeml.runtime.rays import Rays
from gazeml.runtime.regression import Regression
from gazeml.runtime.spread import (
    CORRELATION,
    DISAGREEMENT,
    ECCENTRICITY,
    GAIN,
    MODEL,
    PARTS,
    STD,
    Spread,
)
from gazeml.schema import Floats, Indices

UNSCALED = Spread(np.ones((2, 5)), 1.0)
_TAILS = 5.0  # degrees of freedom of the Student's t that errors are taken to follow
#: Of a typical row's variance: fixation noise, eccentricity, the eyes' disagreement, the model.
_USUAL_SHARES = np.array([0.55, 0.15, 0.1, 0.2])
_LATITUDE = 0.7  # how far the log of a share may stray from the usual one
# Held-out blocks lie within the calibration. Later data does not, and is allowed two things more.
_SLIP = 0.35  # further slip, as a share of a typical row's variance
_LEAST_MODEL_WEIGHT = 4.0  # the model's own spread counts at least double


def held_out_parts(
    inputs: Inputs, cores: Sequence[Rays | Regression], raw: list[Floats], folds: Indices
) -> Floats:
    """The runtime's full result for each row, from the model that did not see the row's block."""
    parts = np.full((len(folds), PARTS), np.nan)
    for fold, core in enumerate(cores):
        block = folds == fold
        fitted = Fitted(inputs, NO_DRIFT, core, UNSCALED)
        parts[block] = predict_columns(fitted, [column[block] for column in raw])
    return parts


def _mix(squares: Floats, terms: Floats, usual: Floats, worth: float) -> Floats:
    """The weights of `terms` (n, 2, k) whose sum best explains squared errors (n, 2).

    They are drawn toward the `usual` shares of a typical row's variance, and toward being alike
    for u and v, so that no term vanishes on the word of a short calibration.
    """
    sizes = np.maximum(np.median(terms, axis=0), 1e-300)
    terms, level = terms / sizes, np.median(squares, axis=0) / 0.5 + 1e-12
    centre = np.log(level[:, None] * usual)

    def loss(flat: Floats) -> tuple[float, Floats]:
        logs = flat.reshape(centre.shape)
        pieces = terms * np.exp(logs)
        variance = pieces.sum(axis=2)
        ratio = squares / variance / _TAILS
        data = 0.5 * np.log(variance) + 0.5 * (_TAILS + 1) * np.log1p(ratio)
        slope = (0.5 - 0.5 * (_TAILS + 1) * ratio / (1 + ratio)) / variance
        away = logs - centre
        away = (away - away.mean(axis=1, keepdims=True)) / _LATITUDE
        gradient = worth * np.mean(slope[..., None] * pieces, axis=0) + away / _LATITUDE
        return worth * data.mean(axis=0).sum() + 0.5 * np.sum(away**2), gradient.ravel()

    bounds = np.column_stack([centre.ravel() - 10, centre.ravel() + 10])
    found = minimize(loss, centre.ravel(), jac=True, bounds=bounds, options={"ftol": 1e-13})
    return np.exp(found.x.reshape(centre.shape)) / sizes


def fit_spread(parts: Floats, rows: Rows, usual_slip: float) -> tuple[Spread, float]:
    """Scale the error bars on held-out predictions. Also gives slip's variance per second.

    `usual_slip` is a standard deviation in the eye's direction, which even a perfect calibration
    cannot rule out.
    """
    known = np.flatnonzero(np.isfinite(parts[:, STD:CORRELATION]).all(axis=1))
    if len(known) < len(parts) / 2:
        raise GazemlError(
            "Most rays of the fitted model miss the screen, so the calibration does not fit it. "
            "Check the screen's size and corners, the head pose's conventions, and that eye, head "
            "and targets share a clock."
        )
    known = known[spread_out(len(known), 3000)]
    parts, errors = parts[known], rows.uv[known] - parts[known, :STD]
    gain, apart = parts[:, GAIN : GAIN + 2], parts[:, DISAGREEMENT]
    one_eye = 0.0 if np.isnan(apart).all() else float(np.nanquantile(apart, 0.95))
    factors = [np.ones(len(parts)), parts[:, ECCENTRICITY], np.nan_to_num(apart, nan=one_eye)]
    terms = np.stack([*(gain * f[:, None] for f in factors), parts[:, MODEL : MODEL + 2]], axis=2)
    used = np.median(terms, axis=0).min(axis=0) > 1e-12 * np.median(errors**2)
    used[0] = True
    usual = _USUAL_SHARES[used]
    weights = np.zeros((2, 4))
    weights[:, used] = _mix(errors**2, terms[..., used], usual / usual.sum(), rows.worth)
    weights[:, 3] = np.sqrt(weights[:, 3].prod())

    # Errors have heavier tails than a normal law. The bars are as wide as its 95% region needs.
    variance = np.sum(terms * weights, axis=2)
    distances = np.sum(errors**2 / variance, axis=1)
    levels = np.array([0.5, 0.8, 0.9])
    scale = max(np.max(np.quantile(distances, levels) / chi2.ppf(levels, 2)), 1e-12)
    weights *= scale * (1 + 4 / rows.worth)
    typical = np.median(variance / gain, axis=0) * scale
    slip = _SLIP * typical.mean() + usual_slip**2
    duration = 120.0 if rows.time is None else max(np.ptp(rows.time), 30.0)
    table = np.column_stack([weights[:, 0], [slip] * 2, weights[:, 1:3], [one_eye] * 2])
    return Spread(table, max(float(weights[0, 3]), _LEAST_MODEL_WEIGHT)), float(slip / duration)


def covariances(parts: Floats, *, model_only: bool = False) -> Floats:
    """(n, 2, 2) from the runtime's result."""
    if model_only:
        uu, vv, uv = parts[:, MODEL:GAIN].T
    else:
        u, v, correlation = parts[:, STD:MODEL].T
        uu, vv, uv = u * u, v * v, u * v * correlation
    return np.column_stack([uu, uv, uv, vv]).reshape(-1, 2, 2)


def radius(
    table: pd.DataFrame, uv: Floats, covariance: Floats, screen: Screen, level: float
) -> Floats:
    """Degrees: the circle about the line of sight that holds a share `level` of a normal law."""
    if not 0 < level < 1:
        raise GazemlError(f"level must lie between 0 and 1, such as 0.95; got {level!r}.")

    def sight(points: Floats) -> Floats:
        rays = sight_lines(table, points, screen)
        return rays / np.linalg.norm(rays, axis=1, keepdims=True)

    slopes = np.stack([sight(uv + step) - sight(uv - step) for step in np.eye(2) / 2], axis=2)
    angular = slopes.mT @ slopes @ covariance  # it has the eigenvalues of the angles' covariance
    mean, square = np.trace(angular, axis1=1, axis2=2), np.einsum("nij,nji->n", angular, angular)
    # The squared angle is a sum of two scaled chi-squares. One of matched moments stands for it.
    freedoms = np.linspace(1, 2, 21)
    quantile = np.interp(mean**2 / square, freedoms, chi2.ppf(level, freedoms) / freedoms)
    return np.degrees(np.sqrt(mean * quantile))


def summarise(
    table: pd.DataFrame, gaze: Floats, uv: Floats, screen: Screen | None
) -> dict[str, float]:
    """The error of held-out predictions."""
    errors = np.linalg.norm(gaze - uv, axis=1)
    lost = np.isnan(errors)
    summary = {
        "mean_px": float(np.nanmean(errors)),
        "median_px": float(np.nanmedian(errors)),
        "p95_px": float(np.nanquantile(errors, 0.95)),
        "rows": int(np.sum(~lost)),
        "rows_lost": int(np.sum(lost)),
    }
    if screen is not None and is_placed(table, screen):
        lines = (sight_lines(table, points, screen) for points in (gaze, uv))
        summary["mean_deg"] = float(np.nanmean(degrees_between(*lines)))
    return summary
