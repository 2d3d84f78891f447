"""`inspect`, `align`, and the commands that take separate files."""

import numpy as np
import pandas as pd
import pytest

import gazeml
from gazeml import schema
from gazeml.cli.main import main
from gazeml.datasets import simulate
from gazeml.io import write
from gazeml.io.inspection import inspect

SCREEN = "--screen-size 2.2x1.6 --resolution 1024x768"
LATENCY = -0.08


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Two takes as three files each, whose head is stamped late, and the second as one table."""
    folder = tmp_path_factory.mktemp("takes")
    whole = simulate(dynamic=80, static=0, rate=50)
    for take, table in (("1", whole[:2500]), ("2", whole[2500:])):
        write(table[["time", "pupil_x", "pupil_y"]], folder / f"eye{take}.csv")
        head = table[schema.HEAD].assign(time=table["time"] - LATENCY)
        write(head, folder / f"head{take}.csv")
    write(head.assign(time=head["time"] + 900), folder / "restarted.csv")
    write(whole[["time", *schema.TARGET]], folder / "targets.csv")
    write(table, folder / "aligned.csv")
    return folder


@pytest.fixture
def run(folder, monkeypatch, capsys):
    monkeypatch.chdir(folder)

    def run(line, *more, status=0):
        capsys.readouterr()
        assert main([*line.split(), *map(str, more)]) == status
        return " ".join("".join(capsys.readouterr()).split())

    return run


def test_a_latency_is_saved_with_the_model_and_used_for_separate_files_only(run):
    files = "eye1.csv --head head1.csv --targets targets.csv"
    assert "Found the clock offset" in run(f"calibrate {files} {SCREEN} --method geometric -o m")
    assert gazeml.load("m").metadata_["head_latency"] == pytest.approx(LATENCY, abs=0.01)

    def miss(files):
        run(f"apply m {files} -o gaze.csv")
        gaze = pd.read_csv("gaze.csv")[["gaze_u", "gaze_v"]].to_numpy()
        return np.nanmedian(np.hypot(*(gaze - expected).T))

    expected = gazeml.load("m").predict(gazeml.read("aligned.csv"))
    assert miss("aligned.csv") < 1e-6
    assert miss("eye2.csv --head head2.csv") < 1.5
    assert miss("eye2.csv --head head2.csv --head-offset 0") > 4
    assert miss("eye2.csv --head restarted.csv --targets targets.csv --head-offset auto") < 2.5
    assert "do not overlap" in run("apply m eye2.csv --head restarted.csv -o gaze.csv", status=1)


def test_align_writes_one_table(run):
    said = run("align eye2.csv --head head2.csv --targets targets.csv --head-offset -0.08 -o a.pq")
    assert "Added -0.080 s" in said
    table, expected = gazeml.read("a.pq"), gazeml.read("aligned.csv")
    pd.testing.assert_frame_equal(table, expected[table.columns], atol=1e-6)
    assert table.attrs["head_offset"] == LATENCY
    assert "error:" in run("align eye2.csv --head head2.csv -o head2.csv", status=1)


def test_each_file_takes_its_own_options(run, files, saved, check_head):
    eye = saved("".join(f"{1000 * i / 120};{i};0\n" for i in range(6)), "eye.txt")
    targets = saved("onset,x,y\n0,-12,84\n", "log.csv")
    run(
        "align -o a.csv --body 2 --read columns.time=1 --read columns.pupil=2,3 "
        "--read time_unit=ms --targets-read columns.time=onset --targets-read columns.target=x,y "
        "--targets-read target_origin=centre --targets-read resolution=1024,768",
        *(eye, "--targets", targets, "--head", files / "polhemus.txt"),
        *("--head-mapping", files / "polhemus.toml"),
    )
    check_head(table := gazeml.read("a.csv"))
    assert table[schema.TARGET].drop_duplicates().to_numpy().tolist() == [[500, 300]]


def test_screen_gaze_with_a_head_is_refused(run, files, saved):
    eye = saved((files / "eyelink.asc").read_text().replace("HREF", "GAZE"))
    said = run("align -o a.csv --head head1.csv", eye, status=1)
    assert "holds screen gaze" in said


def test_inspect_gives_the_facts(run, files):
    said = run("inspect", files / "eyelink.asc")
    for fact in (
        "format eyelink signal head-referenced angle rows 6 rate 500 Hz",
        "length 1.002 s, from 1.000 s gaps 1, 0.994 s in all",
        "left eye 50.0%, right eye 33.3%",
        "suspect nothing",
    ):
        assert fact in said
    assert "head 16.7%" in run("inspect --body head", files / "motive.csv")


@pytest.mark.parametrize(
    ("change", "note"),
    [
        (lambda t: t.assign(time=t["time"] % 10), "clock resets at row 501"),
        (lambda t: t.assign(time=t["time"].round(1)), "have the time of the row before"),
        (lambda t: t.drop(columns="time"), "no time column"),
        (lambda t: t.drop(columns="head_qw"), "lacks head_qw"),
        (lambda t: t.assign(pupil_x=1.0), "signal is constant"),
        (lambda t: t.fillna({"pupil_x": -9999, "pupil_y": -9999}), "option missing"),
        (lambda t: t.fillna({"pupil_x": 0, "pupil_y": 0}), "is at 0, 0"),
        (lambda t: t.assign(**1000 * t[schema.POSITION]), "looks like millimetres"),
        (lambda t: t.assign(**1.1 * t[schema.QUATERNION]), "not of length 1"),
        (lambda t: t.iloc[t.index // 2 * 2].assign(time=t["time"].to_numpy()), "polled too fast"),
    ],
)
def test_inspect_names_what_is_suspect(folder, tmp_path, change, note):
    assert inspect(folder / "aligned.csv").suspect == []
    write(change(gazeml.read(folder / "aligned.csv")), tmp_path / "a.parquet")
    assert note in " ".join(inspect(tmp_path / "a.parquet").suspect)
