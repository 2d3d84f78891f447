import gzip
import re
import struct

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import gazeml
from gazeml.errors import GazemlError, GazemlWarning

#: Each file with its format, its head's name, and its first time.
TRACKERS = {
    "motive.csv": ("motive", "head", 0),
    "vicon.csv": ("vicon", "head", 0),
    "vicon_quaternion.csv": ("vicon", None, 0),
    "qualisys.tsv": ("qualisys", "head", 0),
    "qualisys_untimed.tsv": ("qualisys", "head", 0),
    "dtrack.drf": ("dtrack", 1, 36000),
}
SAVED_AS = {
    "plain": str.encode,
    "windows": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "no last line end": lambda text: text.rstrip("\n").encode(),
}


@pytest.mark.parametrize("save", SAVED_AS)
@pytest.mark.parametrize("name", TRACKERS)
def test_every_tracker_gives_the_same_poses(files, saved, check_head, name, save):
    kind, body, start = TRACKERS[name]
    table = gazeml.read(saved(SAVED_AS[save]((files / name).read_text())), body=body)
    check_head(table)
    np.testing.assert_allclose(table["time"] - start, np.arange(6) / 120, atol=5e-6)
    assert (table.attrs["format"], table.attrs["signal"]) == (kind, None)


@pytest.mark.parametrize("name", ["motive.csv", "vicon.csv", "qualisys.tsv"])
def test_exports_saved_again_by_a_european_spreadsheet(files, saved, check_head, name):
    rows = [re.split("[,\t]", line) for line in (files / name).read_text().splitlines()]
    width = max(map(len, rows))
    text = "".join(";".join(row + [""] * (width - len(row))) + "\r\n" for row in rows)
    check_head(gazeml.read(saved(text.replace(".", ",")), body="head"))


@pytest.mark.parametrize("name", ["motive.csv", "vicon.csv"])
def test_exports_with_spaces_around_their_cells(files, saved, check_head, name):
    check_head(gazeml.read(saved((files / name).read_text().replace(",", " , ")), body="head"))


def test_motive_without_its_column_of_times_is_refused(files, saved):
    with pytest.raises(GazemlError, match="no column 'Time'"):
        gazeml.read(saved((files / "motive.csv").read_text().replace(",Time", ",X")), body="head")


@pytest.mark.parametrize("name", [name for name in TRACKERS if TRACKERS[name][1]])
def test_bodies_are_listed(files, name):
    bodies = "'0', '1'" if name == "dtrack.drf" else "'wand', 'head'"
    with pytest.raises(GazemlError, match=f"several rigid bodies: {bodies}.*--body"):
        gazeml.read(files / name)
    with pytest.raises(GazemlError, match=f"no single rigid body 'hat'.*{bodies}"):
        gazeml.read(files / name, body="hat")


@pytest.mark.parametrize("name", TRACKERS)
def test_a_cut_last_line_costs_that_line(files, saved, name):
    text = (files / name).read_text().partition("\nTrajectories")[0].rstrip()
    text = text.removesuffix("\n3d 0")
    whole = gazeml.read(files / name, body=TRACKERS[name][1])
    with pytest.warns(GazemlWarning, match="last line.*cut short"):
        table = gazeml.read(saved(text[:-30]), body=TRACKERS[name][1])
    assert table.equals(whole[:5])


@pytest.mark.parametrize(
    "text",
    [
        "Format Version,1.23\n\n,Type,Marker\n,Name,a\n,ID,1\n,,Position\nFrame,Time,X\n0,0,1\n",
        "Trajectories\n100\n,,a:b,,\nFrame,Sub Frame,X,Y,Z\n,,mm,mm,mm\n1,0,1,2,3\n",
        "NO_OF_FRAMES\t1\nFREQUENCY\t100\nDATA_INCLUDED\t3D\nMARKER_NAMES\ta\n1\t2\t3\n",
        "fr 1\nts 1.0\n3d 1 [1 1.000][1 2 3]\n",
    ],
)
def test_markers_alone_say_what_to_export(saved, text):
    with pytest.raises(GazemlError, match="markers only.*(export|output)"):
        gazeml.read(saved(text))


def test_a_motive_body_is_chosen_by_id_or_in_any_case(files, check_head):
    check_head(gazeml.read(files / "motive.csv", body=2))
    check_head(gazeml.read(files / "motive.csv", body="HEAD"))


def motive(true_head, order="XYZ", kind="Rigid Body", space="Global"):
    """An export with Euler angles, whose columns are X, Y, Z in whatever order they apply."""
    angles = true_head[1].as_euler(order, degrees=True)[:, [order.index(a) for a in "XYZ"]]
    lines = [
        f"Format Version,1.23,Export Frame Rate,120,Rotation Type,{order},"
        f"Length Units,Centimeters,Coordinate Space,{space}\n",
        ",Type" + f",{kind}" * 6,
        ",Name" + ",p01:Head" * 6,
        ",ID" + ",1" * 6,
        "," + ",Rotation" * 3 + ",Position" * 3,
        "Frame,Time (Seconds),X,Y,Z,X,Y,Z",
    ]
    rows = np.column_stack([range(6), np.arange(6) / 120, angles, 100 * true_head[0]])
    return "\n".join([*lines, *(",".join(map(str, row)) for row in rows), ""])


@pytest.mark.parametrize("order", ["XYZ", "ZXY"])
def test_motive_euler_angles(saved, true_head, check_head, order):
    check_head(gazeml.read(saved(motive(true_head, order))), lost=())


def test_a_motive_bone_serves_unless_it_is_relative_to_its_parent(saved, true_head, check_head):
    check_head(gazeml.read(saved(motive(true_head, kind="Bone"))), lost=())
    with pytest.raises(GazemlError, match="parent.*Global"):
        gazeml.read(saved(motive(true_head, kind="Bone", space="Local")))


def test_vicon_euler_angles_need_their_order(saved, true_head, check_head):
    rows = np.column_stack([true_head[1].as_euler("XYZ", degrees=True), 1000 * true_head[0]])
    text = "Objects\n120\n,,Global Angle (Euler) a:a\nFrame,Sub Frame,RX,RY,RZ,TX,TY,TZ\n"
    text += ",,deg,deg,deg,mm,mm,mm\n"
    text += "".join(f"{i},0,{','.join(map(str, row))}\n" for i, row in enumerate(rows, 1))
    with pytest.raises(GazemlError, match="euler_order"):
        gazeml.read(saved(text))
    check_head(gazeml.read(saved(text), euler_order="XYZ"), lost=())
    check_head(gazeml.read(saved(text.replace("Euler", "Euler XYZ"))), lost=())


@pytest.mark.parametrize("lost", [0, 3])
def test_qualisys_frames_with_empty_cells_keep_their_place(files, saved, check_head, lost):
    lines = (files / "qualisys_untimed.tsv").read_text().replace("NULL", "").splitlines()
    if not lost:
        lines[-6] = "\t" * 33
    table = gazeml.read(saved("\n".join([*lines, ""])), body="head")
    check_head(table, lost=(lost, 3))
    np.testing.assert_allclose(table["time"], np.arange(6) / 120)


def test_qualisys_without_its_header_names_bodies_by_their_columns(files, saved, check_head):
    text = (files / "qualisys.tsv").read_text()
    check_head(gazeml.read(saved(text[text.index("Frame\tTime") :]), body="head"))


def test_a_qualisys_body_whose_name_starts_with_a_digit(files, saved, check_head):
    lines = (files / "qualisys.tsv").read_text().replace("wand", "3D wand").splitlines()
    untimed = [re.sub(r"^(Frame\tTime|\d+\t[\d.]+)\t", "", line) for line in lines]
    check_head(gazeml.read(saved("\n".join([*untimed, ""])), body="head"))


def test_a_dtrack_recording_has_binary_bytes_before_each_frame(files, saved, check_head):
    frames = re.split(b"(?=fr )", (files / "dtrack.drf").read_bytes().replace(b"\n", b"\r\n"))[1:]
    stamps = [0, 10, 13, 0x0A0D, 0xFFFE, 0x8B1F]
    records = [struct.pack("<II", len(f), s) + f for f, s in zip(frames, stamps, strict=True)]
    check_head(gazeml.read(saved(b"".join(records)), body="1"))


def test_dtrack_times(files, saved):
    text = (files / "dtrack.drf").read_text()
    midnight = re.sub(r"ts (\S+)", lambda m: f"ts {(float(m[1]) + 50399.98) % 86400:.6f}", text)
    steps = gazeml.read(saved(midnight), body=1)["time"].diff()[1:]
    np.testing.assert_allclose(steps, 1 / 120, atol=2e-6)
    untimed = saved(re.sub(r"ts .*\n", "", text))
    with pytest.raises(GazemlError, match="option rate"):
        gazeml.read(untimed, body=1)
    assert gazeml.read(untimed, body=1, rate=100)["time"][1] == 7.01


def test_dtrack_matrix_agrees_with_its_angles(saved):
    eta, theta, phi = 135.0, 6.0, -3.0
    matrix = Rotation.from_euler("XYZ", [eta, theta, phi], degrees=True).as_matrix()
    cells = " ".join(map(str, matrix.ravel(order="F")))
    text = f"fr 1\nts2 1700000000 250000 005450\n6d 1 [0 1.0][1 2 3 {eta} {theta} {phi}][{cells}]\n"
    time, *_, w, x, y, z = gazeml.read(saved(text)).iloc[0]
    assert time == 1700000000.25
    np.testing.assert_allclose(Rotation.from_quat([x, y, z, w]).as_matrix(), matrix, atol=1e-9)
