"""Opens a table: a CSV file, a workbook or a DataFrame."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from cases.errors import InputError
from cases.files import read_bytes
from cases.tables.cells import text_of
from cases.tables.delimited import read_delimited
from cases.tables.grid import Grid, columns_of_frame, require_size, without_empty_rows
from cases.tables.layout import trimmed
from cases.tables.reading import Reading
from cases.tables.table import Table
from cases.tables.workbook import read_workbook

if TYPE_CHECKING:
    from pandas import DataFrame

MOST_MB = 1000
_ZIP_MARK = b"PK\x03\x04"
_OLD_OFFICE_MARK = b"\xd0\xcf\x11\xe0"


def read_table(
    source: str | Path | DataFrame,
    label: str | None = None,
    *,
    expected: Sequence[str] = (),
    sheet: str | None = None,
    reading: Reading | None = None,
) -> Table:
    """`expected` columns help to find the header under title rows, and the right sheet."""
    first_rules = reading is not None and reading.first_rules
    if not isinstance(source, str | Path):
        label = label or "the DataFrame"
        return Table(
            label, trimmed(_frame_grid(source, label), label, first_rules), expected, reading
        )
    path = Path(source)
    label = label or (path.name if sheet is None else f"{path.name}#{sheet}")
    data = read_bytes(path, label, MOST_MB)
    if data.startswith(_OLD_OFFICE_MARK):
        raise InputError(
            f"{label}: this is an old .xls workbook, or has a password. Save it as .xlsx or CSV."
        )
    if data.startswith(_ZIP_MARK):
        return Table(
            label, read_workbook(data, label, expected, sheet, first_rules), expected, reading
        )
    if sheet is not None:
        raise InputError(f"{label}: only an .xlsx workbook has sheets. Remove '#{sheet}'.")
    return Table(label, read_delimited(data, label, expected, first_rules), expected, reading)


def flat_frame(frame: DataFrame, label: str) -> DataFrame:
    """The frame with a meaningful index, such as names or times, made into a column."""
    import pandas as pd

    if isinstance(frame, pd.Series):
        frame = frame.to_frame()
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"{label}: pass a pandas DataFrame, not a {type(frame).__name__}.")
    if frame.columns.nlevels > 1:
        raise InputError(f"{label}: the columns have several levels. Give each one plain name.")
    if isinstance(frame.index, pd.PeriodIndex):
        frame = frame.to_timestamp()
    if frame.index.names == [None] and isinstance(frame.index, pd.DatetimeIndex):
        frame = frame.rename_axis("timestamp")
    elif frame.index.names == [None] and frame.index.inferred_type == "string":
        frame = frame.rename_axis("name")
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    return frame.reset_index(level=levels) if levels else frame


def _frame_grid(frame: DataFrame, label: str) -> Grid:
    frame = flat_frame(frame, label)
    require_size(label, *frame.shape)
    header = [text_of(name) for name in frame.columns]
    return without_empty_rows(Grid(header, columns_of_frame(frame), np.arange(len(frame)) + 1))
