"""Correcting orientations, and where the three ways of doing so differ."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.transform import Rotation

from gazeml import GazemlError, GazemlWarning, PolynomialDistortion, schema
from gazeml.datasets import walking_simulator as room
from gazeml.datasets.magnetic import MagneticTracker

N = 200
ANY = Rotation.random(N, rng=0)
LEVEL = Rotation.identity(N)
ON_ITS_SIDE = Rotation.from_euler("ZYX", [[0, 0, 90]] * N, degrees=True)
TILTED = Rotation.from_euler("ZYX", [[100, 40, 0]] * N, degrees=True)
BACKWARD = Rotation.from_euler("ZYX", [[180, 0, 180]] * N, degrees=True)


def poses(positions, attitudes):
    return np.column_stack([positions, attitudes.as_quat(scalar_first=True)])


def survey(attitudes, seed=0):
    """Measured and true poses in a field that turns them by up to about 10°."""
    x, y, z = (positions := np.random.default_rng(seed).uniform(-1, 1, (N, 3))).T
    turn = Rotation.from_rotvec(0.08 * np.column_stack([x * y + 0.5, z + x * x, y - 0.5 * z]))
    return poses(positions, turn.inv() * attitudes), poses(
        positions + 0.02 * positions**2, attitudes
    )


def turns(table):
    return Rotation.from_quat(np.array(table)[:, 3:7], scalar_first=True)


def degrees_off(a, b):
    return np.degrees((turns(a) * turns(b).inv()).magnitude()).mean()


@pytest.mark.parametrize(
    ("surveyed", "used", "right"),
    [
        (LEVEL, LEVEL, {"rotation", "matrix", "euler"}),
        (LEVEL, ON_ITS_SIDE * TILTED, {"rotation", "matrix"}),
        (LEVEL, ANY, {"rotation", "matrix"}),
        (TILTED, TILTED, {"rotation", "euler"}),
        (BACKWARD, BACKWARD, {"rotation", "euler"}),
        (BACKWARD, ANY, {"rotation"}),
        (ANY, ANY[::-1], {"rotation"}),
    ],
)
def test_only_the_default_is_right_at_every_attitude(surveyed, used, right):
    measured, true = survey(used, seed=1)
    for orientation in ("rotation", "matrix", "euler"):
        distortion = PolynomialDistortion(orientation=orientation).fit(*survey(surveyed))
        error = degrees_off(distortion.transform(measured), true)
        assert error < 0.03 if orientation in right else error > 1, orientation


def test_the_matrix_option_is_caldwells_appendix():
    def direction_cosines(a, e, r):
        sa, ca, se, ce, sr, cr = (f(angle) for angle in (a, e, r) for f in (np.sin, np.cos))
        return np.array(
            [
                [ce * ca, ce * sa, -se],
                [-cr * sa + sr * se * ca, cr * ca + sr * se * sa, sr * ce],
                [sr * sa + cr * se * ca, -sr * ca + cr * se * sa, cr * ce],
            ]
        )

    correction, reading = [0.15, -0.1, 0.04], [2.0, 0.7, -1.0]
    positions = survey(LEVEL)[0][:, :3]
    distorted = poses(positions, Rotation.from_euler("ZYX", correction).inv() * LEVEL)
    distortion = PolynomialDistortion(1, orientation="matrix").fit(
        distorted, poses(positions, LEVEL)
    )
    corrected = distortion.transform(poses(positions[:1], Rotation.from_euler("ZYX", [reading])))
    m = direction_cosines(*reading) @ direction_cosines(*correction)
    expected = [np.arctan2(m[0, 1], m[0, 0]), -np.arcsin(m[0, 2]), np.arctan2(m[1, 2], m[2, 2])]
    np.testing.assert_allclose(turns(corrected).as_euler("ZYX")[0], expected, atol=1e-9)


@pytest.mark.parametrize("orientation", ["rotation", "matrix", "euler"])
def test_no_distortion_keeps_every_quaternion_with_its_sign(orientation):
    true = survey(LEVEL)[1]
    poles = Rotation.from_euler("ZYX", [[30, 90, 0], [30, -90, 10]], degrees=True)
    given = poses(true[:, :3], Rotation.concatenate([poles, ANY[2:]]))
    given[::3, 3:] *= -1
    distortion = PolynomialDistortion(1, orientation=orientation).fit(true, true)
    np.testing.assert_allclose(distortion.transform(given), given, atol=1e-9)


@pytest.mark.parametrize(
    ("surveyed", "mounting", "seed"),
    [(LEVEL, [0, 0, 0], 0), (ANY, [0, 0, 0], 1), (ANY, [0.05, 0.1, 0], 2), (ANY, [2, -1, 1], 3)],
)
def test_the_true_poses_may_be_in_other_frames(surveyed, mounting, seed):
    world, body = Rotation.random(rng=seed), Rotation.from_rotvec(mounting)

    def moved(true):
        return poses(world.apply(true[:, :3]) + 5, world * turns(true) * body)

    measured, true = survey(surveyed)
    distortion = PolynomialDistortion().fit(measured, moved(true))
    measured, true = survey(ANY[::-1], seed=1)
    corrected = distortion.transform(measured)
    assert degrees_off(corrected, moved(true)) < 0.01
    np.testing.assert_allclose(corrected[:, :3], moved(true)[:, :3], atol=1e-9)


def test_a_mounting_that_one_attitude_cannot_determine_is_a_warning():
    with pytest.warns(GazemlWarning, match="several attitudes"):
        PolynomialDistortion(2).fit(survey(LEVEL)[0], survey(ON_ITS_SIDE)[1])


@pytest.mark.parametrize(
    ("angle", "frame", "follows"),
    [(0, "auto", False), (90, "auto", True), (90, "same", False), (1, "different", True)],
)
def test_positions_alone_turn_orientations_by_the_change_of_frame_only(angle, frame, follows):
    measured, true = survey(ANY)
    world = Rotation.from_euler("z", angle, degrees=True)
    distortion = PolynomialDistortion(frame=frame).fit(measured, world.apply(true[:, :3]) + 2)
    corrected = distortion.transform(measured)
    if follows:
        assert degrees_off(corrected, poses(true[:, :3], world * turns(measured))) < 0.2
    else:
        assert (corrected[:, 3:] == measured[:, 3:]).all()


def test_attitude_terms_follow_a_sensor_with_unequal_coils():
    tracker = replace(room.TRACKER, gain_error=0.02, noise=(0, 0))
    pegs = room.pegboard()[schema.POSITION].to_numpy()
    true, other = (
        pd.DataFrame(poses(p, Rotation.random(len(p), rng=len(p))), columns=schema.HEAD)
        for p in (pegs.repeat(3, 0), room.sightings()[schema.POSITION])
    )
    plain, full = (
        PolynomialDistortion(attitude_degree=degree)
        .fit(tracker.measure(true), true)
        .transform(tracker.measure(other))
        for degree in (None, 1)
    )
    assert degrees_off(full, other) < 0.4 * degrees_off(plain, other)
    assert (full - other)[schema.POSITION].std().max() < 0.4 * (plain - other).std().iloc[:3].max()


@pytest.mark.parametrize("width", [3, 7])
def test_attitude_terms_need_several_attitudes(width):
    measured, true = survey(LEVEL)
    with pytest.raises(GazemlError, match="does not vary the sensor's attitude"):
        PolynomialDistortion(attitude_degree=0).fit(measured, true[:, :width])


def test_the_simulated_tracker_is_exact_without_metal_and_no_polynomial_with_it():
    true = room.sightings()
    clean = MagneticTracker(noise=(0, 0)).measure(true)
    assert degrees_off(clean, true) < 1e-9
    np.testing.assert_allclose(clean[schema.POSITION], true[schema.POSITION], atol=1e-12)
    measured = replace(room.TRACKER, noise=(0, 0)).measure(room.pegboard())
    assert PolynomialDistortion().fit(measured, room.pegboard()).scores_["position_m"].min() > 1e-3
