"""Eye and scene images with known truth, for tests and for a first try without cameras."""

from gazeml.video.rendering.eyes import EyeImage
from gazeml.video.rendering.scenes import SceneCamera, calibration_grid, text_page, traffic_display
from gazeml.video.rendering.session import SCREEN, Session

__all__ = [
    "SCREEN",
    "EyeImage",
    "SceneCamera",
    "Session",
    "calibration_grid",
    "text_page",
    "traffic_display",
]
