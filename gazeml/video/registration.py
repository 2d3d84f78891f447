"""Match a scene camera's frame to the known content of the screen."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gazeml.errors import GazemlError
from gazeml.geometry.homography import project
from gazeml.schema import Floats
from gazeml.video.alignment import Match, align
from gazeml.video.bezel import without_bezel
from gazeml.video.content import Content, zoom_and_roll
from gazeml.video.correlation import reshift, search, separation
from gazeml.video.images import Image, to_grey

LEAST_CORRELATION = 0.8
SURE_CORRELATION = 0.96  # above which no finer search is made
LEAST_EVIDENCE = 1800
LEAST_BALANCE = 0.3
MOST_DOUBT = 0.02
SIDES = 128, 360  # of the images that are aligned, coarse to fine


@dataclass(frozen=True, eq=False)
class Registration:
    """Where a frame lies on the content.

    Attributes
    ----------
    matrix : ndarray of shape (3, 3)
        The homography from the frame's pixels to the content's.
    correlation : float
        Between the band-passed frame and content, where either has detail, corrected for noise.
    zoom : float
        Content pixels per frame pixel, in the middle of the frame.
    roll : float
        The turn of the frame's x axis on the content, in degrees from x toward y.
    """

    matrix: Floats
    correlation: float
    zoom: float
    roll: float

    def to_content(self, points: ArrayLike) -> Floats:
        """The content's pixels (n, 2) at the frame's pixels (n, 2)."""
        return project(self.matrix, _points(points))

    def to_frame(self, points: ArrayLike) -> Floats:
        """The frame's pixels (n, 2) at the content's pixels (n, 2)."""
        return project(np.linalg.inv(self.matrix), _points(points))


def _points(points: ArrayLike) -> Floats:
    array = np.asarray(points, dtype=float)
    if array.shape[-1:] != (2,):
        raise GazemlError(f"Points must be rows of x and y, (n, 2); got shape {array.shape}.")
    return array


def register(frame: ArrayLike, content: ArrayLike) -> Registration | None:
    """Find where a scene camera's frame lies on the screen's content, with no first guess.

    A frame pixel may span 0.5 to 8 content pixels, and roll may reach ±20°. The frame may show a
    part of the display, or all of it with its bezel and the room.

    Parameters
    ----------
    frame, content : arrays of shape (height, width) or (height, width, 3)
        Of any depth. Colour is taken as BGR.

    Returns
    -------
    Registration or None
        None if the frame matches nothing, or several places equally well.
    """
    image = to_grey(frame, "frame").astype(np.float32)
    match = locate(image, Content(to_grey(content, "content")))
    if match is None:
        return None
    zoom, roll = zoom_and_roll(match.matrix, image.shape)
    return Registration(match.matrix, match.correlation, zoom, math.degrees(roll))


def locate(frame: Image, content: Content, thorough: bool = True) -> Match | None:
    """Search every zoom and roll. If `thorough`, search again more finely unless sure."""
    if min(*frame.shape, *content.shape) < 16 or content.blank or not np.ptp(frame):
        return None
    finalists: list[Match] = []
    bare = without_bezel(frame)
    for image, side, count in ((frame, 48, 16), (bare, 56, 16), (frame, 88, 24))[: 2 + thorough]:
        if image is None:
            continue
        matches = [Match(matrix) for matrix in search(image, content, side, count)]
        for size, kept in zip((side + 8, *SIDES), (5, 3, 3), strict=True):
            aligned = [align(frame, content, match, size, 6) for match in matches]
            matches = _distinct([match for match in aligned if match], frame)[:kept]
            matches = [match for match in matches if match.evidence > 0.4 * matches[0].evidence]
        finalists = _distinct(finalists + matches, frame)
        best = finalists[0] if finalists else None
        if best and best.correlation > SURE_CORRELATION and best.evidence > 2 * LEAST_EVIDENCE:
            break
    if not finalists or any(m.evidence > 0.93 * finalists[0].evidence for m in finalists[1:]):
        return None
    best = align(frame, content, finalists[0], SIDES[-1], 6)  # now that the bezel is placed
    return best if best and _holds(best) else None


def follow(frame: Image, content: Content, earlier: Match) -> Match | None:
    """Match a frame near where an earlier one lay."""
    match: Match | None = earlier._replace(matrix=reshift(frame, content, earlier.matrix, 72))
    for side in SIDES:
        match = match and align(frame, content, match, side, 5)
    return match if match and _holds(match) else None


def _holds(match: Match) -> bool:
    return (
        match.correlation > LEAST_CORRELATION
        and match.evidence > LEAST_EVIDENCE
        and match.balance > LEAST_BALANCE
        and match.doubt < MOST_DOUBT
    )


def _distinct(matches: list[Match], frame: Image) -> list[Match]:
    """The matches by falling evidence, without those that repeat a better one."""
    kept: list[Match] = []
    for match in sorted(matches, key=lambda match: -match.evidence):
        if all(separation(match.matrix, other.matrix, frame.shape) > 0.02 for other in kept):
            kept.append(match)
    return kept
