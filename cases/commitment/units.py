"""The units table."""

from __future__ import annotations

import numpy as np

from cases.commitment.emissions import read_rates
from cases.commitment.records import Emissions
from cases.commitment.steps import periods_in_state, rates_per_period, whole_periods
from cases.equipment.buses import bus_column
from cases.equipment.network_units import reactive_ranges
from cases.equipment.records import Units
from cases.equipment.renewables import warn_of_kilowatts
from cases.equipment.unit_costs import read_segments, read_startups
from cases.network import Floats, Network
from cases.study.file import StudyFile
from cases.tables import Table

MOST_HOURS = 1_000_000


def read_units(
    study: StudyFile, network: Network | None, step_h: float = 1.0
) -> tuple[Units, Emissions | None]:
    """The units for one period, which `over_periods` extends, and what they emit."""
    table = study.table("data.units", expected=("name", "bus", "p_min_mw", "p_max_mw"))
    if not len(table):
        table.problem(None, "there are no rows of data. Add one row for each unit.")
    name, bus = table.names(), bus_column(table, network)
    p_min_mw, p_max_mw = table.numbers("p_min_mw", 0), table.numbers("p_max_mw")
    table.refuse(p_min_mw > p_max_mw, "p_min_mw is above p_max_mw. Correct one of them.")
    table.warn(
        (p_min_mw < 0) & (p_max_mw > 0),
        "p_min_mw is negative, so the unit may consume as well as produce, with no store.",
    )
    is_load = (p_min_mw < 0) & (p_max_mw <= 0)
    q_min_mvar, q_max_mvar = reactive_ranges(table, network, bus, p_max_mw, is_load)
    min_up_h, min_down_h = _hours(table, "min_up_h", step_h), _hours(table, "min_down_h", step_h)
    initial_h, initial_mw = _initial_state(table, p_min_mw, p_max_mw, min_up_h, min_down_h, step_h)
    # The first release knew none of these columns, and so did not use them.
    startup_limit_mw = shutdown_limit_mw = np.full(len(table), np.nan)
    emissions = None
    if not study.reading.first_rules:
        startup_limit_mw = _transition_limit(table, "startup_limit_mw", p_min_mw)
        shutdown_limit_mw = _transition_limit(table, "shutdown_limit_mw", p_min_mw)
        emissions = read_rates(table, p_min_mw, step_h)
    startup_after_h, startup_cost = read_startups(table)
    segment_end_mw, segment_cost = read_segments(table, p_max_mw, p_min_mw)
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
        startup_limit_mw=startup_limit_mw[None],
        shutdown_limit_mw=shutdown_limit_mw[None],
        shutdown_capacity_mw=p_max_mw[None],
        min_up_h=whole_periods(min_up_h, step_h),
        min_down_h=whole_periods(min_down_h, step_h),
        initial_h=periods_in_state(initial_h, step_h),
        initial_mw=initial_mw,
        must_run=np.where(table.blank("must_run"), is_load, table.flags("must_run", False)),
        no_load_cost=table.numbers("no_load_cost", 0),
        startup_cost=startup_cost,
        startup_after_h=whole_periods(startup_after_h, step_h),
        shutdown_cost=table.numbers("shutdown_cost", 0, minimum=0),
        reserve_cost=table.numbers("reserve_cost", 0, minimum=0),
        contingency_reserve_cost=table.numbers("contingency_reserve_cost", 0, minimum=0),
        segment_end_mw=segment_end_mw,
        segment_cost=segment_cost,
        fast_start=table.flags("fast_start", False) if table.has("fast_start") else None,
    )
    table.has("assumed")  # Remarks, as `gridbender init` writes them.
    _warn_of_units(table, units, network, step_h)
    table.finish()
    return rates_per_period(units, step_h), emissions


def _transition_limit(table: Table, column: str, p_min_mw: Floats) -> Floats:
    limit_mw = table.numbers(column, np.nan, minimum=0)
    table.refuse(limit_mw < p_min_mw, f"{column} is below p_min_mw. Raise it, or leave it empty.")
    return limit_mw


def _hours(table: Table, column: str, step_h: float) -> Floats:
    hours = np.nan_to_num(table.numbers(column, 1, minimum=0, maximum=MOST_HOURS))
    whole_h = whole_periods(hours, step_h) * step_h
    table.warn(
        (hours > 0) & ~np.isclose(hours, whole_h, 0, 1e-6) & ~table.blank(column),
        f"{column} is rounded up to whole {'hours' if step_h == 1 else 'periods'}.",
    )
    return whole_h.astype(float)


def _initial_state(
    table: Table,
    p_min_mw: Floats,
    p_max_mw: Floats,
    min_up_h: Floats,
    min_down_h: Floats,
    step_h: float,
) -> tuple[Floats, Floats]:
    given_mw = table.numbers("initial_mw", np.nan)
    table.refuse((given_mw < 0) & (p_min_mw >= 0), "initial_mw must be at least 0.")
    free_h = np.where((given_mw == 0) & (p_min_mw > 0), -min_down_h, min_up_h)
    read = table.whole_numbers if step_h == 1 else table.numbers
    hours = read("initial_h", free_h, -MOST_HOURS, MOST_HOURS)
    table.refuse(hours == 0, "initial_h is 0. Give the hours on (positive) or off (negative).")
    table.warn(
        np.abs(periods_in_state(np.nan_to_num(hours), step_h) * step_h - hours) > 1e-6,
        "initial_h is rounded down to whole periods, or up to one.",
    )
    table.refuse(
        (hours < 0) & (np.abs(given_mw) > 0),
        "initial_mw must be 0, as initial_h says the unit is off.",
    )
    table.refuse(
        (hours > 0) & (given_mw > p_max_mw), "initial_mw is above p_max_mw. Correct one of them."
    )
    table.warn((hours > 0) & (given_mw < p_min_mw), "the unit starts on, but below p_min_mw.")
    table.warn(
        table.blank("initial_h") & np.isnan(given_mw) & (p_min_mw >= 0),
        "no initial state is given. Assumed: running at p_min_mw, and free to stop.",
    )
    least_mw = np.minimum(np.maximum(p_min_mw, 0.0), p_max_mw)
    return np.nan_to_num(hours), np.where(np.isnan(given_mw), least_mw * (hours > 0), given_mw)


def _warn_of_units(table: Table, units: Units, network: Network | None, step_h: float) -> None:
    p_max_mw = units.p_max_mw[0]
    warn_of_kilowatts(table, "p_max_mw", p_max_mw, network)
    ramp_mw = np.minimum(units.ramp_up_mw, units.ramp_down_mw)
    table.warn(
        (ramp_mw < 0.05 * p_max_mw) & (units.p_min_mw[0] < p_max_mw),
        "a ramp is under 5% of p_max_mw. Check that it is in MW per hour, not per minute or a "
        "fraction. Leave it empty for no limit.",
    )
    table.warn(
        np.maximum(units.min_up_h, units.min_down_h) * step_h > 24 * 14,
        "a minimum time is over two weeks. Check that it is in hours, not minutes.",
    )
    highest_cost = units.segment_cost.max(initial=0)
    if 0 < highest_cost < 0.5:
        table.warn(None, "every segment costs under 0.5. Check that costs are per MWh, not kWh.")
