"""Find a dark pupil in one image."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gazeml.video import edges
from gazeml.video.ellipses import Ellipse, axes, offset
from gazeml.video.images import Grey, cv2, to_grey
from gazeml.video.regions import Region, dark_regions

MOST_TRIED = 28  # regions in one image
PLAUSIBLE, CONVINCING = 0.3, 0.55  # merits; see `_Search.examine`


@dataclass(frozen=True)
class Pupil:
    """The ellipse that fits a pupil's margin.

    Attributes
    ----------
    center : (x, y)
        In pixels: x right, y down, pixel centres at whole numbers.
    axes : (major, minor)
        The full lengths, in pixels.
    angle : float
        Of the major axis, in degrees from x toward y, between -90 and 90.
    confidence : float
        The share of the ellipse's outline at which the pupil's margin was seen, from 0 to 1.
    """

    center: tuple[float, float]
    axes: tuple[float, float]
    angle: float
    confidence: float


def find_pupil(image: ArrayLike) -> Pupil | None:
    """Find the dark pupil in an image of one eye. There is nothing to set.

    Parameters
    ----------
    image : array of shape (height, width) or (height, width, 3)
        Of any depth. Colour is taken as BGR.

    Returns
    -------
    Pupil or None
        None where no pupil is to be seen, as in a blink.
    """
    grey = to_grey(image)
    best = _Search(grey).run() if min(grey.shape) >= 16 else None
    if best is None:
        return None
    major, minor, angle = axes(best.ellipse)
    return Pupil(best.ellipse[:2], (2 * major, 2 * minor), math.degrees(angle), best.support)


class _Candidate(NamedTuple):
    merit: float
    ellipse: Ellipse
    support: float
    filled: float
    level: float
    contrast: float
    strength: float
    steepness: float

    @property
    def radius(self) -> float:
        return axes(self.ellipse)[1]

    @property
    def plausible(self) -> bool:
        """Whether its merit is enough. A large, solid shape is seldom there by chance."""
        if min(self.support, self.filled) > 0.8 and self.radius > 8 and self.steepness > 0.38:
            return self.merit > 0.4 * PLAUSIBLE  # whole and sharp, however faint
        ease = min(max(1.3 - 0.04 * self.radius, 0.8), 1.0) if self.filled > 0.65 else 1.0
        return self.merit > ease * PLAUSIBLE

    def holds(self, x: float, y: float) -> bool:
        return offset(self.ellipse, x, y)[0] <= 0

    def meets(self, other: "_Candidate") -> bool:
        return self.holds(*other.ellipse[:2])

    def outdoes(self, region: Region) -> bool:
        """Whether a region is not worth examining, given this candidate."""
        if self.merit < CONVINCING:
            return False
        if self.holds(region.x, region.y):
            return region.dark > self.level - 0.05 * self.contrast
        return region.strength < 0.5 * self.strength

    def is_iris_of(self, other: "_Candidate") -> bool:
        return (
            self.meets(other)
            and 0.12 < axes(other.ellipse)[0] / axes(self.ellipse)[0] < 0.8
            and other.level < self.level - 0.4 * other.contrast
        )


def _levels(image: Grey) -> tuple[float, float]:
    """An image's lowest level, and a high one that is short of its highlights."""
    counts = np.cumsum(cv2.calcHist([image], [0], None, [256], [0, 256]))
    black, bright, top = np.searchsorted(counts, [1, 0.85 * counts[-1], 0.997 * counts[-1]])
    if bright < (dark := black + (top - black) // 8):  # a dark surround fills most of the image
        bright = np.searchsorted(counts, 0.15 * counts[dark] + 0.85 * counts[-1])
    return float(black), float(bright)


class _Search:
    """Examine the dark regions of one image, and keep the one most like a pupil."""

    def __init__(self, grey: Grey) -> None:
        self.pyramid = [cv2.GaussianBlur(grey, (3, 3), 0)]
        self.black, self.bright = _levels(self.level(1))

    def level(self, depth: int) -> Grey:
        while len(self.pyramid) <= depth:
            finer = self.pyramid[-1]
            height, width = finer.shape[0] // 2, finer.shape[1] // 2
            self.pyramid.append(cv2.resize(finer[: 2 * height, : 2 * width], (width, height)))
        return self.pyramid[depth]

    def run(self) -> _Candidate | None:
        found: list[_Candidate] = []
        for region in dark_regions(self.level(1), self.black, self.bright)[:MOST_TRIED]:
            if not any(candidate.outdoes(region) for candidate in found):
                tried = filter(None, self.explore(region))
                found += [c for c in tried if c.merit > 0.7 * PLAUSIBLE or c.plausible]
        plausible = [c for c in found if c.plausible]
        pupils = [c for c in plausible if not any(c.is_iris_of(other) for other in plausible)]
        if not pupils:
            return None
        best = max(pupils)
        # In noise or in a row of lashes, some spot is always the best, but it does not stand out.
        apart = [c for c in found if not (best.meets(c) or c.meets(best))]
        rivals = [c.merit for c in apart if c.radius > 0.5 * best.radius]
        stands_out = best.merit > min(1.3 * max(rivals, default=0), 1.6 * PLAUSIBLE)
        return self.polish(best) if stands_out else None

    def polish(self, best: _Candidate) -> _Candidate:
        """Fit on while that gains ground. Under a lid, the first fit is a little too flat."""
        for _ in range(3 if best.support < 0.95 else 0):
            ellipse, support, *_ = edges.refine(self.level(0), best.ellipse)
            if support < best.support - 0.08:
                break
            moved = math.dist(ellipse[:2], best.ellipse[:2])
            best = best._replace(ellipse=ellipse, support=support)
            if moved < 0.03:
                break
        return best

    def explore(self, region: Region) -> Iterator[_Candidate | None]:
        """Examine a region, and again from the middle of what was found there."""
        first = self.examine(region)
        yield first
        if first and first.merit > PLAUSIBLE / 2:
            (x, y), radius = first.ellipse[:2], sum(axes(first.ellipse)[:2]) / 2
            if first.support < 0.9:  # the rays see more of the margin from there
                yield self.examine(region._replace(x=x, y=y, radius=radius))
            if radius > 10:  # it may be a dark iris
                yield self.examine(region._replace(x=x, y=y, radius=0.4 * radius))

    def examine(self, region: Region) -> _Candidate | None:
        """Fit a region's margin, and rate its size, shape and levels."""
        depth = max(int(math.log2(region.radius / 8)), 0)
        step = 2**depth
        shift = (step - 1) / 2
        x, y, a, b, c = edges.outline(
            self.level(depth),
            (region.x - shift) / step,
            (region.y - shift) / step,
            region.radius / step,
        )
        if a == 0:
            return None
        rough = x * step + shift, y * step + shift, a / step**2, b / step**2, c / step**2
        ellipse, support, inner, outer, steepness = edges.refine(self.level(0), rough)
        if support < 0.3:
            return None
        major, minor, _ = axes(ellipse)
        contrast = outer - inner
        filled, darkest, level, clear = edges.interior(self.level(0), ellipse, inner, outer)
        if major < 4.5 or filled < 0.4:
            return None
        span = self.bright - self.black
        # A merit of 1 is a large, round, even, black disc with a sharp margin all the way round.
        merit = (
            support
            * clear**1.8  # compact: the dark does not go on outside
            * (minor / (minor + 4)) ** 0.7  # small shapes fit an ellipse by chance
            * min(50 * major / max(self.pyramid[0].shape), 1) ** 0.25
            * (minor / major) ** 0.15
            * min(max(steepness, 0.0) / 0.45, 1) ** 0.6
            * (contrast / (max(outer - self.black, contrast) + 0.1 * span)) ** 0.2
            * min(contrast / (0.15 * outer + 2), 1) ** 0.5
            * (1 + (2 * (level - darkest) / contrast) ** 2) ** -0.4
        )
        return _Candidate(
            merit, ellipse, support, filled, level, contrast, region.strength, steepness
        )
