"""A net's buses, branches and shunts, by way of pandapower's own conversion."""

from __future__ import annotations

import copy
import math
import warnings
from itertools import compress
from typing import Any

import numpy as np

from cases.errors import InputError, listing
from cases.network import Floats, Ints
from cases.networks.columns import COLUMNS
from cases.networks.draft import INNER_BAND_PU, Draft
from cases.networks.pandapower_net.coverage import LABEL, READ_OPTIONS

# Where each stands, what a study assumes, and what stands for no limit.
_LIMITS = {
    "min_vm_pu": (("bus",), 0.9, 0.0),
    "max_vm_pu": (("bus",), 1.1, 2.0),
    "max_loading_percent": (("line", "trafo", "trafo3w"), 100.0, 0.0),
}
_COPIED = ("BR_R", "BR_X", "BR_B", "RATE_A", "TAP", "SHIFT")


def add_grid(
    draft: Draft, net: Any, separate_circuits: bool, assume_limits: bool
) -> tuple[dict[int, int], dict[int, int]]:
    """The bus that each supplied bus of the net became, and the inner bus of each xward."""
    net = copy.deepcopy(net)
    _fill_limits(draft, net, assume_limits)
    case = _converted(draft, net)
    numbers, bus_of = _add_buses(draft, net, case["bus"])
    _add_branches(draft, net, case, numbers, separate_circuits)
    lookups = net._pd2ppc_lookups
    inner = lookups["bus"][lookups["aux"].get("xward", [])]
    pairs = zip(net.xward.index, inner, strict=True)
    return bus_of, {xward: int(numbers[at]) for xward, at in pairs if at < len(numbers)}


def _fill_limits(draft: Draft, net: Any, assume: bool) -> None:
    """A net made for power flow has none. pandapower writes 0, or 2 p.u., for no limit."""
    for column, (kinds, usual, unlimited) in _LIMITS.items():
        missing = []
        for kind in kinds:
            given = net[kind].reindex(columns=[column])[column].astype(float)
            given = given.mask(given == unlimited) if kind == "bus" else given
            missing += [f"{kind} {index}" for index in given.index[given.isna()]]
            net[kind][column] = given.fillna(usual if assume else unlimited)
        outcome = f"and {usual:g} is assumed" if assume else "so there is no such limit"
        draft.warn(f"{column} is missing, {outcome}", missing)


def _converted(draft: Draft, net: Any) -> Any:
    """The case of what is in service. This changes `net`, and leaves its look-up tables in it."""
    from pandapower.converter.pypower import to_ppc

    if not (net.ext_grid.in_service.any() or (net.gen.in_service & net.gen.slack).any()):
        raise InputError(
            f"{LABEL}: nothing supplies it. Add an ext_grid, or a gen with slack=True."
        )
    # The conversion for power flow refuses set-points that disagree, which a dispatch may have.
    for kind in ("ext_grid", "gen"):
        net[kind]["vm_pu"] = 1.0
    net.ext_grid["va_degree"] = 0.0
    given_options = net.get("user_pf_options", {})
    options = {name: given_options[name] for name in READ_OPTIONS if name in given_options}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return to_ppc(net, init="flat", mode="pf", calculate_voltage_angles=True, **options)


def _add_buses(draft: Draft, net: Any, converted: Floats) -> tuple[Ints, dict[int, int]]:
    """Each converted bus's number, and the number that each supplied bus of the net has."""
    own = net.bus.sort_index()
    position = net._pd2ppc_lookups["bus"][own.index]
    live = (position >= 0) & (position < len(converted)) & own.in_service.to_numpy(dtype=bool)
    own, position = own[live], position[live]
    kept, first = np.unique(position, return_index=True)
    added = np.setdiff1d(np.arange(len(converted)), kept)
    numbers = np.zeros(len(converted), dtype=np.int64)
    numbers[kept] = own.index[first]
    numbers[added] = net.bus.index.max() + 1 + np.arange(len(added))

    # Merged buses keep the tightest limits.
    band = own.groupby(position).agg({"min_vm_pu": "max", "max_vm_pu": "min"})
    band = band.reindex(range(len(converted)))
    low = band.min_vm_pu.fillna(INNER_BAND_PU["VMIN"])
    high = band.max_vm_pu.fillna(INNER_BAND_PU["VMAX"])

    for number, row, vm_min, vm_max in zip(
        numbers.tolist(), converted.tolist(), low, high, strict=True
    ):
        columns = {
            name: row[COLUMNS["bus"][name] - 1] for name in ("BUS_TYPE", "GS", "BS", "BASE_KV")
        }
        draft.add("bus", f"bus {number}", BUS_I=number, VMIN=vm_min, VMAX=vm_max, **columns)
    bus_of = dict(zip(own.index.tolist(), numbers[position].tolist(), strict=True))
    merged = [f"{bus} into {number}" for bus, number in bus_of.items() if bus != number]
    draft.warn("closed switches merge buses", merged)
    draft.warn("buses are added at open switches and inside devices", numbers[added].tolist())
    return numbers, bus_of


def _add_branches(
    draft: Draft, net: Any, case: Any, numbers: Ints, separate_circuits: bool
) -> None:
    further, shorted, one_way = [], [], []
    is_live = case["internal"]["branch_is"]
    # The case has these only where some are not zero. `_asym` is the far end's less the near end's.
    extras = {}
    for name in ("r_asym", "x_asym", "g", "g_asym", "b_asym"):
        values = np.real(case.get(f"branch_{name}", np.zeros(len(is_live))))
        extras[name] = values[is_live] if len(values) == len(is_live) else values
    ends = numbers[case["branch"][:, :2].real.astype(int)].tolist()
    for at, (place, parallel) in enumerate(compress(_branch_elements(net), is_live)):
        (start, end), row = ends[at], case["branch"][at].real
        columns = {name: float(row[COLUMNS["branch"][name] - 1]) for name in _COPIED}
        columns["RATE_A"] = columns["RATE_A"] if math.isfinite(columns["RATE_A"]) else 0.0
        r_asym, x_asym, conductance, g_asym, b_asym = (each[at] for each in extras.values())
        if r_asym or x_asym:
            one_way.append(place)
        # MATPOWER's branch has equal, lossless shunts at its ends. The rest goes to the buses.
        draft.add_shunt(start, conductance / 2 / (columns["TAP"] or 1.0) ** 2)
        draft.add_shunt(end, complex(conductance + g_asym, b_asym) / 2)
        if start == end:
            shorted.append(place)
            draft.add_shunt(start, _loop_admittance_pu(columns))
            continue
        circuits = parallel if separate_circuits else 1
        for name, power in (("BR_R", 1), ("BR_X", 1), ("BR_B", -1), ("RATE_A", -1)):
            columns[name] *= circuits**power
        columns |= {"F_BUS": start, "T_BUS": end}
        draft.add("branch", place, **columns)
        further += [(place, columns)] * (circuits - 1)
    if one_way:
        raise InputError(
            f"{LABEL}, {listing(one_way)}: the impedance differs by direction. Make it symmetric."
        )
    rows = [f"{place} in row {draft.add('branch', place, **each)}" for place, each in further]
    draft.warn("each parallel circuit is a branch of its own. The further ones are", rows)
    draft.warn("closed switches join the ends of branches, which then count as shunts", shorted)


def _branch_elements(net: Any) -> list[tuple[str, int]]:
    """For each converted branch, its element and that element's number of circuits."""
    elements = []
    for kind, (first, last) in net._pd2ppc_lookups["branch"].items():
        table = net.switch[net._impedance_bb_switches] if kind == "switch" else net[kind]
        parallel = table.parallel.fillna(1) if kind in ("line", "trafo") else [1] * len(table)
        each = [(f"{kind} {index}", int(n)) for index, n in zip(table.index, parallel, strict=True)]
        elements += each * ((last - first) // len(table))
    return elements


def _loop_admittance_pu(branch: dict[str, float]) -> complex:
    """What a branch from a bus to itself draws."""
    ratio = (branch["TAP"] or 1.0) * np.exp(1j * np.radians(branch["SHIFT"]))
    impedance = complex(branch["BR_R"], branch["BR_X"])
    circulating = abs(1 - 1 / ratio) ** 2 / impedance if impedance else 0
    return complex(circulating + 0.5j * branch["BR_B"] * (1 + abs(ratio) ** -2))
