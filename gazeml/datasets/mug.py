"""The real recording that comes with the toolbox of Browatzki, Bülthoff and Chuang (2014)."""

import logging
import os
import sys
from pathlib import Path

import pandas as pd

from gazeml.errors import GazemlError
from gazeml.geometry.screen import Screen

MUG_SCREEN = Screen(size=(2.15, 1.62), resolution=(1024, 768))

_URL = (
    "https://raw.githubusercontent.com/MPIK-COMMS/mugs/"
    "27e90fc18d1038be71bd52b6b53b477b1ea769b2/examples/data/"
)
_SHA256 = {
    "move_train.txt": "23f3c533cac5197d636899203bc45c792945b2fe5daff04a169ab5e5e93434dd",
    "move_test.txt": "a3db9155f01f7f7f714b752f59d157fbfa1d15e86f9fcaf8e5cb6d297a12cb57",
}


def fetch_mug(
    folder: str | os.PathLike[str] | None = None, *, url: str = _URL
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """One person walking in front of `MUG_SCREEN`, with both eyes and the head tracked.

    The recording is © Max Planck Institute for Biological Cybernetics. Cite Browatzki, Bülthoff
    and Chuang (2014), doi 10.3389/fnhum.2014.00200.

    Parameters
    ----------
    folder : path, optional
        Where ``move_train.txt`` and ``move_test.txt`` are, or are downloaded to (3.7 MB). By
        default, the user's cache folder. A file that is already there is checked, never replaced.
    url : str
        The folder to download from: a pinned commit of github.com/MPIK-COMMS/mugs, or a mirror.

    Returns
    -------
    dynamic, static : DataFrame
        180 s of pursuit, and 300 s of fixations on a grid.
    """
    import pooch

    from gazeml.io import read

    home = Path(pooch.os_cache("gazeml") / "mug" if folder is None else folder).expanduser()
    for name, checksum in _SHA256.items():
        if not (home / name).exists():
            _download(f"{url.rstrip('/')}/{name}", checksum, home / name)
        elif pooch.file_hash(home / name) != checksum:
            raise GazemlError(
                f"{home / name} is not the published file: its checksum differs. "
                "Remove it, and it will be downloaded again."
            )
    dynamic, static = (read(home / name) for name in _SHA256)
    return dynamic.assign(task="dynamic"), static.assign(task="static")


def _download(url: str, checksum: str, path: Path) -> None:
    import pooch

    logger = pooch.get_logger()
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        pooch.retrieve(url, checksum, path.name, path.parent, progressbar=sys.stderr.isatty())
    except (OSError, ValueError) as error:
        cause = type(error).__name__ if isinstance(error, OSError) else "its checksum differs"
        raise GazemlError(
            f"Could not download {url} to {path.parent} ({cause}). Try again, or put "
            f"{' and '.join(_SHA256)} in a folder and name it: --data-folder, or fetch_mug(folder)."
        ) from error
    finally:
        logger.setLevel(level)
