"""Scene videos, their schedules, and joining them to the eye's clock."""

import cv2
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from gazeml import GazemlError
from gazeml.geometry.homography import SCENE, project, scene_matrices, shift
from gazeml.video import Frames, join, track_scene
from gazeml.video.rendering import SceneCamera, traffic_display
from gazeml.video.schedule import Schedule


@pytest.mark.parametrize("jobs", [1, 2])
def test_following_survives_a_jump_a_blank_and_a_late_change_of_content(tmp_path, jobs):
    contents = [traffic_display(7, 90), traffic_display(8, 90)]
    cameras = [SceneCamera(aim=(350 + 9 * n, 300), size=(160, 160), field=10) for n in range(8)]
    cameras[2] = SceneCamera((512, 384, -1500), (750, 520), -15, (160, 160), 10)
    shown = [0, 0, 0, 0, 0, 0, 1, 1]  # a frame later than the schedule says
    for number, (camera, row) in enumerate(zip(cameras, shown, strict=True)):
        frame = camera.render(contents[row], number)
        cv2.imwrite(str(tmp_path / f"{number}.png"), frame * (number != 3))
    schedule = pd.DataFrame({"time": [0, 1.0], "image": pd.Series(contents, dtype=object)})
    table = track_scene(Frames(tmp_path, rate=5), schedule, n_jobs=jobs)

    valid = np.arange(8) != 3
    assert table["scene_valid"].tolist() == valid.tolist()
    assert table["scene_image"][valid].tolist() == np.compress(valid, shown).tolist()
    true = np.where(valid[:, None], [camera.to_content([60, 90]) for camera in cameras], np.nan)
    assert_allclose(project(scene_matrices(table), [60, 90]), true, atol=0.3)


def test_a_schedule_may_come_from_a_spreadsheet(tmp_path):
    cv2.imwrite(str(tmp_path / "a.png"), np.zeros((20, 20), np.uint8))
    text = "\ufeffTime;Image;target_u;target_v\n0,5;a.png;10,5;20\n3;;;\n"
    (tmp_path / "schedule.csv").write_text(text, encoding="utf-8")
    schedule = Schedule(tmp_path / "schedule.csv")
    assert [schedule.candidates(time) for time in (0, 1, 4)] == [[], [0], []]
    assert_allclose(schedule.targets, [[10.5, 20], [np.nan, np.nan]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,picture\n0,a.png", "no column image"),
        ("time,image\n", "has no rows"),
        ("time,image\n1,\n0,\n", "row 2: the time is missing or goes back"),
        ("time,image\nsoon,\n", "time is not numeric"),
        ("time,image\n0,b.png", "no image .*b.png"),
        ("", "not a CSV file"),
    ],
)
def test_a_bad_schedule_is_explained(tmp_path, text, message):
    (tmp_path / "schedule.csv").write_text(text)
    with pytest.raises(GazemlError, match=message):
        Schedule(tmp_path / "schedule.csv")


def test_joining_interpolates_but_not_across_a_lost_or_dropped_frame():
    time = np.array([0, 1, 2, 3, 4, 6, 7]) / 10
    scene = pd.DataFrame([shift(100 * t, 0).ravel() for t in time], columns=SCENE).assign(time=time)
    scene.loc[2, SCENE] = np.nan
    eye = pd.DataFrame({"time": 5 + np.array([0.05, 0.1, 0.15, 0.32, 0.5, 0.7, 0.9])})
    table = join(eye, scene, scene_offset=5)
    assert_allclose(table["scene_h13"], [5, 10, np.nan, 32, np.nan, 70, np.nan])
    assert table["scene_valid"].equals(table["scene_h13"].notna())
    with pytest.raises(GazemlError, match="share no time"):
        join(eye, scene)
