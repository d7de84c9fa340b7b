"""Reserve products: their table, who may hold each, and their requirements by period."""

from __future__ import annotations

import re

import numpy as np

from cases.commitment.records import Providers, Reserves
from cases.errors import did_you_mean, excerpt, listing
from cases.network import Bools, Floats, Network
from cases.study.file import StudyFile
from cases.tables import Periods, Table, read_periods
from cases.tables.periods import PERIOD_COLUMNS

BY_PERIOD = "data.reserve_requirements"
_DIRECTIONS = dict.fromkeys(("up", "upward", "raise"), True)
_DIRECTIONS |= dict.fromkeys(("down", "downward", "lower"), False)


def read_reserves(
    study: StudyFile, network: Network, providers: Providers, like: Periods
) -> Reserves | None:
    table = study.table("data.reserves", expected=("name", "direction", "requirement_mw"))
    names, directions = table.names(), table.texts("direction")
    table.refuse(
        np.array([bool(text) and text.casefold() not in _DIRECTIONS for text in directions], bool),
        lambda row: f"direction {excerpt(directions[row])} must be up or down.",
    )
    constant_mw = table.numbers("requirement_mw", np.nan if study.has(BY_PERIOD) else None, 0)
    eligible = _named(table, providers) & _in_areas(table, network, providers)
    if not table.has_problems:
        table.refuse(
            ~eligible.any(axis=1),
            "nothing in that area is among its units, so nothing could hold this reserve. Correct "
            "area or units.",
        )
    within_minutes = table.numbers("within_minutes", np.inf, minimum=0)
    table.warn(
        within_minutes == 0,
        "within_minutes is 0, so no unit with a ramp limit can hold this reserve. Leave it empty "
        "for no limit.",
    )
    sustain_minutes = table.numbers("sustain_minutes", 60, minimum=0)
    shortfall_cost = table.numbers("shortfall_cost", np.inf, minimum=0, maximum=1e9)
    if not len(table):
        table.warn(None, "there are no rows of data, so no reserve product is held.")
    table.finish()
    requirement_mw = np.tile(constant_mw, (like.count, 1))
    if not len(table):
        return None
    if study.has(BY_PERIOD):
        requirement_mw = _by_period(study, names, constant_mw, like)
    is_up = np.array([_DIRECTIONS[text.casefold()] for text in directions])
    return Reserves(
        names, is_up, requirement_mw, eligible, within_minutes, sustain_minutes, shortfall_cost
    )


def _named(table: Table, providers: Providers) -> Bools:
    names, technologies = (
        np.array([each.casefold() for each in texts], dtype=object)
        for texts in (providers.name, providers.technology)
    )

    def meant_by(word: str) -> Bools:
        exact = np.array(providers.name, dtype=object) == word
        folded = word.casefold()
        return (exact if exact.any() else names == folded) | (technologies == folded)

    eligible = np.zeros((len(table), len(names)), dtype=bool)
    for row, text in enumerate(table.texts("units", "")):
        words = [text] if meant_by(text).any() else re.split(";" if ";" in text else ",", text)
        for word in filter(None, map(str.strip, words)):
            found = meant_by(word)
            if not found.any() and word.casefold() == "all":
                found = ~found
            if not found.any():
                known = dict.fromkeys(providers.technology)
                hint = did_you_mean(word, [*providers.name, *known])
                table.problem(
                    row,
                    f"units: {excerpt(word)} is no unit, renewable, store or technology."
                    + (hint or f" The technologies are {listing(known, 12)}."),
                )
            eligible[row] |= found
        eligible[row] |= not text
    return eligible


def _in_areas(table: Table, network: Network, providers: Providers) -> Bools:
    area, inside = network.buses.area, np.ones((len(table), len(providers.bus)), dtype=bool)
    for row, text in enumerate(table.texts("area", "")):
        words = filter(None, map(str.strip, text.split(";")))
        found = [re.fullmatch(r"(?i)(?:area[ _]?)?(\d{1,15})(?:[.,]0+)?", word) for word in words]
        numbers = [int(match[1]) if match else -1 for match in found]
        if not np.isin(numbers, area).all():
            table.problem(
                row,
                f"the network has no area {excerpt(text)}. Its areas are "
                f"{listing(np.unique(area))}; part several by ;.",
            )
        elif numbers:
            inside[row] = np.isin(area[providers.bus], numbers)
    return inside


def _by_period(
    study: StudyFile, names: tuple[str, ...], constant_mw: Floats, like: Periods
) -> Floats:
    """A product with no column, or an empty cell, keeps its `requirement_mw`."""
    table = study.table(BY_PERIOD, expected=(*PERIOD_COLUMNS, *names))
    periods = read_periods(table, like)
    columns = []
    for name, usual_mw in zip(names, constant_mw.tolist(), strict=True):
        header = name if table.has(name) or not table.has(f"{name}_mw") else f"{name}_mw"
        columns.append(table.numbers(header, None if np.isnan(usual_mw) else usual_mw, minimum=0))
    table.finish()
    assert periods is not None
    return np.column_stack(columns)[periods.order]
