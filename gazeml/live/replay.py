"""A recording played as live streams."""

import time
from itertools import count

import numpy as np
import pandas as pd

from gazeml import schema
from gazeml.errors import GazemlError
from gazeml.io.lsl import lsl, outlet
from gazeml.progress import progress

_LINGER = 0.3  # seconds for listeners to take the last samples


def replay(
    table: pd.DataFrame,
    eye_stream: str,
    head_stream: str,
    *,
    rate: float | None = None,
    loop: bool = False,
    wait: bool = False,
    aligned: bool = True,
) -> None:
    """Play a table in real time, as an eye stream and a head stream.

    The eye stream carries every numeric column but the time and the head's pose.

    Parameters
    ----------
    rate : float, optional
        Rows a second, in place of the table's own times.
    loop : bool
        Start again at the end, for ever.
    wait : bool
        Start when each stream has a listener.
    aligned : bool
        Whether the head's latency has been taken out of the table. The streams say so.
    """
    times = schema.elapsed(table) if rate is None else np.arange(len(table)) / rate
    if times is None or len(times) < 2 or times[-1] <= 0:
        raise GazemlError(
            f"{schema.source(table)} has no span of time to play. It needs two rows or more, and a "
            "time column or --rate."
        )
    step = float(np.median(np.diff(np.unique(times))))
    others = table.drop(columns=[schema.TIME, *schema.HEAD], errors="ignore")
    parts = []
    if schema.has(table, schema.HEAD):  # first, so that a row's pose is there when its eye comes
        parts.append((head_stream, "MoCap", schema.HEAD))
    if schema.eyes(table):
        parts.append((eye_stream, "Eye", list(others.select_dtypes(["number", "bool"]).columns)))
    if not parts:
        raise GazemlError(f"{schema.source(table)} has no pupil or head columns to play.")
    streams = [
        (
            outlet(name, kind, columns, 1 / step, aligned=str(aligned).lower()),
            schema.values(table, columns),
        )
        for name, kind, columns in parts
    ]
    while wait and not all(stream.have_consumers() for stream, _ in streams):
        time.sleep(0.05)
    with progress(None, "Playing", total=None if loop else len(table), unit="sample") as bar:
        clock = lsl().local_clock
        start = clock()
        for lap in count() if loop else [0]:
            for row, stamp in enumerate(times + (start + lap * (times[-1] + step))):
                if (early := stamp - clock()) > 0:
                    time.sleep(early)
                for stream, values in streams:
                    stream.push_sample(values[row].tolist(), stamp)
                bar.update()
    time.sleep(_LINGER)
