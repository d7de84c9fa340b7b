"""From hours to periods. A case counts its times, ramps and costs in periods of any length."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cases.commitment.case import CommitmentCase
from cases.equipment.records import Units
from cases.network import Floats, Ints

_HAIR = 1e-9


def whole_periods(hours: Floats | Ints, step_h: float) -> Ints:
    """Rounded up, and at least 1."""
    return np.maximum(np.ceil(hours / step_h - _HAIR), 1).astype(np.int64)


def periods_in_state(hours: Floats | Ints, step_h: float) -> Ints:
    """Signed as `hours`, rounded down, and at least 1."""
    periods = np.maximum(np.floor(np.abs(hours) / step_h + _HAIR), 1)
    return (np.where(hours > 0, 1, -1) * periods).astype(np.int64)


def times_in_periods(units: Units, step_h: float) -> Units:
    """For units whose times are in hours, and which run and are free to stop at the start."""
    up, down = whole_periods(units.min_up_h, step_h), whole_periods(units.min_down_h, step_h)
    return replace(units, min_up_h=up, min_down_h=down, initial_h=up)


def rates_per_period(units: Units, step_h: float) -> Units:
    """For units whose ramps and costs are per hour."""
    return replace(
        units,
        ramp_up_mw=units.ramp_up_mw * step_h,
        ramp_down_mw=units.ramp_down_mw * step_h,
        no_load_cost=units.no_load_cost * step_h,
        segment_cost=units.segment_cost * step_h,
        reserve_cost=units.reserve_cost * step_h,
        contingency_reserve_cost=units.contingency_reserve_cost * step_h,
    )


def prices_per_period(case: CommitmentCase) -> CommitmentCase:
    """For a case whose prices of curtailment, shedding, overloads and shortfalls are per MWh."""
    step_h, sites, security = case.step_h, case.renewables, case.security
    shedding_cost, overload_cost = (
        None if price is None else price * step_h
        for price in (security.load_shedding_cost, security.overload_cost)
    )
    reserves, interfaces = case.reserves, case.interfaces
    return replace(
        case,
        renewables=replace(sites, curtailment_cost=sites.curtailment_cost * step_h),
        security=replace(security, load_shedding_cost=shedding_cost, overload_cost=overload_cost),
        reserves=reserves and replace(reserves, shortfall_cost=reserves.shortfall_cost * step_h),
        interfaces=interfaces
        and replace(interfaces, overload_cost=interfaces.overload_cost * step_h),
    )
