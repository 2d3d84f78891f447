"""Refine a rough match to a fraction of a pixel, and for perspective, by Gauss-Newton steps.

The band-passed frame is modelled as the band-passed view of the content, with the camera's blur,
a bend in its tone curve, and a gain that varies smoothly over the frame.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigvalsh

from gazeml.geometry.homography import project, shift
from gazeml.schema import Floats
from gazeml.video.content import Content, corners, zoom_and_roll
from gazeml.video.images import Image, blur, cv2, shrink

LEAST_OVERLAP = 0.15  # of the frame or of the display, whichever is smaller
MOST_PIXELS = 8000  # that a step is solved on: those with the most detail
NEIGHBOURS = 8.0  # pixels that share one sample of noise, after the band-pass

# Changes to a homography: two shifts, zoom and roll; then aspect and shear; then perspective.
_MOVES = np.zeros((8, 3, 3))
_MOVES[:, :2, 2] = np.eye(8, 2)
_MOVES[:, 2, :2] = np.eye(8, 2, -6)
_MOVES[2:6, :2, :2] = [[[1, 0], [0, 1]], [[0, -1], [1, 0]], [[1, 0], [0, -1]], [[0, 1], [1, 0]]]
_TERMS = np.linalg.pinv(_MOVES.reshape(8, 9).T)
_PRIOR = np.array([1, 1, 1, 1, 0.05, 0.05, 0.05, 0.05]) ** -2


class Match(NamedTuple):
    """A homography from frame to content, and how well it fits."""

    matrix: Floats
    correlation: float = 0.0
    evidence: float = 0.0  # grows with the correlation and with the detail it rests on
    doubt: float = math.inf  # the standard error at the overlap's corners, as a share of its size
    blur: float = 0.0  # the variance of the camera's blur, in frame pixels squared
    balance: float = 0.0  # the agreement in the worst direction, as a share of that in the best


class _Window:
    """The part of a frame that shows the display, shrunk, and band-passed without the bezel."""

    def __init__(self, frame: Image, outline: Floats, side: int) -> None:
        area = cv2.contourArea(outline.astype(np.float32))
        left, top = np.maximum(outline.min(0) + 0.5, 0).astype(int)
        right, bottom = np.ceil(outline.max(0) + 0.49).astype(int)
        self.factor = max(math.sqrt(area) / side, 1.0)
        small, back = shrink(frame[top:bottom, left:right], self.factor)
        self.to_frame = shift(left, top) @ back
        self.outline = project(np.linalg.inv(self.to_frame), outline)
        display = np.zeros(small.shape, np.uint8)
        cv2.fillConvexPoly(display, np.round(self.outline * 16).astype(np.int32), 1, cv2.LINE_8, 4)
        margin = 5 if side < 100 else 7
        display = cv2.erode(display, np.ones((margin, margin), np.uint8), borderValue=0)
        self.inside = cv2.erode(display, np.ones((3, 3), np.uint8)).astype(np.float32)
        self.mask = display.astype(np.float32)
        self.norms = [1 / (blur(self.mask, sigma) + np.float32(1e-4)) for sigma in (0.8, 3.0)]
        self.frame = self.band(small)
        second = np.array([1, -2, 1], np.float32)
        grain = np.abs(cv2.sepFilter2D(small, -1, second, second))[::2, ::2][display[::2, ::2] > 0]
        # The variance of white noise, by Immerkær's filter; a tenth of it passes the band.
        self.noise = 0.1 * (1.48 * np.median(grain) / 6) ** 2 if grain.size else 0.0
        self.radius = max(small.shape) / 2
        self.from_unit = shift(*corners(small.shape).mean(0)) @ np.diag([self.radius] * 2 + [1])

    def band(self, image: Image) -> Image:
        """A difference of Gaussians that only the display's pixels enter."""
        image = (image - np.float32(cv2.mean(image)[0])) * self.mask
        return blur(image, 0.8) * self.norms[0] - blur(image, 3.0) * self.norms[1]


class _Comparison:
    """A window against one view of the content, at the pixels where either has detail."""

    def __init__(self, window: _Window, view: Image) -> None:
        self.window, self.view, self.model = window, view, window.band(view)
        frame, model = (image * window.inside for image in (window.frame, self.model))
        scale = np.float32(min(cv2.norm(frame) / (cv2.norm(model) + 1e-6), 100))
        energy = cv2.blur(frame**2 + (scale * model) ** 2, (5, 5)) * window.inside
        floor = np.quantile(energy[::3, ::3], max(1 - MOST_PIXELS / energy.size, 0))
        self.chosen = np.flatnonzero(energy > max(floor, 1e-3))
        y, x = np.divmod(self.chosen, energy.shape[1])
        self.x, self.y = (np.stack([x, y]) - window.from_unit[:2, 2:]) / window.radius
        self.seen, self.level = self.take(frame), self.take(model)
        # Blank parts hold only noise, and would dilute the correlation of sparse content.
        self.detail = self.take(energy) / (self.take(energy) + energy.mean())
        weighted = self.detail * self.level
        self.gain = weighted @ self.seen / (weighted @ self.level + 1e-9)

    def take(self, image: Image) -> Floats:
        return image.take(self.chosen).astype(float)

    @property
    def usable(self) -> bool:
        return len(self.chosen) >= 50 and 0.005 < self.gain < 100

    def fit_light(self, fine: bool) -> float:
        """Explain what can be without moving. Returns the variance of the blur that is missing."""
        x, y = self.x, self.y
        field = np.stack([np.ones_like(x), x, y, *((x * x, x * y, y * y) if fine else ())])
        shading = _solve(field * self.level, self.seen - self.gain * self.level, 1e-3) @ field
        self.gain = np.clip(self.gain + shading, self.gain / 4, 4 * self.gain)
        blurring = self.gain * self.take(cv2.Laplacian(self.model, -1)) / 2
        terms = [blurring, *(field * self.level)]
        if fine:
            squared = (self.view - np.float32(self.view.mean())) ** 2 / 255
            terms.append(self.gain * self.take(self.window.band(squared.astype(np.float32))))
        self.light = np.stack(terms)
        amounts = _solve(self.light, self.seen - self.gain * self.level, 1e-6)
        self.residual = self.seen - self.gain * self.level - amounts @ self.light
        self.expected = self.gain * self.level + amounts[0] * blurring
        return float(np.clip(amounts[0], -1, 1)) if fine else 0.0

    def agreement(self) -> tuple[float, float]:
        """The correlation, corrected for the frame's noise, and the evidence."""
        seen, expected = self.detail * self.seen, self.detail * self.expected
        power, count = seen @ self.seen, self.detail.sum()
        raw = max(seen @ self.expected, 0) / math.sqrt(power * (expected @ self.expected))
        signal = max(1 - count * self.window.noise / power, 0.4)
        return min(raw / math.sqrt(signal), 1.0), -count * math.log(1.02 - raw**2)

    def balance(self) -> float:
        """How much of the content's detail the frame shows in its worst direction, over its best.

        Lines of text correlate well with any other lines, but only across them. These are slopes
        of a regression, which the frame's noise does not lower.
        """
        model, frame = (
            np.stack([self.take(cv2.Sobel(image, -1, *order)) for order in ((1, 0), (0, 1))])
            for image in (self.model, self.window.frame)
        )
        weighted = model * self.gain
        own, shared = weighted @ (model * self.gain).T, weighted @ frame.T
        slack = (0.01 * np.trace(own) + 1e-9) * np.eye(2)
        worst, best = eigvalsh((shared + shared.T) / 2 + slack, own + slack)
        return float(worst / best) if best > 0 else 0.0

    def normal_equations(self) -> tuple[Floats, Floats]:
        """For the eight moves and then the light, scaled by the noise."""
        tolerance = 5 * np.median(np.abs(self.residual)) + 0.25 * np.abs(self.expected) + 1e-6
        weights = 1 / (1 + (self.residual / tolerance) ** 2)  # for a pointer, a hand or glare
        slope = np.array([[1, -8, 0, 8, -1]], np.float32) / 12 * self.window.radius
        gx, gy = (self.take(cv2.filter2D(self.model, -1, k)) * self.gain for k in (slope, slope.T))
        x, y = self.x, self.y
        out = gx * x + gy * y
        moves = gx, gy, out, gy * x - gx * y, gx * x - gy * y, gx * y + gy * x, -out * x, -out * y
        design = np.vstack([*moves, self.light])
        noise = NEIGHBOURS * np.average(self.residual**2, weights=weights) + 1e-6
        weighted = design * (weights / noise)
        return weighted @ design.T, weighted @ self.residual


def align(frame: Image, content: Content, guess: Match, side: int, steps: int) -> Match | None:
    """Improve a match on images of about `side`² pixels. None if it comes apart."""
    outline = _overlap(frame, content, guess.matrix)
    if outline is None:
        return None
    window, fine = _Window(frame, outline, side), side >= 100
    matrix, variance = guess.matrix @ window.to_frame, guess.blur / window.factor**2
    for _ in range(steps):
        view = content.view(matrix, window.frame.shape)
        comparison = _Comparison(window, blur(view, math.sqrt(variance)) if variance else view)
        if not comparison.usable:
            return None
        more_blur = comparison.fit_light(fine)
        change, covariance = _geometry(*comparison.normal_equations(), matrix @ window.from_unit)
        if not np.abs(change).max() < 0.2:
            return None
        move = np.eye(3) + np.tensordot(change, _MOVES, 1)
        matrix = matrix @ window.from_unit @ move @ np.linalg.inv(window.from_unit)
        variance = min(variance + more_blur, 9) if variance + more_blur > 0.2 else 0.0
        if _overlap(frame, content, matrix @ np.linalg.inv(window.to_frame)) is None:
            return None
        if np.abs(change).max() * window.radius < 0.04 and abs(more_blur) < 0.5:
            break
    matrix = matrix @ np.linalg.inv(window.to_frame)
    doubt = _doubt(project(np.linalg.inv(window.from_unit), window.outline), covariance)
    variance *= window.factor**2
    balance = comparison.balance() if fine else 0.0
    return Match(matrix / matrix[2, 2], *comparison.agreement(), doubt, variance, balance)


def _overlap(frame: Image, content: Content, matrix: Floats) -> Floats | None:
    """The display's outline in the frame, if there is enough of it to align."""
    outline = content.outline(matrix, frame.shape)
    if outline is None or not 0.3 < (zoom := zoom_and_roll(matrix, frame.shape)[0]) < 16:
        return None
    least = max(LEAST_OVERLAP * min(frame.size, math.prod(content.shape) / zoom**2), 24**2)
    return outline if cv2.contourArea(outline.astype(np.float32)) >= least else None


def _doubt(points: Floats, covariance: Floats) -> float:
    """The largest standard error of some points, in unit coordinates, over the window's width."""
    reach = np.einsum("mij,pj->pim", _MOVES, np.c_[points, np.ones(len(points))])
    reach = reach[:, :2] - points[:, :, None] * reach[:, 2:]
    return math.sqrt(np.einsum("pim,mn,pin->p", reach, covariance, reach).max()) / 2


def _solve(design: Floats, wanted: Floats, ridge: float) -> Floats:
    normal = design @ design.T
    return np.linalg.solve(
        normal + (ridge * normal[0, 0] + 1e-12) * np.eye(len(normal)), design @ wanted
    )


def _geometry(normal: Floats, pull: Floats, matrix: Floats) -> tuple[Floats, Floats]:
    """The eight moves and their covariance, from the normal equations of moves and light.

    Aspect, shear and perspective are kept only where the frame shows them. Sparse content would
    otherwise leave them to noise, which grows toward the corners.
    """
    light = normal[8:, 8:] + 1e-9 * np.trace(normal[8:, 8:]) * np.eye(len(normal) - 8)
    share = np.linalg.solve(light, normal[8:, :8]).T
    normal, pull = normal[:8, :8] - share @ normal[8:, :8], pull[:8] - share @ pull[8:]
    # Take out shift, zoom and roll: what is left of the homography is its distortion.
    own = shift(*-project(matrix, [0, 0])) @ matrix / matrix[2, 2]
    plain = np.eye(3)
    plain[:2, :2] = np.tensordot((_TERMS @ own.ravel())[2:4], _MOVES[2:4, :2, :2], 1)
    distortion = _TERMS @ (np.linalg.solve(plain, own) - np.eye(3)).ravel()
    options = []
    for free in (4, 6, 8):
        precision = np.where(np.arange(8) < free, _PRIOR, 1e14)
        covariance = np.linalg.inv(normal + np.diag(precision))
        change = covariance @ (pull - precision * distortion)
        misfit = change @ normal @ change - 2 * change @ pull
        options.append((misfit + 3 * free, free, change, covariance))
    return min(options, key=lambda option: option[:2])[2:]
