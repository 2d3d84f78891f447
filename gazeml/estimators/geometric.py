"""The geometric method of Browatzki, Bülthoff and Chuang (2014)."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from gazeml.estimators.calibration import Calibration
from gazeml.estimators.rig import RigEstimator
from gazeml.estimators.settings import check_choice
from gazeml.fitting.priors import Setup
from gazeml.fitting.rows import Rows
from gazeml.geometry.screen import Screen
from gazeml.runtime.inputs import Inputs
from gazeml.runtime.rays import EYE_MODELS

if TYPE_CHECKING:
    from gazeml.fitting.solver import Problem, Solution


class GeometricGaze(RigEstimator):
    """A ray from each eye to the screen, fitted with no first guess.

    Parameters
    ----------
    screen : Screen
        Its pose is fitted unless it has corners.
    eye_model : {"linear", "sphere"}
        Angles that are linear in the signal, or Moore's sphere as a camera sees it.
    max_rows : int
        A longer calibration is thinned evenly to this many rows for the fit.

    See `RigEstimator` and `GazeEstimator` for the fitted attributes.
    """

    def __init__(
        self, screen: Screen | None = None, *, eye_model: str = "linear", max_rows: int = 2000
    ) -> None:
        self.screen = screen
        self.eye_model = eye_model
        self.max_rows = max_rows

    def _setup(self, calibration: Calibration) -> Setup:
        check_choice(self, "eye_model", EYE_MODELS)
        return replace(super()._setup(calibration), sphere=self.eye_model == "sphere")

    def _solve(self, rows: Rows, setup: Setup, inputs: Inputs) -> tuple["Problem", "Solution", Any]:
        from gazeml.fitting.geometry import fit_geometry

        return *fit_geometry(rows, setup), None
