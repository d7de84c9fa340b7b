"""Widens a network's limits until a synthetic study's reference plan passes every check."""

from __future__ import annotations

from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Any

import numpy as np

from cases.equipment.load_shares import held_loads, multiples
from cases.errors import InputError
from cases.network import Floats, Ints, Network
from powerflow.dc import DcModel
from powerflow.newton import FlowSolution, PowerFlow
from powerflow.outages import outage_blocks

RISK: dict[str, Any] = {
    "model": "moment-interval",
    "epsilon": 0.05,
    "std_fraction": 0.15,
    "mean_bound": 0.2,
    "variance_bound": 0.4,
    "gamma_mean": 0.6,
    "gamma_variance": 0.6,
}
_HEADROOM = 1.15
_ASSUMED_HEADROOM = 1.4
_VOLTAGE_ROOM_PU = 0.01


@dataclass(frozen=True)
class Reference:
    """A lossless plan with every unit running and the stores idle. Rows are periods."""

    load_mw: Floats
    dispatch_mw: Floats
    site_bus: Ints
    forecast_mw: Floats


def with_room_for(network: Network, plan: Reference) -> tuple[Network, Floats, str]:
    """The widened network, the dispatch with its losses covered, and what was changed."""
    buses, plants, lines = network.buses, network.generators, network.branches
    flow = PowerFlow(network)
    states = [_ac_state(flow, plan, period) for period in range(len(plan.load_mw))]
    loss_mw = np.array([state.slack_mw for state in states])
    plan = replace(
        plan,
        load_mw=plan.load_mw + loss_mw,
        dispatch_mw=plan.dispatch_mw * (1 + loss_mw / plan.dispatch_mw.sum(axis=1))[:, None],
    )
    normal_mw, emergency_mw = _largest_dc_flows(network, plan)
    ac_mva = np.abs([flow.admittance.flows_mva(s.vm_pu, s.va_deg) for s in states]).max(axis=(0, 1))
    rating_mva = _rated(lines.rating_mva, np.maximum(normal_mw, ac_mva))
    emergency_mva = np.maximum(_rated(lines.emergency_rating_mva, emergency_mw), rating_mva)

    va_deg, vm_pu = np.array([s.va_deg for s in states]), np.array([s.vm_pu for s in states])
    angle_deg = _HEADROOM * (va_deg[:, lines.from_bus] - va_deg[:, lines.to_bus])
    lowest_pu, highest_pu = vm_pu.min(axis=0), vm_pu.max(axis=0)
    too_low, too_high = lowest_pu < buses.vm_min_pu, highest_pu > buses.vm_max_pu

    # Whatever reactive power a bus's units lack is shared equally among them.
    added_mvar = np.array([state.added_q_mvar for state in states])
    count = network.sum_by_bus(plants.bus, np.ones(len(plants)))[plants.bus]
    low_mvar, high_mvar = _reactive_ranges(network)
    lack_low = np.maximum((low_mvar - added_mvar.min(axis=0)).round(4), 0)[plants.bus] / count
    lack_high = np.maximum((added_mvar.max(axis=0) - high_mvar).round(4), 0)[plants.bus] / count

    widened = replace(
        network,
        buses=replace(
            buses,
            vm_min_pu=np.where(too_low, (lowest_pu - _VOLTAGE_ROOM_PU).round(3), buses.vm_min_pu),
            vm_max_pu=np.where(too_high, (highest_pu + _VOLTAGE_ROOM_PU).round(3), buses.vm_max_pu),
        ),
        branches=replace(
            lines,
            rating_mva=rating_mva,
            emergency_rating_mva=emergency_mva,
            angle_min_deg=np.minimum(lines.angle_min_deg, angle_deg.min(axis=0)),
            angle_max_deg=np.maximum(lines.angle_max_deg, angle_deg.max(axis=0)),
        ),
        generators=replace(
            plants,
            q_min_mvar=plants.q_min_mvar - _HEADROOM * lack_low,
            q_max_mvar=plants.q_max_mvar + _HEADROOM * lack_high,
        ),
    )
    changes = (
        f"Limits were changed so that a plan exists. Of {len(lines)} branches, "
        f"{np.isinf(lines.rating_mva).sum()} have an assumed rating,\n"
        f"{(rating_mva > lines.rating_mva).sum()} a raised rating and "
        f"{(emergency_mva > lines.emergency_rating_mva).sum()} a raised emergency rating. "
        f"{(too_low | too_high).sum()} voltage bands and\n"
        f"{(lack_low + lack_high > 0).sum()} reactive ranges are wider. Angle limits are widened "
        "where needed, and DC lines are left out."
    )
    return widened, plan.dispatch_mw, changes


def _reactive_ranges(network: Network) -> tuple[Floats, Floats]:
    plants = network.generators
    return (
        network.sum_by_bus(plants.bus, plants.q_min_mvar),
        network.sum_by_bus(plants.bus, plants.q_max_mvar),
    )


def _load_multiples(network: Network, plan: Reference, period: int) -> Floats:
    load_mw = network.buses.load_mw
    return multiples(load_mw, plan.load_mw[[period]], held_loads(load_mw))[0]


def _injection_mw(network: Network, plan: Reference, period: int) -> Floats:
    return (
        network.sum_by_bus(network.generators.bus, plan.dispatch_mw[period])
        + network.sum_by_bus(plan.site_bus, plan.forecast_mw[period])
        - network.buses.load_mw * _load_multiples(network, plan, period)
    )


def _ac_state(flow: PowerFlow, plan: Reference, period: int) -> FlowSolution:
    """Within the units' reactive ranges if that gives sound voltages, and otherwise beyond them."""
    network = flow.network
    buses, plants = network.buses, network.generators
    regulated = np.isin(np.arange(len(buses)), plants.bus)
    vm_pu = np.where(buses.vm_pu > 0, buses.vm_pu, 1.0)
    vm_pu[plants.bus] = plants.vm_setpoint_pu
    vm_pu = np.where(regulated, np.clip(vm_pu, buses.vm_min_pu, buses.vm_max_pu), vm_pu)
    p_mw = _injection_mw(network, plan, period)
    output_mw = network.sum_by_bus(plants.bus, plan.dispatch_mw[period])
    starts_deg = (None, buses.va_deg - buses.va_deg[network.references[0]])
    for ranges in (_reactive_ranges(network), (None, None)):
        for va_deg in starts_deg:
            state = flow.solve(
                p_mw,
                -buses.load_mvar * _load_multiples(network, plan, period),
                regulated=regulated,
                vm_pu=vm_pu,
                va_deg=va_deg,
                slack_share=output_mw / output_mw.sum(),
                q_min_mvar=ranges[0],
                q_max_mvar=ranges[1],
            )
            excess_pu = np.maximum(buses.vm_min_pu - state.vm_pu, state.vm_pu - buses.vm_max_pu)
            if state.converged and (ranges[0] is None or excess_pu.max() < 0.05):
                return state
    raise InputError(
        f"{network.name}: no power flow was found for period {period + 1} of the synthetic study. "
        "Try another seed, or a case whose own power flow converges with room to spare."
    )


def _largest_dc_flows(network: Network, plan: Reference) -> tuple[Floats, Floats]:
    """Each branch's largest flow with its risk margin: as built, and after any one outage."""
    dc, plants = DcModel(network), network.generators
    periods = range(len(plan.load_mw))
    flow_mw = np.array([dc.flows_mw(_injection_mw(network, plan, period)) for period in periods])
    margin_mw = _margin_bound_mw(dc, plan)
    normal_mw = np.abs(flow_mw).max(axis=0) + margin_mw
    emergency_mw = normal_mw.copy()
    for lost, factors in outage_blocks(dc):
        margins_mw = margin_mw[:, None] + np.abs(factors) * margin_mw[lost]
        for before_mw in flow_mw:
            after_mw = np.abs(before_mw[:, None] + factors * before_mw[lost]) + margins_mw
            emergency_mw = np.maximum(emergency_mw, after_mw.max(axis=1))
    unit_factors = _factors(dc, plants.bus)
    for before_mw, output_mw in zip(flow_mw, plan.dispatch_mw, strict=True):
        # The others make up a lost unit's output in proportion to their headroom.
        room_mw = np.maximum(plants.p_max_mw - output_mw, 0)
        others = (unit_factors @ room_mw)[:, None] - unit_factors * room_mw
        change_mw = (others / (room_mw.sum() - room_mw) - unit_factors) * output_mw
        after_mw = np.abs(before_mw[:, None] + change_mw).max(axis=1) + margin_mw
        emergency_mw = np.maximum(emergency_mw, after_mw)
    return normal_mw, emergency_mw


def _factors(dc: DcModel, bus: Ints) -> Floats:
    return dc.response(dc.network.connections(bus))


def _margin_bound_mw(dc: DcModel, plan: Reference) -> Floats:
    """At least any period's margin: every site at its largest forecast, with no budget."""
    plants = dc.network.generators
    participation = dc.network.sum_by_bus(plants.bus, plants.p_max_mw / plants.p_max_mw.sum())
    response = _factors(dc, plan.site_bus) - dc.response(participation)[:, None]
    spread_mw = np.abs(response) * RISK["std_fraction"] * plan.forecast_mw.max(axis=0)
    quantile = NormalDist().inv_cdf(1 - RISK["epsilon"]) * np.sqrt(1 + RISK["variance_bound"])
    return RISK["mean_bound"] * spread_mw.sum(axis=1) + quantile * np.linalg.norm(spread_mw, axis=1)


def _rated(given_mva: Floats, needed_mva: Floats) -> Floats:
    """An assumed rating has a floor, so that a branch that happens to idle is no bottleneck."""
    floor_mva = np.median(needed_mva) if len(needed_mva) else 0.0
    assumed_mva = _ASSUMED_HEADROOM * np.maximum(needed_mva, floor_mva)
    raised_mva = (
        np.ceil(100 * np.where(np.isinf(given_mva), assumed_mva, _HEADROOM * needed_mva)) / 100
    )
    return np.where(np.isinf(given_mva), raised_mva, np.maximum(given_mva, raised_mva))
