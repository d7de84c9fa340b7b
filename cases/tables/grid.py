"""A table's cells below its header, whichever kind of file they came from."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import Any

import numpy as np

from cases.errors import InputError
from cases.network import Bools, Ints
from cases.tables.cells import NumberStyle, error_in, text_of

MOST_ROWS = 5_000_000
MOST_COLUMNS = 100_000
MOST_CELLS = 50_000_000


@dataclass
class Grid:
    """A column holds floats, or objects with "" for a blank. `rows` are as the user counts them.

    `above` has the rows over the header, and `units` each column's entry in a row of units.
    """

    header: list[str]
    columns: list[np.ndarray]
    rows: Ints
    delimiter: str = ""
    style: NumberStyle | None = None
    warnings: list[str] = field(default_factory=list)
    above: Sequence[Sequence[Any]] = ()
    comments: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)

    def keep(self, rows: Bools) -> None:
        self.columns, self.rows = [column[rows] for column in self.columns], self.rows[rows]


def require_size(label: str, rows: int, columns: int) -> None:
    if rows > MOST_ROWS or columns > MOST_COLUMNS or rows * columns > MOST_CELLS:
        raise InputError(
            f"{label}: the table has {rows:,} rows and {columns:,} columns. The limits are "
            f"{MOST_ROWS:,} rows, {MOST_COLUMNS:,} columns and {MOST_CELLS:,} cells."
        )


def grid_of_rows(
    label: str, header: Sequence[Any], body: Iterable[Sequence[Any]], first_row: int
) -> Grid:
    """Empty rows, comment rows and repeats of the header are skipped."""
    names = [text_of(cell) for cell in header]
    kept: list[Sequence[Any]] = []
    numbers, comments = [], []
    for number, row in enumerate(body, start=first_row):
        first = next(filter(None, map(text_of, row)), "")
        is_comment = first.startswith(("#", "```")) and sum(map(bool, map(text_of, row))) == 1
        is_header = first in names[:2] and list(map(text_of, row)) == names
        if is_comment and not error_in(first):
            comments.append(first)
        elif first and not is_header:
            kept.append(["" if cell is None else cell for cell in row] if None in row else row)
            numbers.append(number)
    width = max([len(names), *map(len, kept)])
    require_size(label, len(kept), width)
    columns = [np.array(cells, dtype=object) for cells in zip_longest(*kept, fillvalue="")]
    columns += [np.full(len(kept), "", dtype=object) for _ in range(width - len(columns))]
    names += [""] * (width - len(names))
    return Grid(names, columns, np.array(numbers, dtype=np.int64), comments=comments)


def columns_of_frame(frame: Any) -> list[np.ndarray]:
    columns = []
    for _, column in frame.items():
        if column.dtype.kind in "fiu":
            columns.append(column.to_numpy(dtype=float, na_value=np.nan))
        else:
            columns.append(np.where(column.isna(), "", column.to_numpy(dtype=object)))
    return columns


def without_empty_rows(grid: Grid) -> Grid:
    empty = np.ones(len(grid.rows), dtype=bool)
    for column in grid.columns:
        if column.dtype == float:
            empty &= np.isnan(column)
        else:
            empty[empty] = [not text_of(cell) for cell in column[empty]]
    if empty.any():
        grid.keep(~empty)
    return grid
