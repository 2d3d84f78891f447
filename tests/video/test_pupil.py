"""The pupil in single images."""

import math
from dataclasses import replace

import cv2
import numpy as np
import pytest
from numpy.testing import assert_allclose

from gazeml import GazemlError
from gazeml.video import find_pupil
from gazeml.video.ellipses import axes, fit
from gazeml.video.rendering import EyeImage

EYE = EyeImage(center=(150.3, 110.7), axes=(60.0, 44.0), angle=25.0, reflections=((165.0, 118.0),))


def error(eye):
    pupil = find_pupil(eye.render())
    return math.dist(pupil.center, eye.center) if pupil else math.inf


def test_rendered_eyes_with_every_nuisance():
    errors = np.array([error(EyeImage.random(seed)) for seed in range(20_000, 20_080)])
    assert np.median(errors) < 0.2
    assert np.mean(errors < 5) >= 0.95


@pytest.mark.parametrize("radius", [6, 20, 100])
def test_pixel_centres_are_at_whole_numbers(radius):
    y, x = (np.mgrid[:1280, :1600] + 0.5) / 4 - 0.5
    fine = np.where(np.hypot(x - 210.25, y - 150.6) < radius, 30, 140).astype(np.uint8)
    pupil = find_pupil(cv2.resize(fine, (400, 320), interpolation=cv2.INTER_AREA))
    assert_allclose(pupil.center, (210.25, 150.6), atol=0.1)
    assert_allclose(pupil.axes, 2 * radius, atol=0.3)
    assert pupil.confidence == 1


def test_the_ellipse_has_its_axes_and_angle():
    pupil = find_pupil(EYE.render())
    assert_allclose(pupil.axes, EYE.axes, atol=0.4)
    assert pupil.angle == pytest.approx(EYE.angle, abs=1)


def test_the_fit_agrees_with_opencv():
    turn = np.linspace(0, 5, 40)
    points = np.c_[30 * np.cos(turn) + 8 * np.sin(turn), 18 * np.sin(turn)] + np.array([70, 50])
    ours, (centre, lengths, _) = fit(points, np.ones(40), 0.0), cv2.fitEllipse(np.float32(points))
    assert_allclose(ours[:2], centre, atol=1e-3)
    assert_allclose(2 * np.array(axes(ours)[:2]), sorted(lengths, reverse=True), atol=1e-3)


@pytest.mark.parametrize(
    "change",
    [
        {"lid": 0.3},
        {"mascara": True, "lashes": 60, "lid": -0.1},
        {"border": True},
        {"levels": (90.0, 105.0, 130.0), "noise": 2.0},
        {"reflections": ((177.0, 120.0), (140.0, 100.0), (125.0, 110.0))},
    ],
    ids=["lid", "mascara", "border", "low contrast", "highlights on the margin"],
)
def test_a_nuisance_leaves_the_centre_in_place(change):
    assert error(replace(EYE, **change)) < 0.5


def test_mascara_that_joins_the_pupil_costs_a_pixel_and_the_confidence_tells_when_more():
    eyes = [replace(EYE, mascara=True, lashes=60, lid=0.1, seed=seed) for seed in range(20)]
    errors = np.array([error(eye) for eye in eyes])
    confidence = np.array([find_pupil(eye.render()).confidence for eye in eyes])
    assert np.median(errors) < 1.5
    assert confidence.max() < 0.8
    assert errors[confidence >= 0.6].max() < 3  # the default limit on a tracker's confidence


def test_confidence_falls_as_the_lid_comes_down():
    shares = [find_pupil(replace(EYE, lid=lid).render()).confidence for lid in (-0.4, 0.1, 0.3)]
    assert shares[0] > 0.9 > shares[1] > shares[2]


def test_a_closed_eye_seldom_gives_a_pupil():
    closed = [replace(EyeImage.random(seed), lid=3, reflections=()) for seed in range(500, 540)]
    assert sum(find_pupil(eye.render()) is not None for eye in closed) <= 4


def test_no_pupil_gives_none():
    rng = np.random.default_rng(0)
    plain = [np.full((120, 160), level, np.uint8) for level in (0, 128, 255)]
    others = [rng.integers(0, 256, (240, 320), np.uint8), np.tile(np.arange(200.0), (150, 1))]
    for image in [*plain, *others, np.zeros((3, 3)), np.full((50, 50), np.nan)]:
        assert find_pupil(image) is None


def test_depth_colour_and_layout_do_not_matter():
    image = EYE.render()
    fixed = image.copy()
    fixed.flags.writeable = False
    for same in image / 255, image * np.uint16(16), np.dstack([image] * 3), fixed:
        assert_allclose(find_pupil(same).center, EYE.center, atol=0.1)
    assert_allclose(find_pupil(image.T).center, EYE.center[::-1], atol=0.1)


@pytest.mark.parametrize("image", [None, "eye.png", np.zeros(9), np.zeros((0, 4))])
def test_what_is_no_image_is_refused(image):
    with pytest.raises(GazemlError, match="must be an array of numbers"):
        find_pupil(image)
