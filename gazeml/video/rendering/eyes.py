"""Infrared images of an eye."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gazeml.video.images import Grey, Image, blur, cv2


@dataclass(frozen=True)
class EyeImage:
    """The truth of an image of an eye. Lengths are in pixels, and levels from 0 to 255.

    Parameters
    ----------
    size : (width, height)
    center, axes, angle
        The pupil, as in `Pupil`.
    iris : float
        The iris's diameter.
    reflections : sequence of (x, y)
    lid : float
        The share of the pupil's height under the upper lid. Below 0 the lid is clear of it.
    lashes : int
    mascara : bool
        Thick lashes and a lid margin as dark as the pupil.
    border : bool
        A black frame and dark corners.
    levels : (pupil, iris, skin)
    shading : float
        The change in light from the middle to the side, as a share.
    blur, noise : float
        Standard deviations.
    seed : int
        Of the lashes and textures.
    """

    size: tuple[int, int] = (320, 240)
    center: tuple[float, float] = (160.0, 120.0)
    axes: tuple[float, float] = (50.0, 46.0)
    angle: float = 0.0
    iris: float = 130.0
    reflections: tuple[tuple[float, float], ...] = ()
    lid: float = -0.4
    lashes: int = 30
    mascara: bool = False
    border: bool = False
    levels: tuple[float, float, float] = (20.0, 85.0, 160.0)
    shading: float = 0.1
    blur: float = 1.0
    noise: float = 3.0
    seed: int = 0

    @classmethod
    def random(cls, seed: int) -> Self:
        """An eye with a pupil 12 to 200 px across, and every nuisance drawn at random."""
        rng = np.random.default_rng(seed)
        major = 12 * (200 / 12) ** rng.random()
        size = (640, 480) if major > 70 or rng.random() < 0.3 else (320, 240)
        center = np.multiply(size, rng.uniform(0.35, 0.65, 2))
        spots = center + rng.uniform(-0.7, 0.7, (rng.integers(1, 4), 2)) * major
        pupil = rng.uniform(8, 45)
        iris = pupil + rng.uniform(18, 90)
        return cls(
            size=size,
            center=tuple(center.tolist()),
            axes=(major, major * rng.uniform(0.55, 1)),
            angle=rng.uniform(-90, 90),
            iris=major * rng.uniform(1.7, 3.5 if major > 30 else 5),
            reflections=tuple(map(tuple, spots.tolist())),
            lid=rng.uniform(-0.6, 0.35),
            lashes=int(rng.integers(10, 60)),
            mascara=rng.random() < 0.3,
            border=rng.random() < 0.3,
            levels=(pupil, iris, iris + rng.uniform(20, 90)),
            shading=rng.uniform(-0.3, 0.3),
            blur=rng.uniform(0.5, 1.8),
            noise=rng.uniform(1, 6),
            seed=seed,
        )

    def render(self, noise_seed: int = 0) -> Grey:
        """The image."""
        rng = np.random.default_rng(self.seed)
        width, height = self.size
        x = np.arange(width, dtype=np.float32)[None] - np.float32(self.center[0])
        y = np.arange(height, dtype=np.float32)[:, None] - np.float32(self.center[1])
        image = self._add_lids(self._eyeball(x, y, rng), x, y, rng)
        across = np.linspace(-1, 1, width, dtype=np.float32)[None]
        image *= 1 + self.shading * across
        if self.border:
            down = np.linspace(-1, 1, height, dtype=np.float32)[:, None]
            image *= np.clip(3.2 - 2.4 * np.hypot(across, down), 0, 1)
            image *= (abs(across) < 0.94) & (abs(down) < 0.94)
        image = blur(image, self.blur)
        noise = np.random.default_rng([self.seed, noise_seed]).standard_normal(image.shape, "f")
        return np.clip(image + self.noise * noise + 0.5, 0, 255).astype(np.uint8)

    def _eyeball(self, x: Image, y: Image, rng: np.random.Generator) -> Image:
        pupil, iris, skin = self.levels
        cos, sin = float(np.cos(np.radians(self.angle))), float(np.sin(np.radians(self.angle)))
        ratio = self.axes[0] / self.axes[1]
        along, across = x * cos + y * sin, (y * cos - x * sin) * ratio
        reach = np.hypot(along, across) + 1e-6
        pixel = np.hypot(along, across * ratio) / reach + 1e-6  # in units of `reach`
        turn = np.arctan2(across, along)
        fibres = sum(np.sin(k * turn + rng.uniform(0, 7)) for k in (5, 11, 23, 37))
        image = np.full(reach.shape, 1.1 * skin, np.float32)
        limbus = (self.iris / 2 - reach) / (0.04 * self.iris)
        _paint(image, iris + 0.04 * (iris - pupil) * fibres, limbus)
        _paint(image, pupil, (self.axes[0] / 2 - reach) / pixel)
        for spot_x, spot_y in np.subtract(
            self.reflections or np.empty((0, 2)), self.center
        ).tolist():
            depth = max(0.022 * self.iris, 1.2) - np.hypot(x - spot_x, y - spot_y)
            _paint(image, image + 400, depth)  # the lamp's light adds to what is behind the cornea
        return image

    def _add_lids(self, image: Image, x: Image, y: Image, rng: np.random.Generator) -> Image:
        pupil, iris, skin = self.levels
        turn = np.radians(self.angle)
        tall = float(np.hypot(self.axes[0] * np.sin(turn), self.axes[1] * np.cos(turn)))
        bottom = 0.48 * self.iris
        top = min((self.lid - 0.5) * tall, bottom)
        bend = (bottom - top) / (1.2 * self.iris) ** 2
        upper, lower = top + 0.65 * bend * x**2, bottom - 0.35 * bend * x**2
        grain = cv2.resize(
            rng.standard_normal((24, 32), "f"), self.size, None, 0, 0, cv2.INTER_CUBIC
        )
        _paint(image, skin * (1 + 0.04 * grain), np.maximum(upper - y, y - lower))
        ink = pupil if self.mascara else (pupil + iris) / 2
        thick = self.iris * (0.025 if self.mascara else 0.008)
        margin = np.minimum(thick - abs(y - upper + thick), 1.2 * self.iris - abs(x))
        _paint(image, ink, margin)
        strokes = np.zeros(image.shape, np.uint8)
        along = np.linspace(0, 1, 6)
        for root in rng.uniform(-1.1, 1.1, self.lashes) * self.iris:
            length = self.iris * rng.uniform(0.1, 0.3) * (1 if rng.random() < 0.25 else -1)
            sweep = (root / self.iris + rng.normal(0, 0.3)) * abs(length) * 0.7
            path = np.c_[root + sweep * along**2, top + 0.65 * bend * root**2 + length * along]
            points = np.round((path + self.center) * 16).astype(np.int32)
            cv2.polylines(strokes, [points], False, 255, max(round(0.6 * thick), 1), cv2.LINE_AA, 4)
        _paint(image, ink, strokes * np.float32(min(0.4 + thick / 2, 1) / 255) - 0.5)
        return image


def _paint(image: Image, level: float | np.ndarray, depth: np.ndarray) -> None:
    """Lay `level` over a shape, given how many pixels deep inside it each pixel is."""
    image += (level - image) * np.clip(depth + 0.5, 0, 1)
