"""Corneal reflections in one image."""

import math
from dataclasses import replace

import numpy as np

from gazeml.schema import Floats
from gazeml.video.images import Grey, Image, blur, cv2
from gazeml.video.pupil import Pupil

MOST = 8  # spots in one image
LEAST_MERIT = 0.05

Box = tuple[slice, slice]


def find_spots(image: Grey, pupil: Pupil) -> Floats:
    """The bright spots near a pupil: `MOST` rows of x, y and merit, the best first, then NaN.

    Merit is high for a spot that is round, near the pupil, and alone on a dark ground. Highlights
    on the lids and the tear film are seldom all of those.
    """
    radius = pupil.axes[0] / 2
    reach = max(3 * radius, 0.12 * max(image.shape))
    left, top = (max(int(c - reach), 0) for c in pupil.center)
    right, bottom = (max(int(c + reach) + 1, 0) for c in pupil.center)
    spots = np.full((MOST, 3), np.nan)
    if min((near := image[top:bottom, left:right]).shape) < 8:
        return spots
    sigma = min(max(0.035 * radius, 0.7), 1.6)  # joins a speckled spot
    sharp, near = near, cv2.GaussianBlur(near, (0, 0), sigma)
    own = replace(pupil, center=(pupil.center[0] - left, pupil.center[1] - top))
    width = 2 * max(int(reach / 10), 4) + 1  # of the largest spot
    # An opening takes the spots away and leaves steps, such as the pupil's margin, in place.
    ground = cv2.morphologyEx(near, cv2.MORPH_OPEN, np.ones((width, width), np.uint8))
    height = cv2.subtract(near, ground)
    brightest, darkest = float(near.max()), float(ground.min())
    bright = (height > 0.17 * (brightest - darkest)) & (
        near > darkest + 0.6 * (brightest - darkest)
    )
    count, _, boxes, _ = cv2.connectedComponentsWithStats(bright.view(np.uint8), ltype=cv2.CV_16U)
    found, largest = [], int(boxes[1:count, cv2.CC_STAT_AREA].max(initial=0))
    for x, y, across, down, area in sorted(boxes[1:count].tolist(), key=lambda box: -box[4])[:16]:
        size = max(across, down)
        away = math.dist((x + (across - 1) / 2, y + (down - 1) / 2), own.center) / reach
        roundness = min(1.4 * area / size**2, 1) * area / (area + 3 + 0.15 * largest)
        if (merit := roundness * math.exp(-2 * away**2)) < LEAST_MERIT:
            continue
        margin = 3 + size // 3
        x0, y0 = max(x - margin, 0), max(y - margin, 0)
        box = slice(y0, y + down + margin), slice(x0, x + across + margin)
        core = slice(y - y0, y - y0 + down), slice(x - x0, x - x0 + across)
        rise = _rise(near[box], core)
        if rise < 20 or (merit := merit * math.sqrt(rise / (brightest - darkest))) < LEAST_MERIT:
            continue
        if spot := _centroid(sharp[box], _ground(sharp, own, box, ground[box], size), core, sigma):
            found.append((spot[0] + left + x0, spot[1] + top + y0, merit))
    if best := sorted(found, key=lambda spot: -spot[2])[:MOST]:
        spots[: len(best)] = best
    return spots


def _ground(image: Grey, pupil: Pupil, box: Box, opened: Grey, size: int) -> Image:
    """What lies under a spot `size` pixels across, in a box whose opening is `opened`.

    An opening misplaces the pupil's margin under a spot. The margin looks alike all the way round,
    so there the ground is also taken from a little further along it, to either side.
    """
    turn = math.radians(pupil.angle)
    rotation = np.array([[math.cos(turn), -math.sin(turn)], [math.sin(turn), math.cos(turn)]])
    from_circle = rotation * pupil.axes / 2
    to_circle = np.linalg.inv(from_circle)
    corner = np.subtract((box[1].start, box[0].start), pupil.center)
    reach = np.linalg.norm(to_circle @ (corner + np.divide(opened.shape[::-1], 2)))
    arc = (1.3 * size + 3) / (pupil.axes[1] / 2)
    if arc > 1 or abs(reach - 1) > 0.8 * arc:
        return opened.astype(np.float32)
    sides = []
    for cos, sin in (math.cos(arc), math.sin(arc)), (math.cos(arc), -math.sin(arc)):
        along = from_circle @ [[cos, -sin], [sin, cos]] @ to_circle
        matrix = np.column_stack([along, along @ corner + pupil.center])
        flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        sides.append(
            cv2.warpAffine(image, matrix, opened.shape[::-1], None, flags, cv2.BORDER_REPLICATE)
        )
    return np.clip(opened, np.minimum(*sides), np.maximum(*sides)).astype(np.float32)  # the median


def _centroid(level: Grey, ground: Image, core: Box, sigma: float) -> tuple[float, float] | None:
    """The centroid of the light that a spot adds to its ground."""
    height = level - ground
    # A spot saturates sooner on the iris than on the pupil, so it is cut off evenly on both.
    most = max(float(level[core].max() - ground[core].max()), 0.5 * float(height[core].max()))
    height = blur(np.minimum(height, most), sigma)
    weights = np.maximum(height - 0.45 * height[core].max(), 0)
    _, labels = cv2.connectedComponents((weights > 0).view(np.uint8), connectivity=4)
    weights *= labels == labels[core].flat[height[core].argmax()]
    moments = cv2.moments(weights)
    total = moments["m00"]
    return (moments["m10"] / total, moments["m01"] / total) if total > 0 else None


def _rise(level: Grey, core: Box) -> float:
    """How far the spot in a box rises above all that is around it."""
    rim = np.sort(np.concatenate([level[0], level[-1], level[:, 0], level[:, -1]]))
    return float(level[core].max()) - float(rim[len(rim) * 3 // 4])
