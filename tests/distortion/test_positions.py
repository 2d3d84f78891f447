"""Correcting positions, against closed forms, scikit-learn and the real room."""

from itertools import product

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures

from gazeml import GazemlError, GazemlWarning, PolynomialDistortion
from gazeml.io.survey import read_survey


def cloud(n, seed=0):
    return np.random.default_rng(seed).uniform(-1, 1, (n, 3))


def bend(points, degree):
    terms = PolynomialFeatures(degree).fit_transform(points)
    return points + terms @ np.random.default_rng(degree).normal(0, 0.015, (terms.shape[1], 3))


def noisy(points, spread=0.001):
    return points + np.random.default_rng(9).normal(0, spread, points.shape)


def miss(a, b):
    return np.linalg.norm(np.asarray(a) - np.asarray(b), axis=1)


def test_degree_four_is_least_squares_on_35_terms():
    measured, other = cloud(150), cloud(50, 1)
    true = measured + 0.05 * np.sin(3 * measured[:, ::-1])
    peer = make_pipeline(PolynomialFeatures(4), LinearRegression()).fit(measured, true)
    distortion = PolynomialDistortion().fit(measured, true)
    assert distortion.n_terms_ == 35
    np.testing.assert_allclose(distortion.transform(other), peer.predict(other), atol=1e-10)


@pytest.mark.parametrize("degree", [1, 4, 6])
@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1e-4, 3), (1e4, -1e7), ((5, 1, 0.3), 100)])
def test_a_polynomial_is_recovered_at_any_scale_offset_and_frame(degree, scale, offset):
    turn = Rotation.random(rng=degree)
    survey, other = cloud(250), cloud(50, 1)
    measured = [p * scale + offset for p in (survey, other)]
    true = [turn.apply(bend(p, degree) * scale) - offset for p in (survey, other)]
    distortion = PolynomialDistortion(degree).fit(measured[0], true[0])
    assert miss(distortion.transform(measured[1]), true[1]).max() < 1e-8 * np.max(scale)


@pytest.mark.parametrize("degree", [1, 2, 3, 5])
@pytest.mark.parametrize("noise", [0, 0.001])
def test_auto_finds_the_degree(degree, noise):
    measured = cloud(250)
    true = noisy(bend(measured, degree), noise)
    assert PolynomialDistortion("auto").fit(measured, true).degree_ == degree


def test_repeated_readings_are_held_out_together():
    measured = cloud(60)
    true = noisy(bend(measured, 2), 0.005)
    once = PolynomialDistortion("auto").fit(measured, true)
    often = PolynomialDistortion("auto").fit(
        *(noisy(p.repeat(8, 0), 1e-6) for p in (measured, true))
    )
    np.testing.assert_allclose(often.scores_, once.scores_, rtol=0.01)


def test_the_residual_follows_a_local_bump():
    def field(points):
        return bend(points, 2) + 0.1 * np.exp(-np.sum((points - 0.3) ** 2, 1, keepdims=True) / 0.2)

    measured, other = cloud(250), 0.8 * cloud(200, 1)
    plain, local = (
        miss(fit.fit(measured, noisy(field(measured))).transform(other), field(other)).mean()
        for fit in (PolynomialDistortion(), PolynomialDistortion(residual=True))
    )
    assert local < 0.4 * plain


@pytest.mark.parametrize("degree", [4, "auto"])
def test_a_robust_fit_ignores_and_names_wrong_points(degree):
    measured, other = cloud(250), 0.9 * cloud(100, 1)
    true = noisy(bend(measured, 3))
    true[:20] += Rotation.random(20, rng=0).apply([0.2, 0, 0])
    measured[20] += 50
    distortion = PolynomialDistortion(degree, robust=True).fit(measured, true)
    assert miss(distortion.transform(other), bend(other, 3)).mean() < 0.001
    assert np.flatnonzero(distortion.outliers_).tolist() == list(range(21))
    assert distortion.outside([[20.0, 20, 20]]).all()


def test_three_planes_do_not_let_the_fit_swing_between_them():
    def read(true):
        return true + 0.03 * np.sin(true[:, ::-1] + 1)

    true = np.array(list(product(np.linspace(-1, 1, 6), np.linspace(-1, 1, 6), [-1, 0, 1.0])))
    between = cloud(100)
    distortion = PolynomialDistortion().fit(noisy(read(true), 0.003), true)
    peer = make_pipeline(PolynomialFeatures(4), LinearRegression()).fit(
        noisy(read(true), 0.003), true
    )
    assert distortion.n_terms_ == 31  # less z^3, and z^3 times x, y or z
    ours = miss(distortion.transform(read(between)), between).mean()
    assert ours < 0.005 and ours < 0.2 * miss(peer.predict(read(between)), between).mean()


def test_outside_is_the_hull_less_wide_gaps():
    grid = np.array(list(product(np.linspace(0, 1, 11), repeat=2)))
    corner = grid[grid.min(axis=1) < 0.15]  # an L
    survey = np.vstack([np.column_stack([corner, np.full(len(corner), z)]) for z in (0, 0.1, 0.2)])
    distortion = PolynomialDistortion(1).fit(survey, survey)
    assert not distortion.outside(survey).any()
    places = [[0.55, 0.05, 0.15], [0.55, 0.05, 0.25], [0.5, 0.5, 0.1], [1, 1, 0.1], [np.nan, 9, 9]]
    assert distortion.outside(places).tolist() == [False, True, True, True, False]
    np.testing.assert_allclose(distortion.transform(places[:4]), places[:4], atol=1e-12)


def test_a_fold_is_a_warning():
    true = cloud(300)
    measured = true * [0, 1, 1] + np.sin(2.4 * true) * [1, 0, 0]
    with pytest.warns(GazemlWarning, match="folds over"):
        PolynomialDistortion().fit(measured, true)


def test_different_units_are_a_warning():
    with pytest.warns(GazemlWarning, match="0.0254 times"):
        PolynomialDistortion(1).fit(cloud(20), 0.0254 * cloud(20))


_FLAT = Rotation.random(rng=0).apply(cloud(100) * [1, 1, 0.001])


@pytest.mark.parametrize("robust", [False, True])
@pytest.mark.parametrize(
    ("measured", "true", "message"),
    [
        (cloud(34), cloud(34), "too few points.*35 terms"),
        (cloud(20).repeat(5, 0), cloud(20).repeat(5, 0), "20 distinct places"),
        (cloud(0), cloud(0), "too few points"),
        (cloud(50), cloud(50) * np.nan, "0 usable rows"),
        (bend(_FLAT, 2), _FLAT, "is flat"),
        (cloud(50), cloud(50) * [1, 1, -1], "mirror image"),
        (cloud(50), cloud(49), "50 measured poses and 49"),
        (cloud(50), cloud(50)[:, :2], "FrozenEstimator"),
        (cloud(50)[:, :1], cloud(50), r"shape \(50, 1\)"),
        ("survey.csv", cloud(50), "array of numbers"),
    ],
)
def test_a_survey_that_cannot_be_fitted_is_refused(measured, true, message, robust):
    with pytest.raises(GazemlError, match=message):
        PolynomialDistortion(robust=robust).fit(measured, true)


@pytest.mark.parametrize(
    "setting",
    [
        {"degree": 0},
        {"degree": 2.5},
        {"degree": "best"},
        {"orientation": "quaternion"},
        {"attitude_degree": True},
        {"residual": "yes"},
        {"frame": None},
    ],
)
def test_a_bad_setting_is_named(setting):
    with pytest.raises(GazemlError, match=f"^{next(iter(setting))} is"):
        PolynomialDistortion(**setting).fit(cloud(50), cloud(50))


@pytest.mark.parametrize(
    ("settings", "limit"), [({"degree": 4}, 0.112), ({"degree": "auto", "residual": True}, 0.085)]
)
def test_the_real_room(shared, settings, limit):
    measured, true = read_survey(shared / "magnetic" / "points.csv")
    assert miss(measured, true).mean() == pytest.approx(0.438, abs=0.001)
    folds = KFold(10, shuffle=True, random_state=0)
    with pytest.warns(GazemlWarning, match="folds over"):
        held_out = np.empty(true.shape)
        for fit, test in folds.split(measured):
            distortion = PolynomialDistortion(**settings).fit(measured.iloc[fit], true.iloc[fit])
            held_out[test] = distortion.transform(measured.iloc[test])
    assert miss(held_out, true).mean() <= limit
