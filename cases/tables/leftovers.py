"""Accounts for the columns that no reader asked for, and those that a table lacks."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from cases.errors import excerpt, listing
from cases.tables.aliases import NEUTRAL
from cases.tables.cells import is_blank, text_of
from cases.tables.headers import column_key, is_unnamed

if TYPE_CHECKING:
    from cases.tables.table import Table

_MOST_COLUMNS_COMPARED = 50
_MOST_COLUMNS_NAMED = 40


def account_for_leftovers(table: Table, missing: list[str], ignore_unknown: bool) -> list[str]:
    """The problems with the table's columns. Unused ones that are harmless become a warning."""
    headers, problems, unused = table.headers, list(table.headers.unfound_names()), []
    absent = [name for name in list(headers.known) if not table.has(name)]
    _check_neutral(table)
    unknown = [
        header
        for header in table.columns
        if header not in headers.used and header not in headers.given
        if not (is_unnamed(header) and all(text.isdecimal() for text in table.sample(header, 9)))
    ]
    candidates = [] if table.reading.first_rules else list(missing) if ignore_unknown else absent
    for position, header in enumerate(unknown):
        meant = headers.misnamed(header, candidates) if position < _MOST_COLUMNS_COMPARED else None
        if meant is None:
            unused.append(header)
        else:
            missing = [column for column in missing if column != meant[0]]
            problems.append(meant[1])
    if missing:
        key = f"columns.{table.reading.key}.{missing[0]}"
        naming = (
            f" If one of those is meant, set {key} to it." if unused and table.reading.key else ""
        )
        problems.append(
            f"add the column {listing(map(excerpt, missing))}. The table has "
            f"{listing(map(excerpt, table.columns), 10)}.{naming}"
        )
    if unused and not ignore_unknown:
        table.warn(None, f"these columns are not used: {_with_sizes(table, unused)}.")
    return problems


def _with_sizes(table: Table, headers: Sequence[str]) -> str:
    named = list(map(excerpt, headers))
    for at, header in enumerate(headers[:_MOST_COLUMNS_NAMED]):
        with contextlib.suppress(ValueError):
            values = np.array([table.style.number(cell) for cell in table.cells(header)[:9000]])
            if len(values := values[~np.isnan(values)]) and len(table) <= 9000:
                low, high = values.min(), values.max()
                named[at] += f" ({low:g})" if low == high else f" ({low:g} to {high:g})"
    return listing(named, _MOST_COLUMNS_NAMED)


def _check_neutral(table: Table) -> None:
    """Another tool's table may switch a row off, or count it several times."""
    ratings = map(table.headers.found.get, ("p_max_mw", "capacity_mw", "power_mw", "charge_mw"))
    if not any(found and found.sources[0].alias for found in ratings):
        return
    by_key = {column_key(header): header for header in table.columns}
    for name, (values, fix) in NEUTRAL.items():
        header = by_key.get(column_key(name))
        if header is None or header in table.headers.used:
            continue
        table.headers.used.add(header)
        texts = [text_of(cell) for cell in table.cells(header)]
        other = [not is_blank(t) and t.casefold().removesuffix(".0") not in values for t in texts]
        for row in np.flatnonzero(other)[:5].tolist():
            table.problem(row, f"{header} is {excerpt(texts[row])}, which is not modelled. {fix}")
