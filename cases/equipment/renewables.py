"""The renewables table, and the tables that give each site a value per period."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cases.equipment.buses import bus_column
from cases.equipment.records import Renewables
from cases.errors import InputError, Problems, listing
from cases.network import Floats, Network
from cases.study.file import StudyFile
from cases.tables import Periods, Table, read_periods
from cases.tables.periods import PERIOD_COLUMNS

# Forecasts and capacities are often rounded differently.
_ROUNDING = 1.001


def no_renewables(periods: int) -> Renewables:
    none, never = np.zeros(0), np.zeros((periods, 0))
    return Renewables((), np.zeros(0, dtype=np.int64), (), none, none, none, none, never, never)


def read_renewables(
    study: StudyFile, network: Network | None, like: Periods | None = None
) -> tuple[Renewables, Periods | None]:
    """`data.renewables`, `data.forecast` and `data.renewable_minimum`, and their periods.

    Those must match `like`, usually the load's. With no sites there are `like`'s periods, or one.
    """
    if not study.has("data.renewables"):
        for key in ("data.forecast", "data.renewable_minimum"):
            if study.has(key):
                raise InputError(f"{study.label}: {key} needs data.renewables, to list the sites.")
        return no_renewables(like.count if like else 1), like
    table = study.table("data.renewables", expected=("name", "bus", "capacity_mw"))
    sites = read_sites(table, network)
    problems = Problems()
    problems.attempt(table.finish)
    if not len(table) or not all(sites.name):
        problems.finish()
        return no_renewables(like.count if like else 1), like
    forecast = problems.attempt(
        read_site_profiles, study, "data.forecast", sites.name, sites.capacity_mw, like
    )
    problems.finish()
    assert forecast is not None
    forecast_mw, periods = forecast
    minimum_mw = np.zeros_like(forecast_mw)
    if study.has("data.renewable_minimum"):
        minimum_mw = _read_minimum(study, sites, forecast_mw, periods)
    return replace(sites, forecast_mw=forecast_mw, minimum_mw=minimum_mw), periods


def read_sites(table: Table, network: Network | None) -> Renewables:
    """The sites, with no periods yet. The caller may read more columns, then calls `finish`."""
    q_min_mvar, q_max_mvar = table.numbers("q_min_mvar", 0), table.numbers("q_max_mvar", 0)
    table.refuse(q_min_mvar > q_max_mvar, "q_min_mvar is above q_max_mvar. Correct one of them.")
    sites = Renewables(
        name=table.names(),
        technology=table.texts("technology", "renewable"),
        bus=bus_column(table, network),
        capacity_mw=table.numbers("capacity_mw", minimum=0),
        q_min_mvar=q_min_mvar,
        q_max_mvar=q_max_mvar,
        curtailment_cost=table.numbers("curtailment_cost", 0),
        forecast_mw=np.zeros((0, len(table))),
        minimum_mw=np.zeros((0, len(table))),
    )
    warn_of_kilowatts(table, "capacity_mw", sites.capacity_mw, network)
    return sites


def warn_of_kilowatts(table: Table, column: str, size_mw: Floats, network: Network | None) -> None:
    load_mw = 0 if network is None else network.buses.load_mw.sum()
    table.warn(
        (load_mw > 0) & (size_mw > 5 * load_mw),
        f"{column} is over five times the network's whole load. Check that it is in MW, not kW.",
    )


def read_site_profiles(
    study: StudyFile, key: str, names: Sequence[str], capacity_mw: Floats, like: Periods | None
) -> tuple[Floats, Periods]:
    """Periods × sites, in MW, from a table with a column named after each site."""
    table = study.table(key, expected=(*PERIOD_COLUMNS, *names))
    table.expect_sites(names, capacity_mw)
    periods = read_periods(table, like)
    output_mw = np.column_stack([table.numbers(name, minimum=0) for name in names])
    above = output_mw > _ROUNDING * capacity_mw

    def too_high(row: int) -> str:
        site = int(np.argmax(above[row]))
        return (
            f"{names[site]} is {output_mw[row, site]:g}, above its capacity_mw of "
            f"{capacity_mw[site]:g}. Check that both are in MW."
        )

    table.refuse(above.any(axis=1), too_high)
    peak_mw = output_mw.max(axis=0, initial=0)
    if 0 < peak_mw.max() <= 1 and (large := (peak_mw > 0) & (capacity_mw >= 20)).any():
        table.warn(
            None,
            f"{listing(np.array(names)[large])} never exceed 1 MW. Check that the values are in "
            "MW, not fractions of capacity.",
        )
    table.finish()
    assert periods is not None
    return np.minimum(output_mw, capacity_mw)[periods.order], periods


def _read_minimum(
    study: StudyFile, sites: Renewables, forecast_mw: Floats, like: Periods
) -> Floats:
    names = sites.name
    table = study.table("data.renewable_minimum", expected=(*PERIOD_COLUMNS, *names))
    table.expect_sites(names, sites.capacity_mw)
    periods = read_periods(table, like)
    minimum_mw = np.column_stack([table.numbers(name, 0, minimum=0) for name in names])
    if periods is not None:
        above = minimum_mw > _ROUNDING * forecast_mw[periods.position]
        table.refuse(
            above.any(axis=1),
            lambda row: f"{names[int(np.argmax(above[row]))]} is above its forecast. Lower it.",
        )
    table.finish()
    assert periods is not None
    return np.minimum(minimum_mw[periods.order], forecast_mw)
