"""Read a survey of a magnetic tracker's field: measured and true poses, side by side."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial.transform import Rotation

from gazeml import schema
from gazeml.errors import GazemlError
from gazeml.geometry.rotations import to_quaternions

_METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "in": 0.0254, "ft": 0.3048}
_ANGLES = ("azimuth", "elevation", "roll")
_LAYOUT = (
    "A survey has measured_x, measured_y, measured_z, true_x, true_y and true_z. "
    "For two recordings of the same places, name the second with --true."
)


def read_survey(
    path: str | os.PathLike[str], units: str | None = None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Read a survey from CSV or Parquet.

    Parameters
    ----------
    path : path-like
        Has ``measured_x`` to ``true_z``. Orientations are optional: ``measured_qw`` to
        ``true_qz``, or ``measured_azimuth``, ``_elevation`` and ``_roll`` and the like in degrees.
    units : {"m", "cm", "mm", "in", "ft"}, optional
        Of the positions. The default is the file's ``units`` column, or else metres.

    Returns
    -------
    measured, true : DataFrame
        With the head columns, in metres.
    """
    table = _load(Path(path))
    table.attrs = {"source": str(path)}
    stated = table["units"].dropna().astype(str).str.strip().unique() if "units" in table else []
    named = {*stated, *([units] if units else [])} or {"m"}
    if len(named) > 1 or not named <= set(_METRES):
        raise GazemlError(
            f"{path}: the unit is given as {' and '.join(map(repr, sorted(named)))}. "
            f"Give one of {', '.join(_METRES)}, in the units column or with --units."
        )
    scale = _METRES[named.pop()]
    return _side(table, "measured", scale), _side(table, "true", scale)


def _load(path: Path) -> pd.DataFrame:
    try:
        with path.open("rb") as file:
            start = file.readline(4096)
        if start.startswith(b"PAR1"):
            return pd.read_parquet(path)
        separator = max(",;\t", key=lambda mark: start.count(mark.encode()))
        return pd.read_csv(path, sep=separator, skipinitialspace=True).rename(columns=str.strip)
    except OSError as error:
        raise GazemlError(
            f"Cannot read {path}: {error.strerror or error}. Check the path."
        ) from error
    except ValueError as error:
        raise GazemlError(
            f"{path} is not a CSV or Parquet table ({str(error).strip()}). {_LAYOUT}"
        ) from error


def _side(table: pd.DataFrame, side: str, scale: float) -> pd.DataFrame:
    position, quaternion = (
        [name.replace("head", side) for name in group]
        for group in (schema.POSITION, schema.QUATERNION)
    )
    angles = [f"{side}_{name}" for name in _ANGLES]
    schema.require(table, position, _LAYOUT)
    poses = pd.DataFrame(scale * schema.values(table, position), columns=schema.POSITION)
    if schema.has(table, quaternion):
        poses[schema.QUATERNION] = schema.values(table, quaternion)
    elif schema.has(table, angles):
        degrees = schema.values(table, angles)
        known = np.isfinite(degrees).all(axis=1, keepdims=True)
        turns = Rotation.from_euler("ZYX", np.where(known, degrees, 0), degrees=True)
        poses[schema.QUATERNION] = np.where(known, to_quaternions(turns), np.nan)
    poses.attrs = dict(table.attrs)
    return poses
