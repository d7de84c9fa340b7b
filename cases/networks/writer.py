"""Writes a Network as a MATPOWER file of plain numbers."""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from cases.files import write_atomically
from cases.network import Floats, Network
from cases.networks.build import FIXED, MUST_RUN
from cases.networks.columns import COLUMNS, FULL_WIDTH
from cases.networks.costs import cost_rows


def write_network(network: Network, path: str | Path, comment: str = "") -> None:
    """Reading it gives the same network, with rows counted afresh."""
    path = Path(path)
    function = re.sub(r"\W|^(?=[\d_])", "x", path.stem, flags=re.ASCII)
    lines = [f"function mpc = {function}", *(f"% {line}" for line in comment.splitlines())]
    lines += ["mpc.version = '2';", f"mpc.baseMVA = {_number(network.base_mva)};"]
    headings = {**COLUMNS, FIXED: ("BUS", "MW", "MVAR"), MUST_RUN: ("GEN_ROW",)}
    for name, matrix in (case_matrices(network) | _own_matrices(network)).items():
        if len(matrix) or name in ("gen", "branch"):
            lines += ["", "%\t" + "\t".join(list(headings[name])[: matrix.shape[1]])]
            lines += [f"mpc.{name} = ["]
            lines += ["\t" + "\t".join(map(_number, row)) + ";" for row in matrix.tolist()]
            lines += ["];"]
    write_atomically(path, "\n".join(lines) + "\n")


def _own_matrices(network: Network) -> dict[str, Floats]:
    buses = network.buses
    fixed = np.column_stack(np.broadcast_arrays(buses.number, buses.fixed_mw, buses.fixed_mvar))
    rows = np.flatnonzero(network.generators.must_run) + 1.0
    return {FIXED: fixed[fixed[:, 1:].any(axis=1)], MUST_RUN: rows[:, None]}


def _number(value: float) -> str:
    return repr(float(value)).removesuffix(".0").replace("inf", "Inf")


def _matrix(name: str, rows: int, columns: Mapping[str, Any]) -> Floats:
    matrix = np.zeros((rows, FULL_WIDTH[name]))
    for column, values in columns.items():
        matrix[:, COLUMNS[name][column] - 1] = values
    return matrix


def case_matrices(network: Network) -> dict[str, Floats]:
    """The network as MATPOWER's `bus`, `gen`, `branch`, `gencost` and `dcline`."""
    buses, units, branches = network.buses, network.generators, network.branches
    bus = {
        "BUS_I": buses.number,
        "BUS_TYPE": buses.kind,
        "PD": buses.load_mw,
        "QD": buses.load_mvar,
        "GS": buses.shunt_mw,
        "BS": buses.shunt_mvar,
        "BUS_AREA": buses.area,
        "VM": buses.vm_pu,
        "VA": buses.va_deg,
        "BASE_KV": buses.base_kv,
        "ZONE": 1,
        "VMAX": buses.vm_max_pu,
        "VMIN": buses.vm_min_pu,
    }
    gen = {
        "GEN_BUS": buses.number[units.bus],
        "PG": units.p_mw,
        "QG": units.q_mvar,
        "QMAX": units.q_max_mvar,
        "QMIN": units.q_min_mvar,
        "VG": units.vm_setpoint_pu,
        "MBASE": network.base_mva,
        "GEN_STATUS": 1,
        "PMAX": units.p_max_mw,
        "PMIN": units.p_min_mw,
        "RAMP_30": units.ramp_30_mw,
    }
    emergency_mva = np.nan_to_num(branches.emergency_rating_mva, posinf=0)
    branch = {
        "F_BUS": buses.number[branches.from_bus],
        "T_BUS": buses.number[branches.to_bus],
        "BR_R": branches.resistance_pu,
        "BR_X": branches.reactance_pu,
        "BR_B": branches.charging_pu,
        "RATE_A": np.nan_to_num(branches.rating_mva, posinf=0),
        "RATE_B": emergency_mva,
        "RATE_C": emergency_mva,
        "TAP": np.where(branches.tap == 1, 0, branches.tap),
        "SHIFT": branches.shift_deg,
        "BR_STATUS": 1,
        "ANGMIN": np.maximum(branches.angle_min_deg, -360),
        "ANGMAX": np.minimum(branches.angle_max_deg, 360),
    }
    dcline = [
        [
            *(buses.number[line.from_bus], buses.number[line.to_bus], 1, 0, 0, 0, 0, 1, 1),
            *(line.p_min_mw, line.p_max_mw, *line.q_from_mvar, *line.q_to_mvar),
            *(line.loss_mw, line.loss_fraction),
        ]
        for line in network.dc_lines
    ]
    return {
        "bus": _matrix("bus", len(buses), bus),
        "gen": _matrix("gen", len(units), gen),
        "branch": _matrix("branch", len(branches), branch),
        "gencost": np.array(cost_rows(units.costs + units.reactive_costs), dtype=float),
        "dcline": np.array(dcline, dtype=float),
    }
