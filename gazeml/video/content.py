"""What was on the screen, as a scene camera would see it from anywhere."""

import math

import numpy as np

from gazeml.geometry.homography import project
from gazeml.schema import Floats
from gazeml.video.images import Grey, Image, blur, cv2


def corners(shape: tuple[int, ...]) -> Floats:
    """The outer corners (4, 2) of an image, clockwise from the top left."""
    return np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) * shape[::-1] - 0.5


def zoom_and_roll(matrix: Floats, shape: tuple[int, ...]) -> tuple[float, float]:
    """Content pixels per frame pixel, and the turn in radians, in the middle of a frame."""
    middle, right, below = project(matrix, corners(shape).mean(0) + np.eye(3, 2, -1))
    (a, b), (c, d) = right - middle, below - middle
    return math.sqrt(abs(a * d - b * c)), math.atan2(b - c, a + d)


class Content:
    """An image of the screen, with the smoothed copies that its views are drawn from."""

    def __init__(self, image: Grey) -> None:
        self.shape, self.blank = image.shape, not np.ptp(image)
        self._pyramid = [image.astype(np.float32)]
        while min(self._pyramid[-1].shape) >= 16:
            self._pyramid.append(cv2.pyrDown(self._pyramid[-1]))
        self._smoothed: dict[int, tuple[Image, int]] = {}

    def _source(self, zoom: float) -> tuple[Image, int]:
        """A copy smooth enough to sample every `zoom` pixels, and the size of its pixels."""
        grade = max(round(3 * math.log2(zoom)), 0)  # in thirds of an octave
        if grade not in self._smoothed:
            depth = min(max(grade // 3 - 1, 0), len(self._pyramid) - 1)
            variance = (0.5 * 2 ** (grade / 3 - depth)) ** 2 - (1 - 4.0**-depth) / 3
            self._smoothed[grade] = blur(self._pyramid[depth], math.sqrt(variance)), 2**depth
        return self._smoothed[grade]

    def view(self, matrix: Floats, shape: tuple[int, ...]) -> Image:
        """The frame of this shape whose pixels `matrix` takes to the content's."""
        source, step = self._source(zoom_and_roll(matrix, shape)[0])
        return cv2.warpPerspective(
            source,
            matrix / [[step], [step], [1]],
            shape[::-1],
            flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP,
            borderMode=cv2.BORDER_REPLICATE,
        )

    def outline(self, matrix: Floats, shape: tuple[int, ...]) -> Floats | None:
        """The polygon (n, 2) in which such a frame shows the display. None if it shows none."""
        seen = corners(shape)
        if not np.isfinite(matrix).all() or (seen @ matrix[2, :2] + matrix[2, 2] <= 0).any():
            return None
        area, shared = cv2.intersectConvexConvex(
            project(matrix, seen).astype(np.float32), corners(self.shape).astype(np.float32)
        )
        return project(np.linalg.inv(matrix), shared[:, 0]) if area > 0 else None
