"""What is known of a rig before any data: weak priors, and the parameters that are held."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from gazeml.runtime import rays as layout
from gazeml.runtime.rays import PER_EYE, PER_SCREEN
from gazeml.schema import Floats

_HELD = 1e-10  # a standard deviation so small that no data moves the parameter
_EYES_APART = 0.063  # metres, in adults


@dataclass(frozen=True)
class Setup:
    """What the user has told of the rig, in the axes of the inputs."""

    screen: Floats  # as in `Rays`
    distance: float  # to the middle of the screen: given, or a guess from its size
    centre: Floats | None = None  # of a screen that was measured; it then faces along the axes
    screen_known: bool = False  # the measured pose is exact, and no mere first guess
    distance_known: bool = False
    head_moves: bool = True
    sphere: bool = False
    has_signal: bool = True  # False: there is no eye tracker, and the eye is fixed in the head
    eye_position: Floats | None = None  # a measured first guess


def to_turn(rotation: Rotation) -> Floats:
    """A rotation as the axis times 4 tan(angle / 4)."""
    return 4 * rotation.as_mrp()


def prior_mean(setup: Setup, eyes: int, facing: Rotation, sight: Rotation) -> Floats:
    """A screen turned by `facing`, and eyes at the markers that look along `sight`."""
    centre = facing.apply([0, 0, setup.distance]) if setup.centre is None else setup.centre
    own = np.zeros((eyes, PER_EYE))
    sides = (np.arange(eyes) - (eyes - 1) / 2)[:, None] * _EYES_APART
    own[:, : layout.EYE_TURN] = sides * sight.apply([1, 0, 0])
    if setup.eye_position is not None:
        own[:, : layout.EYE_TURN] += setup.eye_position
    own[:, layout.EYE_TURN : layout.EYE_MAP] = to_turn(sight)
    own[:, layout.PERSPECTIVE] = 0.2 if setup.sphere else 0.0
    if not setup.has_signal:  # so that drift correction has a signal to shift
        own[:, [layout.EYE_MAP, layout.EYE_MAP + 4]] = 0.1
    return np.concatenate([centre, to_turn(facing), own.ravel()])


def prior_precision(setup: Setup, eyes: int, *, hold: bool = True) -> Floats:
    """The inverse covariance about `prior_mean`.

    With `hold`, what the data cannot determine stays where it starts. Without, it is as uncertain
    as it really is, which is what error bars need.
    """
    still = hold and not setup.head_moves
    screen = np.array([*[0.5 * setup.distance] * 3, 0.5, 0.5, 0.5])
    if still:
        screen[layout.SCREEN_TURN :] = _HELD
    if not setup.head_moves and setup.distance_known:
        screen[2] = _HELD
    if setup.screen_known:
        screen[:] = _HELD

    eye = np.full(PER_EYE, 1.0 if setup.has_signal else _HELD)
    eye[: layout.EYE_TURN] = _HELD if still else 0.1
    eye[layout.EYE_TURN : layout.EYE_MAP] = 0.3 if setup.has_signal else 1.0
    eye[layout.PERSPECTIVE] = 0.1 if setup.sphere else _HELD
    precision = np.diag(np.concatenate([screen, np.tile(eye, eyes)]) ** -2)

    if eyes == 2:  # wherever the eyes are, they are side by side
        apart = np.zeros((3, len(precision)))
        apart[:, PER_SCREEN : PER_SCREEN + 3] = np.eye(3)
        apart[:, PER_SCREEN + PER_EYE : PER_SCREEN + PER_EYE + 3] = -np.eye(3)
        precision += apart.T @ apart / 0.02**2
    return precision
