"""Rough matches of a frame to the content, by band-passed, normalised cross-correlation."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from gazeml.geometry.homography import project, shift
from gazeml.schema import Floats
from gazeml.video.content import Content, corners, zoom_and_roll
from gazeml.video.images import Image, blur, cv2, shrink

ZOOMS = 0.47, 8.5  # content pixels per frame pixel
ROLL = math.radians(20)

Guess = tuple[float, Floats]  # a score, and the homography from frame to content


def _texture(image: Image) -> Image:
    """An image band-passed and evened out, so that no bezel or lamp outweighs faint content."""
    band = blur(image, 0.9) - blur(image, 2.2)
    energy = blur(band * band, 2.5)
    return band / np.sqrt(energy + np.float32(0.15 * energy.mean() + 0.05))


def _spectrum(image: Image, shape: tuple[int, ...]) -> Image:
    padded = np.zeros(shape, np.float32)
    padded[: image.shape[0], : image.shape[1]] = image
    return cv2.dft(padded, nonzeroRows=image.shape[0])


class _Correlator:
    """Correlates frames of one shape with one model, at every shift that leaves some overlap."""

    def __init__(self, model: Image, shape: tuple[int, ...]) -> None:
        least = np.minimum(model.shape, shape) // 3
        self.top, self.left = (shape - least).tolist()
        self.shifts = tuple((np.add(model.shape, shape) - 2 * least).tolist())
        self.size = tuple(cv2.getOptimalDFTSize(int(n)) for n in self.shifts + least)
        padded = cv2.copyMakeBorder(model, self.top, self.top, self.left, self.left, 0, value=0)
        self.spectrum = _spectrum(padded[: self.size[0], : self.size[1]], self.size)
        # Only what overlaps the display takes part, which leaves out the bezel and the room.
        energy = cv2.boxFilter(padded * padded, -1, shape[::-1], anchor=(0, 0), normalize=False)
        energy = energy[: self.shifts[0], : self.shifts[1]]
        self.scale = 1 / np.sqrt(np.maximum(energy, 0) + np.float32(0.05 * energy.max() + 1e-3))

    def peaks(self, texture: Image, count: int) -> Iterator[Guess]:
        """The best shifts. A score is the correlation times the root of the frame's energy in the
        overlap, so a match counts for more the more it takes in."""
        product = cv2.mulSpectrums(self.spectrum, _spectrum(texture, self.size), 0, conjB=True)
        scores = cv2.idft(product, flags=cv2.DFT_REAL_OUTPUT | cv2.DFT_SCALE)
        scores = scores[: self.shifts[0], : self.shifts[1]] * self.scale
        for _ in range(count):
            _, score, _, (x, y) = cv2.minMaxLoc(scores)
            dx, dy = _vertex(scores[y, x - 1 : x + 2]), _vertex(scores[y - 1 : y + 2, x])
            yield score, shift(x + dx - self.left, y + dy - self.top)
            scores[max(y - 3, 0) : y + 4, max(x - 3, 0) : x + 4] = 0


def _vertex(three: Image) -> float:
    """The peak of the parabola through three neighbouring values, from the middle one."""
    bend = three[0] - 2 * three[1] + three[2] if len(three) == 3 else 0
    return float((three[0] - three[2]) / (2 * bend)) if bend < 0 else 0.0


def _coarseness(frame: Image, content: Content, zoom: float, side: int) -> float:
    """How far to shrink a frame so that its overlap with the display has `side`² pixels."""
    overlap = np.minimum(frame.shape, np.divide(content.shape, zoom))
    return max(math.sqrt(overlap.prod()) / side, 1.0)


def _rolled(frame: Image, factor: float, rolls: Iterable[float]) -> list[tuple[Image, Floats]]:
    """A frame's texture at each roll, with the homography from the frame to it."""
    small, back = shrink(frame, factor)
    texture, middle = _texture(small), corners(small.shape).mean(0)
    squaring = np.diag([back[0, 0] / factor, back[1, 1] / factor, 1])  # sizes were rounded
    copies = []
    for roll in rolls:
        cos, sin = math.cos(roll), math.sin(roll)
        turn = np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]]) @ squaring
        turn = shift(*middle) @ turn @ shift(*-middle)
        rolled = cv2.warpAffine(texture, turn[:2], small.shape[::-1])
        copies.append((rolled, turn @ np.linalg.inv(back)))
    return copies


def search(frame: Image, content: Content, side: int, count: int) -> list[Floats]:
    """The `count` best distinct homographies on a grid of zoom and roll, at `side` pixels."""
    spacing = 4.5 / side  # a step moves the overlap's edge by about two pixels
    zooms = np.geomspace(*ZOOMS, math.ceil(math.log(ZOOMS[1] / ZOOMS[0]) / spacing) + 1)
    rolls = np.linspace(-ROLL, ROLL, 2 * round(ROLL / spacing) + 1)
    guesses = []
    copies: dict[float, list[tuple[Image, Floats]]] = {}
    for zoom in zooms:
        factor = _coarseness(frame, content, zoom, side)
        if factor not in copies:
            copies = {factor: _rolled(frame, factor, rolls)}
        step = zoom * factor
        shape = tuple(round(n / step) for n in content.shape)
        if min(*shape, *copies[factor][0][0].shape) < 8:
            continue
        to_content = np.array([[step, 0, (step - 1) / 2], [0, step, (step - 1) / 2], [0, 0, 1]])
        model = _texture(content.view(to_content, shape))
        correlator = _Correlator(model, copies[factor][0][0].shape)
        for texture, from_frame in copies[factor]:
            for score, move in correlator.peaks(texture, 2):
                guesses.append((score, to_content @ move @ from_frame))
    best: list[Floats] = []
    for score, matrix in sorted(guesses, key=lambda guess: -guess[0]):
        if score <= 0 or len(best) == count:
            break
        if all(separation(matrix, other, frame.shape) > 1.5 * spacing for other in best):
            best.append(matrix)
    return best


def separation(first: Floats, second: Floats, shape: tuple[int, ...]) -> float:
    """How far apart two homographies put a frame's corners, as a share of its diagonal."""
    one, other = project(first, corners(shape)), project(second, corners(shape))
    return float(np.abs(one - other).max() / np.linalg.norm(one[2] - one[0]))


def reshift(frame: Image, content: Content, matrix: Floats, side: int) -> Floats:
    """An earlier frame's homography with the shift that suits this frame, at its zoom and roll."""
    zoom, _ = zoom_and_roll(matrix, frame.shape)
    small, back = shrink(frame, _coarseness(frame, content, zoom, side))
    margin = side // 3
    wider = matrix @ back @ shift(-margin, -margin)
    model = _texture(content.view(wider, tuple(n + 2 * margin for n in small.shape)))
    display = np.zeros(model.shape, np.uint8)
    if (outline := content.outline(wider, model.shape)) is not None:
        cv2.fillConvexPoly(display, np.round(outline).astype(np.int32), 1)
    _, move = next(_Correlator(model * display, small.shape).peaks(_texture(small), 1))
    return wider @ move @ np.linalg.inv(back)
