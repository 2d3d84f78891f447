"""Eye videos: reflections, blinks, and two real recordings."""

from dataclasses import replace

import cv2
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage

from gazeml import GazemlError, GazemlWarning
from gazeml.video import Frames, find_pupil, track_eye
from gazeml.video.reflections import find_spots
from gazeml.video.rendering import EyeImage

SMALL = EyeImage(size=(160, 120), center=(80.0, 60.0), axes=(36.0, 34.0), iris=90.0, lashes=10)


def film(folder, images):
    for number, image in enumerate(images):
        cv2.imwrite(str(folder / f"{number}.bmp"), image)
    return Frames(folder, rate=60)


def blinks(table):
    runs = ndimage.find_objects(ndimage.label(table["blink"])[0])
    return [(run.start, run.stop - 1) for (run,) in runs]


def test_reflections_keep_their_identity_when_one_is_hidden(tmp_path):
    sway = np.c_[14 * np.sin(np.arange(40) / 5), 5 * np.cos(np.arange(40) / 7)]
    lamps = SMALL.center + 0.5 * sway[:, None] + np.array([[-13, 8], [0, -6], [13, 8]])
    lamps[10:14, 0] = lamps[25:28, 2] = np.nan
    eyes = [
        replace(SMALL, center=tuple(SMALL.center + move), reflections=tuple(map(tuple, shown)))
        for move, own in zip(sway, lamps, strict=True)
        for shown in [own[np.isfinite(own[:, 0])]]
    ]
    frames = film(tmp_path, [eye.render(number) for number, eye in enumerate(eyes)])
    table = track_eye(frames)
    found = table[["cr_x", "cr_y", "cr2_x", "cr2_y", "cr3_x", "cr3_y"]]
    assert_allclose(found, lamps.reshape(-1, 6), atol=0.4)
    assert np.nanmedian(abs(found - lamps.reshape(-1, 6))) < 0.1
    assert blinks(table) == []
    pd.testing.assert_frame_equal(track_eye(frames, n_jobs=2), table)
    assert "cr_x" not in track_eye(frames, reflections=0)


def test_a_reflection_crosses_the_pupils_margin_without_a_bias():
    for reach in range(24, 40, 2):
        spot = 160.2 + 0.6 * reach, 120.4 + 0.8 * reach
        image = EyeImage(axes=(64.0, 64.0), iris=180.0, reflections=(spot,)).render()
        assert_allclose(find_spots(image, find_pupil(image))[0, :2], spot, atol=0.1)


def test_a_blink_is_told_from_a_lamp_that_goes_out(tmp_path):
    images = [replace(SMALL, lid=2 if 10 <= n < 16 else -0.4).render(n) for n in range(40)]
    images[28:32] = [np.zeros_like(images[0])] * 4
    table = track_eye(film(tmp_path, images))
    assert blinks(table) == [(10, 15)]
    assert table.index[table["pupil_x"].isna()].tolist() == [*range(10, 16), *range(28, 32)]
    assert (table["confidence"][table["pupil_x"].isna()] == 0).all()


@pytest.mark.parametrize("count", [1, 5])
def test_a_video_with_no_eye_says_so(tmp_path, count):
    with pytest.warns(GazemlWarning, match="no pupil was found"):
        table = track_eye(film(tmp_path, [np.full((60, 80), 90, np.uint8)] * count))
    assert len(table) == count
    assert blinks(table) == []


def test_the_number_of_reflections_is_checked():
    with pytest.raises(GazemlError, match="must be 0 to 8"):
        track_eye("eye.mp4", reflections=9)


def test_the_three_real_blinks_are_found_and_no_others(shared):
    table = track_eye(shared / "video" / "eyeloop_human_3blink.mp4")
    labelled = [(18, 36), (134, 148), (206, 216)]
    assert_allclose(blinks(table), labelled, atol=3)
    is_open = table.drop([n for first, last in labelled for n in range(first, last + 1)])
    assert (is_open["confidence"] >= 0.6).mean() > 0.9
    assert is_open["cr_x"].notna().mean() > 0.9
    assert is_open["pupil_x"].diff().abs().median() < 0.5


def test_a_real_pupil_is_followed_to_wide_angles_and_under_the_lid(shared):
    table = track_eye(shared / "video" / "deepvog_demo.mp4")
    is_open = table.drop([3, *range(930, 939), *range(1077, 1090)])
    assert (is_open["confidence"] >= 0.6).mean() > 0.9
    assert table["blink"][1081:1085].all()
    assert not is_open["blink"].any()
    assert (table["cr2_x"] - table["cr_x"]).dropna().between(15, 60).all()
