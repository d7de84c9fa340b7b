"""Tells a sheet's table from what surrounds it: titles, a row of units, totals and notes."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from cases.errors import InputError, excerpt
from cases.tables.aliases import ALIASES
from cases.tables.cells import NumberStyle, error_in, is_blank, is_number, text_of
from cases.tables.grid import Grid
from cases.tables.headers import column_key, is_unnamed, names_no_unit, splits
from cases.tables.measures import unit_of
from cases.tables.quantities import quantity_of
from cases.tables.time_columns import time_name
from cases.tables.times import looks_like_time
from cases.tables.zones import zone_named

HEADER_SEARCH_ROWS = 200
# In a longer table only the ends are searched for totals and notes.
_MOST_ROWS_SEARCHED = 10_000
_TOTAL = re.compile(
    r"(?i)(?:(?:grand|sub|daily|system|fleet)[ -]?)?(?:totals?|sum|summe|gesamt|totale|somme|合计"
    r"|average|avg|mean|median|max(?:imum)?|min(?:imum)?|peak|std|count|all)\b.{0,40}"
    r"|.{1,40} total:?"
)
_PLAIN_TOTAL = re.compile(r"(?i)total|sum|gesamt|somme|合计|average|avg|mean")
_NOTE = re.compile(
    r"(?i)(?:(?:data )?sources?|notes?|nb|n\.b\.|remarks?|comments?|quelle|fuente|copyright|legend"
    r"|(?:generated|exported|created|updated|last updated|printed)(?: on| at| by)?)(?::| .|$)"
    r"|[*†‡©¹²³]|//|[(\[][\da-z][)\]] ?\D|\d\) ?\D|end of "
)
_OTHER_SCALE = re.compile(
    r"(?i)\b(?:[kg]wh?|kvar|thousands?|millions?|cents?|k(?:eur|usd|gbp)|per min\w*|per unit)\b"
    r"|\bk[$€£]|[$€£]k\b|'000|/min\b|\bp\.u\."
)


def find_header(rows: Sequence[Sequence[Any]], expected: Sequence[str]) -> tuple[int, int] | None:
    """The header's position among the first rows, and how many expected columns it has."""
    filled = [
        [text for cell in row if (text := text_of(cell))] for row in rows[:HEADER_SEARCH_ROWS]
    ]
    if not any(filled):
        return None
    keys = {column_key(name) for name in expected}
    words = [[text for text in row if not is_number(text) or text in keys] for row in filled]
    others = {
        column_key(other): column_key(name)
        for name in expected
        for other in (quantity_of(name)[0], *(alias.name for alias in ALIASES.get(name, ())))
    }

    def meant(text: str) -> str | None:
        if len(text) > 80:
            return None
        if "timestamp" in keys and time_name(text):
            return "timestamp"
        stems = (column_key(name) for name, _ in [(text, ""), *splits(text)])
        return next((others[stem] for stem in stems if stem in others), None)

    def count(row: int) -> int:
        """Other names count only in a row with no values: `Total` also begins a row of totals."""
        exact = keys.intersection(map(column_key, words[row]))
        rest = [text for text in words[row] if column_key(text) not in keys]
        if len(words[row]) < len(filled[row]) or any(map(looks_like_time, rest)):
            return len(exact)
        return len(exact.union(filter(None, map(meant, rest))))

    matches = list(map(count, range(len(filled))))
    # With no names to go by, titles are the narrow rows above the table.
    widths = sorted(len(row) for row in filled if row)
    usual = widths[len(widths) // 2]
    if max(matches):
        named = [len(words[row]) >= usual for row in range(len(filled))]
        best = max(range(len(filled)), key=lambda r: (matches[r], len(filled[r]) > 1, named[r]))
        if len(filled[best]) >= usual - 1 or keys.intersection(map(column_key, words[best])):
            return best, matches[best]
    header = next(position for position, row in enumerate(filled) if len(row) >= usual)
    # `DataFrame.to_csv` leaves the index's header empty.
    if header and filled[header - 1] and any(map(looks_like_time, filled[header])):
        above = rows[header - 1]
        header -= len(filled[header - 1]) == usual - 1 and not text_of(above[0])
    elif not words[header]:
        header = next((row for row in range(header, -1, -1) if words[row]), header)
    return header, 0


def trimmed(grid: Grid, label: str, first_rules: bool) -> Grid:
    """The grid with its row of units set apart, and without totals and notes."""
    grid.units = [""] * len(grid.header)
    if len(grid.rows) > 2 and not first_rules and _is_description(grid):
        shown = excerpt(", ".join(filter(None, _row(grid, 0))))
        grid.warnings.append(f"{label}, row {grid.rows[0]}: {shown} is left out as a description.")
        grid.keep(np.arange(len(grid.rows)) > 0)
    while len(grid.rows) and _is_units(grid, _row(grid, 0)):
        if not first_rules:
            grid.units = [new or old for new, old in zip(_row(grid, 0), grid.units, strict=True)]
        grid.keep(np.arange(len(grid.rows)) > 0)
    if first_rules:
        return grid
    _take_index_name(grid)
    for name, column in zip(grid.header[:9], grid.columns, strict=False):
        if len(column) and looks_like_time(name) and looks_like_time(text_of(column[0])):
            raise InputError(
                f"{label}: the table has no header row. Add one above the row with {excerpt(name)}."
            )
    above = [[text_of(cell) for cell in row] for row in grid.above]
    if above and not any(grid.units) and _is_units_above(grid, above[-1]):
        grid.units = (above.pop() + grid.units)[: len(grid.header)]
    notes = [" ".join(filter(None, row)) for row in above] + grid.comments
    notes += _drop_totals_and_notes(grid, label)
    for note in [note for note in notes if _OTHER_SCALE.search(note)][:3]:
        grid.warnings.append(
            f"{label}: the remark {excerpt(note)} seems to name a unit, but is not applied. Units "
            "count in a header, as in 'P max (kW)', or in a row of units below it."
        )
    return grid


def _row(grid: Grid, position: int) -> list[str]:
    return [text_of(column[position]) for column in grid.columns]


def _is_value(text: str) -> bool:
    return bool(re.match(r"[-+−($€£¥]{0,2} ?[.,]?\d", text)) or looks_like_time(text)


def _over_values(grid: Grid, texts: Sequence[str], below: int) -> list[str]:
    """The filled cells that stand over numbers or times."""
    return [
        text
        for text, column in zip(texts, grid.columns, strict=False)
        if text and any(_is_value(text_of(cell)) for cell in column[below : below + 20])
    ]


def _is_description(grid: Grid) -> bool:
    """Whether a row of words stands between the header and a row of units."""
    words, units = _row(grid, 0), _row(grid, 1)
    is_text = not any(map(_is_value, words)) and not _is_units(grid, words)
    return (
        is_text and sum(unit_of(text) is not None for text in units) > 1 and _is_units(grid, units)
    )


def _is_units(grid: Grid, texts: list[str]) -> bool:
    """Whether the first row has no values, and either a unit over some numbers or no name."""
    if set(texts) - {""} == {"-"}:
        return True
    if any(
        is_number(text) or (_is_value(text) and not unit_of(text) and not names_no_unit(text))
        for text in texts
    ):
        return False
    cells = list(zip(grid.header, texts, strict=True))
    if any(unit_of(text) and quantity_of(name.casefold())[1] for name, text in cells):
        return True
    # A row that has a name is an item, even if a unit called CT or W follows.
    if any(column_key(name) == "name" and not names_no_unit(text) for name, text in cells):
        return False
    over = _over_values(grid, texts, 1)
    if any(unit_of(text) or zone_named(text) for text in over):
        return True
    stated = [text for text in over if not is_blank(text) and not error_in(text)]
    return bool(stated) and (names_no_unit(texts[0]) or texts[0][0] in "([")


def _is_units_above(grid: Grid, texts: list[str]) -> bool:
    over = _over_values(grid, texts, 0)
    known = all(unit_of(text) or names_no_unit(text) for text in over)
    return known and any(map(unit_of, over)) and not any(map(is_number, texts))


def _take_index_name(grid: Grid) -> None:
    """Under columns with two levels, `DataFrame.to_csv` gives the index's name a row of its own."""
    if any(grid.units) and len(grid.rows) > 1:
        name, *rest = _row(grid, 0)
        is_name = time_name(name) or column_key(name) in ("name", "generator")
        if is_name and rest and not any(rest):
            grid.header[0], grid.units[0] = name, ""
            grid.keep(np.arange(len(grid.rows)) > 0)


def _drop_totals_and_notes(grid: Grid, label: str) -> list[str]:
    """Gives the notes' texts."""
    count, notes, dropped = len(grid.rows), list[str](), list[str]()
    kept, at_end = np.ones(count, dtype=bool), True
    repeats_units = any(grid.units)
    small = count <= _MOST_ROWS_SEARCHED
    for position in reversed(range(1 if small else count - 100, count)):
        texts = [text_of(column[position]) for column in grid.columns[:4]]
        first = next(filter(None, texts), "")
        if not at_end and not _TOTAL.fullmatch(first) and not _NOTE.match(first):
            kept[position] = not (repeats_units and texts == grid.units[:4] and any(texts))
            continue
        texts = _row(grid, position)
        apart = grid.rows[position] - grid.rows[position - 1] > 1
        if _is_total(grid, texts, position, at_end):
            kind = "a row of totals"
        elif _is_note(grid, texts, at_end, apart):
            kind = "a note"
            notes.append(", ".join(filter(None, texts)))
        else:
            at_end = False
            continue
        kept[position] = False
        shown = excerpt(", ".join(filter(None, texts)))
        dropped.append(f"{label}, row {grid.rows[position]}: {shown} is left out as {kind}.")
    grid.warnings += dropped[::-1][:10]
    if len(dropped) > 10:
        grid.warnings.append(f"{label}: {len(dropped) - 10:,} more such rows are left out.")
    if not kept.all():
        grid.keep(kept)
    return notes


def _is_total(grid: Grid, texts: list[str], position: int, at_end: bool) -> bool:
    """A unit may be called Total, so the label is not enough where a name could stand."""
    filled = [at for at, text in enumerate(texts) if text]
    if not filled:
        return False
    at, keys = filled[0], [column_key(name) for name in grid.header]
    if not _TOTAL.fullmatch(texts[at]):
        return at_end and at > 0 and position > 1 and _adds_up(grid, texts, position, keys)
    if _is_value(text_of(grid.columns[at][0])):
        return True
    if not _PLAIN_TOTAL.search(texts[at]):
        return False
    for bus in (each for each, key in enumerate(keys) if key in ("bus", "node", "busid")):
        return is_blank(texts[bus]) or (position > 1 and _adds_up(grid, texts, position, keys))
    return at_end and "name" not in keys and not is_blank(text_of(grid.columns[at][0]))


def _adds_up(grid: Grid, texts: list[str], position: int, keys: list[str]) -> bool:
    """Whether every number in the row is the sum of those above it."""
    style = NumberStyle.of(texts, grid.delimiter)
    sums = []
    for text, column, key in zip(texts, grid.columns, keys, strict=True):
        if _is_value(text) and key and not is_unnamed(key):
            try:
                above = math.fsum(np.nan_to_num([style.number(cell) for cell in column[:position]]))
                sums.append((style.number(text), above))
            except (ValueError, OverflowError):
                return False
    return any(total for total, _ in sums) and all(math.isclose(*p, rel_tol=1e-4) for p in sums)


def _is_note(grid: Grid, texts: list[str], at_end: bool, apart: bool) -> bool:
    """Words in the first cells alone. A comma in them makes several cells."""
    filled = [at for at, text in enumerate(texts) if text]
    if not filled or filled[0] > 1:
        return False
    first, values = texts[filled[0]], sum(is_number(text) for text in texts)
    if is_number(first) or looks_like_time(first) or error_in(first):
        return False
    if _NOTE.match(first) and (not values or (values == 1 and re.search(r": |:$", first))):
        return True
    is_prose = len(first.split()) > 3 or (apart and (len(filled) == 1 or " " in first))
    is_stamp = re.match(r"\d+[-/.:]\d", first)
    return at_end and bool(is_prose) and not values and not is_stamp and len(grid.header) > 1
