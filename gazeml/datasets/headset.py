"""What a simulated headset sees of an eye, and how it slips.

Places are in the head's frame: from between the eyes, x to the right, y down, z ahead, in metres.
"""

import numpy as np
from numpy.random import Generator
from scipy.spatial.transform import Rotation

from gazeml.datasets.behaviour import wander
from gazeml.schema import Floats

#: The middle of the skull, about which the headset slips.
PIVOT = np.array([0.0, 0.0, -0.08])
_AHEAD = np.array([0.0, 0.0, 1.0])
_TO_PUPIL = 0.0105  # from the eye's centre of rotation
_TO_CORNEA = 0.0055  # to the cornea's centre of curvature
_CORNEA_RADIUS = 0.0078
_FOCAL_LENGTH = 40_000.0  # in the tracker's units, which come to about 130 a degree
_IMAGE_CENTRE = 12_000.0


def slippage(
    rng: Generator, time: Floats, sight: Floats, slip: float, strain: float, knocked: Floats
) -> Rotation:
    """The headset's turn on the head.

    `slip`, `strain` and `knocked` (n,) are degrees of gaze error. The headset itself turns far
    less, since it carries the camera past the eye on a long lever.
    """
    lasting, slow = rng.spawn(2)
    creep, blow = (np.array([np.cos(a), np.sin(a)]) for a in lasting.uniform(0, 2 * np.pi, 2))
    error = slip * (np.outer(time / 480, creep) + 0.35 * wander(slow, time, 60.0, 2))
    error += np.outer(knocked, blow)
    # The forehead pulls on the headset once the eyes turn more than 15 degrees.
    angles = np.degrees(np.arctan2(sight[:, [1, 0]], sight[:, [2]]))
    error += strain * np.sign(angles) * (np.maximum(abs(angles) - 15, 0) / 15) ** 2 * [1.0, 0.5]
    turn = np.radians(error) * _TO_PUPIL / np.linalg.norm(PIVOT)
    return Rotation.from_rotvec(np.column_stack([turn, np.zeros(len(time))]))


def film_eye(
    rng: Generator, side: int, sight: Floats, slipped: Rotation, dilation: Floats
) -> tuple[Floats, Floats]:
    """The image positions (n, 2) of the pupil and of the corneal reflection.

    `side` is -1 for the left eye and 1 for the right. `sight` (n, 3) is the point looked at.
    """
    centre = np.array([side * rng.normal(0.032, 0.001), 0.0, 0.0])
    line = _unit(sight - centre)
    # Listing's law: the eye turns about an axis in the frontal plane, which sets its torsion.
    listing = Rotation.from_quat(np.column_stack([np.cross(_AHEAD, line), 1 + line[:, 2]]))
    kappa = np.radians(rng.normal([5.0 * side, 1.5], 1.0))
    optical = listing.apply(_unit(np.r_[np.tan(kappa), 1.0]))
    # The pupil's middle moves as it widens, and the eye turns about two centres, not one.
    off_centre = listing.apply(np.outer(dilation, np.r_[rng.normal(0, 2e-5, 2), 0.0]))
    middle = centre + 0.001 * line * [1.0, -1.0, 0.0]
    cornea, pupil = middle + _TO_CORNEA * optical, middle + _TO_PUPIL * optical + off_centre
    cornea, pupil = (slipped.apply(p - PIVOT, inverse=True) + PIVOT for p in (cornea, pupil))

    # The camera looks up at the eye from below, with its lamp beside it.
    view = Rotation.from_euler("YXZ", rng.normal([8.0 * side, -22.0, 0.0], 3.0), degrees=True)
    camera = centre + view.apply(_AHEAD) * rng.normal(0.06, 0.003)
    lamp = camera + view.apply([0.012 * side, 0.004, 0.0])
    to_camera = _unit(camera - cornea)
    glint = cornea + _CORNEA_RADIUS / 2 * _unit(to_camera + _unit(lamp - cornea))
    # Refraction: the cornea magnifies what lies behind it, and less so toward its rim.
    aside = pupil - cornea
    aside -= to_camera * np.sum(aside * to_camera, axis=1, keepdims=True)
    pupil += aside * 0.12 * (1 - 2 * np.sum(aside**2, axis=1, keepdims=True) / _CORNEA_RADIUS**2)
    barrel = rng.uniform(0.2, 0.6)

    def project(points: Floats) -> Floats:
        seen = view.apply(points - camera, inverse=True)
        image = seen[:, :2] / seen[:, 2:] * [1.0, -1.0]
        image *= 1 - barrel * np.sum(image**2, axis=1, keepdims=True)
        return _IMAGE_CENTRE + _FOCAL_LENGTH * image

    return project(pupil), project(glint)


def _unit(vectors: Floats) -> Floats:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
