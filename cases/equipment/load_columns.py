"""Finds the load in a table as a system operator publishes it."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

import numpy as np

from cases.errors import excerpt, listing
from cases.network import Network
from cases.tables import Table
from cases.tables.cells import text_of
from cases.tables.columns import unit_problem
from cases.tables.headers import column_key, is_unit_alone, is_unnamed, splits
from cases.tables.measures import unit_of
from cases.tables.quantities import POWER
from cases.tables.time_columns import TimeColumns

PART = re.compile(r"(area|bus)(\d{1,15})(?!\d)")
_WHOLE = re.compile(r"(system|pjm)?(total|rto)(load|demand)?|system(load|demand)?|ercot|nyiso|nyca")
_LOAD = re.compile(r"load|demand|consum|consomm|netzlast|verbrauch|^last$|^pset$|^value$|^0$")
_NOT_LOAD = re.compile(r"factor|shed|residual|price|cost|reactive|area|zone")
# The narrowest first, as PJM's files have several.
_ZONE_COLUMNS = ("loadarea", "zonename", "name", "loadzone", "zone", "area", "region", "bus")
_MOST_ZONE_CELLS = 50_000_000


def name_load_columns(table: Table, network: Network | None) -> None:
    """Leave the table with `total_mw`, or with columns by area or by bus, where it has the like."""
    if table.reading.first_rules or not len(table):
        return
    times = TimeColumns(table).headers
    others = [h for h in table.columns if h not in times and not is_unnamed(h)]
    if any(PART.match(column_key(header)) for header in others):
        return
    zone = _zone_column(table, times, others)
    numeric = [header for header in others if header != zone and _holds_numbers(table, header)]
    if len(numeric) > 1 and all(header.isdecimal() for header in numeric):
        _name_numbered(table, network, numeric)
    elif (table.has("total_mw") or _choose_total(table, numeric)) and zone is not None:
        _spread_zones(table, times, zone)


def _holds_numbers(table: Table, header: str) -> bool:
    return any(re.match(r"[-+]?\.?\d", text) for text in table.sample(header, 50))


def _stem(header: str) -> str:
    """The header's key without its unit. That of `MW` is empty."""
    if is_unit_alone(header):
        return ""
    return column_key(next((name for name, unit in splits(header) if unit_of(unit)), header))


def _choose_total(table: Table, headers: list[str]) -> bool:
    stems = {header: _stem(header) for header in headers}
    loads = [h for h, s in stems.items() if (not s or _LOAD.search(s)) and not _NOT_LOAD.search(s)]
    options = [header for header, stem in stems.items() if _WHOLE.fullmatch(stem)] or loads
    if not options:
        return False
    if len(options) > 1:
        table.problem(
            None,
            f"the columns {listing((excerpt(h, 80) for h in options), 20)} could each be the load. "
            f'Name one, as in columns.{table.reading.key}.total_mw = "{options[0]}".',
        )
    if not table.headers.give("total_mw", options[:1]).sources[0].unit:
        for _, unit in splits(options[0])[:1]:
            table.problem(
                None,
                f"{unit_problem(options[0], unit, POWER)} If they are in MW, name it in "
                f"columns.{table.reading.key}.total_mw.",
            )
        table.warn(None, f"the column {excerpt(options[0])} is taken as the load, in MW.")
    return True


def _name_numbered(table: Table, network: Network | None, headers: list[str]) -> None:
    """Bare numbers head the areas in RTS-GMLC's files, and the buses in others."""
    numbers, kind = set(map(int, headers)), "area"
    if network is not None:
        loaded = network.buses.load_mw != 0
        by_area = numbers == set(network.buses.area[loaded].tolist())
        by_bus = numbers >= set(network.buses.number[loaded].tolist())
        if by_area == by_bus:
            table.problem(
                None,
                f"the columns {listing(headers)} could be areas or buses. Name them as in "
                f"area_{headers[0]}_mw or bus_{headers[0]}_mw.",
            )
        kind = "area" if by_area else "bus"
    table.warn(None, f"the columns {listing(headers)} are taken as the load of each {kind}.")
    for header in headers:
        table.headers.give(f"{kind}_{int(header)}_mw", [header])


def _time_keys(table: Table, times: list[str]) -> list[tuple[str, ...]]:
    columns = (_spelt_once(list(map(text_of, table.cells(header)))) for header in times)
    return list(zip(*columns, strict=True))


def _spelt_once(texts: Sequence[str]) -> list[str]:
    """Each text in the first of its spellings, whatever their case and spacing."""
    first: dict[str, str] = {}
    usual = {
        text: text if text[:1].isdigit() else first.setdefault(_letters(text), text)
        for text in dict.fromkeys(texts)
    }
    return [usual[text] for text in texts]


def _letters(text: str) -> str:
    """The sign stays, as it tells `UTC+1` from `UTC-1`."""
    return re.sub(r"[\s.]", "", unicodedata.normalize("NFKC", text).casefold())


def _zone_column(table: Table, times: list[str], others: list[str]) -> str | None:
    """The column that tells apart the rows of one time, in a table with a row for each zone."""
    by_key = {column_key(header): header for header in others}
    options = [by_key[key] for key in _ZONE_COLUMNS if key in by_key]
    if not options or not times or 3 * len(set(_time_keys(table, times))) > 2 * len(table):
        return None
    return next((h for h in options if len(set(map(text_of, table.cells(h)))) > 1), None)


def _spread_zones(table: Table, times: list[str], header: str) -> None:
    """One row for each time and a column for each zone. A repeated hour stays two rows."""
    load_mw, zones = table.numbers("total_mw", allow_blank=True), _spelt_once(table.texts(header))
    seen: Counter[tuple[object, ...]] = Counter()
    rows: dict[tuple[object, ...], int] = {}
    places = []
    for time, zone in zip(_time_keys(table, times), zones, strict=True):
        seen[time, zone] += 1
        places.append(rows.setdefault((time, seen[time, zone]), len(rows)))
    names = {name: at for at, name in enumerate(dict.fromkeys(zones))}
    if len(rows) * len(names) > _MOST_ZONE_CELLS:
        table.problem(None, f"times × zones is over the limit of {_MOST_ZONE_CELLS:,}.")
        return
    wide = np.full((len(names), len(rows)), np.nan)
    wide[[names[zone] for zone in zones], places] = load_mw
    kind = column_key(header)
    is_numbered = kind in ("area", "bus") and all(name.isdecimal() for name in names)
    headers = [f"{kind}_{name}_mw" if is_numbered else name for name in names]
    table.widen(np.unique(places, return_index=True)[1], dict(zip(headers, wide, strict=True)))
    if is_numbered or any(name.endswith("_mw") for name in table.headers.given):
        return
    whole = [name for name in headers if _WHOLE.fullmatch(column_key(name))][:1]
    table.headers.give("total_mw", whole or headers)
    what = f"that of {whole[0]}" if whole else f"the sum of {listing(headers, 30)}"
    table.warn(
        None,
        f"it has a row for each {excerpt(header)}, and the load is {what}. To choose others, list "
        f"them in columns.{table.reading.key}.total_mw.",
    )
