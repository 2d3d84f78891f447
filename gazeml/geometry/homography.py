"""Homographies, and the table's columns for the one from a scene camera's frame to the screen."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from gazeml import schema
from gazeml.schema import Floats

#: The matrix, row by row.
SCENE = [f"scene_h{row}{column}" for row in "123" for column in "123"]


def scene_matrices(table: pd.DataFrame) -> Floats:
    """The (n, 3, 3) homographies of a table. NaN where a row has none that can be inverted."""
    schema.require(table, SCENE, "It comes from the scene video: see gazeml video --help.")
    matrices = schema.values(table, SCENE).reshape(-1, 3, 3)
    with np.errstate(all="ignore"):
        volume = np.abs(np.linalg.det(matrices))
    matrices[~((volume > 0) & (volume < np.inf))] = np.nan
    return matrices


def project(matrix: NDArray[np.floating], points: ArrayLike) -> Floats:
    """Points (..., 2) through one homography (3, 3), or each through its own (..., 3, 3)."""
    mapped = (matrix[..., :2] @ np.asarray(points, dtype=float)[..., None])[..., 0] + matrix[..., 2]
    return mapped[..., :2] / mapped[..., 2:]


def shift(x: float, y: float) -> Floats:
    """The homography that adds (x, y)."""
    return np.array([[1, 0, x], [0, 1, y], [0, 0, 1.0]])
