"""The one way that commands take a recording: one file, or separate eye, head and target files."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

    from gazeml.geometry.screen import Screen


def add_recordings(parser: argparse.ArgumentParser, *names: str) -> None:
    """Add a positional argument for each name (default: "recording"), and the reading options."""
    for name in names or ("recording",):
        parser.add_argument(name, type=Path, metavar=name.upper())


def recording(
    arguments: argparse.Namespace,
    name: str = "recording",
    *,
    screen: Screen | None = None,
    model: Any = None,
) -> pd.DataFrame:
    """The recording `name` as one aligned table.

    Commands that calibrate pass `screen`, and those that use a calibration pass `model`.
    """
    from gazeml.io import read

    return read(getattr(arguments, name))


def recording_blocks(
    arguments: argparse.Namespace, rows: int, *, model: Any = None
) -> Iterator[pd.DataFrame]:
    """The recording in blocks of at most `rows` rows. A single table streams in level memory."""
    from gazeml.io import read_blocks

    return read_blocks(arguments.recording, rows)


def read_file(arguments: argparse.Namespace, path: Path) -> pd.DataFrame:
    """A further table, such as drift checks, read with the recording's mapping."""
    from gazeml.io import read

    return read(path)
