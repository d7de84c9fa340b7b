"""The network's blocks: the branch-flow model of Liu et al. 2020, (2)-(5), without its cones."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from cases.network import Floats
from cases.reactive.case import ReactiveCase
from master.solver.terms import Term, linear
from powerflow.loops import Loops

_ELASTIC_BAND_PU = (0.3, 1.7)


def voltages(model: Any, case: ReactiveCase) -> None:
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


def steps(model: Any, case: ReactiveCase, elastic: bool) -> list[list[Term]]:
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


def branches(model: Any, case: ReactiveCase, behind_taps: Sequence[list[Term]]) -> None:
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


def balances(model: Any, case: ReactiveCase, shunts_mvar: Sequence[list[Term]]) -> None:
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


def voltage_products(model: Any, case: ReactiveCase, loops: Loops) -> None:
    """The real and imaginary parts of `V_i·conj(V_j)` for buses in loops, on which cuts act.

    Across a branch it is `ratio·(sending voltage - conj(impedance)·series power)`.
    """
    network = case.snapshot.network
    lines, base = network.branches, network.base_mva
    model.pairs = pyo.Set(initialize=range(len(loops.pairs)))
    model.product = pyo.Var(model.sides, model.pairs)
    model.tap_steps = pyo.Set(initialize=range(sum(len(tap.settings) for tap in case.taps)))
    model.step_power = pyo.Var(model.sides, model.tap_steps)
    own_steps = case.by_device(np.arange(len(model.chosen)))
    tapped = {
        tap.place: (tap.settings, own.tolist())
        for tap, own in zip(case.taps, own_steps, strict=False)
    }
    for k in model.branches:
        start, end = int(lines.from_bus[k]), int(lines.to_bus[k])
        pair = loops.pairs.get((min(start, end), max(start, end)))
        if pair is None:
            continue
        parts = [(lines.tap[k], model.voltage[start], model.series_mw[k], model.series_mvar[k])]
        if k in tapped:
            _share_among_steps(model, case, k, *tapped[k])
            parts = [
                (ratio, model.step_voltage[at], model.step_power[0, at], model.step_power[1, at])
                for ratio, at in zip(*tapped[k], strict=True)
            ]
        drop = -complex(lines.resistance_pu[k], -lines.reactance_pu[k])
        turn = np.exp(1j * np.radians(lines.shift_deg[k]))
        terms = [
            (turn * factor, variable)
            for ratio, voltage, p, q in parts
            for factor, variable in (
                (base / ratio, voltage),
                (ratio * drop, p),
                (1j * ratio * drop, q),
            )
        ]
        way = 1 if start < end else -1
        model.rows.add(base * model.product[0, pair] == linear((c.real, v) for c, v in terms))
        model.rows.add(way * base * model.product[1, pair] == linear((c.imag, v) for c, v in terms))


def _share_among_steps(
    model: Any, case: ReactiveCase, branch: int, ratios: Floats, own: Sequence[int]
) -> None:
    """The branch's series power goes whole to the chosen step."""
    network = case.snapshot.network
    lines, base, highest_pu = network.branches, network.base_mva, network.buses.vm_max_pu
    sending_pu = highest_pu[lines.from_bus[branch]] / ratios[0]
    impedance_pu = np.hypot(lines.resistance_pu[branch], lines.reactance_pu[branch])
    most_mva = min(
        lines.rating_mva[branch] + abs(lines.charging_pu[branch]) * base * sending_pu**2 / 2,
        base * sending_pu * (sending_pu + highest_pu[lines.to_bus[branch]]) / impedance_pu,
    )
    for part, whole in enumerate((model.series_mw[branch], model.series_mvar[branch])):
        model.rows.add(sum(model.step_power[part, step] for step in own) == whole)
        for step in own:
            model.rows.add(model.step_power[part, step] <= float(most_mva) * model.chosen[step])
            model.rows.add(model.step_power[part, step] >= -float(most_mva) * model.chosen[step])
