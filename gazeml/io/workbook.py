"""A sheet of an Excel workbook as CSV, so that it is read like any other text."""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from gazeml.errors import GazemlError
from gazeml.io import limits

_EXCEL_ROWS = 2**20


def sheet_as_csv(path: Path, sheet: str | None) -> Iterator[bytes]:
    """The rows of `sheet`, or of the only sheet with numbers. Formulas give their last values."""
    import openpyxl

    try:
        with path.open("rb") as file:
            members = zipfile.ZipFile(file).infolist()
            if not any(member.filename.startswith("xl/") for member in members):
                raise GazemlError(f"{path} is an archive, not an xlsx workbook. Unpack it first.")
            size = path.stat().st_size
            limits.check_unpacked(str(path), sum(member.file_size for member in members), size)
            with warnings.catch_warnings(action="ignore"):
                book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            rows, total = _rows(_choose(path, book, sheet)), 0
            while batch := _take(rows, 100):
                text = io.StringIO()
                csv.writer(text).writerows(batch)
                total += text.tell()
                limits.check_unpacked(str(path), total, size)
                yield text.getvalue().encode()
    except GazemlError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise GazemlError(
            f"{path} is a damaged workbook ({limits.listing([error])}). Save it again, or as CSV."
        ) from error


def _rows(sheet: Any) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()
    width = 0
    for row in islice(sheet.iter_rows(values_only=True), _EXCEL_ROWS):
        width = max(width, len(row))
        yield (*row, *[None] * (width - len(row))) if row else ()


def _take(rows: Iterator[tuple[Any, ...]], count: int) -> list[tuple[Any, ...]]:
    with warnings.catch_warnings(action="ignore"):
        return list(islice(rows, count))


def _choose(path: Path, book: Any, wanted: str | None) -> Any:
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    if wanted in sheets:
        return sheets[wanted]
    if wanted is None:
        filled = [sheet for sheet in sheets.values() if len(sheets) == 1 or _has_numbers(sheet)]
        if len(filled) == 1:
            return filled[0]
    raise GazemlError(
        f"{path} has the sheets {limits.listing(sheets)}. Choose one with the option sheet."
    )


def _has_numbers(sheet: Any) -> bool:
    rows = _take(_rows(sheet), 100)
    return any(sum(isinstance(cell, int | float) for cell in row) > 1 for row in rows)
