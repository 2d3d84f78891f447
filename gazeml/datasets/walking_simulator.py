"""A simulation of the walking simulator of Barabas et al. (2004): its survey and its sightings.

The frame is the transmitter's: x toward the screen, y to the right, z down. Sizes are the paper's.
The metal is invented, to give about the paper's 13 inches of distortion in the worst corner.
"""

from itertools import product

import numpy as np
import pandas as pd
from scipy.spatial.transform import Rotation

from gazeml import schema
from gazeml.datasets.magnetic import MagneticTracker, Metal
from gazeml.geometry.rotations import to_quaternions
from gazeml.geometry.screen import Screen

INCH = 0.0254

SCREEN = Screen(
    size=(67 * INCH, 50 * INCH),
    resolution=(1340, 1000),
    corners=INCH * np.array([[36, -85.5, -32], [36, -18.5, -32], [36, -85.5, 18]]),
)
#: A steel floor, the treadmill's motor, and a cabinet behind the far corner of the platform.
TRACKER = MagneticTracker(
    metal=(Metal((0.1, -1.3, 0.7), 0.3), Metal((-1.6, -2.6, -0.5), 0.4)),
    floor=(1.5, -0.5),
)
#: From the sensor to the eye, in the sensor's frame. The line of sight runs along its x axis.
EYE = INCH * np.array([3.0, -1.5, 4.0])

_MIDDLE = np.array([-21.0, -52.0, -16.0])  # of the surveyed volume, in inches


def pegboard() -> pd.DataFrame:
    """The 192 true poses of the survey: a sparse and a dense grid at four heights, all level."""
    heights = np.linspace(-9, 9, 4)
    sparse = product(np.linspace(-22.5, 22.5, 4), np.linspace(-26, 26, 4), heights)
    dense = product(np.linspace(-16, 16, 4), np.linspace(-20, 20, 8), heights)
    table = pd.DataFrame(INCH * (_MIDDLE + np.array([*sparse, *dense])), columns=schema.POSITION)
    table[schema.QUATERNION] = [1.0, 0.0, 0.0, 0.0]
    return table


def sightings(aiming: float = 0.25, screen: Screen = SCREEN, seed: int = 0) -> pd.DataFrame:
    """The true poses of a head that aims its sight at ten targets from each of ten places.

    Parameters
    ----------
    aiming : float
        The standard deviation of the aim about each of two axes, in degrees.
    screen : Screen
        With its corners.
    seed : int

    Returns
    -------
    DataFrame
        100 rows of the head and target columns, and the number of the ``place``.
    """
    random = np.random.default_rng(seed)
    fixed = [[0.03, 0.03], [0.97, 0.03], [0.03, 0.97], [0.97, 0.97], [0.5, 0.5]]
    targets = np.vstack([fixed, random.uniform(0.1, 0.9, (5, 2))]) * screen.resolution
    places = _MIDDLE + random.uniform(-1, 1, (10, 3)) * [18, 18, 3]
    place, uv = np.repeat(np.arange(10), 10), np.tile(targets, (10, 1))
    eye = INCH * (places[place] + random.normal(0, 1, (100, 3))) + EYE

    x, y, z = (screen.to_world(uv) - eye).T
    angles = [np.arctan2(y, x), np.arctan2(-z, np.hypot(x, y)), random.normal(0, 0.05, 100)]
    miss = random.normal(0, aiming, (100, 3)) * [0, 1, 1]
    attitude = Rotation.from_euler("ZYX", np.column_stack(angles))
    attitude = attitude * Rotation.from_rotvec(miss, degrees=True)
    values = np.hstack([eye - attitude.apply(EYE), to_quaternions(attitude), uv])
    return pd.DataFrame(values, columns=schema.HEAD + schema.TARGET).assign(place=place)
