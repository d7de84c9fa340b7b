"""The master of reactive dispatch: Liu et al. 2020 (doi:10.35833/MPCE.2019.000057), (2)-(7), (14)-(17).

Powers are in MW and MVAr. `voltage` is the squared magnitude, and `current` is the squared series
current times the base power, so that resistance × current is a loss in MW. The cones (6), the
costs' curvature and the chance limits (18)-(20) arrive as cuts.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from cases.network import Floats
from cases.reactive.case import ReactiveCase
from engine.interfaces import Helpers, Solution
from engine.stop import Stop
from master.solver import PyomoMaster
from master.terms import Term, linear

# How far an elastic model lets voltages stray, and what a unit of squared voltage then weighs,
# as a multiple of the load.
_ELASTIC_BAND_PU = (0.3, 1.7)
_VOLTAGE_WEIGHT = 0.3


class ReactiveMaster(PyomoMaster):
    """`reserve_mw` is the total error to cover, upward and downward, and `mean_mw` its mean."""

    def __init__(
        self, case: ReactiveCase, reserve_mw: Floats, mean_mw: float, elastic: bool = False
    ) -> None:
        model = reactive_model(case, reserve_mw, mean_mw, elastic)
        super().__init__(model, solver=case.solver.name, seed=case.solver.seed)
        ends = np.cumsum([len(each.settings) for each in case.stepped], dtype=int)
        self._choices = np.split(self.layout["chosen"], ends)[:-1]

    def propose(
        self, best: Callable[[], Solution | None], gap: float, stop: Stop, helpers: Helpers
    ) -> Iterator[Solution]:
        """Round each device to the step nearest its relaxed setting, the surest one first."""
        relaxed = self.relax(stop)
        if relaxed is None:
            return
        values, waiting, linear_program = relaxed.values, list(self._choices), self.relaxation
        while waiting:
            means = np.array([values[columns] @ np.arange(len(columns)) for columns in waiting])
            surest = int(np.abs(means - np.round(means)).argmin())
            columns = waiting.pop(surest)
            for position in np.argsort(np.abs(np.arange(len(columns)) - means[surest]))[:2]:
                held = (np.arange(len(columns)) == position).astype(float)
                linear_program.change_bounds(columns, held, held)
                if (found := linear_program.solve(stop)) is not None:
                    values = found
                    break
            else:
                return
        yield Solution(values, self.program.objective(values))


def reactive_model(case: ReactiveCase, reserve_mw: Floats, mean_mw: float, elastic: bool) -> Any:
    """An `elastic` model minimises the excess over the limits, to explain an infeasible study."""
    network = case.snapshot.network
    model = pyo.ConcreteModel()
    model.units = pyo.Set(initialize=range(len(case.units)))
    model.buses = pyo.Set(initialize=range(len(network.buses)))
    model.branches = pyo.Set(initialize=range(len(network.branches)))
    model.sides = pyo.Set(initialize=range(2))
    model.rows = pyo.ConstraintList()
    _excesses(model, elastic)
    _units(model, case, reserve_mw)
    _voltages(model, case)
    factors = _steps(model, case, elastic)
    _branches(model, case, factors[: len(case.taps)])
    _balances(model, case, factors[len(case.taps) :])
    _cost(model, case, mean_mw)
    model.objective = pyo.Objective(expr=_total_excess(model, case) if elastic else model.cost)
    return model


def _excesses(model: Any, elastic: bool) -> None:
    """Over the upper and the lower limits. They are held at zero in a real solve."""
    bounds = (0, None if elastic else 0)
    model.active_excess = pyo.Var(model.sides, model.units, bounds=bounds)
    model.reactive_excess = pyo.Var(model.sides, model.buses, bounds=bounds)
    model.voltage_excess = pyo.Var(model.sides, model.buses, bounds=bounds)
    model.line_excess = pyo.Var(model.branches, bounds=bounds)


def _total_excess(model: Any, case: ReactiveCase) -> Any:
    """A lack of active power weighs most, so that it is blamed only where nothing else can be."""
    weights = (
        (10.0, model.active_excess),
        (1.0, model.reactive_excess),
        (1.0, model.line_excess),
        (_VOLTAGE_WEIGHT * max(case.snapshot.load_mw, 1e-3), model.voltage_excess),
    )
    return linear((weight, each) for weight, excess in weights for each in excess.values())


def _units(model: Any, case: ReactiveCase, reserve_mw: Floats) -> None:
    """(7) and (15)-(17). A unit's reserve is its share of the total error to cover."""
    units, add = case.units, model.rows.add
    model.power = pyo.Var(model.units)
    model.reactive = pyo.Var(
        model.units, bounds=lambda _, g: (units.q_min_mvar[g], units.q_max_mvar[g])
    )
    model.participation = pyo.Var(
        model.units, bounds=lambda _, g: (0, int(units.p_min_mw[g] < units.p_max_mw[g]))
    )
    model.reserve = pyo.Var(model.sides, model.units)
    add(sum(model.participation.values()) == 1)
    for g in model.units:
        for side in model.sides:
            add(model.reserve[side, g] == float(reserve_mw[side]) * model.participation[g])
        add(model.power[g] + model.reserve[0, g] - model.active_excess[0, g] <= units.p_max_mw[g])
        add(model.power[g] - model.reserve[1, g] + model.active_excess[1, g] >= units.p_min_mw[g])
    model.bus_reactive = pyo.Var(model.buses)
    for bus in model.buses:
        given = sum(model.reactive[g] for g in np.flatnonzero(units.bus == bus).tolist())
        beyond = model.reactive_excess[0, bus] - model.reactive_excess[1, bus]
        add(model.bus_reactive[bus] == given + (beyond if bus in units.bus else 0))


def _voltages(model: Any, case: ReactiveCase) -> None:
    """(7). A bus that is held at one voltage stays there, even in an elastic model."""
    buses, add = case.snapshot.network.buses, model.rows.add
    model.voltage = pyo.Var(model.buses, within=pyo.NonNegativeReals)
    for bus in model.buses:
        low, high = buses.vm_min_pu[bus] ** 2, buses.vm_max_pu[bus] ** 2
        if low == high:
            model.voltage[bus].bounds = low, high
        else:
            add(model.voltage[bus] - model.voltage_excess[0, bus] <= high)
            add(model.voltage[bus] + model.voltage_excess[1, bus] >= low)


def _steps(model: Any, case: ReactiveCase, elastic: bool) -> list[list[Term]]:
    """(4) and (5), as their convex hull: the bus's voltage goes whole to the chosen step.

    Returns, for each device, the terms of what it makes of that voltage: the voltage behind a tap,
    or a shunt's MVAr.
    """
    network, add = case.snapshot.network, model.rows.add
    count = sum(len(each.settings) for each in case.stepped)
    model.chosen = pyo.Var(range(count), within=pyo.UnitInterval if elastic else pyo.Binary)
    model.step_voltage = pyo.Var(range(count), within=pyo.NonNegativeReals)
    steps = iter(range(count))

    def choose(bus: int, factors: Floats) -> list[Term]:
        band = network.buses.vm_min_pu[bus], network.buses.vm_max_pu[bus]
        low, high = np.square(_ELASTIC_BAND_PU if elastic else band).tolist()
        own = [next(steps) for _ in factors]
        add(sum(model.chosen[step] for step in own) == 1)
        add(sum(model.step_voltage[step] for step in own) == model.voltage[bus])
        for step in own:
            add(model.step_voltage[step] <= high * model.chosen[step])
            add(model.step_voltage[step] >= low * model.chosen[step])
        return [(factor, model.step_voltage[k]) for factor, k in zip(factors, own, strict=True)]

    from_bus = network.branches.from_bus
    return [
        *(choose(int(from_bus[tap.place]), tap.settings**-2) for tap in case.taps),
        *(choose(shunt.place, shunt.settings) for shunt in case.shunts),
    ]


def _branches(model: Any, case: ReactiveCase, behind_taps: Sequence[list[Term]]) -> None:
    """(3), and the power that enters each end of the branch's pi model."""
    network, add = case.snapshot.network, model.rows.add
    lines, base = network.branches, network.base_mva
    model.sending_voltage = pyo.Var(model.branches)
    model.series_mw = pyo.Var(model.branches)
    model.series_mvar = pyo.Var(model.branches)
    model.current = pyo.Var(model.branches, within=pyo.NonNegativeReals)
    model.end_mw = pyo.Var(model.sides, model.branches)
    model.end_mvar = pyo.Var(model.sides, model.branches)
    model.end_mva = pyo.Var(model.sides, model.branches, within=pyo.NonNegativeReals)
    tapped = {tap.place: terms for tap, terms in zip(case.taps, behind_taps, strict=True)}
    for k in model.branches:
        r, x = float(lines.resistance_pu[k]), float(lines.reactance_pu[k])
        charging = float(lines.charging_pu[k]) * base / 2
        p, q, current = model.series_mw[k], model.series_mvar[k], model.current[k]
        sending, receiving = model.sending_voltage[k], model.voltage[lines.to_bus[k]]
        fixed_ratio = [(lines.tap[k] ** -2, model.voltage[lines.from_bus[k]])]
        add(sending == linear(tapped.get(k, fixed_ratio)))
        add(base * (sending - receiving) == 2 * (r * p + x * q) - (r**2 + x**2) * current)
        add(model.end_mw[0, k] == p)
        add(model.end_mw[1, k] == r * current - p)
        add(model.end_mvar[0, k] == q - charging * sending)
        add(model.end_mvar[1, k] == x * current - q - charging * receiving)
        if np.isfinite(lines.rating_mva[k]):
            for end in model.sides:
                add(model.end_mva[end, k] - model.line_excess[k] <= lines.rating_mva[k])


def _balances(model: Any, case: ReactiveCase, shunts_mvar: Sequence[list[Term]]) -> None:
    """(2). A shunt gives its susceptance times the squared voltage."""
    network = case.snapshot.network
    buses, lines = network.buses, network.branches
    active: list[list[Term]] = [[(-buses.shunt_mw[b], model.voltage[b])] for b in model.buses]
    reactive: list[list[Term]] = [
        [(buses.shunt_mvar[b], model.voltage[b]), (1, model.bus_reactive[b])] for b in model.buses
    ]
    for unit, bus in enumerate(case.units.bus):
        active[bus].append((1, model.power[unit]))
    for shunt, terms in zip(case.shunts, shunts_mvar, strict=True):
        reactive[shunt.place] += terms
    for end, at_end in enumerate((lines.from_bus, lines.to_bus)):
        for branch, bus in enumerate(at_end):
            active[bus].append((-1, model.end_mw[end, branch]))
            reactive[bus].append((-1, model.end_mvar[end, branch]))
    for bus, injection_mva in enumerate(case.snapshot.injection_mva):
        model.rows.add(linear(active[bus]) == -injection_mva.real)
        model.rows.add(linear(reactive[bus]) == -injection_mva.imag)


def _cost(model: Any, case: ReactiveCase, mean_mw: float) -> None:
    """(14). `generation_cost` starts as the linear part at the mean error, and cuts raise it to (35).

    `squares` holds each unit's active output, participation and reactive output, squared.
    """
    units = case.units
    model.squared_kinds = pyo.Set(initialize=range(3))
    model.squares = pyo.Var(model.squared_kinds, model.units, within=pyo.NonNegativeReals)
    model.generation_cost = pyo.Var()
    model.cost = pyo.Var()
    slope = units.active_cost[1]
    at_mean = [
        *zip(slope, model.power.values(), strict=True),
        *zip(-mean_mw * slope, model.participation.values(), strict=True),
    ]
    model.rows.add(linear(at_mean) <= model.generation_cost)
    parts = [
        (1.0, model.generation_cost),
        *zip(units.reserve_costs.ravel(), model.reserve.values(), strict=True),
        *zip(units.reactive_cost[1], model.reactive.values(), strict=True),
        *((units.reactive_cost[2, g], model.squares[2, g]) for g in model.units),
    ]
    constant = float(units.active_cost[0].sum() + units.reactive_cost[0].sum())
    model.rows.add(model.cost == linear(parts) + constant)
