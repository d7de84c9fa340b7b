"""Finding the header row, and matching its columns to the names that a reader knows."""

from __future__ import annotations

import difflib
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

from cases.tables.cells import is_number, text_of

HEADER_SEARCH_ROWS = 200
UNITS = ("mw", "mwh", "mvar", "mva", "gw", "kw", "kwh", "kvar", "kva", "kv", "h", "pu", "deg")
_UNIT = re.compile(rf"_({'|'.join(UNITS)})$")


def column_key(name: str) -> str:
    """`P min (MW)` and `p_min_mw` share a key. `PV1_1` and `PV11` do not."""
    folded = unicodedata.normalize("NFKC", name).casefold()
    words = " ".join(re.split(r"[\s_\-./()\[\]]+", folded)).strip()
    return re.sub(r"(?<!\d) | (?!\d)", "", words) or folded


def is_unnamed(header: str) -> bool:
    """Whether this is what pandas calls a column with no name."""
    return re.fullmatch(r"Unnamed: \d+", header) is not None


def nearest_column(unknown: str, absent: Iterable[str]) -> str | None:
    """The absent column that this one looks like, whether misspelt or in another unit."""
    key = column_key(unknown)[:200]
    by_key = {column_key(name): name for name in absent}
    for near in difflib.get_close_matches(key, by_key, n=1, cutoff=0.75):
        return by_key[near]
    for name in by_key.values():
        stem = column_key(_UNIT.sub("", name))
        shares_start = key.startswith(stem) or stem.startswith(key)
        if shares_start and (min(len(key), len(stem)) >= 4 or key[len(stem) :] in UNITS):
            return name
    return None


def is_row_of_units(header: Sequence[str], row: Sequence[Any]) -> bool:
    """Whether the row has no numbers, and repeats the unit of every column that names one."""
    texts = [text_of(cell) for cell in row]
    agrees = [
        text.casefold().strip("()[]").removesuffix("/h") == unit[1]
        for name, text in zip(header, texts, strict=False)
        if text.strip("-") and (unit := _UNIT.search(name.casefold()))
    ]
    if set(texts) - {""} == {"-"}:
        return True
    return bool(agrees) and all(agrees) and not any(map(is_number, texts))


def find_header(rows: Sequence[Sequence[Any]], expected: Sequence[str]) -> tuple[int, int] | None:
    """The header's position among the first rows, and how many expected columns it has."""
    filled = [
        [text for cell in row if (text := text_of(cell))] for row in rows[:HEADER_SEARCH_ROWS]
    ]
    if not any(filled):
        return None
    keys = {column_key(name) for name in expected}
    words = [[text for text in row if not is_number(text) or text in keys] for row in filled]
    matches = [len(keys.intersection(map(column_key, row))) for row in words]
    if max(matches):
        best = max(range(len(filled)), key=lambda row: (matches[row], len(filled[row]) > 1))
        return best, matches[best]
    # With no names to go by, titles are the narrow rows above the table.
    widths = sorted(len(row) for row in filled if row)
    usual = widths[len(widths) // 2]
    header = next(position for position, row in enumerate(filled) if len(row) >= usual)
    if not words[header]:
        header = next((row for row in range(header, -1, -1) if words[row]), header)
    return header, 0
