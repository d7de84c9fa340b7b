"""The buses, branches and DC lines."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from cases.errors import excerpt
from cases.network import Floats, Network
from cases.networks import network_from_fields
from cases.networks.columns import COLUMNS, FULL_WIDTH, PQ, PV, REFERENCE
from cases.starters.rts_gmlc.source import optional_table, source_table
from cases.tables import Table

VOLTAGE_BAND_PU = (0.95, 1.05)
_BUS_TYPES = {"pq": PQ, "pv": PV, "ref": REFERENCE}


def read_grid(folder: Path, generators: Table) -> tuple[Network, list[str]]:
    """The network, whose generators only give the voltage set-points, and what was assumed."""
    buses = source_table(folder, "bus.csv", "Bus ID", "MW Load")
    lines = source_table(folder, "branch.csv", "From Bus", "To Bus")
    links = optional_table(folder, "dc_branch.csv", "From Bus", "To Bus")
    kinds = buses.texts("Bus Type")
    kind = np.array([_BUS_TYPES.get(each.casefold(), 0) for each in kinds])
    buses.refuse(kind == 0, lambda row: f"Bus Type {excerpt(kinds[row])} must be PQ, PV or Ref.")
    number = buses.integers("Bus ID", minimum=1)
    bus = _matrix(
        "bus",
        buses,
        {"PD": "MW Load", "QD": "MVAR Load", "BUS_AREA": "Area", "BASE_KV": "BaseKV"}
        | {"GS": "MW Shunt G", "BS": "MVAR Shunt B", "VM": "V Mag", "VA": "V Angle"},
        BUS_I=number,
        BUS_TYPE=kind,
        VMIN=VOLTAGE_BAND_PU[0],
        VMAX=VOLTAGE_BAND_PU[1],
    )

    def at(table: Table, column: str) -> Floats:
        given = table.whole_numbers(column)
        table.refuse(
            ~np.isin(given, number) & ~np.isnan(given),
            lambda row: f"{column} {given[row]:g} is not in {buses.label}. Correct it.",
        )
        return given

    def ends(table: Table) -> dict[str, Floats | float]:
        return {"F_BUS": at(table, "From Bus"), "T_BUS": at(table, "To Bus"), "BR_STATUS": 1}

    branch = {"BR_R": "R", "BR_X": "X", "BR_B": "B", "TAP": "Tr Ratio"}
    branch |= {"RATE_A": "Cont Rating", "RATE_B": "LTE Rating", "RATE_C": "STE Rating"}
    gen = {"PG": "MW Inj", "QG": "MVAR Inj", "VG": "V Setpoint p.u."}
    gen |= {"PMAX": "PMax MW", "PMIN": "PMin MW", "QMAX": "QMax MVAR", "QMIN": "QMin MVAR"}
    fields = {
        "baseMVA": np.array([[100.0]]),
        "bus": bus,
        "branch": _matrix("branch", lines, branch, **ends(lines)),
        "gen": _matrix("gen", generators, gen, GEN_BUS=at(generators, "Bus ID"), GEN_STATUS=1),
    }
    notes = [
        "Assumed: voltages of {:g} to {:g} p.u. Branches keep their order, with Cont Rating as the "
        "normal rating and STE Rating after an outage.".format(*VOLTAGE_BAND_PU)
    ]
    if links is not None and len(links):
        most_mw = np.abs(links.numbers("MW Load"))
        fields["dcline"] = _matrix("dcline", links, {}, PMIN=-most_mw, PMAX=most_mw, **ends(links))
        notes.append("Assumed: each DC line carries up to its MW Load either way, with no loss.")
    return network_from_fields(fields, "network", str(folder)), notes


def _matrix(name: str, table: Table, read: dict[str, str], **given: Any) -> Floats:
    matrix = np.zeros((len(table), FULL_WIDTH[name]))
    for column, values in ({k: table.numbers(each) for k, each in read.items()} | given).items():
        matrix[:, COLUMNS[name][column] - 1] = values
    table.finish(ignore_unknown=True)
    return matrix
