"""The head's pose at an eye sample's time, from the poses that have arrived so far."""

import math
from bisect import bisect_right
from collections.abc import Sequence

LOST = [math.nan] * 7
_KEPT = 4096  # poses: seconds' worth at any tracker's rate


class HeadTrack:
    """Recent poses. Nothing here waits for a later one.

    Between two poses the head is interpolated. Past the newest, it is carried on at the speed that
    it had over a span at least as long as the step ahead, which bounds the gain in noise.

    Parameters
    ----------
    stale : float
        Seconds for which a pose serves.
    offset : float
        Seconds added to the poses' times. A tracker that lags has a negative one, and its poses
        serve that much longer, since none could be newer.
    """

    def __init__(self, stale: float, offset: float = 0.0) -> None:
        self.stale, self.offset = stale, offset
        self._times: list[float] = []
        self._poses: list[Sequence[float]] = []

    def add(self, time: float, pose: Sequence[float]) -> None:
        """Take a pose of x, y, z, qw, qx, qy, qz, unless the tracker had lost the head."""
        if not (math.isfinite(time + sum(pose)) and any(pose[3:])):
            return
        while self._times and self._times[-1] >= time:  # the clock has stepped back
            del self._times[-1], self._poses[-1]
        if len(self._times) >= 2 * _KEPT:
            del self._times[:_KEPT], self._poses[:_KEPT]
        self._times.append(time)
        self._poses.append(pose)

    def at(self, time: float) -> Sequence[float]:
        """The pose at `time`, or NaN if it would be stale. Its quaternion is not normalised."""
        times, time = self._times, time - self.offset
        limit = self.stale + max(-self.offset, 0.0)
        near = bisect_right(times, time) - 1
        if near < 0 or (age := time - times[near]) > limit:
            return LOST
        other = near + 1
        if other == len(times) or times[other] - times[near] > limit:
            other = bisect_right(times, times[near] - age, hi=near) - 1
            if other < 0 or times[near] - times[other] > 2 * limit:
                return self._poses[near]
        return _blend(self._poses[near], self._poses[other], age / (times[other] - times[near]))


def _blend(a: Sequence[float], b: Sequence[float], share: float) -> list[float]:
    """A point on the line through two poses. Over a few degrees the chord serves for the arc."""
    if a[3] * b[3] + a[4] * b[4] + a[5] * b[5] + a[6] * b[6] < 0:
        b = [*b[:3], -b[3], -b[4], -b[5], -b[6]]
    return [x + share * (y - x) for x, y in zip(a, b, strict=True)]
