"""Reads CSV text, whatever its delimiter."""

from __future__ import annotations

import csv
import io
import re
import warnings
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from cases.errors import InputError, listing
from cases.files import decode
from cases.tables.cells import NumberStyle, text_of
from cases.tables.grid import Grid, columns_of_frame, grid_of_rows, require_size, without_empty_rows
from cases.tables.headers import column_key
from cases.tables.layout import HEADER_SEARCH_ROWS, find_header, trimmed

_DELIMITERS = (",", ";", "\t", "|")
_LARGE_CHARACTERS = 1_000_000


def read_delimited(data: bytes, label: str, expected: Sequence[str], first_rules: bool) -> Grid:
    text, notes = decode(data, label)
    require_size(label, text.count("\n") - 1, 1)
    delimiter, head, header = _layout(text, label, expected)
    require_size(label, text.count("\n") - header - 1, len(head[header]))
    grid = _large_grid(text, delimiter, head, header) if len(text) > _LARGE_CHARACTERS else None
    short: set[int] = set()
    if grid is None:
        body = list(islice(_records(text, delimiter, label), header + 1, None))
        grid = grid_of_rows(label, head[header], body, header + 2)
        width = max(position for position, name in enumerate(head[header]) if name.strip()) + 1
        short = {row for row in grid.rows.tolist() if len(body[row - header - 2]) < width}
    grid.delimiter, grid.above = delimiter, head[:header]
    grid.warnings += notes
    grid = trimmed(grid, label, first_rules)
    if short := short and short.intersection(grid.rows.tolist()):
        grid.warnings.append(
            f"{label}, row {listing(sorted(short))}: fewer values than the header has columns. The "
            "last columns were taken as empty."
        )
    return grid


def _records(text: str, delimiter: str, label: str) -> Iterator[list[str]]:
    # The added line is swallowed by a quotation that never ends, which gives that away.
    lines = (match[0] for match in re.finditer(r"[^\n]*\n", text + "\n\x01\n"))
    row, previous = 0, None
    try:
        for record in csv.reader(lines, delimiter=delimiter, skipinitialspace=True):
            if previous is not None:
                yield previous
            row, previous = row + 1, record
    except csv.Error:
        row, previous = row + 1, None
    if previous != ["\x01"]:
        raise InputError(
            f"{label}, row {row}: a quotation mark is never closed, or a cell is far too long."
        )


def _layout(text: str, label: str, expected: Sequence[str]) -> tuple[str, list[list[str]], int]:
    """The delimiter, the first rows, and the header's position among them."""
    declared = re.match(r'"?sep=([^\n"])"?\n', text, re.IGNORECASE)
    end = 0
    for _ in range(HEADER_SEARCH_ROWS):
        end = text.find("\n", end) + 1 or len(text)
        if end > _LARGE_CHARACTERS and text.count("\n", 0, end) > 20:
            break
    start = text[:end]
    present = [declared[1]] if declared else [mark for mark in _DELIMITERS if mark in start]
    # One column of decimal commas has no delimiter at all, so an absent one is tried too.
    absent = [mark for mark in _DELIMITERS if mark not in start][-1:]
    options = []
    for delimiter in present + absent:
        try:
            head = list(csv.reader(io.StringIO(start), delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            continue
        if declared:
            head[0] = []
        if found := find_header(head, expected):
            header, matches = found
            width = len(head[header])
            even = np.mean([len(row) == width for row in head[header:] if row])
            is_split = any(map(text_of, head[header][1:]))
            options.append(((matches, is_split, even, -header, width), delimiter, head, header))
    if not options:
        cause = "is not a table" if text.strip() else "is empty"
        raise InputError(f"{label}: the file {cause}. It needs a header row and rows of data.")
    return max(options, key=lambda option: option[0])[1:]


def _large_grid(text: str, delimiter: str, head: list[list[str]], header: int) -> Grid | None:
    """The quick way for a regular table. None sends any other the careful way."""
    import pandas as pd

    names = [text_of(cell) for cell in head[header]]
    style = NumberStyle.of((cell for row in head[header + 1 :] for cell in row), delimiter)
    body = head[header + 1 :]
    comments_above = sum(bool(row) and row[0].startswith("#") for row in head[: header + 1])
    has_comments = text.count("\n#") + text.startswith("#") > comments_above
    if len(style.decimal_marks) != 1 or has_comments or not body:
        return None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            frame = pd.read_csv(
                io.BytesIO(text.encode()),
                sep=delimiter,
                decimal=next(iter(style.decimal_marks)),
                header=None,
                skiprows=header + 1,
                skip_blank_lines=False,
                skipinitialspace=True,
                keep_default_na=False,
                na_values=[""],
                float_precision="round_trip",
                dtype={at: str for at, name in enumerate(names) if column_key(name) == "name"},
            )
    except (ValueError, OverflowError):
        return None
    if frame.shape[1] != len(names):
        return None
    columns = columns_of_frame(frame)
    if columns[0].dtype == object and (columns[0] == names[0]).any():
        return None
    grid = Grid(names, columns, np.arange(len(frame)) + header + 2, style=style)
    return without_empty_rows(grid)
