"""Read a file into the project's table."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial.transform import Rotation

from gazeml import schema


def read(path: str | os.PathLike[str], **options: Any) -> pd.DataFrame:
    """Read a recording."""
    with Path(path).open("rb") as file:
        start = file.readline(200)
    if start.startswith(b"PAR1"):
        table, name = pd.read_parquet(path), "parquet"
    elif b"," in start:
        table, name = pd.read_csv(path, engine="pyarrow"), "csv"
    else:
        raw, name = np.loadtxt(path), "mug"
        angles = np.column_stack([np.pi - raw[:, 6], raw[:, 5], -raw[:, 4]])
        turn = Rotation.from_euler("XYZ", angles).as_quat(scalar_first=True)
        table = pd.DataFrame(
            np.column_stack([raw[:, 0] / 1000, raw[:, 1:4], turn, raw[:, 7:11], raw[:, 15:]]),
            columns=[
                "time",
                *schema.HEAD,
                *schema.EYES[0].pupil,
                *schema.EYES[1].pupil,
                *schema.TARGET,
            ],
        )
    table.attrs.update(source=str(path), format=name, signal="eye in head")
    return table


def read_blocks(path: str | os.PathLike[str], rows: int, **options: Any) -> Iterator[pd.DataFrame]:
    """Read a recording in blocks of at most `rows` rows."""
    table = read(path, **options)
    for start in range(0, len(table), rows):
        yield table.iloc[start : start + rows]
