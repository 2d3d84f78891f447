import numpy as np
import pytest

import gazeml
from gazeml import schema
from gazeml.datasets import MUG_SCREEN, SIMULATED_SCREEN, simulate
from gazeml.errors import GazemlError


def split(table, offset, rate_error=0.0):
    """The eye with its targets, and the head on a clock to which `offset` must be added."""
    head, start = table[["time", *schema.HEAD]], table["time"].iloc[0]
    head = head.assign(time=start - offset + (head["time"] - start) / (1 + rate_error))
    return table.drop(columns=schema.HEAD), head


def search(streams, **options):
    return gazeml.align(*streams, head_offset="auto", **{"screen": SIMULATED_SCREEN} | options)


@pytest.fixture(scope="module")
def walk():
    return simulate(dynamic=60, static=0, seed=1)


@pytest.mark.parametrize("offset", [-0.045, 7200.3])
def test_milliseconds_or_hours_are_found(walk, offset):
    eye, head = split(walk, offset)
    found = search((eye[600:], head[:-300:2])).attrs
    assert found["head_offset"] == pytest.approx(offset, abs=0.01)
    assert 0 < found["head_offset_std"] < 0.01
    assert found["head_rate_error"] == 0


def test_a_rate_error_is_found_on_a_long_recording():
    found = search(split(simulate(dynamic=500, static=0, rate=30), -40, 3e-4)).attrs
    assert found["head_offset"] == pytest.approx(-40, abs=0.015)
    assert found["head_rate_error"] == pytest.approx(3e-4, abs=4e-5)


def test_a_calibration_finds_the_offset_without_targets(walk):
    model = gazeml.GeometricGaze(SIMULATED_SCREEN, max_rows=500).fit(walk, walk[schema.TARGET])
    fixations = simulate(dynamic=60, static=40, seed=1).query("task == 'static'")
    found = search(split(fixations.drop(columns=schema.TARGET), 12.5), screen=None, model=model)
    assert found.attrs["head_offset"] == pytest.approx(12.5, abs=0.02)
    with pytest.raises(GazemlError, match="Without targets, the person must mostly fixate"):
        search(split(walk.drop(columns=schema.TARGET), 12.5), model=model)


def test_the_grid_serves_with_a_person_who_stands():
    found = search(split(simulate("free", dynamic=0, static=90, seed=5), 12.5))
    assert found.attrs["head_offset"] == pytest.approx(12.5, abs=0.02)


@pytest.mark.parametrize("case", ["frozen", "chin rest", "another recording", "too short"])
def test_it_says_so_when_the_data_cannot_tell(walk, case):
    eye, head = split(walk, 3)
    if case == "frozen":
        head = head.assign(**head[schema.HEAD].iloc[0])
    elif case == "chin rest":
        eye, head = split(simulate("fixed", dynamic=60, static=0), 3)
    elif case == "another recording":
        head = split(simulate(dynamic=60, static=0, seed=2), 3)[1]
    else:
        eye = eye[:60]
    with pytest.raises(GazemlError, match="cannot be told from the data.*--head-offset"):
        search((eye, head))


def test_the_rigs_three_files(shared):
    rig = [
        gazeml.read(shared / "simulated/rig" / f) for f in ("eye.asc", "head.csv", "targets.csv")
    ]
    found, true = search(rig), gazeml.align(*rig, head_offset=5122.35)
    assert found.attrs["head_offset"] == pytest.approx(5122.35, abs=0.02)
    errors = []
    for table in (found, true):
        early, late = table[:30_000:10], table[30_000:]
        model = gazeml.HybridGaze(SIMULATED_SCREEN).fit(early, early[schema.TARGET])
        errors.append(np.nanmean(np.hypot(*(model.predict(late) - late[schema.TARGET]).T.values)))
    assert errors[0] < 1.15 * errors[1]


def test_a_change_of_task_is_no_rate_error(shared):
    found = search(split(gazeml.read(shared / "simulated/free.parquet"), 0.04)).attrs
    assert found["head_rate_error"] == 0
    assert found["head_offset"] == pytest.approx(0.04, abs=0.02)


def test_the_real_recording_with_its_head_shifted(shared):
    found = search(split(gazeml.read(shared / "mug/move_train.txt"), 3.2), screen=MUG_SCREEN)
    assert found.attrs["head_offset"] == pytest.approx(3.2, abs=0.03)
