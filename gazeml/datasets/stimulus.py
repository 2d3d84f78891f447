"""The two calibration tasks of Browatzki et al. (2014), as a target for every frame."""

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from gazeml.errors import GazemlError
from gazeml.geometry.screen import Screen
from gazeml.schema import Floats

_PAPER_STEP = 100 / 1024  # of the screen's width: the shortest leg, and the way gone in a second
_CANDIDATES = 3
_MOST_FRAMES = 20_000_000


def pursuit_path(
    screen: Screen,
    duration: float = 180.0,
    *,
    rate: float = 60.0,
    speed: float | None = None,
    pause: float = 0.75,
    margin: float = 0.08,
    seed: int = 0,
) -> pd.DataFrame:
    """The dynamic task: a dot that moves along rows and columns, and rests at each turn.

    Of a few random legs, it takes the one that ends farthest from its earlier turns, so that even
    a short path covers the screen.

    Parameters
    ----------
    screen : Screen
    duration : float
        In seconds.
    rate : float
        Rows a second: the display's frame rate.
    speed : float, optional
        In pixels a second. By default the paper's 100 on 1024 pixels, scaled to the screen's width.
    pause : float
        Seconds of rest at each turn.
    margin : float
        The share of width and height that stays free on each side.
    seed : int

    Returns
    -------
    DataFrame
        ``time``, ``target_u``, ``target_v`` and ``task``, which is "dynamic".
    """
    time = _frames(duration, rate)
    low, high = _bounds(screen, margin)
    if speed is None:
        speed = _PAPER_STEP * screen.resolution[0]
    if not (0 < speed < np.inf and 0 <= pause < np.inf):
        raise GazemlError(f"Give a positive speed and no negative pause; got {speed} and {pause}.")
    shortest = np.minimum(_PAPER_STEP * screen.resolution[0], (high - low) / 3)
    rng = generator(seed)
    times, points, heading = [0.0], [(low + high) / 2], None
    while times[-1] < duration:
        here = points[-1]
        room = np.array([here - low, high - here])
        ways = [(s, a) for s, a in np.argwhere(room >= shortest) if (s, a) != heading]
        drawn = [ways[i] for i in rng.integers(len(ways), size=_CANDIDATES)]
        ends = [
            here + np.eye(2)[a] * (2 * s - 1) * rng.uniform(shortest[a], room[s, a])
            for s, a in drawn
        ]
        best = cdist(ends, points[-100:]).min(axis=1).argmax()
        heading = drawn[best]
        arrival = times[-1] + float(np.linalg.norm(ends[best] - here)) / speed
        times += [arrival, arrival + pause]
        points += [ends[best]] * 2
    target = np.column_stack([np.interp(time, times, along) for along in np.transpose(points)])
    return _table(time, target, "dynamic")


def target_grid(
    screen: Screen,
    duration: float = 300.0,
    *,
    rate: float = 60.0,
    grid: tuple[int, int] = (5, 4),
    dwell: float = 1.5,
    margin: float = 0.1,
    seed: int = 0,
) -> pd.DataFrame:
    """The static task: the points of a grid in random order, round after round.

    No point follows itself. `screen`, `duration`, `rate`, `margin` and `seed` are those of
    `pursuit_path`.

    Parameters
    ----------
    grid : (columns, rows)
    dwell : float
        Seconds on each point.

    Returns
    -------
    DataFrame
        ``time``, ``target_u``, ``target_v`` and ``task``, which is "static".
    """
    time = _frames(duration, rate)
    low, high = _bounds(screen, margin)
    if any(count < 2 or count % 1 for count in grid):
        raise GazemlError(f"A grid has two or more columns and rows, such as 5x4; got {grid}.")
    if not 1 / rate <= dwell < np.inf:
        raise GazemlError(f"A target must stay for a frame or more; got {dwell} s.")
    axes = [np.linspace(a, b, int(count)) for a, b, count in zip(low, high, grid, strict=True)]
    points = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2).round()
    slot = (time / dwell + 1e-9).astype(int)
    rng = generator(seed)
    order: list[int] = []
    while len(order) <= slot[-1]:
        drawn = rng.permutation(len(points)).tolist()
        order += drawn[::-1] if order[-1:] == drawn[:1] else drawn
    return _table(time, points[order][slot], "static")


def in_sequence(tasks: list[pd.DataFrame], rate: float) -> pd.DataFrame:
    """One task after another, on one clock."""
    table = pd.concat(tasks, ignore_index=True)
    return table.assign(time=np.arange(len(table)) / rate)


def generator(seed: int) -> np.random.Generator:
    """Random numbers from a user's seed."""
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise GazemlError(f"A seed is a whole number, zero or more; got {seed!r}.")
    return np.random.default_rng(seed)


def _frames(duration: float, rate: float) -> Floats:
    if not (rate > 0 and 1 <= duration * rate <= _MOST_FRAMES):
        raise GazemlError(
            f"{duration} s at {rate} Hz does not give between 1 and {_MOST_FRAMES:,} rows. "
            "Give the duration in seconds and the rate in Hz."
        )
    return np.arange(round(duration * rate)) / rate


def _bounds(screen: Screen, margin: float) -> tuple[Floats, Floats]:
    if not 0 <= margin <= 0.45:
        raise GazemlError(f"The margin is a share of the screen from 0 to 0.45; got {margin}.")
    size = np.array(screen.resolution, dtype=float)
    return size * margin, size * (1 - margin)


def _table(time: Floats, target: Floats, task: str) -> pd.DataFrame:
    u, v = target.T
    return pd.DataFrame({"time": time, "target_u": u, "target_v": v, "task": task})
