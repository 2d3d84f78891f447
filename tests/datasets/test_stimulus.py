import numpy as np
import pandas as pd
import pytest

from gazeml import Screen, schema
from gazeml.cli.main import main
from gazeml.datasets import SIMULATED_SCREEN, pursuit_path, target_grid

COMMAND = ["stimulus", "--screen-size", "2.2x1.6", "--resolution", "1024x768"]


@pytest.mark.parametrize("seed", range(4))
def test_pursuit_follows_the_paper(seed):
    target = pursuit_path(SIMULATED_SCREEN, rate=100, seed=seed)[schema.TARGET].to_numpy()
    steps = np.diff(target, axis=0)
    assert not steps.all(axis=1).any(), "never diagonal"
    assert np.abs(steps).max() == pytest.approx(1), "100 px/s"
    moving = steps.any(axis=1)
    runs = np.split(steps, np.flatnonzero(np.diff(moving)) + 1)[:-1]
    legs, rests = np.array([run.sum(axis=0) for run in runs[::2]]), runs[1::2]
    assert {len(rest) for rest in rests} <= {74, 75}
    assert np.abs(legs).max(axis=1).min() >= 100
    assert np.diff(np.sign(legs), axis=0).any(axis=1).all(), "turns after each rest"
    assert len(np.unique(target // np.divide((1024, 768), 3), axis=0)) >= 8


@pytest.mark.parametrize("resolution", [(3840, 200), (600, 2000), (16, 12)])
def test_targets_stay_on_any_screen(resolution):
    for make in (pursuit_path, target_grid):
        target = make(Screen((1, 1), resolution), 60)[schema.TARGET].to_numpy()
        assert ((target > 0) & (target < resolution)).all()


@pytest.mark.parametrize("grid", [(5, 4), (2, 2)])
def test_each_round_shows_each_point_once_and_none_follows_itself(grid):
    shown = target_grid(SIMULATED_SCREEN, grid=grid)[schema.TARGET].to_numpy()[::90]
    assert len(shown) == 200
    assert np.diff(shown, axis=0).any(axis=1).all()
    count = grid[0] * grid[1]
    assert all(len(np.unique(one, axis=0)) == count for one in shown.reshape(-1, count, 2))


def test_the_command_writes_both_tasks_on_one_clock_and_in_psychopy_pixels(tmp_path):
    path = tmp_path / "targets.csv"
    assert main([*COMMAND, "both", "--duration", "30", "--rate", "50", "-o", str(path)]) == 0
    table = pd.read_csv(path)
    np.testing.assert_allclose(table["time"], np.arange(3000) / 50)
    assert table["task"].tolist() == ["dynamic"] * 1500 + ["static"] * 1500
    np.testing.assert_allclose(table["psychopy_x"], table["target_u"] - 512, atol=1e-9)
    np.testing.assert_allclose(table["psychopy_y"], 384 - table["target_v"], atol=1e-9)


@pytest.mark.parametrize(
    "bad", [["--margin", "10"], ["--grid", "1x4"], ["--duration", "1e9"], ["--seed", "-1"]]
)
def test_the_command_refuses_what_cannot_be_shown(tmp_path, capsys, bad):
    assert main([*COMMAND, "grid", *bad, "-o", str(tmp_path / "t.csv")]) == 1
    assert capsys.readouterr().err.startswith("error: ")
    assert not list(tmp_path.iterdir())
