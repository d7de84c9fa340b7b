"""Checks that a network is a radial feeder, and gives it the study's limits."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from cases.errors import InputError, listing
from cases.network import Floats, Network
from cases.siting.settings import LimitSettings


def as_feeder(network: Network, limits: LimitSettings, label: str) -> tuple[Network, Floats]:
    """The network with its limits, and the voltage of each source. Sources have no band."""
    _require_radial(network)
    buses, lines, units = network.buses, network.branches, network.generators
    if (unknown := buses.base_kv <= 0).any():
        fault = f"{network.name}: bus {listing(buses.number[unknown])} has no baseKV, so"
        if limits.current_max_a is not None:
            raise InputError(f"{fault} its currents are unknown. Give every bus its voltage.")
        buses = replace(buses, base_kv=np.where(unknown, 1.0, buses.base_kv))
        note = f"{fault} currents are listed as at 1 kV. Divide them by the true kV."
        network = replace(network, buses=buses, warnings=(*network.warnings, note))
    if (negative := np.flatnonzero(lines.resistance_pu < 0)).size:
        raise InputError(
            f"{network.name}: branch {network.branch_name(negative[0])} has a negative "
            "resistance. Give it one of 0 or more."
        )
    low = np.full(len(buses), limits.voltage_min_pu or buses.vm_min_pu)
    high = np.full(len(buses), limits.voltage_max_pu or buses.vm_max_pu)
    low[network.references], high[network.references] = 0.0, np.inf
    if (empty := np.flatnonzero(low >= high)).size:
        raise InputError(
            f"{label}: bus {buses.number[empty[0]]} would have to stay between {low[empty[0]]:g} "
            f"and {high[empty[0]]:g} p.u. Set limits.voltage_min_pu below limits.voltage_max_pu."
        )
    source_vm_pu = buses.vm_pu.copy()
    source_vm_pu[units.bus] = units.vm_setpoint_pu
    if limits.source_voltage_pu is not None:
        source_vm_pu[:] = limits.source_voltage_pu
    if limits.current_max_a is not None:
        lines = replace(lines, rating_mva=limits.current_max_a / amperes_per_mva(network))
    limited = replace(network, buses=replace(buses, vm_min_pu=low, vm_max_pu=high), branches=lines)
    return limited, source_vm_pu[network.references]


def amperes_per_mva(network: Network) -> Floats:
    """For each branch, at its nominal voltage: that of the lower side, for a transformer."""
    kv, lines = network.buses.base_kv, network.branches
    return 1000 / (math.sqrt(3) * np.minimum(kv[lines.from_bus], kv[lines.to_bus]))


def _require_radial(network: Network) -> None:
    lines = network.branches
    if not len(lines):
        raise InputError(f"{network.name}: there is no branch in service. Give a feeder.")
    group = list(range(len(network.buses)))

    def leader(bus: int) -> int:
        while group[bus] != bus:
            group[bus] = group[group[bus]]
            bus = group[bus]
        return bus

    closing = []
    for branch, ends in enumerate(zip(lines.from_bus.tolist(), lines.to_bus.tolist(), strict=True)):
        start, end = map(leader, ends)
        if start == end:
            closing.append(branch)
        group[start] = end
    if closing:
        raise InputError(
            f"{network.name}: PV siting needs a radial feeder, and this network is meshed: branch "
            f"{listing(map(network.branch_name, closing))} closes a loop. Set the status of each "
            "open tie to 0, and merge parallel branches."
        )
    if network.dc_lines:
        raise InputError(f"{network.name}: PV siting does not model DC lines. Remove mpc.dcline.")
    others = np.setdiff1d(network.generators.bus, network.references)
    # The network's reader has already demoted any second source of an island, with a warning.
    if others.size and any("exactly one reference" in text for text in network.warnings):
        raise InputError(
            f"{network.name}: PV siting needs a radial feeder, in which each bus is fed from one "
            f"source, but bus {listing(network.buses.number[others])} is joined to another source. "
            "Open a branch between them, or give type 3 to only one bus of each feeder."
        )
