"""What the screen showed at each time."""

import os
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gazeml import schema
from gazeml.errors import GazemlError
from gazeml.schema import Floats, Indices
from gazeml.video.content import Content
from gazeml.video.images import Grey, read_image, to_grey

Shown: TypeAlias = str | os.PathLike[str] | pd.DataFrame | ArrayLike

_SLACK = 0.25  # seconds by which the screen may change before or after its schedule


class Schedule:
    """One image, or a table or CSV file of ``time``, ``image`` and optionally the target.

    Each row holds until the next. An empty image stands for a screen that cannot be matched.
    """

    def __init__(self, shown: Shown) -> None:
        folder = Path()
        if isinstance(shown, str | os.PathLike) and Path(shown).suffix.lower() in (".csv", ".tsv"):
            folder, shown = Path(shown).parent, _read(Path(shown))
        if isinstance(shown, pd.DataFrame):
            self.times, images, self.targets = _rows(shown)
        else:
            self.times, images, self.targets = np.array([-np.inf]), [shown], None
        self._images = [_source(image, folder) for image in images]
        keys = [image if isinstance(image, Path) else id(image) for image in self._images]
        self._first = [keys.index(key) for key in keys]  # rows with one image share its copies
        self._content = lru_cache(4)(lambda row: Content(self.image(row)))

    def rows_at(self, time: ArrayLike) -> Indices:
        """The row in force at each time, or -1 before the first."""
        return np.searchsorted(self.times, np.add(time, 1e-9), side="right") - 1

    def candidates(self, time: float) -> list[int]:
        """The rows whose image may be showing, the scheduled one first, without repeats."""
        now, first, last = self.rows_at([time, time - _SLACK, time + _SLACK]).tolist()
        rows = sorted(range(max(first, 0), last + 1), key=lambda row: abs(row - now))
        distinct = {self._first[row]: row for row in reversed(rows)}
        return [r for r in rows if r in distinct.values() and self._images[r] is not None]

    def image(self, row: int) -> Grey:
        """The image of a row that has one."""
        image = self._images[row]
        return read_image(image) if isinstance(image, Path) else to_grey(image, "content")

    def content(self, row: int) -> Content:
        """The image of a row, ready to match."""
        return self._content(self._first[row])


def _source(image: Any, folder: Path) -> Any:
    """A path that exists, an array, or None for no image."""
    if not isinstance(image, str | os.PathLike):
        return None if np.ndim(image) == 0 and pd.isna(image) else np.asarray(image)
    if not str(image).strip():
        return None
    if not (path := folder / image).is_file():
        raise GazemlError(
            f"There is no image {path}. Check the name; those in a schedule start from its folder."
        )
    return path


def _read(path: Path) -> pd.DataFrame:
    try:
        text = path.read_text(encoding="utf-8-sig").partition("\n")[0]
        separator = max(",;\t", key=text.count)
        table = pd.read_csv(
            path, sep=separator, skipinitialspace=True, dtype=str, encoding="utf-8-sig"
        )
    except OSError as error:
        raise GazemlError(f"Cannot read {path}: {error.strerror}. Check the name.") from error
    except ValueError as error:
        raise GazemlError(
            f"{path} is not a CSV file in UTF-8 ({error}). Save it as one."
        ) from error
    table = table.rename(columns=lambda name: name.strip().lower()).dropna(how="all")
    for name in table.columns.intersection([schema.TIME, *schema.TARGET]):
        table[name] = table[name].str.replace(",", ".").astype(object)
    table.attrs["source"] = str(path)
    return table


def _rows(table: pd.DataFrame) -> tuple[Floats, list[object], Floats | None]:
    remedy = "A schedule has the columns time and image, and may have target_u and target_v."
    schema.require(table, [schema.TIME, "image"], remedy)
    times = schema.column(table, schema.TIME)
    if not len(times):
        raise GazemlError(f"{schema.source(table)} has no rows. {remedy}")
    if (wrong := np.isnan(times) | (np.diff(times, prepend=-np.inf) < 0)).any():
        raise GazemlError(
            f"{schema.source(table)}, row {wrong.argmax() + 1}: the time is missing or goes back. "
            "Give the seconds on the scene video's clock at which each row begins, in order."
        )
    targets = schema.values(table, schema.TARGET) if schema.has(table, schema.TARGET) else None
    return times, list(table["image"]), targets
