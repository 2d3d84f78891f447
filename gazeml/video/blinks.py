"""Blinks, from the pupil's shape and the image's mean level."""

import numpy as np
import pandas as pd
from scipy import ndimage

from gazeml.schema import Floats, Mask

_USUAL = 3.0  # seconds over which the pupil's usual size is taken
_SHORTEST = 0.03  # seconds, of a blink and of an opening between two


def _usual(values: Floats, time: Floats) -> Floats:
    """The running median of the known values."""
    series = pd.Series(values, pd.to_timedelta(time, unit="s"))
    running = series.rolling(pd.Timedelta(seconds=_USUAL), center=True).median()
    return running.ffill().bfill().to_numpy()


def unlit(level: Floats) -> Mask:
    """The frames in which the lamp or the camera was off."""
    return level <= 0.25 * np.median(level)


def wrong_size(time: Floats, major: Floats) -> Mask:
    """The frames whose ellipse cannot be this video's pupil, such as a clump of lashes."""
    if np.isnan(major).all():
        return np.zeros(len(major), bool)
    stray = major < 0.3 * np.nanmedian(major)
    ratio = major / _usual(np.where(stray, np.nan, major), time)
    return stray | (ratio < 0.5) | (ratio > 1.8)


def find_blinks(time: Floats, area: Floats, confidence: Floats, level: Floats) -> Mask:
    """The frames of blinks.

    In a blink the pupil is lost or shrinks to half, while the mean level leaves that of the frames
    before and after. The blink takes in the frames to either side in which much of the pupil's
    margin is hidden. `area` and `confidence` are NaN where there is no pupil.
    """
    blink, lit = np.zeros(len(time), bool), ~unlit(level)
    with np.errstate(invalid="ignore"):
        size = area / _usual(area, time)
    closed = lit & ~(size > 0.5)
    closing = closed | (lit & ((size < 0.7) | (confidence < 0.55 * _usual(confidence, time))))
    is_open = lit & ~closing
    if is_open.sum() < 3:
        return blink
    period = float(np.median(np.diff(time)))
    frames = max(round(_SHORTEST / period), 2)
    closing |= lit & ndimage.binary_closing(closing, np.ones(frames))
    flicker = np.median(np.abs(np.diff(level[is_open])))
    least = max(6 * flicker, 0.004 * np.median(level))
    reference = ndimage.median_filter(level[is_open], 4 * frames + 1, mode="nearest")
    change = np.abs(level - np.interp(time, time[is_open], reference))
    for (run,) in ndimage.find_objects(ndimage.label(closing)[0]):
        blink[run] = (
            run.stop - run.start >= frames and closed[run].any() and change[run].max() > least
        )
    return blink
