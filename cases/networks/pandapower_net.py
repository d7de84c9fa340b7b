"""A pandapower network, by way of pandapower's own conversion to a MATPOWER case."""

from __future__ import annotations

import copy
from dataclasses import replace
from typing import Any

import numpy as np

from cases.errors import InputError, listing
from cases.network import Floats, Network
from cases.networks.build import network_from_fields
from cases.networks.checks import CaseMatrix
from cases.networks.columns import FULL_WIDTH

_LABEL = "the pandapower network"
_NO_LIMIT = 1e9
_ASSUMED_BAND_PU = {"min_vm_pu": 0.9, "max_vm_pu": 1.1}
_OPEN_RANGES = {
    "min_p_mw": -_NO_LIMIT,
    "max_p_mw": _NO_LIMIT,
    "min_q_mvar": -_NO_LIMIT,
    "max_q_mvar": _NO_LIMIT,
}
_UNSUPPORTED = ("svc", "tcsc", "ssc", "vsc", "line_dc")


def network_from_pandapower(net: Any, name: str = "network") -> Network:
    """Buses keep their pandapower index as their number. `net` is not changed."""
    try:
        from pandapower.auxiliary import pandapowerNet
        from pandapower.converter.pypower import to_ppc
    except ImportError:
        raise InputError(
            f"{_LABEL}: pandapower is missing. Run: pip install 'gridbender[pandapower]'"
        ) from None
    if not isinstance(net, pandapowerNet):
        raise InputError(f"{_LABEL}: pass a pandapower net, not a {type(net).__name__}.")
    net = copy.deepcopy(net)
    if devices := [kind for kind in _UNSUPPORTED if kind in net and net[kind].in_service.any()]:
        raise InputError(
            f"{_LABEL}: {listing(devices)} cannot be modelled. Take them out of service."
        )
    warnings = _fill_limits(net)
    _drop_unused_costs(net)
    try:
        case = to_ppc(net, init="flat", mode="opf", calculate_voltage_angles=True)
    except Exception as error:  # pandapower reports bad data with many kinds of error.
        raise InputError(f"{_LABEL}: pandapower cannot convert it: {error}") from None
    if any(key.endswith("_asym") for key in case):
        raise InputError(f"{_LABEL}: an impedance differs by direction. Make it symmetric.")
    fields = {
        key: np.real(case[key][:, : FULL_WIDTH[key]]).astype(float)
        for key in ("bus", "gen", "branch")
    }
    fields["gen"] = np.where(
        np.abs(fields["gen"]) < _NO_LIMIT / 2, fields["gen"], np.copysign(np.inf, fields["gen"])
    )
    fields["baseMVA"] = np.array([[float(case["baseMVA"])]])
    if len(net.poly_cost) or len(net.pwl_cost):
        fields["gencost"] = case["gencost"]
    if "branch_g" in case:
        _add_iron_losses(fields, case["branch_g"].real[case["internal"]["branch_is"]])
    numbers, renamed = _bus_numbers(net, len(fields["bus"]))
    for key, columns in (("bus", 1), ("gen", 1), ("branch", 2)):
        fields[key][:, :columns] = numbers[fields[key][:, :columns].astype(int)]
    fields["dcline"] = _dc_lines(net, numbers)
    network = network_from_fields(fields, name, _LABEL)
    notes = tuple(f"{_LABEL}: {warning}" for warning in warnings + renamed)
    return replace(network, warnings=notes + network.warnings)


def _fill(table: Any, defaults: dict[str, float]) -> None:
    for column, value in defaults.items():
        table[column] = table[column].astype(float).fillna(value) if column in table else value


def _fill_limits(net: Any) -> list[str]:
    """A net made for power flow has none of the limits that the conversion asks for."""
    band = net.bus.reindex(columns=list(_ASSUMED_BAND_PU)).astype(float)
    # pandapower's own way to say "no limit" is 0 and 2.
    band = band.where((band > 0) & (band < 2))
    net.bus[list(_ASSUMED_BAND_PU)] = band.fillna(_ASSUMED_BAND_PU)
    _fill(net.ext_grid, _OPEN_RANGES)
    _fill(net.gen, _OPEN_RANGES | {"min_p_mw": 0.0})
    _fill(net.dcline, {"max_p_mw": np.inf})
    for end in ("from", "to"):
        _fill(net.dcline, {f"min_q_{end}_mvar": 0.0, f"max_q_{end}_mvar": 0.0})
    for kind in ("line", "trafo", "trafo3w"):
        _fill(net[kind], {"max_loading_percent": 100.0})
    assumed = band.isna().to_numpy().any()
    return ["where a bus has no voltage limits, 0.9 to 1.1 p.u. is assumed."] if assumed else []


def _drop_unused_costs(net: Any) -> None:
    """The conversion would put the costs of DC lines and idle elements on other generators."""
    for kind in ("poly_cost", "pwl_cost"):
        costs = net[kind]
        used = [
            table != "dcline" and bool(net[table].in_service.get(element, False))
            for table, element in zip(costs.et, costs.element, strict=True)
        ]
        net[kind] = costs[np.array(used, dtype=bool)]


def _add_iron_losses(fields: dict[str, Floats], conductance_pu: Floats) -> None:
    """MATPOWER's branch has no shunt conductance, so each end's half goes to its bus."""
    branch, bus = (CaseMatrix(fields, name, _LABEL) for name in ("branch", "bus"))
    half_mw = conductance_pu * fields["baseMVA"].item() / 2
    tap = np.where(branch["TAP"] == 0, 1, branch["TAP"])
    np.add.at(bus["GS"], branch["F_BUS"].astype(int), half_mw / tap**2)
    np.add.at(bus["GS"], branch["T_BUS"].astype(int), half_mw)
    fields["bus"] = bus.values


def _bus_numbers(net: Any, count: int) -> tuple[Floats, list[str]]:
    """The converted buses' numbers, and warnings of those that do not match one of the net's."""
    index = np.sort(net.bus.index.to_numpy())
    position = net._pd2ppc_lookups["bus"][index]
    live = (position >= 0) & (position < count)
    kept, first = np.unique(position[live], return_index=True)
    numbers = np.zeros(count)
    numbers[kept] = index[live][first]
    added = np.setdiff1d(np.arange(count), kept)
    numbers[added] = index[-1] + 1 + np.arange(len(added))
    merged = [
        f"{bus} into {numbers[at]:.0f}"
        for bus, at in zip(index[live], position[live], strict=True)
        if bus != numbers[at]
    ]
    notes = {
        "closed switches merge buses": merged,
        "buses that are out of service or not supplied are left out": index[~live].tolist(),
        "buses are added at open switches and inside devices": numbers[added].astype(int).tolist(),
    }
    return numbers, [f"{text}: {listing(buses)}." for text, buses in notes.items() if buses]


def _dc_lines(net: Any, numbers: Floats) -> Floats:
    rows = []
    for line in net.dcline[net.dcline.in_service].itertuples():
        ends = net._pd2ppc_lookups["bus"][[line.from_bus, line.to_bus]]
        if ends.max() < len(numbers):
            rows.append(
                [
                    *(*numbers[ends], 1, 0, 0, 0, 0, 1, 1, 0, line.max_p_mw),
                    *(line.min_q_from_mvar, line.max_q_from_mvar),
                    *(line.min_q_to_mvar, line.max_q_to_mvar),
                    *(line.loss_mw, line.loss_percent / 100),
                ]
            )
    return np.array(rows, dtype=float)
