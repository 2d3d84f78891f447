"""Head pointing, against sightings made with SciPy's rotations from a known rig."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from gazeml import GazemlError, GazemlWarning, PrimaryGaze, schema
from gazeml.datasets import walking_simulator as room
from gazeml.geometry.rotations import to_quaternions, to_rotation

SCREEN = replace(room.SCREEN, corners=None)
EXACT, LATER = room.sightings(aiming=0, seed=1), room.sightings(aiming=0, seed=2)
POINT, SIGHT = ["x", "y", "z"], ["sight_x", "sight_y", "sight_z"]


def fit(table, screen=SCREEN, **guess):
    return PrimaryGaze(screen, **guess).fit(table, table[schema.TARGET])


def misses(model, table):
    return np.hypot(*(model.predict(table) - table[schema.TARGET].to_numpy()).T)


def remounted(table, world, shift, mount):
    """As read by another transmitter, from a sensor that is turned on the head."""
    moved = table.copy()
    moved[schema.POSITION] = world.apply(table[schema.POSITION].to_numpy(copy=True)) + shift
    turned = world * to_rotation(schema.values(table, schema.QUATERNION)) * mount
    moved[schema.QUATERNION] = to_quaternions(turned)
    return moved


@pytest.fixture(scope="module")
def model():
    return fit(EXACT)


def test_exact_sightings_give_back_the_screen_and_the_line(model):
    assert misses(model, LATER).max() < 0.01
    np.testing.assert_allclose(model.screen_.corners, room.SCREEN.corners, atol=1e-4)
    np.testing.assert_allclose(model.eyes_[SIGHT], [[1, 0, 0]], atol=1e-4)
    np.testing.assert_allclose(model.eyes_[["y", "z"]], [room.EYE[1:]], atol=1e-4)


def test_what_cannot_be_determined_is_held_and_named(model):
    assert model.eyes_["x"].item() == pytest.approx(0, abs=2e-3)  # nearest to the sensor
    assert model.held_ == ["the eye's place along the line", "roll about the line"]
    assert list(model.eyes_) == POINT + SIGHT


def test_a_measured_guess_only_starts_the_fit_and_places_the_eye_along_the_line():
    corners = np.array(room.SCREEN.corners) + np.array([0.05, -0.04, 0.03])
    eye = room.EYE + np.array([0, 0.02, -0.02])
    model = fit(EXACT[::3], corners=corners, eye_position=eye, eye_direction=[10, 1, -1])
    assert misses(model, LATER).max() < 0.01
    np.testing.assert_allclose(model.eyes_[POINT], [room.EYE], atol=2e-3)


@pytest.mark.parametrize("seed", range(4))
def test_no_guess_is_needed_in_any_frame_or_mounting(seed):
    random = np.random.default_rng(seed)
    rig = Rotation.random(rng=random), random.normal(0, 3, 3), Rotation.random(rng=random)
    model = fit(remounted(EXACT.sample(12, random_state=seed), *rig))
    # So few sightings are not taken to be exact, and the priors keep some pull: 2 px is 0.1°.
    assert misses(model, remounted(LATER, *rig)).mean() < 2
    np.testing.assert_allclose(model.eyes_[SIGHT], [rig[2].inv().apply([1, 0, 0])], atol=0.03)


def test_error_bars_hold_and_one_wrong_target_does_no_harm():
    table, later = room.sightings(seed=3).sample(30, random_state=0), room.sightings(seed=4)
    clean = fit(table)
    uv, std = clean.predict(later, return_std=True)
    distances = (((uv - later[schema.TARGET]) / std) ** 2).sum(axis=1)
    assert (distances < -2 * np.log(0.05)).mean() >= 0.88
    assert 0.3 <= (distances < -2 * np.log(0.5)).mean() <= 0.85
    table.loc[table.index[0], schema.TARGET] += 400
    assert misses(fit(table), later).mean() < 1.2 * misses(clean, later).mean()


def test_checks_undo_a_slip_of_the_sight(model):
    slip = Rotation.from_rotvec([0, 2, -1], degrees=True)
    slipped = remounted(LATER, Rotation.identity(), 0, slip)
    check = slipped.iloc[[4]]
    corrected = model.correct_drift(check, check[schema.TARGET])
    assert misses(corrected, slipped).mean() < 0.1 * misses(model, slipped).mean()


def test_pupils_are_ignored_and_a_lost_head_gives_nan(model):
    table = LATER.iloc[:3].assign(pupil_x=np.nan, pupil_y=1.0)
    table.loc[1, "head_x"] = np.nan
    assert model.columns_ == schema.HEAD
    assert np.isnan(model.predict(table)[:, 0]).tolist() == [False, True, False]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (EXACT["place"] == 0, "standing places are too alike"),
        (EXACT["target_v"] < 50, "targets are too alike"),
    ],
)
def test_sightings_that_are_too_alike_give_a_warning(rows, message):
    with pytest.warns(GazemlWarning, match=message):
        fit(EXACT[rows])


@pytest.mark.parametrize(
    ("table", "guess", "message"),
    [
        (EXACT[::27], {}, "4 usable sightings"),
        (EXACT.drop(columns=schema.HEAD), {}, "needs the head's position"),
        (EXACT, {"eye_position": (76, -38, 102)}, "eye_position .* in metres"),
        (EXACT, {"eye_position": "left"}, "eye_position must be x, y, z"),
        (EXACT, {"eye_direction": (0, 0, 0)}, "not all zero"),
        (EXACT, {"corners": np.eye(3)}, "does not fit its size"),
    ],
)
def test_what_cannot_be_fitted_is_refused(table, guess, message):
    with pytest.raises(GazemlError, match=message):
        fit(table, **guess)
