"""A person with a head-mounted eye camera and scene camera, who fixates while the head moves."""

import os
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial.transform import Rotation

from gazeml import schema
from gazeml.geometry.homography import SCENE
from gazeml.geometry.screen import Screen
from gazeml.io import write
from gazeml.io.atomic import atomic_path
from gazeml.schema import Floats
from gazeml.video.images import cv2
from gazeml.video.overlay import write_video
from gazeml.video.rendering.eyes import EyeImage
from gazeml.video.rendering.scenes import (
    GRID,
    RESOLUTION,
    SceneCamera,
    calibration_grid,
    traffic_display,
)

#: The paper's 15-inch display.
SCREEN = Screen((0.304, 0.228), RESOLUTION, distance=0.7)

_PER_MM = RESOLUTION[0] / 304  # pixels of the screen
_EYE_FROM_CAMERA = np.array([0, -25, -10]) * _PER_MM  # as in the paper, an inch above it
_MAGNIFICATION = 18.0  # the eye camera's pixels a millimetre
_TO_PUPIL, _TO_CORNEA, _CORNEA = 10.3, 5.6, 7.8  # mm from the eye's centre, and the radius
_LAMP = np.array([-8.0, 22.0, 80.0])  # mm from the eye's centre, in the eye camera's axes
_TILT = Rotation.from_euler("x", 6, degrees=True)  # of the eye camera


@dataclass(frozen=True)
class Session:
    """A recording before `SCREEN`, with a 15° scene camera at 256 px and an eye camera at 320x240.

    Parameters
    ----------
    calibration : bool
        Fixate the 3x3 grid. Otherwise, nine random points of two air-traffic displays.
    dwell : float
        Seconds on each target.
    rate : float
        Frames a second.
    slip : (x, y)
        How far the eye camera has slid by the end, in millimetres.
    wobble : float
        How far it sways all the while, in millimetres.
    seed : int
    """

    calibration: bool = True
    dwell: float = 2.0
    rate: float = 30.0
    slip: tuple[float, float] = (0.0, 0.0)
    wobble: float = 0.0
    seed: int = 0

    def _schedule(self) -> pd.DataFrame:
        rng = np.random.default_rng(self.seed)
        targets = (
            rng.permutation(GRID) if self.calibration else rng.uniform(GRID[0], GRID[-1], (9, 2))
        )
        images = ["grid.png"] * 9 if self.calibration else ["first.png"] * 5 + ["second.png"] * 4
        schedule = pd.DataFrame({schema.TIME: np.arange(9) * self.dwell, "image": images})
        schedule[schema.TARGET] = targets.round()
        return schedule

    def _moments(self) -> list[tuple[float, int, SceneCamera, EyeImage]]:
        """The time, the schedule's row and both cameras' truth, for each frame."""
        rng = np.random.default_rng([self.seed, 1])
        paces, phases = rng.uniform(1.0, 3.5, 9), rng.uniform(0, 2 * np.pi, 9)
        targets = self._schedule()[schema.TARGET].to_numpy()
        middle, starts = np.divide(RESOLUTION, 2), np.arange(9) * self.dwell
        moments = []
        for time in (np.arange(round(9 * self.dwell * self.rate)) / self.rate).tolist():
            row, sway = min(int(time / self.dwell + 1e-9), 8), np.sin(paces * time + phases)
            followed = [np.interp(time, starts + self.dwell / 2, axis) for axis in targets.T]
            camera = SceneCamera(
                position=tuple(np.r_[middle, -700 * _PER_MM] + 15 * _PER_MM * sway[:3]),
                aim=tuple(middle + 0.4 * (followed - middle) + 60 * sway[3:5]),
                roll=2 + 3 * sway[5],
            )
            slid = np.multiply(self.slip, time / (9 * self.dwell)) + self.wobble * sway[6:8]
            eye = _eye(camera, targets[row], slid, 3.8 + 0.3 * sway[8])
            closure = max(1 - abs(time - 4.5 * self.dwell) / 0.12, 0)  # one blink
            moments.append((time, row, camera, replace(eye, lid=eye.lid + 3 * closure)))
        return moments

    def truth(self) -> pd.DataFrame:
        """The table that faultless measurements of the videos would give."""
        targets = self._schedule()[schema.TARGET].to_numpy()
        rows = [
            (time, *eye.center, *eye.reflections[0], *camera.matrix.flat, *targets[row])
            for time, row, camera, eye in self._moments()
        ]
        names = [schema.TIME, "pupil_x", "pupil_y", "cr_x", "cr_y", *SCENE, *schema.TARGET]
        return pd.DataFrame(rows, columns=names)

    def write(self, folder: str | os.PathLike[str]) -> None:
        """Write ``eye.avi``, ``scene.avi``, ``schedule.csv`` and the screen's images."""
        folder, schedule, moments = Path(folder), self._schedule(), self._moments()
        images = {"grid.png": calibration_grid()}
        if not self.calibration:
            images = {"first.png": traffic_display(2), "second.png": traffic_display(3)}
        for name, image in images.items():
            with atomic_path(folder / name) as scratch:
                cv2.imencode(".png", image)[1].tofile(scratch)
        write(schedule, folder / "schedule.csv")
        eyes = (eye.render(number) for number, (*_, eye) in enumerate(moments))
        write_video(folder / "eye.avi", eyes, self.rate)
        scenes = (
            camera.render(images[schedule["image"][row]], number)
            for number, (_, row, camera, _) in enumerate(moments)
        )
        write_video(folder / "scene.avi", scenes, self.rate)


def _eye(camera: SceneCamera, target: Floats, slid: Floats, diameter: float) -> EyeImage:
    """The eye camera's view, from afar, of an eye that looks at `target`."""
    sight = camera.rotation.T @ (np.r_[target, 0] - camera.position) - _EYE_FROM_CAMERA
    axis = _TILT.apply(sight / np.linalg.norm(sight)) * [-1, 1, 1]  # the camera faces the eye
    centre = np.r_[-slid, 0]
    cornea = centre + _TO_CORNEA * axis
    # A convex mirror shows the lamp halfway to its surface, toward the lamp.
    reflection = cornea + _CORNEA / 2 * (_LAMP - cornea) / np.linalg.norm(_LAMP - cornea)
    pupil, spot = (
        p[:2] * _MAGNIFICATION + [160, 130] for p in (centre + _TO_PUPIL * axis, reflection)
    )
    major = diameter * _MAGNIFICATION
    return EyeImage(
        center=tuple(pupil.tolist()),
        axes=(major, major * float(axis[2])),
        angle=float(np.degrees(np.arctan2(axis[0], -axis[1]))),
        iris=11.5 * _MAGNIFICATION,
        reflections=(tuple(spot.tolist()),),
        lid=-0.5,
    )
