"""Screen contents, and a scene camera's view of them."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.spatial.transform import Rotation

from gazeml.geometry.homography import project, shift
from gazeml.schema import Floats
from gazeml.video.images import Grey, blur, cv2

RESOLUTION = 1024, 768
GRID = np.array([(u, v) for v in (184, 384, 584) for u in (262, 512, 762)], dtype=float)


def traffic_display(seed: int = 0, aircraft: int = 45) -> Grey:
    """A dark air-traffic display: a few routes, and aircraft with data tags."""
    rng = np.random.default_rng(seed)
    image = np.full(RESOLUTION[::-1], 20, np.uint8)
    for start, end in rng.integers(0, RESOLUTION, (6, 2, 2)).tolist():
        cv2.line(image, start, end, 80, 1, cv2.LINE_AA)
    for x, y in rng.integers(0, RESOLUTION, (aircraft, 2)).tolist():
        level = int(rng.integers(150, 250))
        cv2.drawMarker(image, (x, y), level, int(rng.integers(2, 7)), 11, 2, cv2.LINE_AA)
        for row, line in enumerate((_word(rng).upper(), str(rng.integers(100, 99999)))):
            cv2.putText(image, line, (x + 12, y + 14 * row), 0, 0.42, level, 1, cv2.LINE_AA)
    return image


def text_page(seed: int = 0) -> Grey:
    """A white page, full of black words."""
    rng = np.random.default_rng(seed)
    image = np.full(RESOLUTION[::-1], 240, np.uint8)
    for y in range(30, RESOLUTION[1] - 10, 26):
        line = " ".join(_word(rng) for _ in range(rng.integers(12, 22)))
        cv2.putText(image, line, (20, y), 0, 0.6, 20, 1, cv2.LINE_AA)
    return image


def calibration_grid() -> Grey:
    """A shape around each point of `GRID`, no two alike, among small marks that pin the roll."""
    image = traffic_display(1, aircraft=30)
    for index, centre in enumerate(GRID):
        turns = np.linspace(0, 2 * np.pi, 4 + index // 2) + 0.9 * index
        outline = centre + (45 + 20 * (index % 2)) * np.c_[np.cos(turns), np.sin(turns)]
        cv2.polylines(image, [outline.astype(np.int32)], True, 230, 3, cv2.LINE_AA)
    return image


def _word(rng: np.random.Generator) -> str:
    return "".join(map(chr, rng.integers(97, 123, rng.integers(2, 9))))


@dataclass(frozen=True)
class SceneCamera:
    """A pinhole camera before a screen. Lengths are in the content's pixels, angles in degrees.

    Parameters
    ----------
    position : (x, y, z)
        x and y as on the content; z is negative, before the screen.
    aim : (x, y)
        The point of the content in the middle of the frame.
    roll : float
    size : (width, height)
        Of a frame.
    field : float
        The angle across the frame's width.
    blur, noise : float
        Standard deviations, in the frame's pixels and levels.
    shading : float
        The change in light from the middle to the side, as a share.
    gamma : float
        The exponent from the content's levels to the frame's.
    """

    position: tuple[float, float, float] = (512.0, 384.0, -2400.0)
    aim: tuple[float, float] = (512.0, 384.0)
    roll: float = 0.0
    size: tuple[int, int] = (256, 256)
    field: float = 15.0
    blur: float = 0.8
    noise: float = 3.0
    shading: float = 0.25
    gamma: float = 1.0

    @classmethod
    def random(cls, seed: int, zooms: tuple[float, float] = (0.5, 8.0)) -> Self:
        """A camera up to 15° off the screen's axis, with a zoom in the given range."""
        rng = np.random.default_rng(seed)
        distance = cls().focal_length * math.exp(rng.uniform(*np.log(zooms)))
        aim = rng.uniform(0.2, 0.8, 2) * RESOLUTION
        x, y = (aim + distance * rng.uniform(-0.19, 0.19, 2)).tolist()
        return cls(
            position=(x, y, -distance),
            aim=tuple(aim.tolist()),
            roll=rng.uniform(-20, 20),
            blur=rng.uniform(0.5, 1.3),
            noise=rng.uniform(1, 5),
            shading=rng.uniform(-0.4, 0.4),
            gamma=rng.uniform(0.75, 1.3),
        )

    @property
    def focal_length(self) -> float:
        """In the frame's pixels."""
        return self.size[0] / 2 / math.tan(math.radians(self.field / 2))

    @property
    def rotation(self) -> Floats:
        """From the camera's axes to the screen's."""
        x, y, z = np.subtract((*self.aim, 0), self.position)
        angles = math.atan2(x, z), -math.atan2(y, math.hypot(x, z)), math.radians(self.roll)
        return Rotation.from_euler("YXZ", angles).as_matrix()

    @property
    def matrix(self) -> Floats:
        """The true homography from the frame's pixels to the content's."""
        x, y, z = self.position
        rays = np.diag([1, 1, self.focal_length]) @ shift(*(1 - np.array(self.size)) / 2)
        matrix = np.array([[-z, 0, x], [0, -z, y], [0, 0, 1]]) @ self.rotation @ rays
        return matrix / matrix[2, 2]

    def to_content(self, points: Floats) -> Floats:
        """The content's true pixels (n, 2) at the frame's pixels (n, 2)."""
        return project(self.matrix, points)

    def render(self, content: Grey, seed: int = 0) -> Grey:
        """A frame of the content, in a pale bezel before a cluttered room."""
        bezel = 50
        screen = 255 * (np.arange(256, dtype=np.float32) / 255) ** np.float32(self.gamma)
        monitor = cv2.copyMakeBorder(cv2.LUT(content, screen), *[bezel] * 4, 0, value=170)
        fine = max(math.ceil(-self.position[2] / self.focal_length), 2)  # samples across a pixel
        size = self.size[0] * fine, self.size[1] * fine
        to_frame = np.diag([1 / fine, 1 / fine, 1]) @ shift((1 - fine) / 2, (1 - fine) / 2)
        room = np.random.default_rng(0).uniform(10, 200, (9, 13)).astype(np.float32)
        image = cv2.warpPerspective(
            monitor,
            shift(bezel, bezel) @ self.matrix @ to_frame,
            size,
            cv2.resize(room, size, interpolation=cv2.INTER_NEAREST),
            cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP,
            cv2.BORDER_TRANSPARENT,
        )
        image = blur(cv2.resize(image, self.size, interpolation=cv2.INTER_AREA), self.blur)
        x, y = np.meshgrid(*(np.linspace(-1, 1, n) for n in self.size), sparse=True)
        light = (1 + self.shading * (x + 0.5 * y)) * (0.85 - 0.12 * (x * x + y * y))
        noise = np.random.default_rng(seed).normal(0, self.noise, image.shape)
        return np.clip(image * light + 12 + noise, 0, 255).round().astype(np.uint8)
