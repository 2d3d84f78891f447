"""Calibration and validation sets that share no stretch of time."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from sklearn.model_selection import BaseCrossValidator

from gazeml import schema
from gazeml.errors import GazemlError
from gazeml.preprocessing.settled import SETTLE, settled
from gazeml.schema import Indices

#: The tasks that each pairing calibrates on, and those that it validates on.
PAIRINGS = {
    "dynamic-dynamic": (["dynamic"], ["dynamic"]),
    "dynamic-static": (["dynamic"], ["static"]),
    "both-both": (["dynamic", "static"], ["dynamic", "static"]),
}


def pairings(
    table: pd.DataFrame, calibration_time: float = 120.0, settle: float = SETTLE
) -> dict[str, tuple[pd.DataFrame, pd.DataFrame]]:
    """The three pairings of calibration and validation in Browatzki et al. (2014).

    Parameters
    ----------
    table : DataFrame
        One person's recording, whose ``task`` column holds "dynamic" and "static".
    calibration_time : float
        The seconds at the start of each task that calibrate. The rest validates.
    settle : float
        Seconds dropped after a target's jump. The tables returned hold settled rows only, so pass
        them on with ``settle=0``.

    Returns
    -------
    dict
        "dynamic-dynamic", "dynamic-static" and "both-both", each a (calibration, validation).
    """
    schema.require(table, ["task", schema.TIME], 'Pairings need times, and "dynamic" or "static".')
    early, late = (np.zeros(len(table), dtype=bool) for _ in range(2))
    for task in ("dynamic", "static"):
        rows = table["task"].isin([task]).to_numpy()
        time = schema.elapsed(table[rows]) if rows.any() else None
        if time is None or not 0 < calibration_time < time[-1]:
            raise GazemlError(
                f"{schema.source(table)} has {0 if time is None else time[-1]:.0f} s of the task "
                f"{task!r}, which cannot be cut at {calibration_time:g} s. The pairings need both "
                "tasks, each longer than the calibration time."
            )
        early[rows] = time < calibration_time - 1e-9
        late[rows] = ~early[rows]
    keep = settled(table, settle)

    def part(when: schema.Mask, tasks: list[str]) -> pd.DataFrame:
        return table[keep & when & table["task"].isin(tasks).to_numpy()].reset_index(drop=True)

    return {name: (part(early, fit), part(late, score)) for name, (fit, score) in PAIRINGS.items()}


class TimeBlockSplit(BaseCrossValidator):
    """A scikit-learn splitter that holds out one contiguous block of time after another.

    Neighbouring samples are nearly copies, so shuffled folds would flatter any model. Recordings
    joined end to end stay apart, even where their clocks overlap. Without a ``time`` column,
    rows count as independent.

    Parameters
    ----------
    n_splits : int
    gap : float
        Seconds on either side of the held-out block that are left out of training as well.
    """

    def __init__(self, n_splits: int = 5, gap: float = 1.0) -> None:
        self.n_splits = n_splits
        self.gap = gap

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """The number of blocks."""
        return self.n_splits

    def split(self, X: Any, y: Any = None, groups: Any = None) -> Iterator[tuple[Indices, Indices]]:
        """Yield the row numbers to train on and to test on, for the table `X`."""
        if not isinstance(X, pd.DataFrame):
            raise GazemlError("TimeBlockSplit splits a DataFrame, by its time column.")
        if not 2 <= self.n_splits <= len(X) or not self.gap >= 0:
            raise GazemlError(
                f"Cannot cut {len(X)} rows into {self.n_splits} blocks with a gap of {self.gap} s. "
                "Ask for two blocks or more, no more than there are rows, and no negative gap."
            )
        blocks = schema.time_blocks(X, self.n_splits)
        time, recording = schema.elapsed(X), schema.recordings(X)
        for block in range(self.n_splits):
            test = np.flatnonzero(blocks == block)
            train = blocks != block
            if time is not None:
                for edge in test[[0, -1]]:
                    train &= (abs(time - time[edge]) >= self.gap) | (recording != recording[edge])
            if not train.any():
                raise GazemlError(f"A gap of {self.gap} s leaves no row to train on. Shorten it.")
            yield np.flatnonzero(train), test
