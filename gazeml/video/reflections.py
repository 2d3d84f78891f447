"""Corneal reflections in one image."""

import math

import numpy as np

from gazeml.schema import Floats
from gazeml.video.images import Grey, cv2
from gazeml.video.pupil import Pupil

MOST = 8  # spots in one image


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
    near = cv2.GaussianBlur(
        near, (0, 0), min(max(0.035 * radius, 0.7), 1.6)
    )  # joins a speckled spot
    width = 2 * max(int(reach / 10), 4) + 1  # of the largest spot
    # An opening takes the spots away and leaves steps, such as the pupil's margin, in place.
    ground = cv2.morphologyEx(near, cv2.MORPH_OPEN, np.ones((width, width), np.uint8))
    height = cv2.subtract(near, ground)
    brightest, darkest = float(near.max()), float(ground.min())
    bright = (height > 0.17 * (brightest - darkest)) & (
        near > darkest + 0.6 * (brightest - darkest)
    )
    count, _, boxes, _ = cv2.connectedComponentsWithStats(bright.view(np.uint8), ltype=cv2.CV_16U)
    found = []
    for x, y, across, down, area in sorted(boxes[1:count].tolist(), key=lambda box: -box[4])[:16]:
        margin = 3 + max(across, down) // 3
        x0, y0 = max(x - margin, 0), max(y - margin, 0)
        box = slice(y0, y + down + margin), slice(x0, x + across + margin)
        spot = _centroid(height[box], ground[box], x - x0, y - y0, across, down)
        if spot:
            spot_x, spot_y = spot[0] + left + x0, spot[1] + top + y0
            away = math.dist((spot_x, spot_y), pupil.center) / reach
            roundness = (
                min(1.4 * area / max(across, down) ** 2, 1)
                * area
                / (area + 3 + 0.15 * boxes[1:, 4].max())
            )
            merit = math.sqrt(spot[2] / (brightest - darkest)) * roundness * math.exp(-2 * away**2)
            found.append((spot_x, spot_y, merit))
    if best := sorted(found, key=lambda spot: -spot[2])[:MOST]:
        spots[: len(best)] = best
    return spots


def _centroid(
    height: Grey, ground: Grey, x: int, y: int, across: int, down: int
) -> tuple[float, float, float] | None:
    """The centroid of the spot in a box, and how far it rises above all that is around it."""
    core = slice(y, y + down), slice(x, x + across)
    level = height.astype(np.float32) + ground
    peak = float(level[core].max())
    # As a share of the way from the ground to the peak, the spot is the same on pupil and iris.
    share = height / np.maximum(peak - ground.astype(np.float32), 0.3 * float(height[core].max()))
    weights = np.clip(share - 0.35, 0, 0.5)
    _, labels = cv2.connectedComponents((weights > 0).view(np.uint8), connectivity=4)
    weights *= labels == labels[core].flat[share[core].argmax()]
    moments = cv2.moments(weights.astype(np.float32))
    rim = np.sort(np.concatenate([level[0], level[-1], level[:, 0], level[:, -1]]))
    if moments["m00"] <= 0 or (rise := peak - float(rim[len(rim) * 3 // 4])) < 20:
        return None
    return moments["m10"] / moments["m00"], moments["m01"] / moments["m00"], rise
