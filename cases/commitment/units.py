"""The units table, and the table of limits that vary in time."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cases.equipment.buses import bus_column
from cases.equipment.network_units import reactive_ranges
from cases.equipment.records import Units
from cases.equipment.renewables import warn_of_kilowatts
from cases.equipment.unit_costs import read_segments, read_startups
from cases.errors import did_you_mean, excerpt
from cases.network import Floats, Ints, Network
from cases.study.file import StudyFile
from cases.tables import Periods, Table, read_periods

MOST_HOURS = 1_000_000


def read_units(study: StudyFile, network: Network | None) -> Units:
    """The units for one period: `over_periods` extends them."""
    table = study.table("data.units", expected=("name", "bus", "p_min_mw", "p_max_mw"))
    if not len(table):
        table.problem(None, "there are no rows of data. Add one row for each unit.")
    name, bus = table.names(), bus_column(table, network)
    p_min_mw, p_max_mw = table.numbers("p_min_mw", 0, 0), table.numbers("p_max_mw", minimum=0)
    table.refuse(p_min_mw > p_max_mw, "p_min_mw is above p_max_mw. Correct one of them.")
    q_min_mvar, q_max_mvar = reactive_ranges(table, network, bus, p_max_mw)
    min_up_h, min_down_h = _whole_hours(table, "min_up_h"), _whole_hours(table, "min_down_h")
    initial_h, initial_mw = _initial_state(table, p_min_mw, p_max_mw, min_up_h, min_down_h)
    startup_after_h, startup_cost = read_startups(table)
    segment_end_mw, segment_cost = read_segments(table, p_max_mw)
    units = Units(
        name=name,
        technology=table.texts("technology", "unit"),
        bus=bus,
        p_min_mw=p_min_mw[None],
        p_max_mw=p_max_mw[None],
        q_min_mvar=q_min_mvar,
        q_max_mvar=q_max_mvar,
        ramp_up_mw=table.numbers("ramp_up_mw", np.inf, minimum=0),
        ramp_down_mw=table.numbers("ramp_down_mw", np.inf, minimum=0),
        startup_limit_mw=p_max_mw[None],
        shutdown_limit_mw=p_max_mw[None],
        shutdown_capacity_mw=p_max_mw[None],
        min_up_h=min_up_h,
        min_down_h=min_down_h,
        initial_h=initial_h,
        initial_mw=initial_mw,
        must_run=table.flags("must_run", False),
        no_load_cost=table.numbers("no_load_cost", 0),
        startup_cost=startup_cost,
        startup_after_h=startup_after_h,
        shutdown_cost=table.numbers("shutdown_cost", 0, minimum=0),
        reserve_cost=table.numbers("reserve_cost", 0, minimum=0),
        contingency_reserve_cost=table.numbers("contingency_reserve_cost", 0, minimum=0),
        segment_end_mw=segment_end_mw,
        segment_cost=segment_cost,
    )
    _warn_of_units(table, units, network)
    table.finish()
    return units


def _whole_hours(table: Table, column: str) -> Ints:
    hours = np.nan_to_num(table.numbers(column, 1, minimum=0, maximum=MOST_HOURS))
    table.warn(hours != np.ceil(hours), f"{column} is rounded up to whole hours.")
    return np.maximum(np.ceil(hours), 1).astype(np.int64)


def _initial_state(
    table: Table, p_min_mw: Floats, p_max_mw: Floats, min_up_h: Ints, min_down_h: Ints
) -> tuple[Ints, Floats]:
    given_mw = table.numbers("initial_mw", np.nan, minimum=0)
    free_h = np.where((given_mw == 0) & (p_min_mw > 0), -min_down_h, min_up_h)
    hours = table.whole_numbers("initial_h", free_h, -MOST_HOURS, MOST_HOURS)
    table.refuse(hours == 0, "initial_h is 0. Give the hours on (positive) or off (negative).")
    table.refuse(
        (hours < 0) & (given_mw > 0), "initial_mw must be 0, as initial_h says the unit is off."
    )
    table.refuse(given_mw > p_max_mw, "initial_mw is above p_max_mw. Correct one of them.")
    table.warn((hours > 0) & (given_mw < p_min_mw), "the unit starts on, but below p_min_mw.")
    table.warn(
        table.blank("initial_h") & np.isnan(given_mw),
        "no initial state is given. Assumed: running at p_min_mw, and free to stop.",
    )
    initial_mw = np.where(np.isnan(given_mw), p_min_mw * (hours > 0), given_mw)
    return np.nan_to_num(hours).astype(np.int64), initial_mw


def _warn_of_units(table: Table, units: Units, network: Network | None) -> None:
    p_max_mw = units.p_max_mw[0]
    warn_of_kilowatts(table, "p_max_mw", p_max_mw, network)
    ramp_mw = np.minimum(units.ramp_up_mw, units.ramp_down_mw)
    table.warn(
        (ramp_mw < 0.05 * p_max_mw) & (units.p_min_mw[0] < p_max_mw),
        "a ramp is under 5% of p_max_mw. Check that it is in MW per hour, not per minute or a "
        "fraction. Leave it empty for no limit.",
    )
    table.warn(
        np.maximum(units.min_up_h, units.min_down_h) > 24 * 14,
        "a minimum time is over two weeks. Check that it is in hours, not minutes.",
    )
    highest_cost = units.segment_cost.max(initial=0)
    if 0 < highest_cost < 0.5:
        table.warn(None, "every segment costs under 0.5. Check that costs are per MWh, not kWh.")


def over_periods(units: Units, count: int) -> Units:
    p_min_mw, p_max_mw = (np.tile(mw, (count, 1)) for mw in (units.p_min_mw, units.p_max_mw))
    return _with_limits(units, p_min_mw, p_max_mw)


def _with_limits(units: Units, p_min_mw: Floats, p_max_mw: Floats) -> Units:
    return replace(
        units,
        p_min_mw=p_min_mw,
        p_max_mw=p_max_mw,
        startup_limit_mw=np.maximum(units.ramp_up_mw, p_min_mw),
        shutdown_limit_mw=np.maximum(units.ramp_down_mw, p_min_mw),
        shutdown_capacity_mw=p_max_mw.copy(),
    )


def read_unit_limits(study: StudyFile, units: Units, like: Periods) -> Units:
    """Apply `data.unit_limits`, which has a row for each unit and period that differs."""
    table = study.table("data.unit_limits", expected=("period", "name", "p_min_mw", "p_max_mw"))
    periods = read_periods(table, like, sparse=True) if len(table) else like
    names = table.texts("name")
    position = {name: unit for unit, name in enumerate(units.name)}
    unit = np.array([position.get(name, -1) for name in names], dtype=np.int64)
    table.refuse(
        (unit < 0) & ~table.blank("name"),
        lambda row: f"there is no unit {excerpt(names[row])}.{did_you_mean(names[row], position)}",
    )
    if not table.has("p_min_mw") and not table.has("p_max_mw"):
        table.problem(None, "add a column p_min_mw or p_max_mw.")
    usual_min_mw, usual_max_mw = (
        np.where(unit < 0, np.nan, limit[0, unit]) for limit in (units.p_min_mw, units.p_max_mw)
    )
    high_mw = table.numbers("p_max_mw", usual_max_mw, minimum=0)
    low_mw = table.numbers("p_min_mw", usual_min_mw, minimum=0)
    table.refuse(high_mw > usual_max_mw, "p_max_mw is above the unit's own. Raise that one first.")
    table.refuse(
        low_mw > high_mw,
        lambda row: (
            f"p_min_mw, {low_mw[row]:g}, is above p_max_mw, {high_mw[row]:g}. Give a "
            "lower p_min_mw in this row."
        ),
    )
    p_min_mw, p_max_mw = units.p_min_mw.copy(), units.p_max_mw.copy()
    if periods is not None and len(table):
        repeated = unit >= 0
        cell = periods.position * (len(units) + 1) + unit
        repeated[np.unique(cell, return_index=True)[1]] = False
        table.refuse(repeated, "this unit and period appear twice. Keep one row.")
        p_min_mw[periods.position, unit], p_max_mw[periods.position, unit] = low_mw, high_mw
    table.finish()
    return _with_limits(units, p_min_mw, p_max_mw)
