"""Reactive dispatch: Liu et al. 2020 (doi:10.35833/MPCE.2019.000057), (2)-(7) and (14)-(17).

Powers are in MW and MVAr. `voltage` is the squared magnitude, and `current` is the squared series
current times the base power, so that resistance × current is a loss in MW. The cones (6), the
costs' curvature and the chance limits (18)-(20) arrive as cuts.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pyomo.environ as pyo

from cases.network import Floats
from cases.reactive.case import ReactiveCase
from master.reactive import network
from master.solver.terms import linear
from powerflow.loops import Loops

# What a unit of squared voltage weighs in an elastic model, as a multiple of the load.
_VOLTAGE_WEIGHT = 0.3


def reactive_model(
    case: ReactiveCase, loops: Loops | None, reserve_mw: Floats, mean_mw: float, elastic: bool
) -> Any:
    """An `elastic` model minimises the excess over the limits, to explain an infeasible study."""
    model = pyo.ConcreteModel()
    model.units = pyo.Set(initialize=range(len(case.units)))
    model.buses = pyo.Set(initialize=range(len(case.snapshot.network.buses)))
    model.branches = pyo.Set(initialize=range(len(case.snapshot.network.branches)))
    model.sides = pyo.Set(initialize=range(2))
    model.rows = pyo.ConstraintList()
    _excesses(model, elastic)
    _units(model, case, reserve_mw)
    network.voltages(model, case)
    factors = network.steps(model, case, elastic)
    network.branches(model, case, factors[: len(case.taps)])
    network.balances(model, case, factors[len(case.taps) :])
    if loops is not None:
        network.voltage_products(model, case, loops)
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
    lines = case.snapshot.network.branches
    # A slight price on losses keeps the flows from wandering where nothing else is at stake.
    losses = 1e-3 * np.hypot(lines.resistance_pu, lines.reactance_pu)
    terms = [(weight, each) for weight, excess in weights for each in excess.values()]
    return linear([*terms, *zip(losses, model.current.values(), strict=True)])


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


def _cost(model: Any, case: ReactiveCase, mean_mw: float) -> None:
    """(14). `generation_cost` starts as its linear part, and cuts raise it to (35).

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
