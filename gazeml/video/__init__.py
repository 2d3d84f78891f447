"""Gaze from the videos of a head-mounted eye camera and scene camera (Mulligan, 2002).

Image coordinates follow OpenCV: x right, y down, pixel centres at whole numbers.
"""

from gazeml.video.eye import track_eye
from gazeml.video.frames import Frames
from gazeml.video.joining import join
from gazeml.video.overlay import overlay_eye, overlay_scene
from gazeml.video.pupil import Pupil, find_pupil
from gazeml.video.registration import Registration, register
from gazeml.video.scene import track_scene

__all__ = [
    "Frames",
    "Pupil",
    "Registration",
    "find_pupil",
    "join",
    "overlay_eye",
    "overlay_scene",
    "register",
    "track_eye",
    "track_scene",
]
