"""From an eye video to the project's table."""

import numpy as np
import pandas as pd

from gazeml import schema
from gazeml.errors import GazemlError, warn
from gazeml.schema import Floats
from gazeml.video.blinks import find_blinks, unlit, wrong_size
from gazeml.video.frames import Frame, Video, as_frames
from gazeml.video.identity import identify
from gazeml.video.images import cv2
from gazeml.video.pupil import find_pupil
from gazeml.video.reflections import MOST, find_spots
from gazeml.video.workers import map_frames

ELLIPSE = ["pupil_x", "pupil_y", "pupil_major", "pupil_minor", "pupil_angle"]
_MEASURES = [schema.TIME, "mean_level", *ELLIPSE, schema.CONFIDENCE]
_WIDTH = len(_MEASURES) + 3 * MOST


def reflection_columns(index: int) -> list[str]:
    """The columns of a reflection, counted from 0."""
    return [f"cr{index + 1 if index else ''}_{axis}" for axis in "xy"]


def track_eye(
    video: Video, *, reflections: int | None = None, n_jobs: int | None = None
) -> pd.DataFrame:
    """Measure the pupil and its corneal reflections in every frame, and find the blinks.

    Parameters
    ----------
    video : path-like or Frames
    reflections : int, optional
        How many lamps reflect in the cornea; 0 for none. By default, as many as most frames show.
    n_jobs : int, optional
        Threads to use; -1 for every core. The result does not depend on it.

    Returns
    -------
    DataFrame
        A row for each frame: ``time``, ``frame``, ``pupil_x``, ``pupil_y``, ``pupil_major``,
        ``pupil_minor``, ``pupil_angle``, ``confidence``, ``cr_x``, ``cr_y`` (then ``cr2_x`` and so
        on), ``blink`` and ``mean_level``. Positions are NaN in a blink and where nothing was
        found. ``attrs`` has ``dropped_frames`` and ``unread_frames``.
    """
    if reflections is not None and reflections not in range(MOST + 1):
        raise GazemlError(f"The number of reflections must be 0 to {MOST}; got {reflections!r}.")
    frames = as_frames(video)

    def measure(frame: Frame, _: Floats | None) -> Floats:
        row = np.full(_WIDTH, np.nan)
        row[:2] = frame.time, cv2.mean(frame.image)[0]
        if pupil := find_pupil(frame.image):
            row[2 : len(_MEASURES)] = *pupil.center, *pupil.axes, pupil.angle, pupil.confidence
            if reflections != 0:
                row[len(_MEASURES) :] = find_spots(frame.image, pupil).ravel()
        return row

    rows = np.fromiter(map_frames(measure, frames, "Eye video", n_jobs), (float, _WIDTH))
    time, level, _, _, major, minor, _, confidence = rows.T[: len(_MEASURES)]
    rows[unlit(level), 2:] = np.nan
    rows[wrong_size(time, major), 2:] = np.nan
    blink = find_blinks(time, major * minor, confidence, level)
    rows[blink, 2:] = np.nan

    table = pd.DataFrame({schema.TIME: time, "frame": np.arange(len(rows))})
    table[ELLIPSE], table[schema.CONFIDENCE] = rows[:, 2:7], np.nan_to_num(confidence)
    if np.isnan(major).all():
        warn(f"{frames.path}: no pupil was found. Give a video of one eye, with a dark pupil.")
    else:
        spots = rows[:, len(_MEASURES) :].reshape(-1, MOST, 3)
        places = identify(spots, rows[:, 2:4], float(np.nanmedian(major)), reflections)
        for index in range(places.shape[1]):
            table[reflection_columns(index)] = places[:, index]
    table["blink"], table["mean_level"] = blink, level
    table.attrs = frames._report()
    return table
