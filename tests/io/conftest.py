"""The files in files/ are made up, in the layout of each format.

Every motion tracker's file holds the poses of `true_head`, at 120 Hz, with the fourth lost.
"""

from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from gazeml import schema


@pytest.fixture(scope="session")
def files():
    return Path(__file__).parent / "files"


@pytest.fixture
def saved(tmp_path):
    """Write text or bytes to a file whose name says nothing of its format."""

    def saved(content, name="recording"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return saved


@pytest.fixture(scope="session")
def true_head():
    """Positions and rotations."""
    positions = np.array([[0.1 + 0.01 * i, 1.2, -0.5] for i in range(6)])
    return positions, Rotation.from_euler("ZYX", [[30 + i, 20, 10] for i in range(6)], degrees=True)


@pytest.fixture(scope="session")
def check_head(true_head):
    def check_head(table, lost=(3,)):
        seen = ~np.isin(np.arange(6), lost)
        assert table[schema.HEAD][~seen].isna().all(axis=None)
        np.testing.assert_allclose(table[schema.POSITION][seen], true_head[0][seen], atol=1e-6)
        turns = Rotation.from_quat(table[schema.QUATERNION][seen].to_numpy(), scalar_first=True)
        assert (turns.inv() * true_head[1][seen]).magnitude().max() < 1e-5

    return check_head
