"""Reserves, renewables, storage, losses and the balance. Arrays are periods × items."""

from __future__ import annotations

import numpy as np

from cases.commitment.case import CommitmentCase
from cases.network import Floats
from master.commitment.status import unit_order
from master.solver.arrays import ABSENT, ArrayModel, Term, earlier, total


def add_participation(
    model: ArrayModel, case: CommitmentCase, up_mw: Floats | None, down_mw: Floats | None
) -> None:
    """Factors sum to 1 over running units (12).

    Spinning reserves are never worth more than their need (17), (18), so they are not variables.
    """
    units, on, every = case.units, model["on"], np.full(case.periods, True)
    if up_mw is None or down_mw is None:
        model.variable("participation", on.shape, 0, 0)
        model.constrain("sharing", every & case.needs_participation, [total(1, on)], lower=1)
        return
    need_mw = (up_mw + down_mw)[:, None]
    share = model.variable("participation", on.shape, 0, 1, units.reserve_cost * need_mw)
    # For a smaller unit, the headroom rows already imply this.
    large = units.p_max_mw - units.p_min_mw >= need_mw
    model.constrain("sharing", large, [(1, share), (-1, on)], upper=0)
    model.constrain("share_total", every, [total(1, share)], 1, 1)


def add_contingency_reserve(model: ArrayModel, case: CommitmentCase) -> None:
    """The others' reserves cover each unit's output (16). Cuts see that they can be delivered."""
    if not case.security.unit_outages:
        return
    p, every = model["p"], np.full(case.periods, True)
    held = model.variable("contingency_reserve", p.shape, cost=case.units.contingency_reserve_cost)
    summed = model.variable("contingency_total", every.shape)
    model.constrain("contingency_sum", every, [total(1, held), (-1, summed)], 0, 0)
    covered = every[:, None] & case.covered_units()
    model.constrain("cover", covered, [(1, p), (1, held), (-1, summed[:, None])], upper=0)


def add_system_reserve(model: ArrayModel, case: CommitmentCase) -> None:
    """A fixed upward reserve, as PGLib-UC and UnitCommitment.jl have."""
    need_mw, holders = case.system_reserve_mw, case.system_reserve_holders()
    if not need_mw.any():
        return
    held = model.variable("system_reserve", holders.shape, 0, np.where(holders, np.inf, 0))
    terms: list[Term] = [total(1, held)]
    if case.reserve_shortfall_cost is not None:
        terms.append((1, _slack(model, "reserve_shortfall", need_mw, case.reserve_shortfall_cost)))
    model.constrain("system_need", need_mw > 0, terms, lower=need_mw)


def add_renewables(model: ArrayModel, case: CommitmentCase) -> None:
    """Scheduled output, with its cost and that of what is curtailed (5)."""
    sites = case.renewables
    cost = (0.0 if sites.output_cost is None else sites.output_cost) - sites.curtailment_cost
    model.variable("renewable", sites.forecast_mw.shape, sites.minimum_mw, sites.forecast_mw, cost)
    model.offset += float((sites.forecast_mw @ sites.curtailment_cost).sum())


def add_storage(model: ArrayModel, case: CommitmentCase) -> None:
    """Energy (38), power (39), (40) and levels (41). A store ends no lower than it began."""
    stores, shape = case.storage, (case.periods, len(case.storage))
    low_mwh, high_mwh = stores.min_level * stores.energy_mwh, stores.max_level * stores.energy_mwh
    charge, discharge = model.variable("charge", shape), model.variable("discharge", shape)
    charging = model.variable("charging", shape, 0, 1, integer=True)
    energy = model.variable("energy", shape, low_mwh, high_mwh)
    hour = np.broadcast_to(np.arange(case.periods)[:, None], shape)
    initial_mwh, before = stores.initial_level * stores.energy_mwh, earlier(energy)
    kept, drawn, power_mw = stores.efficiency, 1 / stores.efficiency, stores.power_mw
    change = [(1, energy), (-1, before), (-kept, charge), (drawn, discharge)]
    carried_mwh = initial_mwh * (hour == 0)
    for where, terms, lower, upper in (
        (hour >= 0, change, carried_mwh, carried_mwh),
        (hour >= 0, [(kept, charge), (-power_mw, charging)], -np.inf, 0),
        (hour >= 0, [(drawn, discharge), (power_mw, charging)], -np.inf, power_mw),
        # These two stop the relaxation from burning energy in a full or an empty store.
        (hour > 0, [(1, before), (kept, charge)], -np.inf, high_mwh),
        (hour > 0, [(1, before), (-drawn, discharge)], low_mwh, np.inf),
        (hour == case.periods - 1, [(1, energy)], stores.least_final_mwh(), np.inf),
    ):
        model.constrain("storage", where, terms, lower, upper, unit_order(energy))


def add_losses(model: ArrayModel, case: CommitmentCase) -> None:
    """Each period's loss, which the AC checks settle."""
    network, ac = case.network, case.security.ac
    # Only negative resistances and conductances could make a loss negative.
    passive = (network.branches.resistance_pu >= 0).all() and (network.buses.shunt_mw >= 0).all()
    floor_mw = (-0.1 if ac and not passive else 0.0) * np.abs(case.load_mw).sum(axis=1)
    model.variable("loss", floor_mw.shape, floor_mw, np.inf if ac else 0)


def add_emergency_measures(model: ArrayModel, case: CommitmentCase) -> None:
    """Priced load shedding and overloads, where the study allows them."""
    if case.security.load_shedding_cost is not None:
        _slack(model, "shed", np.maximum(case.load_mw, 0.0), case.shedding_prices())
    if case.security.overload_cost is not None:
        _slack(model, "overload", np.inf, case.overload_prices())


def add_balance(model: ArrayModel, case: CommitmentCase) -> None:
    """Supply meets load and loss. `extra_load` is held at 0: its reduced cost is the bus price."""
    links = case.dc_lines
    low_mw, high_mw = [k.p_min_mw for k in links], [k.p_max_mw for k in links]
    flow = model.variable("dc_flow", (case.periods, len(links)), low_mw, high_mw)
    model.variable("extra_load", case.load_mw.shape, 0, 0, period=ABSENT)
    signs = {"p": 1, "renewable": 1, "discharge": 1, "charge": -1, "extra_load": -1, "shed": 1}
    terms: list[Term] = [total(signs[name], model[name]) for name in signs if name in model.layout]
    terms += [total([-link.loss_fraction for link in links], flow), (-1, model["loss"])]
    demand_mw = case.load_mw.sum(axis=1) + sum(link.loss_mw for link in links)
    model.constrain("balance", np.full(case.periods, True), terms, demand_mw, demand_mw)


def _slack(model: ArrayModel, name: str, most_mw: Floats | float, price: Floats) -> np.ndarray:
    """It is held at 0 where its price is infinite."""
    upper, cost = (np.where(np.isfinite(price), each, 0.0) for each in (most_mw, price))
    return model.variable(name, price.shape, 0, upper, cost)
