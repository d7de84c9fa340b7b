"""Thermal generators and price-sensitive loads as units, and profiled generators as renewables."""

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
from cases.network import Bools, Floats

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
    thermal: list[Record],
    loads: list[Record],
    buses: Mapping[str, int],
    reserve: Reserve,
    load_mw: Floats,
) -> Units:
    periods = len(load_mw)
    rows = [_unit(unit, buses, reserve, periods) for unit in thermal]
    _assume_initial_states(rows, load_mw[0].sum(), round(24 / thermal[0].findings.step_h))
    rows += [_load(load, buses, periods) for load in loads]
    for load in loads:
        if load.name in {unit.name for unit in thermal}:
            load.problem("a generator has this name too. Rename one.")
    revenues = [row.pop("revenue") for row in rows[len(thermal) :]]
    curves = [row.pop("points") for row in rows]
    no_load_cost, segment_end_mw, segment_cost = segments_through(curves)
    after_h, cost = (padded([row.pop(key) for row in rows]) for key in ("after_h", "start_cost"))
    columns: dict[str, Any] = {
        key: np.array([row[key] for row in rows]).T.copy() for key in rows[0]
    }
    for key in ("must_run", "must_stop"):
        if (columns[key] == columns[key][0]).all():
            columns[key] = columns[key][0]
    if any(np.ptp(revenue) for revenue in revenues):
        columns["segment_cost_by_period"] = by_period = np.tile(segment_cost, (periods, 1, 1))
        by_period[:, len(thermal) :] = np.transpose(revenues)[..., None]
    zero = np.zeros(len(rows))
    return Units(
        name=tuple(unit.name for unit in (*thermal, *loads)),
        technology=("thermal",) * len(thermal) + ("load",) * len(loads),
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
        **_fixed_states(unit, periods),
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
    """0 hours stands for a state that is not given."""
    if not (unit.has("Initial status (h)") or unit.has("Initial power (MW)")):
        unit.warn(
            "no initial state is given. Assumed: for 24 hours, the units that are cheapest at full "
            "output have met the load of period 1, and the others have been off."
        )
        return 0, 0.0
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


def _assume_initial_states(rows: list[dict[str, Any]], load_mw: float, day: int) -> None:
    """`day` is the number of periods in one."""

    def full_cost(row: dict[str, Any]) -> float:
        most_mw, cost = row["points"][-1]
        return -np.inf if row["must_run"][0] else cost / max(most_mw, 1e-9)

    left_mw = load_mw - sum(row["initial_mw"] for row in rows)
    for row in sorted((row for row in rows if not row["initial_h"]), key=full_cost):
        row["initial_h"] = -day
        if left_mw > 0 or row["must_run"][0]:
            output_mw = np.clip(left_mw, row["p_min_mw"][0], row["p_max_mw"][0])
            row["initial_h"], row["initial_mw"] = day, float(output_mw)
            left_mw -= output_mw


def _fixed_states(unit: Record, periods: int) -> dict[str, Bools]:
    must_run = unit.flags("Must run?", periods, False)
    status = unit.items("Commitment status", [None] * periods)
    if len(status) != periods or not all(each in (True, False, None) for each in status):
        unit.problem(f"'Commitment status' must list true, false or null for {periods:,} periods.")
        status = [None] * periods
    on, off = (np.array([each is not None and each == way for each in status]) for way in (1, 0))
    if (must_run & off).any():
        unit.problem("'Must run?' is true where 'Commitment status' is false. Change one of them.")
    return {"must_run": must_run | on, "must_stop": off}


def _load(load: Record, buses: Mapping[str, int], periods: int) -> dict[str, Any]:
    """A price-sensitive load, as a unit that is always on and consumes."""
    demand_mw = load.series("Demand (MW)", periods, minimum=0)
    revenue, most_mw = load.series("Revenue ($/MW)", periods), max(demand_mw.max(), 1.0)
    never, zero = np.zeros(periods, dtype=bool), np.zeros(periods)
    row = {
        "bus": load.reference("Bus", buses, "bus"),
        "points": [(-most_mw, -most_mw * revenue[0]), (0.0, 0.0)],
        "revenue": revenue,
        **{"p_min_mw": -demand_mw, "p_max_mw": zero, "initial_mw": 0.0},
        **{"min_up_h": 1, "min_down_h": 1, "initial_h": 1, "after_h": [1]},
        **{"start_cost": [0.0], "shutdown_cost": 0.0, "ramp_up_mw": np.inf, "ramp_down_mw": np.inf},
        **{"must_run": ~never, "must_stop": never, "holds_system_reserve": never},
        **{"startup_limit_mw": zero, "shutdown_limit_mw": zero},
    }
    load.finish()
    return row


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
