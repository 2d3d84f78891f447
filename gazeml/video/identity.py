"""Tell which spot is which corneal reflection, through a whole video.

The lamps' reflections form a pattern that hardly changes, and whose place follows the pupil's.
Both are learned from the video itself.
"""

import numpy as np
import pandas as pd

from gazeml.schema import Floats

_GOOD = 0.15  # the merit of a spot that may be a reflection
_STEADY = 75  # frames over which the camera is taken not to slip


def identify(spots: Floats, pupils: Floats, diameter: float, count: int | None) -> Floats:
    """The (frames, count, 2) reflections, from left to right or top to bottom. NaN where lost.

    Parameters
    ----------
    spots : ndarray of shape (frames, spots, 3)
        From `find_spots`.
    pupils : ndarray of shape (frames, 2)
    diameter : float
        The pupil's usual one.
    count : int or None
        Of the lamps. None takes the number of good spots that most frames have.
    """
    merit = np.nan_to_num(spots[..., 2])
    good = np.sum((merit > _GOOD) & (merit > 0.35 * merit[:, :1]), axis=1)
    if count is None:
        seen = good[np.isfinite(pupils[:, 0])]
        count = int(np.quantile(seen, 0.6, method="lower")) if len(seen) else 0
    clear = np.flatnonzero(good == count if np.any(good == count) else merit[:, count - 1] > 0)
    if not count or not len(clear):
        return np.full((len(spots), count, 2), np.nan)
    pattern = _pattern(spots[clear[:: len(clear) // 100 + 1], :count, :2])
    gaps = np.linalg.norm(pattern[:, None] - pattern, axis=2)[~np.eye(count, dtype=bool)]
    tolerance = 0.45 * gaps.min(initial=diameter)
    middles = _match(spots, pattern, tolerance, None).mean(axis=1)
    expected = _expected(middles, pupils, diameter)
    return _match(spots, pattern, tolerance, expected)


def _pattern(examples: Floats) -> Floats:
    """The most typical of some frames' (frames, count, 2) spots, about its middle and in order."""
    examples = examples - examples.mean(axis=1, keepdims=True)
    apart = np.linalg.norm(examples[:, None, :, None] - examples[None, :, None], axis=-1)
    pattern = examples[np.median(apart.min(axis=3).max(axis=2), axis=1).argmin()]
    wide, tall = np.ptp(pattern, axis=0)
    # The slant keeps the order of lamps in one column or row from hanging on noise.
    return pattern[np.argsort(pattern @ ([1, 0.3] if wide > 0.5 * tall else [0.3, 1]))]


def _expected(middles: Floats, pupils: Floats, diameter: float) -> Floats:
    """Where the pattern's middle should be: a line in the pupil's place, plus slow slip."""
    known = np.isfinite(middles + pupils).all(axis=1)
    if not known.any():
        return pupils
    terms = np.c_[pupils - np.median(pupils[known], axis=0), np.ones(len(pupils))]
    wanted, weights = (middles - pupils)[known], np.ones(known.sum())
    for _ in range(10):  # least absolute error
        weighted = terms[known].T * weights
        line = np.linalg.solve(weighted @ terms[known] + np.diag([1, 1, 0]), weighted @ wanted)
        weights = 1 / (np.linalg.norm(wanted - terms[known] @ line, axis=1) + 0.01 * diameter)
    expected = pupils + terms @ line
    slip = pd.DataFrame(middles - expected).rolling(_STEADY, _STEADY // 2, center=True).median()
    return expected + slip.interpolate(limit_direction="both").fillna(0).to_numpy()


def _match(spots: Floats, pattern: Floats, tolerance: float, expected: Floats | None) -> Floats:
    """Lay the pattern with each lamp on each spot in turn, and keep each frame's best."""
    frames = np.arange(len(spots))[:, None]
    places, merit = np.nan_to_num(spots[..., :2], nan=1e9), np.nan_to_num(spots[..., 2])
    worth = merit if expected is None else (merit > 0) * (1 + merit)
    best, best_score = np.full((len(spots), len(pattern), 2), np.nan), np.zeros(len(spots))
    for spot in range(spots.shape[1]):
        for lamp in pattern:
            middle = places[:, spot] - lamp
            chosen, score = np.empty(best.shape[:2], np.intp), np.zeros(best.shape[:2])
            for index, other in enumerate(pattern):
                miss = np.linalg.norm(places - (middle + other)[:, None], axis=2) / tolerance
                fits = worth * np.maximum(1 - miss**4, 0)
                chosen[:, index], score[:, index] = fits.argmax(axis=1), fits.max(axis=1)
            total = score.sum(axis=1)
            if expected is not None:
                total -= 0.5 * (np.linalg.norm(middle - expected, axis=1) / tolerance) ** 2
            better = total > best_score
            best[better] = np.where(score[..., None] > 0, places[frames, chosen], np.nan)[better]
            best_score[better] = total[better]
    return best
