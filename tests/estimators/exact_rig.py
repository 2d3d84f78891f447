"""A noiseless rig with known values, worked backwards from the targets with SciPy alone."""

import numpy as np
import pandas as pd
from scipy.spatial.transform import Rotation

from gazeml import schema

SIZE, RESOLUTION = (1.6, 1.0), (1600, 1000)
EYE_IN_HEAD = np.array([0.03, 0.09, 0.05])  # in the axes of the screen, when facing it
DEGREES_PER_UNIT = (0.02, 0.025)


def exact_rig(seed=0, rows=400, sphere=False, movement=1.0, radius=None, noise=0.0):
    """The table, and what is true of it. The world and the markers are turned at random."""
    random = np.random.default_rng(seed)
    world, mounting = (Rotation.from_quat(random.standard_normal(4)) for _ in range(2))
    origin = random.uniform(-3, 3, 3)

    def on_screen(uv):
        x, y = (uv / 1000 - np.divide(SIZE, 2)).T
        if radius is None:
            return np.column_stack([x, y, 0 * x])
        return np.column_stack([radius * np.sin(x / radius), y, radius * (np.cos(x / radius) - 1)])

    uv = random.uniform(0, RESOLUTION, (rows, 2))
    place = [0, 0, -1.2] + movement * random.uniform(-0.3, 0.3, (rows, 3))
    attitude = Rotation.from_rotvec(movement * random.uniform(-0.2, 0.2, (rows, 3)))
    centre = place + attitude.apply(EYE_IN_HEAD)
    x, y, z = attitude.apply(on_screen(uv) - centre, inverse=True).T
    angles = np.degrees([np.arctan2(x, z), np.arctan2(y, np.hypot(x, z))]).T
    signal = angles / DEGREES_PER_UNIT
    if sphere:  # the pupil on a ball, seen by a pinhole camera four radii away
        unit = np.array([x, y, z]) / np.linalg.norm([x, y, z], axis=0)
        signal = 8000 * (unit[:2] / (4 - unit[2])).T

    table = pd.DataFrame(uv, columns=schema.TARGET)
    table[schema.POSITION] = world.apply(place) + origin
    table[schema.QUATERNION] = (world * attitude * mounting).as_quat(scalar_first=True)
    table[["pupil_x", "pupil_y"]] = signal + 5000 + noise * random.standard_normal((rows, 2))
    truth = {
        "corners": world.apply(on_screen(np.array([[0, 0], [1600, 0], [0, 1000]]))) + origin,
        "eye": mounting.inv().apply(EYE_IN_HEAD),
        "centres": world.apply(centre) + origin,
        "points": world.apply(on_screen(uv)) + origin,
        "angles": angles,
    }
    return table, truth
