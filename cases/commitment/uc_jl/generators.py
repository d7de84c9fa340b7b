"""Thermal generators as units, and profiled ones as renewables."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from cases.commitment.uc_jl.curves import Curve, read_curve, read_startups
from cases.commitment.uc_jl.network import DC_ONLY
from cases.commitment.uc_jl.records import Record
from cases.commitment.uc_jl.reserves import Reserve
from cases.equipment.records import Renewables, Units
from cases.equipment.unit_costs import padded, segments_through
from cases.errors import excerpt

_REACTIVE_KEYS = ("Minimum reactive power (MVAr)", "Maximum reactive power (MVAr)")
_OTHER_RESERVE_KEYS = (
    "Provides non-spinning reserves?",
    "Provides flexible capacity?",
    "Non-spinning reserve capacity (MW)",
)
_OFF_MW = 1e-3


def by_type(generators: list[Record]) -> tuple[list[Record], list[Record]]:
    """The thermal generators and the profiled ones. Before format 0.4, all are thermal."""
    kinds: dict[str, list[Record]] = {"thermal": [], "profiled": []}
    for generator in generators:
        kind = generator.text("Type", "Thermal")
        if kind.lower() in kinds:
            kinds[kind.lower()].append(generator)
        elif generator.sound:
            generator.problem(f'\'Type\' is {excerpt(kind)}. Give "Thermal" or "Profiled".')
        generator.refuse("Investment cost ($)", "investment")
        generator.leave_unused(_REACTIVE_KEYS, DC_ONLY)
    return kinds["thermal"], kinds["profiled"]


def read_units(
    thermal: list[Record], buses: Mapping[str, int], reserve: Reserve, periods: int
) -> Units:
    rows = [_unit(unit, buses, reserve, periods) for unit in thermal]
    curves = [row.pop("points") for row in rows]
    no_load_cost, segment_end_mw, segment_cost = segments_through(curves)
    after_h, cost = (padded([row.pop(key) for row in rows]) for key in ("after_h", "start_cost"))
    columns = {key: np.array([row[key] for row in rows]).T.copy() for key in rows[0]}
    zero = np.zeros(len(rows))
    return Units(
        name=tuple(unit.name for unit in thermal),
        technology=("thermal",) * len(rows),
        q_min_mvar=zero,
        q_max_mvar=zero,
        shutdown_capacity_mw=columns["p_max_mw"].copy(),
        no_load_cost=no_load_cost,
        startup_cost=cost,
        startup_after_h=after_h.astype(np.int64),
        reserve_cost=zero,
        contingency_reserve_cost=zero,
        segment_end_mw=segment_end_mw,
        segment_cost=segment_cost,
        **columns,
    )


def _unit(unit: Record, buses: Mapping[str, int], reserve: Reserve, periods: int) -> dict[str, Any]:
    curve = read_curve(unit, periods)
    up_h, down_h = (max(1, unit.hours(f"Minimum {s}time (h)", 1, 0)) for s in ("up", "down"))
    after_h, start_cost = read_startups(unit, down_h)
    initial_h, initial_mw = _initial_state(unit, curve)
    row = {
        "bus": unit.reference("Bus", buses, "bus"),
        "points": curve.points,
        "p_min_mw": curve.low_mw,
        "p_max_mw": curve.high_mw,
        "min_up_h": up_h,
        "min_down_h": down_h,
        "after_h": after_h,
        "start_cost": start_cost,
        "shutdown_cost": unit.number("Shutdown cost ($)", 0.0, minimum=0),
        "initial_h": initial_h,
        "initial_mw": initial_mw,
        "must_run": _must_run(unit, periods),
        "holds_system_reserve": reserve.eligibility(unit),
        **_ramps(unit, curve, initial_mw),
    }
    for key, feature in (("energy (MWh)", "energy limits"), ("starts", "limits on starts")):
        if unit.has(f"Maximum daily {key}"):
            unit.lacks(f"daily {feature} ('Maximum daily {key}')", "Set that key to null.")
    unit.leave_unused(_OTHER_RESERVE_KEYS, "there is no reserve of that kind")
    unit.finish()
    return row


def _initial_state(unit: Record, curve: Curve) -> tuple[int, float]:
    hours, power_mw = unit.hours("Initial status (h)"), unit.number("Initial power (MW)", None, 0)
    if not unit.sound:
        return 1, 0.0
    if hours == 0:
        unit.problem("'Initial status (h)' is 0. Give the hours on (positive) or off (negative).")
    elif hours < 0 and power_mw > _OFF_MW:
        unit.problem("'Initial power (MW)' must be 0, as 'Initial status (h)' says it is off.")
    elif hours > 0 and power_mw < curve.low_mw[0] - _OFF_MW:
        unit.warn(
            "'Initial power (MW)' is below the lowest output. As in UnitCommitment.jl, it is "
            "raised to that."
        )
    elif hours > 0 and power_mw > curve.high_mw.max() + _OFF_MW:
        unit.warn("'Initial power (MW)' is above the highest output. The unit ramps from there.")
    return hours, max(power_mw, curve.low_mw[0]) if hours > 0 else 0.0


def _must_run(unit: Record, periods: int) -> bool:
    must_run = unit.flags("Must run?", periods, False)
    status = unit.items("Commitment status", [None] * periods)
    if len(status) != periods or not all(each in (True, False, None) for each in status):
        unit.problem(f"'Commitment status' must list true, false or null for {periods:,} periods.")
    elif False not in status and (must_run | np.array(status, dtype=bool)).all():
        return True
    elif any(each is not None for each in status):
        unit.lacks(
            "a commitment that is fixed off, or in some periods only ('Commitment status')",
            "Remove that key, or make it true throughout.",
        )
    elif must_run.any():
        unit.lacks("a unit that must run in some periods only ('Must run?')", "Give one value.")
    return False


def _ramps(unit: Record, curve: Curve, initial_mw: float) -> dict[str, Any]:
    """The format ramps the output above the minimum, which is 0 while the unit is off.

    So a ramp also caps the hours next to a start or a stop, except a start in the first period.
    """
    rise_mw, fall_mw, startup_mw, shutdown_mw = (
        unit.number(f"{limit} limit (MW)", np.inf, minimum=0)
        for limit in ("Ramp up", "Ramp down", "Startup", "Shutdown")
    )
    low_mw, most_mw = curve.low_mw, max(curve.high_mw.max(), initial_mw)
    if np.ptp(low_mw) > 0 and min(rise_mw, fall_mw) < most_mw:
        unit.lacks(
            "ramp limits on a unit whose lowest output varies in time",
            "Remove 'Ramp up limit (MW)' and 'Ramp down limit (MW)', or keep that output constant.",
        )
    if startup_mw < low_mw.max() and unit.sound:
        startup_mw = low_mw.max()
        unit.warn(
            "'Startup limit (MW)' is below the lowest output. As in UnitCommitment.jl, it is "
            "raised to that."
        )
    if shutdown_mw < low_mw.min() - _OFF_MW and unit.sound:
        unit.warn("'Shutdown limit (MW)' is below the lowest output, so once on it cannot stop.")
    starting_mw = np.append(startup_mw, np.minimum(startup_mw, low_mw[1:] + rise_mw))
    return {
        "ramp_up_mw": rise_mw,
        "ramp_down_mw": fall_mw,
        "startup_limit_mw": np.minimum(starting_mw, most_mw),
        "shutdown_limit_mw": np.minimum(min(shutdown_mw, most_mw), low_mw + fall_mw),
    }


def read_profiled(profiled: list[Record], buses: Mapping[str, int], periods: int) -> Renewables:
    bus, series = np.zeros(len(profiled), dtype=np.int64), np.zeros((3, periods, len(profiled)))
    low_mw, high_mw, cost = series
    for k, site in enumerate(profiled):
        bus[k] = site.reference("Bus", buses, "bus")
        low_mw[:, k] = site.series("Minimum power (MW)", periods, 0.0, minimum=0)
        high_mw[:, k] = site.series("Maximum power (MW)", periods, minimum=0)
        cost[:, k] = site.series("Cost ($/MW)", periods)
        if site.sound and (above := low_mw[:, k] > high_mw[:, k]).any():
            site.problem(
                f"'Minimum power (MW)' is above 'Maximum power (MW)' in period "
                f"{above.argmax() + 1}. Correct one of them."
            )
        site.finish()
    zero = np.zeros(len(profiled))
    return Renewables(
        name=tuple(site.name for site in profiled),
        technology=("profiled",) * len(profiled),
        bus=bus,
        capacity_mw=high_mw.max(axis=0),
        q_min_mvar=zero,
        q_max_mvar=zero,
        curtailment_cost=zero,
        forecast_mw=high_mw,
        minimum_mw=low_mw,
        output_cost=cost if cost.any() else None,
    )
