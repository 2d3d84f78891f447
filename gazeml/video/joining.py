"""Put the tables of an eye video and a scene video on one clock."""

import math

import numpy as np
import pandas as pd

from gazeml import schema
from gazeml.errors import GazemlError
from gazeml.geometry.homography import SCENE, scene_matrices

_SAME = 0.1  # of the time between frames, within which two frames count as simultaneous


def join(eye: pd.DataFrame, scene: pd.DataFrame, scene_offset: float = 0.0) -> pd.DataFrame:
    """The eye's table with the scene's columns at its times.

    The mapping is interpolated between two valid frames that follow each other, and never across
    a dropped or invalid one. The other columns come from the nearest frame.

    Parameters
    ----------
    eye, scene : DataFrame
        From `track_eye` and `track_scene`.
    scene_offset : float
        Seconds added to the scene's times, to put them on the eye's clock.
    """
    if not math.isfinite(scene_offset):
        raise GazemlError(f"The scene's offset must be a number of seconds; got {scene_offset!r}.")
    time = schema.values(eye, [schema.TIME])[:, 0]
    own = schema.values(scene, [schema.TIME])[:, 0] + scene_offset
    matrices = scene_matrices(scene)
    if len(own) < 2 or not (np.diff(own) > 0).all():
        raise GazemlError(f"{schema.source(scene)} needs two frames or more, with rising times.")
    period = np.median(np.diff(own))
    after = np.searchsorted(own, time).clip(1, len(own) - 1)
    gap = own[after] - own[after - 1]
    share = (time - own[after - 1]) / gap
    nearest = after - (share < 0.5)
    apart = np.abs(time - own[nearest]) / period
    if not (apart < 1).any():
        raise GazemlError(
            f"{schema.source(eye)} and {schema.source(scene)} share no time: the scene runs from "
            f"{own[0]:.3f} to {own[-1]:.3f} s on the eye's clock. Correct --scene-offset."
        )
    mapping = matrices[after - 1] + share[:, None, None] * (matrices[after] - matrices[after - 1])
    mapping[~((share >= 0) & (share <= 1) & (gap < 1.6 * period))] = np.nan
    alone = np.isnan(mapping[:, 0, 0]) & (apart <= _SAME)
    mapping[alone] = matrices[nearest[alone]]

    columns = scene.drop(columns=schema.TIME).reset_index(drop=True)
    columns = columns.reindex(np.where(apart < 1, nearest, -1)).set_axis(eye.index)
    columns[SCENE], columns["scene_valid"] = mapping.reshape(-1, 9), np.isfinite(mapping[:, 0, 0])
    table = eye.assign(**{name: columns[name] for name in columns})
    table.attrs = dict(eye.attrs)
    return table
