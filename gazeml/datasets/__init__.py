"""Recordings to try things on, simulated and real, and the targets of a calibration."""

from gazeml.datasets.magnetic import MagneticTracker, Metal
from gazeml.datasets.mug import MUG_SCREEN, fetch_mug
from gazeml.datasets.simulator import SIMULATED_SCREEN, simulate, true_screen
from gazeml.datasets.stimulus import pursuit_path, target_grid

__all__ = [
    "MUG_SCREEN",
    "SIMULATED_SCREEN",
    "MagneticTracker",
    "Metal",
    "fetch_mug",
    "pursuit_path",
    "simulate",
    "target_grid",
    "true_screen",
]
