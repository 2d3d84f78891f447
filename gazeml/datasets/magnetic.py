"""A simulated magnetic tracker near metal."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial.transform import Rotation

from gazeml import schema
from gazeml.geometry.rotations import to_quaternions, to_rotation
from gazeml.schema import Floats


class Metal(NamedTuple):
    """A metal object, as a sphere that the transmitter magnetises.

    `centre` and `radius` are in metres, in the transmitter's frame. `response` is 1 for iron, and
    -0.5 for a good conductor's eddy currents.
    """

    centre: tuple[float, float, float]
    radius: float
    response: float = 1.0


@dataclass(frozen=True)
class MagneticTracker:
    """A tracker that takes the field it senses for that of free space.

    Its transmitter is three dipoles at the origin. Metal adds induced dipoles, and a steel floor
    the transmitter's mirror image. The distortion that follows is no polynomial.

    Parameters
    ----------
    metal : sequence of Metal
    floor : (z, response), optional
        A sheet at this z in metres, and the strength of its image from -1 (conductor) to 1 (iron).
    gain_error : float
        The sensor's three coils differ in gain by this share, which makes the distortion depend
        on its attitude.
    noise : (metres, degrees)
        The standard deviations of a reading, along and about each axis.
    """

    metal: Sequence[Metal] = ()
    floor: tuple[float, float] | None = None
    gain_error: float = 0.0
    noise: tuple[float, float] = (0.0005, 0.05)

    def measure(self, true: pd.DataFrame, seed: int = 0) -> pd.DataFrame:
        """The table as this tracker would have recorded its head columns."""
        position = schema.values(true, schema.POSITION)
        attitude = to_rotation(schema.values(true, schema.QUATERNION)).as_matrix()
        gains = 1 + self.gain_error * np.array([[1.0], [0.0], [-1.0]])
        sensed = gains * attitude.transpose(0, 2, 1) @ self._field(position)

        # In free space sensed' sensed is (1 + 3 u u') / r^6, whatever the attitude.
        strengths, axes = np.linalg.eigh(sensed.transpose(0, 2, 1) @ sensed)
        direction = axes[:, :, 2] * np.sign(np.sum(axes[:, :, 2] * position, axis=1))[:, None]
        found = direction * (6 / strengths.sum(axis=1, keepdims=True)) ** (1 / 6)
        left, _, right = np.linalg.svd(_dipole(found) @ sensed.transpose(0, 2, 1))

        shake = np.random.default_rng(seed).standard_normal((2, len(true), 3))
        wobble = Rotation.from_rotvec(self.noise[1] * shake[1], degrees=True)
        measured = true.copy()
        measured[schema.POSITION] = found + self.noise[0] * shake[0]
        measured[schema.QUATERNION] = to_quaternions(wobble * Rotation.from_matrix(left @ right))
        return measured

    def _field(self, position: Floats) -> Floats:
        """(n, 3, 3): a column for each of the transmitter's coils."""
        field = _dipole(position)
        for centre, radius, response in self.metal:
            induced = response * radius**3 * _dipole(np.array([centre]))
            field += _dipole(position - centre) @ induced
        if self.floor is not None:
            level, response = self.floor
            field += response * _dipole(position - [0, 0, 2 * level]) * [-1, -1, 1]
        return field


def _dipole(offset: Floats) -> Floats:
    distance = np.linalg.norm(offset, axis=1)[:, None, None]
    return (3 * offset[:, :, None] * offset[:, None] / distance**2 - np.eye(3)) / distance**3
