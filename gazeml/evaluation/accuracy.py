"""Errors of gaze against targets, in degrees as seen from the head."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gazeml import schema
from gazeml.errors import GazemlError
from gazeml.geometry.screen import Screen
from gazeml.schema import Floats


def viewpoints(table: pd.DataFrame, screen: Screen) -> Floats:
    """(n, 3) world points that angles are seen from: the head, or else the screen's viewpoint."""
    if not schema.has(table, schema.POSITION):
        return np.broadcast_to(screen.viewpoint(), (len(table), 3))
    if screen.corners is None:
        raise GazemlError(
            "Angles seen from a tracked head need the screen's corners. Give them, or use the "
            "screen that a fitted model has placed: model.screen_."
        )
    return schema.values(table, schema.POSITION)


def sight_lines(table: pd.DataFrame, uv: ArrayLike, screen: Screen) -> Floats:
    """(n, 3) vectors from each row's head to pixels `uv`, in the screen's own frame, in metres."""
    points = np.asarray(uv, dtype=float)
    if points.shape != (len(table), 2):
        raise GazemlError(
            f"Expected u and v for each of {len(table)} rows; got an array of shape {points.shape}."
        )
    with np.errstate(invalid="ignore"):
        lines = (screen.to_world(points) - viewpoints(table, screen)) @ screen.pose()[0]
    return np.where(np.isfinite(lines).all(axis=1, keepdims=True), lines, np.nan)


def directions(lines: Floats) -> Floats:
    """(n, 2) azimuth (right is positive) and elevation (up is positive) of `sight_lines`, in °."""
    x, y, z = lines.T
    return np.degrees(np.column_stack([np.arctan2(x, z), np.arctan2(-y, np.hypot(x, z))]))


def gaze_errors(
    table: pd.DataFrame, gaze: ArrayLike, screen: Screen, target: ArrayLike | None = None
) -> pd.DataFrame:
    """The error of each row.

    Parameters
    ----------
    table : DataFrame
        Gives the head's position, and the targets unless `target` does.
    gaze : array-like, shape (n, 2)
        In pixels.
    screen : Screen
        With corners, or with a distance where the table has no head pose.
    target : array-like, shape (n, 2), optional

    Returns
    -------
    DataFrame
        On the table's index, NaN where gaze, target or head is missing. ``error_deg`` is the angle
        between the lines from the head to gaze and to the target. ``azimuth_deg`` and
        ``elevation_deg`` are gaze minus target, positive to the screen's right and top.
        ``error_px`` is the distance on the screen.
    """
    if target is None:
        target = schema.values(table, schema.TARGET)
    seen, wanted = (sight_lines(table, uv, screen) for uv in (gaze, target))
    angle = np.arctan2(np.linalg.norm(np.cross(seen, wanted), axis=1), (seen * wanted).sum(axis=1))
    azimuth, elevation = ((directions(seen) - directions(wanted) + 180) % 360 - 180).T
    miss = np.asarray(gaze, dtype=float) - np.asarray(target, dtype=float)
    return pd.DataFrame(
        {
            "error_deg": np.degrees(angle),
            "azimuth_deg": azimuth,
            "elevation_deg": elevation,
            "error_px": np.where(np.isnan(angle), np.nan, np.hypot(*miss.T)),
        },
        index=table.index,
    )


def summarise(errors: pd.DataFrame) -> dict[str, float]:
    """Mean, median and 95th percentile of the size of each error in `gaze_errors`.

    The keys run from ``mean_deg``, ``median_deg`` and ``p95_deg`` over ``mean_azimuth_deg`` and
    its like to ``p95_px``. Rows without an error are passed over, so count them.
    """
    summary = {}
    for name in ("error_deg", "azimuth_deg", "elevation_deg", "error_px"):
        size = errors[name].dropna().abs()
        unit = name.removeprefix("error_")
        summary[f"mean_{unit}"] = float(size.mean())
        summary[f"median_{unit}"] = float(size.quantile(0.5))
        summary[f"p95_{unit}"] = float(size.quantile(0.95))
    return summary
