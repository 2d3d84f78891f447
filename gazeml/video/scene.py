"""From a scene video to each frame's mapping onto the screen."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from gazeml import schema
from gazeml.errors import warn
from gazeml.geometry.homography import SCENE
from gazeml.video.alignment import Match
from gazeml.video.frames import Frame, Video, as_frames
from gazeml.video.registration import follow, locate
from gazeml.video.schedule import Schedule, Shown
from gazeml.video.workers import map_frames

DROP = 0.07  # in the correlation from its recent level, at which the search starts again


class _State(NamedTuple):
    """A frame's result, and what the next frame needs of the past."""

    time: float
    match: Match | None = None
    row: int = -1
    latest: Match | None = None  # the last match that there was
    level: float = 1.0  # the recent correlation
    failures: int = 0  # frames in a row without a match
    tried: int = -1  # the row that was scheduled


def _step(frame: Frame, before: _State, schedule: Schedule) -> _State:
    image, rows = frame.image.astype(np.float32), schedule.candidates(frame.time)
    if not rows:
        return before._replace(time=frame.time, match=None, row=-1)
    failures = before.failures if rows[0] == before.tried else 0
    found: list[tuple[Match, int]] = []

    def good() -> bool:
        return any(match.correlation > before.level - DROP for match, _ in found)

    for row in rows:
        if before.latest and not good():
            match = follow(image, schedule.content(row), before.latest)
            found += [(match, row)] if match else []
    # A search costs as much as following for a second, so it grows rarer as it keeps failing.
    for row in rows if failures < 3 or failures % 5 == 0 else ():
        if not good():
            match = locate(image, schedule.content(row), thorough=failures % 50 == 0)
            found += [(match, row)] if match else []
            if match:
                break
    if not found:
        return _State(frame.time, None, -1, before.latest, before.level, failures + 1, rows[0])
    match, row = max(found, key=lambda pair: pair[0].correlation)
    level = 0.8 * before.level + 0.2 * match.correlation if good() else match.correlation
    return _State(frame.time, match, row, match, level, 0, rows[0])


def track_scene(video: Video, content: Shown, *, n_jobs: int | None = None) -> pd.DataFrame:
    """Register every frame of a scene video to what the screen showed.

    Parameters
    ----------
    video : path-like or Frames
    content : path-like, array or DataFrame
        An image of the whole screen at its resolution, or a schedule of them: a CSV file or table
        with ``time`` and ``image``, and ``target_u`` and ``target_v`` where there are targets.
    n_jobs : int, optional
        Threads to use; -1 for every core.

    Returns
    -------
    DataFrame
        A row for each frame: ``time``, ``scene_frame``, ``scene_valid``, ``scene_correlation``,
        ``scene_image`` (the schedule's row that matched, from 0), the homography from the frame to
        the screen in ``scene_h11`` to ``scene_h33`` (NaN where invalid), and the targets.
    """
    frames = as_frames(video)
    schedule = Schedule(content)
    nothing = (math.nan,) * 11

    def work(frame: Frame, before: _State | None) -> _State:
        return _step(frame, before or _State(frame.time), schedule)

    rows = np.fromiter(
        (
            (s.time, *((s.match.correlation, s.row, *s.match.matrix.flat) if s.match else nothing))
            for s in map_frames(work, frames, "Scene video", n_jobs)
        ),
        (float, 12),
    )
    table = pd.DataFrame({schema.TIME: rows[:, 0], "scene_frame": np.arange(len(rows))})
    table["scene_valid"] = np.isfinite(rows[:, 1])
    table[["scene_correlation", "scene_image", *SCENE]] = rows[:, 1:]
    if schedule.targets is not None:
        targets = np.vstack([schedule.targets, [np.nan, np.nan]])
        table[schema.TARGET] = targets[schedule.rows_at(rows[:, 0])]
    table.attrs = frames._report()
    if not table["scene_valid"].any():
        warn(
            f"{frames.path}: no frame matches the content. Check the images and their times, and "
            "whether the camera sees the screen in a mirror (--mirror)."
        )
    return table
