"""Find a table's header and delimiter among the first lines of its file."""

import re
from collections.abc import Collection

from gazeml.errors import GazemlError
from gazeml.io import limits
from gazeml.io.delimited import DELIMITERS, SPACES, Layout, split
from gazeml.io.names import UNITS, Names, fold, split_unit, squash
from gazeml.io.source import Source

_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?")
_DATA_LINE = re.compile(r'[-+\d.,;|\s"eE]*')


def find_layout(source: Source, expected: Collection[str]) -> Layout:
    """The layout whose header has most of the `expected` names.

    Where no line has any, the table starts at the first row of numbers, and the line above is its
    header if it has as many cells.
    """
    chosen = source.mapping.header_line
    if chosen and chosen > len(source.top):
        raise GazemlError(f"{source.name}: header_line must be among lines 1 to {len(source.top)}.")
    layout = None if chosen == 0 else named_layout(source, expected)
    return layout or _numeric_layout(source)


def named_layout(source: Source, expected: Collection[str]) -> Layout | None:
    """The layout whose header has most of the `expected` names, if a line has any."""
    keys = {squash(name) for name in expected}
    best, found = (0, False, False, 0), None
    for number, line in enumerate(source.top, 1):
        if source.mapping.header_line not in (None, number) or _DATA_LINE.fullmatch(line):
            continue
        letters = re.sub(r"[\W_]+", "", fold(line))
        if not any(key in letters for key in keys):
            continue
        for delimiter in _delimiters(source):
            cells = split(line.lstrip("#% "), delimiter)
            limits.check_columns(source.name, len(cells))
            spellings = {squash(cell) for cell in cells} | {split_unit(cell)[0] for cell in cells}
            below = split(next(filter(str.strip, source.top[number:]), ""), delimiter)
            if delimiter == SPACES and not any(map(_NUMBER.fullmatch, below[:3])):
                continue  # words of a title
            score = len(keys & spellings), delimiter != SPACES, len(cells) == len(below), len(cells)
            if score[0] and score > best:
                best, found = score, (number, cells, delimiter)
    return _below_header(source, *found) if found else None


def _delimiters(source: Source) -> tuple[str, ...]:
    return (source.mapping.delimiter,) if source.mapping.delimiter else DELIMITERS


def _below_header(source: Source, number: int, names: list[str], delimiter: str) -> Layout:
    below = [split(line, delimiter) for line in source.top[number : number + 4]]
    units = [fold(cell).strip("[]()") for cell in below[0]] if below else []
    if len(units) == len(names) and UNITS & set(units) and not any(map(_NUMBER.fullmatch, units)):
        names = [f"{n} [{u}]" if u in UNITS else n for n, u in zip(names, units, strict=True)]
        number += 1
    elif len(below) > 1 and all(
        len(row) == len(names) + 1 and row[-1] and row[0] == str(count)
        for count, row in enumerate(below, 1)
    ):
        names = ["", *names]  # R leaves the column of row names out of the header
    return Layout(delimiter, Names(source.name, names), number + 1)


def _numeric_layout(source: Source) -> Layout:
    chosen = source.mapping.header_line
    for number, line in enumerate(source.top[chosen or 0 :], (chosen or 0) + 1):
        # Commas come last, since they may be decimal marks between other delimiters.
        for delimiter in sorted(_delimiters(source), key=lambda mark: mark == ","):
            cells = split(line, delimiter)
            limits.check_columns(source.name, len(cells))
            numbers = sum(bool(_NUMBER.fullmatch(cell[:99])) for cell in cells)
            if numbers < 2 or 2 * numbers <= sum(map(bool, cells)):
                continue
            if delimiter == SPACES and any(cell.endswith(",") for cell in cells):
                continue
            header = number - 1 if chosen is None else chosen
            names = split(source.top[header - 1], delimiter) if header else []
            if chosen or len(names) == len(cells):
                return _below_header(source, header, names, delimiter)
            return Layout(delimiter, Names(source.name, [""] * len(cells)), number)
    if not any(line.strip() for line in source.top):
        raise GazemlError(f"{source.name} is empty. Export the recording again.")
    raise GazemlError(
        f"{source.name} is in no format that gazeml knows, and no table starts in its first "
        f"{len(source.top)} lines. It begins {limits.listing(source.top[:1])}. If it is a table, "
        "name its columns with the option columns."
    )
