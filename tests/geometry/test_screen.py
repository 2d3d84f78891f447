"""Screens put pixels where a ruler would."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from gazeml import CylindricalScreen, GazemlError, Screen

SIZE, RESOLUTION = (2.0, 1.0), (1000, 800)


@pytest.mark.parametrize("seed", range(5))
def test_pixels_run_evenly_between_the_corners(seed):
    random = np.random.default_rng(seed)
    turn = Rotation.from_quat(random.standard_normal(4))
    corners = turn.apply([[0, 0, 0], [2.0, 0, 0], [0, 1.0, 0]]) + random.standard_normal(3)
    shares = random.random((10, 2))
    points = Screen(SIZE, RESOLUTION, corners).to_world(shares * RESOLUTION)
    assert_allclose(points, corners[0] + shares @ (corners[1:] - corners[0]), atol=1e-12)


def test_a_curved_screen_is_an_arc_of_its_width():
    screen = CylindricalScreen(SIZE, RESOLUTION, distance=1.5, radius=1.5)
    points = screen.to_world(np.column_stack([np.arange(1001), np.full(1001, 400)]))
    assert_allclose(np.linalg.norm(points, axis=1), 1.5)
    assert np.linalg.norm(np.diff(points, axis=0), axis=1).sum() == pytest.approx(2.0)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"size": (530, 300)}, "in metres"),
        ({"size": (2, -1)}, "positive width and height"),
        ({"resolution": "1024x768"}, "width and height in pixels"),
        ({"resolution": (10.5, 8)}, "must be whole"),
        ({"distance": 600}, "in metres"),
        ({"corners": [[0, 0, 0], [0, 1, 0], [2, 0, 0]]}, "in that order"),
    ],
)
def test_impossible_screens_are_refused(settings, message):
    with pytest.raises(GazemlError, match=message):
        Screen(**{"size": SIZE, "resolution": RESOLUTION, **settings})
