"""A column's numbers in the unit that its reader wants."""

from __future__ import annotations

import contextlib
import re
from typing import TYPE_CHECKING

import numpy as np

from cases.errors import excerpt, listing
from cases.network import Bools, Floats
from cases.tables.aliases import SHARES_OF_P_NOM
from cases.tables.cells import error_in, text_of
from cases.tables.columns import Found, Source, unit_problem
from cases.tables.measures import unit_of
from cases.tables.quantities import CAPACITY, ROW_HOURS, Conversion, tidied

if TYPE_CHECKING:
    from cases.tables.table import Table

_WITH_UNIT = re.compile(r"([^A-Za-z%/]*\d(?:[eE][-+]?\d+)?\.?)\s*([^\d\s.,].*)")


def read_values(table: Table, found: Found, gaps_allowed: bool) -> tuple[Floats, Bools]:
    """NaN for a blank or a bad cell, and the rows that are bad. Their problems are noted."""
    read = [_converted(table, source, gaps_allowed) for source in found.sources]
    bad = np.any([each[1] for each in read], axis=0)
    if found.derived is None:
        for source, (part, _) in zip(found.sources, read, strict=True):
            lacking = np.isnan(part) & ~bad & (len(read) > 1 and not gaps_allowed)
            table.refuse(lacking, f"{source.header} is empty. Give it a number.")
            bad |= lacking
        values = read[0][0] if len(read) == 1 else tidied(np.sum([e[0] for e in read], axis=0))
        return values * _derating(table, found.sources[0]), bad
    given = {source.column: each[0] for source, each in zip(found.sources, read, strict=True)}
    parts = [given.get(part, np.full(len(table), np.nan)) for part in found.derived.parts]
    values = tidied(found.derived.combine(*parts))
    headers = " and ".join(excerpt(source.header) for source in found.sources)
    clash = np.isnan(values) & (np.nan_to_num(parts) != 0).any(axis=0) & ~bad
    table.refuse(clash, f"in {headers}, {found.derived.clash}.")
    return values, bad | clash


def _derating(table: Table, source: Source) -> Floats | float:
    """Shares such as `p_min_pu` are of `p_nom` itself, so this is applied last."""
    if source.column not in SHARES_OF_P_NOM or not source.alias or source.alias.name != "p_nom":
        return 1.0
    column, sign = SHARES_OF_P_NOM[source.column]
    found = table.headers.find(column, asked=False)
    if found is None:
        return 1.0
    return np.nan_to_num(sign * _converted(table, found.sources[0], False)[0], nan=1)


def _converted(table: Table, source: Source, gaps_allowed: bool) -> tuple[Floats, Bools]:
    cells, column = table.cells(source.header), source.column
    values, faults, own_units = _parsed(table, source, gaps_allowed)
    bad = np.zeros(len(table), dtype=bool)
    bad[list(faults)] = True
    table.refuse(bad, lambda row: f"{source.header} {excerpt(text_of(cells[row]))} {faults[row]}.")
    _note_alias(table, source)
    plain = np.ones(len(table), dtype=bool)
    for unit, rows in own_units.items():
        plain[rows] = False
        marked = np.isin(np.arange(len(table)), rows)
        bad |= _convert(table, source, values, marked, unit)
    # No store keeps under 1%, so an efficiency that names no unit is then a fraction.
    is_implied = source.alias is not None and source.unit == source.alias.unit == "%"
    is_fraction = is_implied and column.endswith("efficiency") and not (values[plain] > 1).any()
    if source.unit and plain.any() and not is_fraction:
        if table.headers.quantity(column) is not None:
            _warn_of_fractions(table, source, values[plain])
            bad |= _convert(table, source, values, plain, source.unit)
        elif (scale := unit_of(source.unit)) and scale.size != 1 and not any(scale.powers):
            table.problem(
                None, f"{source.header} is a count, and cannot be in {excerpt(source.unit)}."
            )
    values[bad] = np.nan
    return values, bad


def _parsed(
    table: Table, source: Source, gaps_allowed: bool
) -> tuple[Floats, dict[int, str], dict[str, list[int]]]:
    """The numbers as written, the faults of the others, and the rows with units of their own."""
    cells, style = table.cells(source.header), table.style
    if cells.dtype == float:
        return cells.copy(), {}, {}
    if style.is_plain:
        with contextlib.suppress(ValueError, TypeError, OverflowError):
            return cells.astype(float), {}, {}
    values, faults = np.full(len(cells), np.nan), {}
    units: dict[str, list[int]] = {}
    guessed, gaps = np.zeros((2, len(cells)), dtype=bool)
    for row, cell in enumerate(cells):
        text = text_of(cell)
        if text.upper() == "#N/A" and (gaps_allowed or table.reading.first_rules):
            gaps[row] = True
            continue
        if error := error_in(text):
            faults[row] = error
            continue
        match = _WITH_UNIT.fullmatch(text) if isinstance(cell, str) else None
        if (
            match
            and match[2] not in "$€£¥)-−"
            and table.headers.conversion(source.column, match[2])
        ):
            units.setdefault(match[2], []).append(row)
            cell = text = match[1]
        try:
            values[row] = style.number(cell)
            guessed[row] = isinstance(cell, str) and style.guesses(text)
        except ValueError as reason:
            faults[row] = str(reason)
    table.warn(gaps, f"{source.header} is #N/A, which is taken as no value.")
    if guessed.any():
        first = int(guessed.argmax())
        example = f"{excerpt(text_of(cells[first]))} as {values[first]:g}"
        table.warn(guessed, f"{source.header} is read with marks between thousands: {example}.")
    return values, faults, units


def _convert(table: Table, source: Source, values: Floats, rows: Bools, unit: str) -> Bools:
    """Converts these rows in place, and gives those that could not be."""
    change = table.headers.conversion(source.column, unit)
    base = _base(table, source, change) if change else None
    if change is None or base is None:
        quantity = table.headers.quantity(source.column)
        assert quantity is not None
        table.problem(None, unit_problem(source.header, unit, quantity))
        return rows
    _note_currency(table, change.currency)
    converted = np.where(values == 0, change.apply(values), change.apply(values, base))
    lost = rows & np.isnan(converted) & ~np.isnan(values)
    table.refuse(lost, f"{source.header} is in {excerpt(unit)}, which needs {change.route.base}.")
    values[rows] = converted[rows]
    return lost


def _base(table: Table, source: Source, change: Conversion) -> Floats | float | None:
    name = change.route.base
    if name is None:
        return 1.0
    if name == ROW_HOURS:
        return table.row_hours
    if name == CAPACITY:
        return table.capacity_mw.get(source.column)
    found = table.headers.find(name, asked=False)
    if found is None and name == "power_mw":
        found = table.headers.find("discharge_mw", asked=False)
    if found is None:
        return None
    return np.sum([_converted(table, each, False)[0] for each in found.sources], axis=0)


def _note_alias(table: Table, source: Source) -> None:
    alias, minutes = source.alias, table.reading.seen.row_minutes or table.reading.time.step_minutes
    if alias and alias.doubtful:
        table.warn(None, f"{excerpt(source.header)} is taken to be in {alias.unit}, as in PLEXOS.")
    # PLEXOS's `Min Up Time` is in hours, and differs from PyPSA's only in its spelling.
    if alias and alias.per_snapshot and source.header == alias.name and minutes not in (None, 60):
        in_snapshots = f"{minutes}min" if alias.unit == "h" else f"pu/{minutes}min"
        table.problem(
            None,
            f"PyPSA counts {excerpt(source.header)} in snapshots, and the study's rows are "
            f"{minutes} minutes apart. Name its unit: '{source.header} ({in_snapshots})' or "
            f"'{source.header} ({alias.unit})'.",
        )


def _note_currency(table: Table, currency: str) -> None:
    seen = table.reading.seen.currencies
    if currency and currency not in seen:
        seen.append(currency)
        if len(seen) > 1:
            table.warn(
                None,
                f"the study's costs are in {listing(seen)}. They are added up as one currency, "
                "with no rate of exchange.",
            )


def _warn_of_fractions(table: Table, source: Source, values: Floats) -> None:
    unit = unit_of(source.unit)
    in_percent = unit is not None and unit.size * 100 == 1 and not any(unit.powers)
    if in_percent and 0 < np.nan_to_num(values).max(initial=0) <= 1:
        table.warn(
            None,
            f"{excerpt(source.header)} is read in percent, and is never over 1%. If it holds "
            "fractions, give its unit as pu.",
        )
