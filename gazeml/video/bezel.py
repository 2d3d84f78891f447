"""Separate a display with a plain background from its bezel and the room."""

import math

import numpy as np

from gazeml.video.images import Image, blur, cv2, shrink


def without_bezel(frame: Image) -> Image | None:
    """A frame whose largest plain, convex region is continued outward, over everything else.

    Faint marks then stand out, which the edges of a bezel would drown. None if there is no such
    region, or it is the whole frame.
    """
    small, _ = shrink(frame, max(math.sqrt(frame.size) / 128, 1))
    plain = cv2.medianBlur(small.astype(np.uint8), 7)
    slope = cv2.morphologyEx(plain, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8))
    flat = (slope <= 3 + 2 * np.median(slope)).astype(np.uint8)
    count, labels, boxes, _ = cv2.connectedComponentsWithStats(flat, connectivity=4)
    areas = boxes[:, cv2.CC_STAT_AREA]
    for label in sorted(range(1, count), key=lambda label: -areas[label])[:3]:
        hull = cv2.convexHull(cv2.findNonZero((labels == label).astype(np.uint8)))
        display = cv2.fillConvexPoly(np.zeros_like(small), hull, 1)
        if areas[label] < max(0.7 * display.sum(), 0.03 * small.size):
            continue  # a wall around the monitor, or a patch of something
        if display.mean() > 0.98:
            return None
        display = cv2.erode(display, np.ones((3, 3), np.uint8))
        filling = (
            blur(plain * display, 6) + np.float32(1e-3) * np.median(plain[labels == label])
        ) / (blur(display, 6) + np.float32(1e-3))
        display, filling = (cv2.resize(image, frame.shape[::-1]) for image in (display, filling))
        return filling + display * (frame - filling)
    return None
