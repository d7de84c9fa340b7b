"""The dispatch without its network, whose limits arrive as cuts. Equation numbers are Song's."""

from __future__ import annotations

from itertools import pairwise, product
from typing import Any

import numpy as np
import pyomo.environ as pyo

from cases.hydro.case import HM3_PER_M3S_HOUR, STEPS_PER_PU, HydroCase, Response
from master.solver.terms import Term, linear


def build_model(case: HydroCase, response: Response) -> Any:
    model = pyo.ConcreteModel()
    model.periods = pyo.RangeSet(0, case.periods - 1)
    model.limits = pyo.ConstraintList()
    _outputs(model, case)
    _ramps(model, case)
    _power_curves(model, case)
    costs = [
        *_fuel(model, case),
        *_reserves(model, case, response),
        *_water_balance(model, case),
        *_setpoints(model, case),
    ]
    model.cost = pyo.Objective(expr=linear(costs) + case.periods * case.thermal.minimum_cost.sum())
    return model


def _variable(model: Any, low: Any, high: Any, domain: Any = pyo.Reals) -> Any:
    """A variable for each period and each entry of its bounds."""
    low, high = np.broadcast_arrays(np.asarray(low, float), np.asarray(high, float))
    bounds = {at: (float(low[at]), float(high[at])) for at in np.ndindex(low.shape)}
    axes = [range(size) for size in low.shape]
    return pyo.Var(model.periods, *axes, domain=domain, bounds=lambda _, _t, *at: bounds[at])


def _outputs(model: Any, case: HydroCase) -> None:
    """The linear flow has no losses, so the outputs sum to the demand."""
    machines = case.machines
    model.p = _variable(model, machines.p_min_mw, machines.p_max_mw)
    model.shortfall, model.surplus = _variable(model, 0, 0), _variable(model, 0, 0)
    for t, demand_mw in enumerate(case.demand_mw.tolist()):
        supply = linear((1, model.p[t, machine]) for machine in range(len(machines)))
        model.limits.add(supply + model.shortfall[t] - model.surplus[t] == demand_mw)


def _ramps(model: Any, case: HydroCase) -> None:
    machines = case.machines
    for machine in np.flatnonzero(np.isfinite(np.fmin(machines.ramp_up_mw, machines.ramp_down_mw))):
        down_mw, up_mw = machines.ramp_down_mw[machine], machines.ramp_up_mw[machine]
        for before, t in pairwise(model.periods):
            rise = model.p[t, machine] - model.p[before, machine]
            model.limits.add((-float(down_mw), rise, float(up_mw)))


def _fuel(model: Any, case: HydroCase) -> list[Term]:
    """(18), as segments, which fill in order because the cost is convex."""
    units = case.thermal
    costs: list[Term] = []
    model.fuel_segment = _variable(model, 0, units.segment_mw)
    for t, unit in product(model.periods, range(len(units))):
        segments = [model.fuel_segment[t, unit, k] for k in range(units.segment_mw.shape[1])]
        rest = linear([(1, model.p[t, unit]), *((-1, segment) for segment in segments)])
        model.limits.add(rest == float(units.p_min_mw[unit]))
        costs += zip(units.segment_cost[unit], segments, strict=True)
    return costs


def _reserves(model: Any, case: HydroCase, response: Response) -> list[Term]:
    """(9)-(12), (16) and (23). A machine's reserves are its share of what the total error needs."""
    machines = case.machines
    costs: list[Term] = []
    span_mw = machines.p_max_mw - machines.p_min_mw
    if response.uncertain or not span_mw.any():
        model.participation = _variable(model, np.zeros(len(machines)), 1)
    else:
        # With no risk every choice costs the same, so share by size and not at the solver's whim.
        model.participation = _variable(model, span_mw / span_mw.sum(), span_mw / span_mw.sum())
    model.uncovered = _variable(model, 0, 0)
    prices = np.sum(list(response.prices(case).values()), axis=0)
    for t in model.periods:
        shares = [model.participation[t, machine] for machine in range(len(machines))]
        model.limits.add(linear((1, share) for share in shares) + model.uncovered[t] == 1)
        costs += zip(prices[t], shares, strict=True)
        for machine, share in enumerate(shares if response.uncertain else ()):
            highest = linear([(1, model.p[t, machine]), (response.up_mw[t], share)])
            lowest = linear([(1, model.p[t, machine]), (-response.down_mw[t], share)])
            model.limits.add(highest <= float(machines.p_max_mw[machine]))
            model.limits.add(lowest >= float(machines.p_min_mw[machine]))
    return costs


def _power_curves(model: Any, case: HydroCase) -> None:
    """(14). The curves are not concave, so a segment opens only once the one before is full."""
    plants, first = case.cascade, len(case.thermal)
    width_m3s = plants.segment_m3s
    used = [np.flatnonzero(widths).tolist() for widths in width_m3s]
    followed = np.array([np.isin(range(width_m3s.shape[1]), steps[:-1]) for steps in used])
    model.turbine_segment = _variable(model, 0, width_m3s)
    model.full = _variable(model, 0, followed, pyo.Integers)
    for t, plant in product(model.periods, range(len(plants))):
        flow = {k: model.turbine_segment[t, plant, k] for k in used[plant]}
        made = [(-plants.segment_mw_per_m3s[plant, k], flow[k]) for k in flow]
        model.limits.add(
            linear([(1, model.p[t, first + plant]), *made]) == float(plants.p_min_mw[plant])
        )
        for k, following in pairwise(flow):
            full = model.full[t, plant, k]
            model.limits.add(flow[k] >= float(width_m3s[plant, k]) * full)
            model.limits.add(flow[following] <= float(width_m3s[plant, following]) * full)


def _water_balance(model: Any, case: HydroCase) -> list[Term]:
    """(14) and (17). `stored` is the gain since the start, in m³/s for an hour, to scale well."""
    plants, none = case.cascade, np.zeros(len(case.cascade))
    lowest, highest, final = (
        (volume_hm3 - plants.volume_initial_hm3) / HM3_PER_M3S_HOUR
        for volume_hm3 in (plants.volume_min_hm3, plants.volume_max_hm3, plants.volume_final_hm3)
    )
    model.stored = _variable(model, lowest, highest)
    model.spill = _variable(model, 0, plants.spill_max_m3s)
    model.water_missing, model.water_excess = _variable(model, 0, none), _variable(model, 0, none)
    least_m3s = np.tile(plants.flow_min_m3s, (case.periods, 1))
    known_m3s = plants.inflow_m3s + plants.arriving_m3s(least_m3s) - least_m3s

    def release(t: int, plant: int, sign: int) -> list[Term]:
        segments = range(plants.segment_m3s.shape[1])
        flows = [model.spill[t, plant], *(model.turbine_segment[t, plant, k] for k in segments)]
        return [(sign, flow) for flow in flows]

    costs = []
    for t, plant in product(model.periods, range(len(plants))):
        terms = [(1, model.stored[t, plant]), *release(t, plant, 1)]
        terms += [(-1, model.water_missing[t, plant]), (1, model.water_excess[t, plant])]
        if t:
            terms.append((-1, model.stored[t - 1, plant]))
        for above in np.flatnonzero((plants.downstream == plant) & (plants.delay_h <= t)).tolist():
            terms += release(t - int(plants.delay_h[above]), above, -1)
        model.limits.add(linear(terms) == float(known_m3s[t, plant]))
        costs.append((plants.spill_cost_per_hm3[plant] * HM3_PER_M3S_HOUR, model.spill[t, plant]))
    for plant, gain in enumerate(final.tolist()):
        model.stored[case.periods - 1, plant].bounds = gain, gain
    return costs


def _setpoints(model: Any, case: HydroCase) -> list[Term]:
    """Moves from the usual set-points. A small price keeps them from straying for no gain."""
    buses, held, usual_pu = case.network.buses, case.regulated, case.usual_vm_pu
    model.raised = _variable(model, 0, STEPS_PER_PU * (buses.vm_max_pu - usual_pu)[held])
    model.lowered = _variable(model, 0, STEPS_PER_PU * (usual_pu - buses.vm_min_pu)[held])
    price = case.settings.costs.setpoint_per_pu / STEPS_PER_PU
    return [(price, move) for move in (*model.raised.values(), *model.lowered.values())]
