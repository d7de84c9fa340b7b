"""Reads a sheet of an `.xlsx` workbook."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

from cases.errors import InputError, did_you_mean, listing
from cases.files import MEGABYTE
from cases.tables.cells import NOT_CALCULATED, text_of
from cases.tables.grid import MOST_CELLS, Grid, grid_of_rows, require_size
from cases.tables.headers import column_key
from cases.tables.layout import HEADER_SEARCH_ROWS, find_header, trimmed

MOST_UNPACKED_MB = 200
_LAST_ROW = 1_048_576
_FORMULA = re.compile(rb"[<:]f[ >/]")
_MERGED = re.compile(rb"[<:]mergeCell [^>]*?ref=[\"']([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})")
_HIDDEN_ROW = re.compile(rb"[<:]row (?=[^>]*\bhidden=[\"'](?:1|true))[^>]*?\br=[\"'](\d+)")
_NEVER_CALCULATED = re.compile(rb"fullCalcOnLoad=[\"'](?:1|true)")


@dataclass
class _Sheet:
    rows: list[list[Any]]
    merged: list[str] = field(default_factory=list)
    hidden_rows: list[int] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def read_workbook(
    data: bytes, label: str, expected: Sequence[str], sheet: str | None, first_rules: bool
) -> Grid:
    """With `first_rules`, only the stored values count."""
    try:
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that have no bearing on the values.
            warnings.simplefilter("ignore")
            read = _read_sheet(data, label, expected, sheet, first_rules)
    except InputError:
        raise
    except Exception:  # openpyxl reports damage with many kinds of error.
        raise InputError(
            f"{label}: this is damaged, or is not an .xlsx workbook. Save it as .xlsx or CSV."
        ) from None
    found = find_header(read.rows, expected)
    if found is None:
        raise InputError(f"{label}: the sheet is empty. It needs a header row and rows of data.")
    rows, header = read.rows, found[0]
    _unmerge(read, label, header)
    grid = grid_of_rows(label, rows[header], rows[header + 1 :], header + 2)
    grid.above, grid.warnings = rows[:header], read.warnings
    grid = trimmed(grid, label, first_rules)
    if hidden := sorted(set(read.hidden_rows) & set(grid.rows.tolist())):
        grid.warnings.append(f"{label}, row {listing(hidden)}: hidden, but read like the others.")
    return grid


def _read_sheet(
    data: bytes, label: str, expected: Sequence[str], sheet: str | None, first_rules: bool
) -> _Sheet:
    from openpyxl import load_workbook

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(part.file_size for part in archive.infolist()) > MOST_UNPACKED_MB * MEGABYTE:
            raise InputError(
                f"{label}: unpacked, the workbook is over the limit of {MOST_UNPACKED_MB} MB. "
                "Save the sheet as CSV."
            )
        book = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        title, passed_over = _chosen_sheet(book, label, expected, sheet)
        if first_rules:
            return _Sheet(_values(book[title], label))
        # A sheet that is read as a stream keeps neither its merged cells nor its hidden rows.
        xml = archive.read(book[title]._worksheet_path)
        parts = (name for name in archive.namelist() if name.endswith("workbook.xml"))
        never_calculated = any(_NEVER_CALCULATED.search(archive.read(name)) for name in parts)
    read = _Sheet(
        _values(book[title], label, as_shown=True),
        [each.decode() for each in _MERGED.findall(xml)],
        [int(each) for each in _HIDDEN_ROW.findall(xml)],
    )
    if passed_over:
        read.warnings.append(
            f"{label}: the sheet {title} is read, and not {listing(passed_over)}. To be sure, name "
            f'it, as in "{label}#{title}".'
        )
    if _FORMULA.search(xml):
        written = load_workbook(io.BytesIO(data), read_only=True)[title]
        _mark_uncalculated(read, label, written, never_calculated)
    return read


def _values(
    sheet: Any, label: str, most_rows: int = _LAST_ROW, as_shown: bool = False
) -> list[list[Any]]:
    """`as_shown` keeps a percent sign, and gives None for a cell that stores nothing."""
    # The size that a sheet declares is often wrong.
    sheet.reset_dimensions()
    rows, cells = [], 0
    for row in sheet.iter_rows():
        values = ["" if cell.value is None else cell.value for cell in row]
        rows.append(list(map(_shown, row)) if as_shown else values)
        cells += len(row)
        require_size(label, len(rows), cells // len(rows))
        if len(rows) >= most_rows:
            break
    return rows


def _shown(cell: Any) -> Any:
    value = cell.value
    if value is None:
        return "" if cell.data_type in ("str", "s") else None
    if type(value) not in (int, float) or "%" not in cell.number_format:
        return value
    # A sign in quotes is only a label: the cell holds 92, and not 0.92.
    scales = "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format)
    text = f"{Decimal(repr(value)).scaleb(2 * scales):f}"
    # A fourth decimal keeps the point from passing for a mark between thousands.
    return re.sub(r"(\.\d{3})$", r"\g<1>0", text) + "%"


def _mark_uncalculated(read: _Sheet, label: str, written: Any, never_calculated: bool) -> None:
    """A program that writes formulas stores nothing or 0 for each, until it is calculated."""
    written.reset_dimensions()
    formulas = [
        (row, column)
        for row, cells in enumerate(written.iter_rows())
        for column, cell in enumerate(cells)
        if cell.data_type == "f"
    ]
    zeros = [(row, column) for row, column in formulas if read.rows[row][column] in (0, "0%")]
    empty = [(row, column) for row, column in formulas if read.rows[row][column] is None]
    none_stored = len(zeros) + len(empty) == len(formulas)
    for row, column in empty + (zeros if never_calculated and none_stored else []):
        read.rows[row][column] = NOT_CALCULATED
    if zeros and never_calculated != none_stored:
        read.warnings.append(
            f"{label}, row {listing(dict.fromkeys(row + 1 for row, _ in zeros))}: a formula's "
            "stored value is 0, and may never have been calculated. Recalculate the workbook."
        )


def _unmerge(read: _Sheet, label: str, header: int) -> None:
    """Give each cell of a merged range its value."""
    from openpyxl.utils import range_boundaries

    rows, filled, cells = read.rows, [], 0
    width = max(map(len, rows))
    rows[header] += [None] * (width - len(rows[header]))
    for name in read.merged:
        left, top, right, bottom = (each - 1 for each in range_boundaries(name))
        right, bottom = min(right, width - 1), min(bottom, len(rows) - 1)
        value = rows[top][left] if 0 <= top <= bottom and left < len(rows[top]) else None
        if not text_of(value) or bottom < header or left > right:
            continue
        if top <= header:
            _unmerge_header(rows, label, name, header, (left, right), value)
            continue
        # A note or a heading that runs across the table is not a value for each column.
        if right > left and sum(bool(text_of(cell)) for cell in rows[top]) == 1:
            continue
        if (cells := cells + (right - left + 1) * (bottom - top + 1)) > MOST_CELLS:
            raise InputError(f"{label}: its merged ranges cover over {MOST_CELLS:,} cells.")
        is_label = right > left and isinstance(value, str) and not re.search(r"\d", value)
        for row in rows[top : bottom + 1]:
            row += [None] * (right + 1 - len(row))
            last = left if is_label else right
            row[left : last + 1] = [value] * (last + 1 - left)
        filled += [] if is_label and top == bottom else [name]
    if filled:
        read.warnings.append(
            f"{label}: the merged cells {listing(filled)} give their whole value to each of their "
            "rows and columns."
        )


def _unmerge_header(
    rows: list[list[Any]], label: str, name: str, header: int, ends: tuple[int, int], value: Any
) -> None:
    """A heading across columns joins the words below it, as `Ramp` does over `up` and `down`."""
    left, right = ends
    if left == right:
        rows[header][left] = value
        return
    below = rows[header + 1] if header + 1 < len(rows) else []
    words = [text_of(cell) for cell in below[left : right + 1]]
    is_second_level = all(isinstance(cell, str) or cell is None for cell in below)
    if is_second_level and len(words) == right - left + 1 and all(words):
        rows[header][left : right + 1] = [f"{value} {word}" for word in words]
        below[left : right + 1] = [None] * len(words)
    elif any(text_of(cell) for row in rows[header + 1 :] for cell in row[left + 1 : right + 1]):
        raise InputError(
            f"{label}: the merged cells {name} head several columns. Give each a name of its own."
        )


def _chosen_sheet(
    book: Any, label: str, expected: Sequence[str], sheet: str | None
) -> tuple[str, list[str]]:
    """The sheet, and the others that have some of the columns."""
    titles = [each.title for each in book.worksheets]
    if sheet is not None:
        named = [title for title in titles if column_key(title) == column_key(sheet)]
        if not named:
            raise InputError(
                f"{label}: there is no sheet '{sheet}'. The sheets are {listing(titles)}."
                f"{did_you_mean(sheet, titles)}"
            )
        return sheet if sheet in titles else named[0], []
    matches = {}
    for title in [title for title in titles if book[title].sheet_state == "visible"] or titles:
        if found := find_header(_values(book[title], label, HEADER_SEARCH_ROWS), expected):
            matches[title] = found[1]
    best = [title for title in matches if matches[title] == max(matches.values())] or titles[:1]
    if len(best) > 1:
        raise InputError(
            f"{label}: the sheets {listing(best)} could each be the table. Name one, as in "
            f'"{label}#{best[0]}".'
        )
    return best[0], [title for title, count in matches.items() if count and title != best[0]]
