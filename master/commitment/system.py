"""Reserves, renewables, storage, losses and the balance. Each block returns its cost."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyomo.environ as pyo

from cases.commitment.case import CommitmentCase
from cases.network import Floats
from master.terms import Term, linear


def add_participation(
    model: Any, case: CommitmentCase, up_mw: Floats | None, down_mw: Floats | None
) -> Any:
    """Factors sum to 1 over running units (12).

    Spinning reserves are never worth more than their need (17), (18), so they are not variables.
    """
    certain = up_mw is None or down_mw is None
    model.participation = pyo.Var(model.periods, model.units, bounds=(0, 0 if certain else 1))
    model.sharing = pyo.ConstraintList()
    model.share_total = pyo.ConstraintList()
    cost: list[Term] = []
    for t in model.periods:
        if up_mw is None or down_mw is None:
            if case.needs_participation:
                model.sharing.add(linear((1, model.on[t, g]) for g in model.units) >= 1)
            continue
        model.share_total.add(linear((1, model.participation[t, g]) for g in model.units) == 1)
        need_mw = up_mw[t] + down_mw[t]
        for g in model.units:
            share = model.participation[t, g]
            cost.append((case.units.reserve_cost[g] * need_mw, share))
            # For a smaller unit, the headroom rows already imply this.
            if case.units.p_max_mw[t, g] - case.units.p_min_mw[t, g] >= need_mw:
                model.sharing.add(linear([(1, share), (-1, model.on[t, g])]) <= 0)
    return linear(cost)


def add_contingency_reserve(model: Any, case: CommitmentCase) -> Any:
    """The others' reserves cover each unit's output (16). Cuts see that they can be delivered."""
    if not case.security.unit_outages:
        return 0
    model.contingency_reserve = pyo.Var(model.periods, model.units, domain=pyo.NonNegativeReals)
    model.contingency_total = pyo.Var(model.periods, domain=pyo.NonNegativeReals)
    model.contingency_sum = pyo.ConstraintList()
    model.cover = pyo.ConstraintList()
    covered = np.flatnonzero(case.covered_units()).tolist()
    cost: list[Term] = []
    for t in model.periods:
        total = (-1, model.contingency_total[t])
        held = [model.contingency_reserve[t, g] for g in model.units]
        model.contingency_sum.add(linear([*((1, reserve) for reserve in held), total]) == 0)
        for g in covered:
            model.cover.add(linear([(1, model.p[t, g]), (1, held[g]), total]) <= 0)
        cost += zip(case.units.contingency_reserve_cost, held, strict=True)
    return linear(cost)


def add_system_reserve(model: Any, case: CommitmentCase) -> Any:
    """A fixed upward reserve, as PGLib-UC and UnitCommitment.jl have."""
    if not case.system_reserve_mw.any():
        return 0
    need_mw, holders = case.system_reserve_mw, case.system_reserve_holders()
    model.system_reserve = pyo.Var(
        model.periods, model.units, bounds=lambda _, t, g: (0, None if holders[t, g] else 0)
    )
    model.system_need = pyo.ConstraintList()
    prices, cost = case.reserve_shortfall_prices(), []
    if np.isfinite(prices).any():
        model.reserve_shortfall = pyo.Var(
            model.periods, bounds=lambda _, t: (0, need_mw[t] * np.isfinite(prices[t]))
        )
    for t in np.flatnonzero(need_mw > 0).tolist():
        held = [(1, model.system_reserve[t, g]) for g in model.units]
        if np.isfinite(prices[t]):
            held.append((1, model.reserve_shortfall[t]))
            cost.append((prices[t], model.reserve_shortfall[t]))
        model.system_need.add(linear(held) >= need_mw[t])
    return linear(cost)


def add_renewables(model: Any, case: CommitmentCase) -> Any:
    """Scheduled output, and the cost of what is curtailed (5)."""
    sites = case.renewables
    model.sites = pyo.RangeSet(0, len(sites) - 1)
    model.renewable = pyo.Var(
        model.periods,
        model.sites,
        bounds=lambda _, t, r: (sites.minimum_mw[t, r], sites.forecast_mw[t, r]),
    )
    price = np.zeros(sites.forecast_mw.shape) if sites.output_cost is None else sites.output_cost
    cost = linear(
        (price[t, r] - sites.curtailment_cost[r], v) for (t, r), v in model.renewable.items()
    )
    return cost + float((sites.forecast_mw @ sites.curtailment_cost).sum())


def add_storage(model: Any, case: CommitmentCase) -> Any:
    """Energy (38), power (39), (40) and levels (41). A store ends no lower than it began."""
    stores = case.storage
    model.stores = pyo.RangeSet(0, len(stores) - 1)
    low_mwh, high_mwh = stores.min_level * stores.energy_mwh, stores.max_level * stores.energy_mwh
    model.charge = pyo.Var(model.periods, model.stores, domain=pyo.NonNegativeReals)
    model.discharge = pyo.Var(model.periods, model.stores, domain=pyo.NonNegativeReals)
    model.charging = pyo.Var(model.periods, model.stores, domain=pyo.Binary)
    model.energy = pyo.Var(
        model.periods, model.stores, bounds=lambda _, t, s: (low_mwh[s], high_mwh[s])
    )
    model.storage = pyo.ConstraintList()
    for s in model.stores:
        efficiency, power_mw = float(stores.efficiency[s]), float(stores.power_mw[s])
        initial_mwh = float(stores.initial_level[s] * stores.energy_mwh[s])
        for t in model.periods:
            before = model.energy[t - 1, s] if t else initial_mwh
            stored, drawn = efficiency * model.charge[t, s], model.discharge[t, s] / efficiency
            model.storage.add(model.energy[t, s] == before + stored - drawn)
            model.storage.add(stored <= power_mw * model.charging[t, s])
            model.storage.add(drawn <= power_mw * (1 - model.charging[t, s]))
            if t:
                # These stop the relaxation from burning energy in a full or an empty store.
                model.storage.add(before + stored <= high_mwh[s])
                model.storage.add(before - drawn >= low_mwh[s])
        model.storage.add(model.energy[case.periods - 1, s] >= initial_mwh)
    return 0


def add_losses(model: Any, case: CommitmentCase) -> Any:
    """Each period's loss, which the AC checks settle."""
    network, ac = case.network, case.security.ac
    # Only negative resistances and conductances could make a loss negative.
    passive = (network.branches.resistance_pu >= 0).all() and (network.buses.shunt_mw >= 0).all()
    floor_mw = (-0.1 if ac and not passive else 0.0) * np.abs(case.load_mw).sum(axis=1)
    model.loss = pyo.Var(model.periods, bounds=lambda _, t: (floor_mw[t], None if ac else 0))
    return 0


def add_emergency_measures(model: Any, case: CommitmentCase) -> Any:
    """Priced load shedding and overloads, where the study allows them."""
    security = case.security
    cost: list[Term] = []
    model.buses = pyo.RangeSet(0, len(case.network.buses) - 1)
    if security.load_shedding_cost is not None:
        prices = case.shedding_prices()
        most_mw = np.maximum(case.load_mw, 0.0) * np.isfinite(prices)
        model.shed = pyo.Var(model.periods, model.buses, bounds=lambda _, t, b: (0, most_mw[t, b]))
        cost += zip(np.nan_to_num(prices, posinf=0).flat, model.shed.values(), strict=True)
    if security.overload_cost is not None:
        model.branches = pyo.RangeSet(0, len(case.network.branches) - 1)
        prices = case.overload_prices()
        allowed = np.isfinite(prices)
        model.overload = pyo.Var(
            model.periods, model.branches, bounds=lambda _, t, k: (0, None if allowed[t, k] else 0)
        )
        cost += zip(np.nan_to_num(prices, posinf=0).flat, model.overload.values(), strict=True)
    return linear(cost)


def add_balance(model: Any, case: CommitmentCase) -> Any:
    """Supply meets load and loss. `extra_load` is held at 0: its reduced cost is the bus price."""
    links = case.dc_lines
    model.links = pyo.RangeSet(0, len(links) - 1)
    model.dc_flow = pyo.Var(
        model.periods, model.links, bounds=lambda _, t, k: (links[k].p_min_mw, links[k].p_max_mw)
    )
    model.extra_load = pyo.Var(model.periods, model.buses, bounds=(0, 0))
    model.balance = pyo.ConstraintList()
    for t in model.periods:
        terms: list[Term] = [(1, model.p[t, g]) for g in model.units]
        terms += [(1, model.renewable[t, r]) for r in model.sites]
        terms += [(1, model.discharge[t, s]) for s in model.stores]
        terms += [(-1, model.charge[t, s]) for s in model.stores]
        terms += [(-link.loss_fraction, model.dc_flow[t, k]) for k, link in enumerate(links)]
        terms += [(-1, model.extra_load[t, b]) for b in model.buses]
        if case.security.load_shedding_cost is not None:
            terms += [(1, model.shed[t, b]) for b in model.buses]
        demand_mw = float(case.load_mw[t].sum()) + sum(link.loss_mw for link in links)
        model.balance.add(linear([*terms, (-1, model.loss[t])]) == demand_mw)
    return 0
