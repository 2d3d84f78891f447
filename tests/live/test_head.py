import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from gazeml.live.head import HeadTrack


def pose(time):
    """Walking at 1 m/s and turning at 100°/s, with the quaternion's sign flipping at will."""
    turn = Rotation.from_euler("y", 100 * time, degrees=True).as_quat(scalar_first=True)
    return [time, 0.0, 1.6, *(turn * (-1) ** round(time * 100))]


def track(times, latency=0.0):
    head = HeadTrack(stale=0.05, offset=-latency)
    for time in times:
        head.add(time + latency, pose(time))
    return head


@pytest.mark.parametrize("latency", [0, 0.08])
@pytest.mark.parametrize("time", [0.503, 0.99, 0.995, 1.03])
def test_a_steady_movement_is_followed_between_and_past_the_poses(time, latency):
    found, true = track(np.arange(100) / 100, latency).at(time), pose(time)
    a, b = (Rotation.from_quat(p[3:], scalar_first=True) for p in (found, true))
    assert found[:3] == pytest.approx(true[:3])
    assert np.degrees((a * b.inv()).magnitude()) < 0.02


def test_a_stale_pose_is_not_used():
    head = track([*np.arange(50) / 100, *np.arange(80, 100) / 100])
    lost = [bool(np.isnan(head.at(time)).all()) for time in (-0.01, 0.53, 0.55, 0.79, 0.8, 1.05)]
    assert lost == [True, False, True, True, False, True]


@pytest.mark.parametrize("hidden", [[np.nan] * 7, [0.0] * 7])
def test_poses_of_a_hidden_head_do_not_keep_it_fresh(hidden):
    head = track([0, 0.01])
    for time in np.arange(2, 20) / 100:
        head.add(time, hidden)
    assert np.isnan(head.at(0.19)).all()


def test_a_clock_that_restarts_is_followed():
    assert track([5, 5.01, 5.02, 0, 0.01]).at(0.005)[0] == pytest.approx(0.005)
