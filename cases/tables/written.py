"""Result tables: CSV files that are safe in a spreadsheet and read back exactly."""

from __future__ import annotations

import csv
import io
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from cases.errors import InputError
from cases.files import read_bytes, write_atomically
from cases.tables.cells import protect, unprotect

if TYPE_CHECKING:
    from pandas import DataFrame, Series

MOST_MB = 4000
_NEEDS_QUOTES = re.compile(r'[,;"\t\r\n]|^\s|\s$')
_FIELD = re.compile(r'("(?:[^"]|"")*+"|[^,\n]*)(?:,|\r?\n|$)')


def write_table(frame: DataFrame, path: str | Path) -> None:
    """Without the index. A text column that would pass for numbers is quoted to mark it."""
    header = [_quoted(protect(str(name))) for name in frame.columns]
    columns = [_column_texts(column) for _, column in frame.items()]
    lines = [",".join(row) or '""' for row in (header, *zip(*columns, strict=True))]
    write_atomically(Path(path), "\n".join(lines) + "\n")


def _quoted(text: str, always: bool = False) -> str:
    return '"' + text.replace('"', '""') + '"' if always or _NEEDS_QUOTES.search(text) else text


def _column_texts(column: Series) -> list[str]:
    """Long tables repeat their names and many of their numbers, so each is spelt once."""
    from pandas.api.types import infer_dtype

    values = column.to_numpy()
    if values.dtype == np.float64:
        # By their bits, which tell the two zeros apart.
        distinct, position = np.unique(values.view(np.int64), return_inverse=True)
        texts = ["" if each != each else str(each) for each in distinct.view(float).tolist()]
    elif values.dtype.kind in "iub" or infer_dtype(values, skipna=False) == "string":
        position, distinct = column.factorize()
        texts = _spelt(distinct.to_series())
    else:
        return _spelt(column)
    return np.array(texts, dtype=object)[position].tolist()


def _spelt(column: Series) -> list[str]:
    cells = np.where(column.isna(), "", column.to_numpy(dtype=object)).tolist()
    if column.dtype.kind in "fiub":
        return list(map(str, cells))
    texts = [protect(cell) if isinstance(cell, str) else str(cell) for cell in cells]
    is_text = all(isinstance(cell, str) for cell in cells)
    marked = is_text and any(texts) and _typed(texts) is not None
    return [_quoted(text, marked) for text in texts]


def _typed(texts: list[str]) -> np.ndarray | None:
    """The column as integers, floats or flags, or None if it is text."""
    if texts and set(texts) <= {"True", "False"}:
        return np.array(texts) == "True"
    for kind in (int, float):
        try:
            return np.array([kind(text or "nan") for text in texts], dtype=kind)
        except (ValueError, OverflowError):
            continue
    return None


def read_written_table(path: str | Path) -> DataFrame:
    """What `write_table` wrote. A `name` column is always text, and a blank number is NaN."""
    import pandas as pd

    path = Path(path)
    try:
        text = read_bytes(path, path.name, MOST_MB).decode("utf-8-sig")
        stream = io.StringIO(text, newline="")
        records = csv.reader(stream)
        header = [unprotect(name) for name in next(records)]
        first_row = stream.tell()
        rows = [row for row in records if row]
    except (UnicodeDecodeError, csv.Error, StopIteration):
        raise InputError(f"{path}: this result table is damaged. Solve the study again.") from None
    for number, row in enumerate(rows, start=2):
        if len(row) != len(header):
            raise InputError(
                f"{path}, row {number}: it has {len(row)} values for {len(header)} columns. The "
                "table is damaged: solve the study again."
            )
    fields = _FIELD.finditer(text, first_row)
    columns: dict[str, Any] = {}
    for position, name in enumerate(header):
        texts = [row[position] for row in rows]
        field = next(fields, None)
        marked = field is not None and field[1].startswith('"') and field[1] != '""'
        typed = None if name == "name" or marked else _typed(texts)
        columns[name] = pd.Series(map(unprotect, texts), dtype=object) if typed is None else typed
    return pd.DataFrame(columns)
