"""Any table of text: the project's own, or another through a column mapping."""

from collections.abc import Iterator

import pandas as pd

from gazeml.io import conversion
from gazeml.io.delimited import read_cells
from gazeml.io.header import find_layout
from gazeml.io.source import Source

NAME = "table"
OPTIONS = conversion.OPTIONS


def recognises(source: Source) -> bool:
    """This format is tried last, and says itself what a file lacks."""
    return True


def read(source: Source) -> Iterator[pd.DataFrame]:
    """The table in blocks."""
    layout = find_layout(source, conversion.expected_names(source.mapping))
    plan = conversion.Conversion(source, layout.names, source.mapping)
    return plan.tables(read_cells(source, layout, plan.columns))
