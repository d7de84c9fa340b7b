"""Buses, lines, contingencies and interfaces, for DC flows."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from cases.commitment.records import Contingency, Interfaces
from cases.commitment.uc_jl.records import Record, priced
from cases.errors import InputError, excerpt, listing
from cases.network import Branches, Buses, Floats, Generators, Network
from cases.networks.columns import REFERENCE

BASE_MVA = 100.0
DC_ONLY = "flows are DC"
_PENALTY = 5000.0
_AC_BUS_KEYS = ("Load (MVAr)", "Minimum voltage (p.u.)", "Maximum voltage (p.u.)", "Bus type")
_AC_BRANCH_KEYS = (
    *("Shunt conductance (p.u.)", "Shunt susceptance (p.u.)"),
    *("Tap ratio (p.u.)", "Phase shift (rad)"),
    *("Minimum angle difference (rad)", "Maximum angle difference (rad)"),
)
# The format's `Susceptance (S)` is the MW that flow per degree, on a base of 100 MVA.
_PER_UNIT_PER_SIEMENS = np.degrees(1.0) / BASE_MVA


def read_loads(buses: list[Record], periods: int) -> Floats:
    load_mw = np.zeros((periods, len(buses)))
    for position, bus in enumerate(buses):
        load_mw[:, position] = bus.series("Load (MW)", periods)
        bus.leave_unused(_AC_BUS_KEYS, DC_ONLY)
        bus.finish()
    return load_mw


def check_shunts(shunts: list[Record]) -> None:
    for shunt in shunts:
        shunt.refuse("Conductance (p.u.)", "the load of a shunt")
        shunt.leave_unused(("Bus", "Susceptance (p.u.)", "Status"), DC_ONLY)
        shunt.finish()


def read_branches(
    lines: list[Record], buses: Mapping[str, int], periods: int
) -> tuple[Branches, Floats]:
    """The branches, and the price of overloading each, as periods × branches."""
    ends, numbers = np.zeros((2, len(lines)), dtype=np.int64), np.zeros((3, len(lines)))
    price = np.zeros((periods, len(lines)))
    for k, line in enumerate(lines):
        ends[:, k] = [line.reference(key, buses, "bus") for key in ("Source bus", "Target bus")]
        if line.sound and ends[0, k] == ends[1, k]:
            line.problem("'Source bus' and 'Target bus' are the same. Correct one of them.")
        limits_mw = [_limit_mw(line, state, periods) for state in ("Normal", "Emergency")]
        numbers[:, k] = _reactance_pu(line), *limits_mw
        price[:, k] = line.series("Flow limit penalty ($/MW)", periods, _PENALTY)
        line.refuse("Investment cost ($)", "investment")
        circuits = ("Max number of parallel circuits", "Maximum parallel circuits")
        line.leave_unused(circuits, "no line is built")
        line.leave_unused(_AC_BRANCH_KEYS, "UnitCommitment.jl's shift factors leave them out")
    _compare_reactances(lines, numbers[0])
    for line in lines:
        line.finish()
    zero = np.zeros(len(lines))
    branches = Branches(
        row=np.arange(1, len(lines) + 1),
        from_bus=ends[0],
        to_bus=ends[1],
        resistance_pu=zero,
        reactance_pu=numbers[0],
        charging_pu=zero,
        rating_mva=numbers[1],
        emergency_rating_mva=numbers[2],
        tap=zero + 1,
        shift_deg=zero,
        angle_min_deg=zero - np.inf,
        angle_max_deg=zero + np.inf,
        name=tuple(line.name for line in lines),
    )
    # A line with no limit is never overloaded.
    return branches, np.where(np.isfinite(numbers[1:]).any(axis=0), priced(price), np.inf)


def _limit_mw(line: Record, state: str, periods: int) -> float:
    key = line.spelling(f"{state} flow limit (MW)", f"{state} flow limit (MVA)")
    limit_mw = line.series(key, periods, np.inf, minimum=0)
    if isinstance(line.get(key), list) and np.ptp(limit_mw) > 0:
        line.lacks(f"a flow limit that varies in time ('{key}')", "Give one value.")
    return limit_mw[0]


def _reactance_pu(line: Record) -> float:
    """One over the susceptance, which from format 0.5 follows from the impedance."""
    key = line.spelling("Susceptance (S)", "Susceptance (p.u.)")
    resistance, reactance = (line.number(f"{x} (p.u.)", 0.0) for x in ("Resistance", "Reactance"))
    if reactance:
        line.leave_unused((key,), "'Reactance (p.u.)' sets the flows")
        key, susceptance = "Reactance (p.u.)", reactance / (resistance**2 + reactance**2 or 1.0)
    elif line.has(key) or not line.has("Reactance (p.u.)"):
        susceptance = line.number(key) * (_PER_UNIT_PER_SIEMENS if "(S)" in key else 1.0)
    else:
        key, susceptance = "Reactance (p.u.)", 0.0
    if 1e-12 < abs(susceptance) < 1e12:
        return 1 / susceptance
    if line.sound:
        line.problem(f"'{key}' is 0 or out of range. Correct it, or remove the line.")
    return 1.0


def _compare_reactances(lines: list[Record], reactance_pu: Floats) -> None:
    """Only ratios set DC flows, so `Reactance (ohms)` adds nothing while it is in proportion."""
    ratio = np.array([line.number("Reactance (ohms)", np.nan) for line in lines]) / reactance_pu
    if np.isfinite(ratio).any() and all(line.sound for line in lines):
        usual = np.nanmedian(ratio)
        for k in np.flatnonzero(np.abs(ratio - usual) > 0.01 * abs(usual)):
            lines[k].warn(
                "'Reactance (ohms)' does not agree with the susceptance, which alone sets the "
                "flows, as in UnitCommitment.jl."
            )


def read_contingencies(
    contingencies: list[Record], lines: Mapping[str, int], units: Mapping[str, int]
) -> list[Contingency]:
    listed = []
    for each in contingencies:
        lost = (
            tuple(sorted(set(each.references(each.spelling(*keys), positions, kind))))
            for keys, positions, kind in (
                (("Affected lines", "Affected branches"), lines, "line"),
                (("Affected generators", "Affected units"), units, "thermal unit"),
            )
        )
        contingency = Contingency(each.name, next(lost), next(lost))
        each.finish()
        if contingency.branches or contingency.units:
            listed.append(contingency)
        elif each.sound:
            each.warn("nothing is affected, so there is nothing to check.")
    return listed


def read_interfaces(
    interfaces: list[Record], lines: Mapping[str, int], periods: int
) -> Interfaces | None:
    weights, numbers = np.zeros((len(interfaces), len(lines))), np.zeros((3, len(interfaces)))
    for k, interface in enumerate(interfaces):
        members = interface.record("Branches")
        for name in (
            interface.get("Branches") if members.sound and interface.has("Branches") else ()
        ):
            if name in lines:
                weights[k, lines[name]] = members.number(name)
            else:
                interface.problem(f"'Branches' names {excerpt(name)}, but there is no such line.")
        for row, (key, default) in enumerate(
            (
                ("Net flow lower limit (MW)", -np.inf),
                ("Net flow upper limit (MW)", np.inf),
                ("Flow limit penalty ($/MW)", _PENALTY),
            )
        ):
            values = interface.series(key, periods, default)
            numbers[row, k] = values[0]
            if (values != values[0]).any():
                interface.lacks(f"an interface that varies in time ('{key}')", "Give one value.")
        interface.finish()
    names = tuple(interface.name for interface in interfaces)
    return Interfaces(names, weights, numbers[0], numbers[1], priced(numbers[2])) if names else None


def build_network(
    name: str, label: str, buses: tuple[str, ...], load_mw: Floats, branches: Branches
) -> Network:
    _require_one_island(label, buses, branches)
    zero, none, nowhere = np.zeros(len(buses)), np.zeros(0), np.zeros(0, dtype=np.int64)
    number = np.arange(1, len(buses) + 1)
    # Seen from the best joined bus, the flows at the network's edges depend on few injections.
    reference = np.bincount(np.append(branches.from_bus, branches.to_bus), minlength=1).argmax()
    return Network(
        name=name,
        base_mva=BASE_MVA,
        buses=Buses(
            number=number,
            kind=np.where(number == reference + 1, REFERENCE, 1),
            load_mw=load_mw.max(axis=0),
            load_mvar=zero,
            shunt_mw=zero,
            shunt_mvar=zero,
            area=np.ones_like(number),
            vm_pu=zero + 1,
            va_deg=zero,
            base_kv=zero,
            vm_max_pu=zero + np.inf,
            vm_min_pu=zero,
            name=buses,
        ),
        branches=branches,
        generators=Generators(nowhere, nowhere, none, none, none, none, none, none, none, none),
        references=np.array([reference]),
    )


def _require_one_island(label: str, buses: tuple[str, ...], branches: Branches) -> None:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    links = np.ones(len(branches)), (branches.from_bus, branches.to_bus)
    count, island = connected_components(coo_array(links, (len(buses),) * 2), directed=False)
    if count > 1:
        apart = np.flatnonzero(island != np.bincount(island).argmax())
        raise InputError(
            f"{label}, Buses {listing(excerpt(buses[bus]) for bus in apart)}: no line joins them "
            f"to the rest, so there are {count:,} islands. An instance needs one: add "
            "'Transmission lines', or study each island by itself."
        )
