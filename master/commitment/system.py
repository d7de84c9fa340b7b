"""Reserves, renewables, emissions, losses and the balance. Arrays are periods × items."""

from __future__ import annotations

import numpy as np

from cases.commitment.case import CommitmentCase
from cases.network import Floats
from master.solver.arrays import ABSENT, ArrayModel, Scattered, Term, total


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
    share = model.variable(
        "participation", on.shape, 0, case.may_participate(), units.reserve_cost * need_mw
    )
    # For a smaller unit, the headroom rows already imply this.
    large = units.p_max_mw - units.p_min_mw >= need_mw
    model.constrain("sharing", large, [(1, share), (-1, on)], upper=0)
    model.constrain("share_total", every, [total(1, share)], 1, 1)


def add_contingency_reserve(model: ArrayModel, case: CommitmentCase) -> None:
    """The others' reserves cover each unit's output (16). Cuts see that they can be delivered."""
    if not case.holds_contingency_reserve:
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
    model.variable(
        "renewable", sites.forecast_mw.shape, sites.minimum_mw, case.most_renewable_mw(), cost
    )
    model.offset += float((sites.forecast_mw @ sites.curtailment_cost).sum())


def add_emissions(model: ArrayModel, case: CommitmentCase) -> None:
    """`extra_emissions` is held at 0: its reduced cost is what the cap adds to their price."""
    if (rates := case.emissions) is None or not rates.is_regulated:
        return
    sources = {"p": rates.output_t, "on": rates.running_t, "start": rates.startup_t}
    for name, tonnes in sources.items():
        model.add_cost(name, rates.price * tonnes)
    if rates.cap_t < np.inf:
        terms = [Scattered(tonnes, model[name], 0) for name, tonnes in sources.items()]
        terms.append(Scattered(1, model.variable("extra_emissions", (1,), 0, 0, period=ABSENT), 0))
        model.constrain("emission_cap", np.array([True]), terms, upper=rates.cap_t)


def add_losses(model: ArrayModel, case: CommitmentCase) -> None:
    """Each period's loss, which the AC checks settle. Several islands have one each."""
    network, ac = case.network, case.security.ac
    # Only negative resistances and conductances could make a loss negative.
    passive = (network.branches.resistance_pu >= 0).all() and (network.buses.shunt_mw >= 0).all()
    floor_mw = (-0.1 if ac and not passive else 0.0) * case.by_island(np.abs(case.load_mw))
    floor_mw = floor_mw if case.islands > 1 else floor_mw[:, 0]
    model.variable("loss", floor_mw.shape, floor_mw, np.inf if ac else 0)


def add_emergency_measures(model: ArrayModel, case: CommitmentCase) -> None:
    """Priced load shedding and overloads, where the study allows them."""
    if case.security.load_shedding_cost is not None:
        _slack(model, "shed", np.maximum(case.load_mw, 0.0), case.shedding_prices())
    if case.security.overload_cost is not None:
        _slack(model, "overload", np.inf, case.overload_prices())
    if (interfaces := case.interfaces) is not None:
        _slack(
            model,
            "interface_overload",
            np.inf,
            np.tile(interfaces.overload_cost, (case.periods, 1)),
        )


def add_dc_lines(model: ArrayModel, case: CommitmentCase) -> None:
    """A line that loses power either way has `dc_backward`, the negative part of its flow."""
    links, shape = case.dc_lines, (case.periods, len(case.dc_lines))
    low_mw, high_mw = np.reshape([link.range_mw for link in links], (-1, 2)).T
    flow = model.variable("dc_flow", shape, low_mw, high_mw)
    lossy = np.array([link.backward_loss > 0 for link in links], dtype=bool)
    if not lossy.any():
        return
    ample_mw = 10 * np.abs(case.load_mw).sum(axis=1).max()
    back_mw, on_mw = np.nan_to_num([-low_mw, np.maximum(high_mw, 0)], posinf=ample_mw) * lossy
    backward = model.variable("dc_backward", shape, 0, back_mw)
    # Without a binary, the line could run both ways at once to burn a surplus.
    turned = model.variable("dc_turned", shape, 0, lossy, integer=True)
    where = np.broadcast_to(lossy, shape)
    model.constrain("dc_line", where, [(1, flow), (1, backward)], lower=0)
    model.constrain("dc_line", where, [(1, flow), (1, backward), (on_mw, turned)], upper=on_mw)
    model.constrain("dc_line", where, [(1, backward), (-back_mw, turned)], upper=0)


def add_balance(model: ArrayModel, case: CommitmentCase) -> None:
    """In each island, supply meets load and loss.

    `extra_load` is held at 0: its reduced cost is the bus price.
    """
    links, every_bus = case.dc_lines, np.arange(len(case.network.buses))
    from_bus, to_bus = np.array([[k.from_bus, k.to_bus] for k in links], int).reshape(-1, 2).T
    model.variable("extra_load", case.load_mw.shape, 0, 0, period=ABSENT)
    row = np.arange(case.periods * case.islands).reshape(case.periods, -1)
    terms = [Scattered(-1, model["loss"].reshape(row.shape), row)]
    for name, factor, bus in (
        ("p", 1, case.units.bus),
        ("renewable", 1, case.renewables.bus),
        ("discharge", 1, case.storage.bus),
        ("charge", -1, case.storage.bus),
        ("extra_load", -1, every_bus),
        ("shed", 1, every_bus),
        ("dc_flow", -1, from_bus),
        ("dc_flow", np.array([1 - link.loss_fraction for link in links]), to_bus),
        ("dc_backward", np.array([-link.backward_loss for link in links]), to_bus),
    ):
        if name in model.layout:
            terms.append(Scattered(factor, model[name], row[:, case.island[bus]]))
    standing_mw = case.network.sum_by_bus(to_bus, np.array([link.loss_mw for link in links]))
    demand_mw = case.by_island(case.load_mw) + case.by_island(standing_mw + case.shunt_mw)
    model.constrain("balance", np.full(row.shape, True), terms, demand_mw, demand_mw)


def _slack(model: ArrayModel, name: str, most_mw: Floats | float, price: Floats) -> np.ndarray:
    """It is held at 0 where its price is infinite."""
    upper, cost = (np.where(np.isfinite(price), each, 0.0) for each in (most_mw, price))
    return model.variable(name, price.shape, 0, upper, cost)
