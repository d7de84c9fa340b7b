"""Reads a sheet of an `.xlsx` workbook."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from collections.abc import Sequence
from typing import Any

from cases.errors import InputError, did_you_mean, listing
from cases.files import MEGABYTE
from cases.tables.grid import Grid, grid_of_rows, require_size
from cases.tables.headers import HEADER_SEARCH_ROWS, column_key, find_header

MOST_UNPACKED_MB = 200
_LAST_ROW = 1_048_576


def read_workbook(data: bytes, label: str, expected: Sequence[str], sheet: str | None) -> Grid:
    try:
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that have no bearing on the values.
            warnings.simplefilter("ignore")
            rows = _sheet_rows(data, label, expected, sheet)
    except InputError:
        raise
    except Exception:  # openpyxl reports damage with many kinds of error.
        raise InputError(
            f"{label}: this is damaged, or is not an .xlsx workbook. Save it as .xlsx or CSV."
        ) from None
    found = find_header(rows, expected)
    if found is None:
        raise InputError(f"{label}: the sheet is empty. It needs a header row and rows of data.")
    header = found[0]
    return grid_of_rows(label, rows[header], rows[header + 1 :], header + 2)


def _sheet_rows(
    data: bytes, label: str, expected: Sequence[str], sheet: str | None
) -> list[list[Any]]:
    from openpyxl import load_workbook

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(part.file_size for part in archive.infolist()) > MOST_UNPACKED_MB * MEGABYTE:
            raise InputError(
                f"{label}: unpacked, the workbook is over the limit of {MOST_UNPACKED_MB} MB. "
                "Save the sheet as CSV."
            )
    book = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    title = _chosen_sheet(book, label, expected, sheet)
    rows = _values(book[title], label)
    if _has_formulas(data):
        written = _values(load_workbook(io.BytesIO(data), read_only=True)[title], label)
        _require_calculated(written, rows, label)
    return rows


def _has_formulas(data: bytes) -> bool:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        sheets = (name for name in archive.namelist() if "worksheets/" in name)
        return any(re.search(rb"[<:]f[ >]", archive.read(name)) for name in sheets)


def _require_calculated(written: list[list[Any]], rows: list[list[Any]], label: str) -> None:
    """Formulas that no spreadsheet has calculated look like empty cells, and must not."""
    results = [
        (number, value)
        for number, row in enumerate(zip(written, rows, strict=True), start=1)
        for cell, value in zip(*row, strict=True)
        if cell != value
    ]
    if results and all(value == "" for _, value in results):
        raise InputError(
            f"{label}, row {results[0][0]}: a formula has no stored value. Open the workbook in a "
            "spreadsheet and save it again, or paste its values in place of the formulas."
        )


def _values(sheet: Any, label: str, most_rows: int = _LAST_ROW) -> list[list[Any]]:
    # The size that a sheet declares is often wrong.
    sheet.reset_dimensions()
    rows, cells = [], 0
    for row in sheet.iter_rows(values_only=True):
        rows.append(["" if cell is None else cell for cell in row])
        cells += len(row)
        require_size(label, len(rows), cells // len(rows))
        if len(rows) >= most_rows:
            break
    return rows


def _chosen_sheet(book: Any, label: str, expected: Sequence[str], sheet: str | None) -> str:
    titles = [each.title for each in book.worksheets]
    if sheet is not None:
        named = [title for title in titles if column_key(title) == column_key(sheet)]
        if not named:
            raise InputError(
                f"{label}: there is no sheet '{sheet}'. The sheets are {listing(titles)}."
                f"{did_you_mean(sheet, titles)}"
            )
        return sheet if sheet in titles else named[0]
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
    return best[0]
