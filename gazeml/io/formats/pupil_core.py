"""Pupil Core: Pupil Player's ``pupil_positions.csv``, ``gaze_positions.csv`` and surface gaze."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from gazeml import schema
from gazeml.errors import GazemlError
from gazeml.io.delimited import Layout, read_cells
from gazeml.io.header import named_layout
from gazeml.io.source import Source
from gazeml.schema import Floats, Indices

NAME = "pupil-core"
OPTIONS = frozenset({"min_confidence"})

_POSITION = ["norm_pos_x", "norm_pos_y"]
_ON_SURFACE = ["x_norm", "y_norm"]


def _layout(source: Source) -> Layout | None:
    return named_layout(source, [*_POSITION, *_ON_SURFACE, "on_surf"])


def recognises(source: Source) -> bool:
    """By its column names, unless the user maps them."""
    layout = None if source.mapping.columns else _layout(source)
    if layout is None or "confidence" not in layout.names or "pupil_x" in layout.names:
        return False
    return "norm_pos_x" in layout.names or "on_surf" in layout.names


def read(source: Source) -> Iterator[pd.DataFrame]:
    """The table. Positions below `min_confidence` are missing: that is how loss shows."""
    layout = _layout(source)
    assert layout is not None
    names, on_surface = layout.names, "on_surf" in layout.names
    time = next((n for n in ("pupil_timestamp", "gaze_timestamp") if n in names), "timestamp")
    wanted = [time, *(_ON_SURFACE if on_surface else _POSITION), "confidence"]
    is_pupil = ("method" in names or "eye_id" in names) and "base_data" not in names
    if is_pupil:
        wanted.append("eye_id" if "eye_id" in names else "id")
    columns = [names.require(name) for name in wanted]
    method = [names.require("method")] if is_pupil and "method" in names else []
    blocks = []
    for cells in read_cells(source, layout, columns + method):
        is_3d = [pc.match_substring(cells.text(c).fill_null(""), "3d").to_pylist() for c in method]
        blocks.append(np.column_stack([cells.numbers(columns), *is_3d]))
    if not blocks:
        return
    rows = np.concatenate(blocks)
    rows[~(rows[:, 3] >= source.mapping.min_confidence), 1:3] = np.nan
    if is_pupil:
        yield _pupils(source, rows[np.isfinite(rows[:, 0])])
    else:
        table = _one_signal(rows)
        table.attrs["signal"] = schema.SCREEN_GAZE if on_surface else "gaze in scene camera"
        yield table


def _one_signal(rows: Floats) -> pd.DataFrame:
    return pd.DataFrame(rows[:, :4], columns=[schema.TIME, "pupil_x", "pupil_y", "confidence"])


def _pupils(source: Source, rows: Floats) -> pd.DataFrame:
    """One row an image from `rows` of time, x, y, confidence, eye and, if known, whether 3-D."""
    eyes = {}
    for number, name in enumerate(("right", "left")):
        own = rows[rows[:, 4] == number]
        own = own[np.lexsort((own[:, -1], own[:, 0]))]  # of each image, the 2-D detection first
        if len(own):
            eyes[name] = own[np.diff(own[:, 0], prepend=-np.inf) > 0]
    if not eyes:
        raise GazemlError(f"{source.name} has no rows of eye 0 or 1. Export it again.")
    if len(eyes) == 1:
        ((name, own),) = eyes.items()
        table = _one_signal(own)
        table.attrs["eye"] = name
    else:
        table = _paired(eyes)
    table.attrs["signal"] = "pupil position"
    return table


def _paired(eyes: dict[str, Floats]) -> pd.DataFrame:
    """The images of the eye that has more, each with the other eye's nearest.

    Where that eye has none, the other's images get rows of their own.
    """
    lead, other = sorted((own[:, 0] for own in eyes.values()), key=len, reverse=True)
    reach = 0.75 * np.median(np.diff(lead)) if len(lead) > 1 else 0.0
    time = np.sort(np.r_[lead, other[_nearest(lead, other, reach) < 0]])
    columns, confidences = {schema.TIME: time}, {}
    for name in ("left", "right"):
        row = _nearest(eyes[name][:, 0], time, reach)
        x, y, confidence = np.where(row[:, None] >= 0, eyes[name][row, 1:4], np.nan).T
        columns |= {f"pupil_{name}_x": x, f"pupil_{name}_y": y}
        confidences[f"confidence_{name}"] = confidence
    best = np.fmax(confidences["confidence_left"], confidences["confidence_right"])
    return pd.DataFrame(columns | {schema.CONFIDENCE: best} | confidences)


def _nearest(time: Floats, at: Floats, reach: float) -> Indices:
    row = np.searchsorted((time[1:] + time[:-1]) / 2, at)
    return np.where(np.abs(time[row] - at) <= reach, row, -1)
