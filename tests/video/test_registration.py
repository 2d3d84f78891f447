"""Single scene frames against the screen's content."""

import cv2
import numpy as np
import pytest
from numpy.testing import assert_allclose

from gazeml import GazemlError
from gazeml.video import register
from gazeml.video.rendering import SceneCamera, text_page, traffic_display

POINTS = np.stack(np.meshgrid(*[np.linspace(0, 255, 9)] * 2), axis=-1).reshape(-1, 2)


def test_a_15_degree_camera_is_placed_to_a_fraction_of_an_arcminute():
    errors = []
    for seed, zoom in enumerate([0.55, 1.5, 3.0, 7.5]):
        camera = SceneCamera.random(seed, (zoom, zoom))
        content = (traffic_display, text_page)[seed % 2 == 0](seed)
        true = camera.to_content(POINTS)
        shown = ((true > 0) & (true < (1024, 768))).all(axis=1)
        found = register(camera.render(content), content).to_frame(true[shown])
        pixels = np.linalg.norm(found - POINTS[shown], axis=1).mean()
        errors.append(60 * np.degrees(pixels / camera.focal_length))
    assert np.median(errors) < 0.3
    assert max(errors) < 1


def test_zoom_roll_and_points_agree_with_an_affine_warp():
    content = cv2.resize(traffic_display(5, aircraft=90), (1280, 720))
    turn = np.radians(-19)
    matrix = np.c_[2 * np.array([[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]])]
    matrix = np.c_[matrix, [250.3, 260.8]]
    smooth = cv2.GaussianBlur(content, (0, 0), 1.5)
    frame = cv2.warpAffine(smooth, matrix, (320, 200), flags=cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP)
    found = register(frame / 255, np.dstack([content] * 3))
    assert (found.zoom, found.roll) == pytest.approx((2, -19), abs=0.01)
    points = np.array([[0, 0], [319, 0], [160, 199]])
    assert_allclose(found.to_content(points), points @ matrix[:, :2].T + matrix[:, 2], atol=0.15)
    with pytest.raises(GazemlError, match="rows of x and y"):
        found.to_content([1, 2, 3])


def test_another_page_of_text_does_not_match_by_its_lines():
    assert register(SceneCamera.random(109).render(text_page(109), 109), text_page(1109)) is None


def test_a_blank_or_tiny_image_matches_nothing():
    content = traffic_display()
    frame = SceneCamera().render(content)
    assert register(np.full((64, 64), 90), content) is None
    assert register(frame[:64, :64], np.zeros((200, 300))) is None
    assert register(frame[:4, :4], content) is None
    assert register(frame, content[:4, :4]) is None
