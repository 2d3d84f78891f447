import hashlib
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import numpy as np
import pytest

from gazeml import GazemlError
from gazeml.datasets import fetch_mug, mug


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    """A loopback server with two made-up files in the real ones' format."""
    folder = tmp_path / "mirror"
    folder.mkdir()
    for rows, name in enumerate(list(mug._SHA256), start=30):
        values = np.random.default_rng(rows).uniform(0.1, 1, (rows, 17))
        values[:, 0] = 20 * np.arange(rows)
        np.savetxt(folder / name, values, fmt="%g")
        checksum = hashlib.sha256((folder / name).read_bytes()).hexdigest()
        monkeypatch.setitem(mug._SHA256, name, checksum)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(SimpleHTTPRequestHandler, "log_message", lambda *_: None)
    with HTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=folder)
    ) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield folder, f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def test_downloads_once_and_quietly(mirror, tmp_path, capfd):
    folder, url = mirror
    dynamic, static = fetch_mug(tmp_path / "cache", url=url)
    assert (len(dynamic), len(static), static["task"][0]) == (30, 31, "static")
    for file in folder.iterdir():
        file.unlink()
    assert fetch_mug(tmp_path / "cache", url=url)[0].equals(dynamic)
    assert capfd.readouterr() == ("", "")


def test_an_altered_download_is_not_kept(mirror, tmp_path):
    folder, url = mirror
    (folder / "move_train.txt").write_text("altered")
    with pytest.raises(GazemlError, match="checksum"):
        fetch_mug(tmp_path / "cache", url=url)
    assert not list((tmp_path / "cache").iterdir())


def test_a_failed_download_names_the_way_round(mirror, tmp_path):
    with pytest.raises(GazemlError, match="--data-folder"):
        fetch_mug(tmp_path / "cache", url=mirror[1] + "/gone")


def test_a_users_own_file_is_never_replaced(mirror, tmp_path):
    (tmp_path / "move_train.txt").write_text("mine")
    with pytest.raises(GazemlError, match="not the published file"):
        fetch_mug(tmp_path, url=mirror[1])
    assert (tmp_path / "move_train.txt").read_text() == "mine"


def test_the_pinned_checksums_are_those_of_the_real_files(shared):
    assert [len(table) for table in fetch_mug(shared / "mug")] == [8672, 14327]
