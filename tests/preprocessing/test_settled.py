import numpy as np
import pandas as pd
import pytest

from gazeml import GazemlError
from gazeml.datasets import SIMULATED_SCREEN, fetch_mug, pursuit_path, target_grid
from gazeml.preprocessing.settled import settled


@pytest.mark.parametrize(
    ("dwell", "settle", "dropped"),
    [(1.5, 1.25, 1.25), (3, 1.25, 1.25), (0.6, 1.25, 0.5), (1.5, 0.3, 0.3), (1.5, 0, 0)],
)
def test_drops_the_settling_time_or_five_sixths(dwell, settle, dropped):
    table = target_grid(SIMULATED_SCREEN, 10 * dwell, rate=100, dwell=dwell)
    per_target = round(100 * dwell)
    expected = np.arange(len(table)) % per_target >= round(100 * dropped)
    assert (settled(table, settle) == expected).all()


@pytest.mark.parametrize("seed", range(8))
def test_pursuit_with_dropped_frames_and_whole_pixels_has_no_jump(seed):
    rng = np.random.default_rng(seed)
    table = pursuit_path(SIMULATED_SCREEN, 60, rate=rng.choice([30, 60, 250]), seed=seed)
    table = table.round({"target_u": 0, "target_v": 0})
    assert settled(table[rng.random(len(table)) > 0.1]).all()


def test_a_dropout_just_before_the_target_rests_is_no_jump():
    time = np.arange(300) / 100
    table = pd.DataFrame({"time": time, "target_u": 100 * np.minimum(time, 2), "target_v": 0.0})
    assert settled(table[(time < 1.75) | (time > 2)]).all()


def test_a_target_held_between_display_frames_is_no_jump():
    frames = pursuit_path(SIMULATED_SCREEN, 20, rate=30, speed=400)
    table = frames.loc[frames.index.repeat(20)]
    assert settled(table.assign(time=np.arange(len(table)) / 600)).all()


def test_a_jump_out_of_pursuit_counts():
    time = np.arange(400) / 100
    u = np.where(time < 2, 100 * time, 500)
    keep = settled(pd.DataFrame({"time": time, "target_u": u, "target_v": 0.0}))
    assert (keep == ((time < 2) | (time >= 3.25))).all()


def test_a_blank_restarts_the_wait_but_one_missing_row_does_not():
    time = np.arange(700) / 100
    table = pd.DataFrame({"time": time, "target_u": 5.0, "target_v": 5.0})
    table.loc[[150, *range(300, 400)], "target_u"] = np.nan
    assert (settled(table) == (((time >= 1.25) & (time < 4)) | (time >= 5.25))).all()


def test_joined_recordings_are_treated_as_if_apart():
    one = target_grid(SIMULATED_SCREEN, 6)
    assert (settled(pd.concat([one, one])) == np.tile(settled(one), 2)).all()


def test_independent_rows_are_all_kept():
    table = target_grid(SIMULATED_SCREEN, 30)
    assert settled(table.drop(columns="time")).all()
    assert settled(table.iloc[::90]).all()
    assert settled(table.iloc[:0]).shape == (0,)


def test_a_negative_time_is_refused():
    with pytest.raises(GazemlError, match="zero or more"):
        settled(target_grid(SIMULATED_SCREEN, 3), -1)


def test_real_recording_matches_its_published_count(shared):
    dynamic, static = fetch_mug(shared / "mug")
    assert settled(dynamic).all()
    # 2,782 rows lie over 1,250 ms after a jump. The first target and five sixths add a few.
    assert 2782 <= settled(static).sum() <= 2840
