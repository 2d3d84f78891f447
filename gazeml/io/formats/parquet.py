"""Parquet: the project's own table, or another through a column mapping."""

import json
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from gazeml.errors import GazemlError
from gazeml.io import conversion, limits
from gazeml.io.cells import Cells, Habits
from gazeml.io.names import Names
from gazeml.io.source import Source
from gazeml.io.writing import ATTRS_KEY, KEPT_ATTRS

NAME = "parquet"
OPTIONS = conversion.OPTIONS

_BLOCK_CELLS = 2**20


def recognises(source: Source) -> bool:
    """By its magic number."""
    return source.magic.startswith(b"PAR1")


def read(source: Source) -> Iterator[pd.DataFrame]:
    """The table in blocks."""
    try:
        # Without a buffer, Arrow loads a row group at a time, which may be the whole file.
        with pyarrow.parquet.ParquetFile(source.path, buffer_size=2**16, pre_buffer=False) as file:
            _check_size(source, file.metadata)
            source.rows = file.metadata.num_rows
            names = Names(source.name, file.schema_arrow.names)
            plan = conversion.Conversion(source, names, source.mapping)
            attrs = _attrs(file.schema_arrow.metadata or {})
            for table in plan.tables(_cells(source, file, names)):
                table.attrs.update(attrs)
                yield table
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise GazemlError(
            f"{source.name} is a damaged or unfinished Parquet file ({limits.listing([error])}). "
            "Write it again."
        ) from error


def _check_size(source: Source, metadata: Any) -> None:
    limits.check_columns(source.name, metadata.num_columns)
    stored = sum(metadata.row_group(i).total_byte_size for i in range(metadata.num_row_groups))
    unpacked = max(stored, 8 * metadata.num_rows * metadata.num_columns)
    size = source.path.stat().st_size
    limits.check_unpacked(source.name, unpacked, size, limits.PARQUET_EXPANSION)


def _cells(source: Source, file: Any, names: Names) -> Iterator[Cells]:
    habits, done = Habits(source.mapping.decimal), 0
    for batch in file.iter_batches(_BLOCK_CELLS // len(names.written), use_threads=False):
        batch.validate(full=True)
        arrays = dict(enumerate(map(_plain, batch.columns)))
        yield Cells(source, names, arrays, done + 1 + np.arange(len(batch)), habits, "row")
        done += len(batch)


def _plain(array: pa.Array) -> pa.Array:
    if pa.types.is_dictionary(array.type):
        array = array.dictionary_decode()
    return array.cast(pa.string()) if pa.types.is_large_string(array.type) else array


def _attrs(metadata: dict[bytes, bytes]) -> dict[str, Any]:
    try:
        stored = dict(json.loads(metadata.get(ATTRS_KEY, b"{}")))
    except (ValueError, TypeError, RecursionError):
        return {}
    return {
        key: value
        for key, value in stored.items()
        if type(value) is KEPT_ATTRS.get(key) and (type(value) is not float or math.isfinite(value))
    }
