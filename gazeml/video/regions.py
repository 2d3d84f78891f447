"""Dark, compact regions of any size: the places where a pupil may be."""

from typing import NamedTuple

import numpy as np

from gazeml.schema import Floats
from gazeml.video.ellipses import compiled
from gazeml.video.images import Grey, cv2

RADIUS = 3.0  # of the regions that one level of the pyramid answers to, in its own pixels
_RING = 5
_SQUARE = np.ones((3, 3), np.uint8)


class Region(NamedTuple):
    """A dark region, in the pixels of the whole image."""

    strength: float
    x: float
    y: float
    radius: float
    dark: float


@compiled
def _peaks(centre: Grey, padded: Grey, black: float, softness: float) -> Floats:
    """Up to four rows of strength, x, y, level and rise, where a centre is darker than its ring.

    The ring's level is the least mean of two opposite points, or the third darkest point if that is
    less. It is as dark as the centre along a lash, a lid's margin or a border, and at the edge of a
    shadow, so only compact regions answer.
    """
    height, width = centre.shape
    strength = np.zeros((height + 2, width + 2), np.float32)
    for y in range(height):
        top, upper, middle = padded[y], padded[y + 1], padded[y + 5]
        lower, bottom, row, own = padded[y + 9], padded[y + 10], strength[y + 1], centre[y]
        for x in range(width):
            a, a2 = np.float32(top[x + 5]), np.float32(bottom[x + 5])
            b, b2 = np.float32(middle[x]), np.float32(middle[x + 10])
            c, c2 = np.float32(upper[x + 1]), np.float32(lower[x + 9])
            d, d2 = np.float32(upper[x + 9]), np.float32(lower[x + 1])
            across = min(min(a + a2, b + b2), min(c + c2, d + d2)) * np.float32(0.5)
            a, b, c, d = min(a, a2), min(b, b2), min(c, c2), min(d, d2)
            third = max(min(max(a, b), max(c, d)), max(min(a, b), min(c, d)))
            ring, level = min(across, third), np.float32(own[x])
            row[x + 1] = (ring - level) / (abs(level - np.float32(black)) + np.float32(softness))
    best = np.zeros((4, 5))
    weakest = 0
    for y in range(height):
        for x in range(width):
            value = strength[y + 1, x + 1]
            if value <= best[weakest, 0]:
                continue
            place, highest = weakest, True
            for j in range(3):
                for i in range(3):
                    highest = highest and strength[y + j, x + i] <= value
            if not highest:
                continue
            for k in range(4):
                if best[k, 0] > 0 and abs(best[k, 1] - x) < 4 and abs(best[k, 2] - y) < 4:
                    place = k
            if value > best[place, 0]:
                best[place, 0], best[place, 1], best[place, 2] = value, x, y
                best[place, 3] = centre[y, x]
                best[place, 4] = value * (abs(centre[y, x] - black) + softness)
                for k in range(4):
                    if best[k, 0] < best[weakest, 0]:
                        weakest = k
    return best


def dark_regions(half: Grey, black: float, bright: float) -> list[Region]:
    """The dark regions of an image that has been halved, the strongest first.

    `black` and `bright` are the image's own low and high level. Highlights are clipped to `bright`
    and then removed by an opening, so that a reflection does not hide a small pupil.
    """
    regions = []
    level = cv2.min(half, bright)
    finer = level
    while min(level.shape) >= 6:
        height, width = level.shape
        x_step, y_step = 2 * half.shape[1] / width, 2 * half.shape[0] / height
        centre = cv2.blur(cv2.morphologyEx(level, cv2.MORPH_OPEN, _SQUARE), (3, 3))
        padded = cv2.copyMakeBorder(cv2.blur(level, (3, 3)), *[_RING] * 4, cv2.BORDER_REPLICATE)
        for strength, x, y, dark, rise in _peaks(
            centre, padded, black, 0.2 * (bright - black) + 1
        ).tolist():
            if rise >= 2:
                x, y = (x + 0.5) * x_step - 0.5, (y + 0.5) * y_step - 0.5
                regions.append(Region(strength, x, y, RADIUS * x_step, dark))
        factor = 2**-0.5 if finer is level else 0.5
        size = round(finer.shape[1] * factor), round(finer.shape[0] * factor)
        finer, level = level, cv2.resize(finer, size, interpolation=cv2.INTER_LINEAR)
    return sorted(regions, reverse=True)
