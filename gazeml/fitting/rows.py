"""The calibration rows as the fitting code takes them."""

from typing import NamedTuple, Self

import numpy as np

from gazeml.runtime.inputs import HEAD_INPUTS
from gazeml.schema import Floats, Indices


class Rows(NamedTuple):
    """Usable rows in the order of time."""

    x: Floats  # (n, inputs); NaN only for one eye of two
    uv: Floats  # (n, 2)
    folds: Indices  # (n,): the block of time that each row is held out with
    time: Floats | None  # (n,) seconds, running on across joined recordings
    passing: Floats  # (n, k): see `passing.passing_effects`
    worth: float  # how many independent observations all the rows amount to

    @property
    def eyes(self) -> int:
        """How many eyes the inputs hold."""
        return (self.x.shape[1] - HEAD_INPUTS) // 2

    def thinned(self, count: int) -> Self:
        """At most `count` rows, evenly spread. Neighbours are nearly copies, so little is lost."""
        kept = spread_out(len(self.x), count)
        time = None if self.time is None else self.time[kept]
        worth = min(self.worth, len(kept))
        return type(self)(
            self.x[kept], self.uv[kept], self.folds[kept], time, self.passing[kept], worth
        )


def spread_out(total: int, count: int) -> Indices:
    """At most `count` of `total` indices, one from each equal stretch.

    The place within a stretch varies, so that no rhythm of the recording is met in step.
    """
    if total <= count:
        return np.arange(total)
    edges = np.arange(count + 1) * total // count
    golden = np.arange(count) * 0.6180339887498949 % 1
    return edges[:-1] + (golden * np.diff(edges)).astype(np.intp)
