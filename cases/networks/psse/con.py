"""A PSS/E `.con` file, as the branches and machines of a network that each contingency loses."""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from cases.errors import InputError, excerpt, listing
from cases.files import decode, read_bytes
from cases.network import EquipmentId, Network, equipment_id
from cases.networks.psse.library import parsed
from cases.networks.psse.records import TYPOGRAPHY

MOST_CON_MB = 20
_ON_LOADS = ("remove_load", "change_load")


@dataclass
class ListedOutage:
    """Positions among the network's branches and generators. `problems` say what cannot be lost."""

    name: str
    branches: set[int] = field(default_factory=set)
    generators: set[int] = field(default_factory=set)
    problems: list[str] = field(default_factory=list)


def read_con(path: Path, label: str, network: Network) -> tuple[list[ListedOutage], list[str]]:
    """The contingencies in the file's order, and warnings."""
    text, notes = decode(read_bytes(path, label, MOST_CON_MB), label)
    try:
        document, _ = parsed(re.sub(r"[^\S\n]", " ", text.translate(TYPOGRAPHY)), "psse-con")
    except ValueError as error:
        raise InputError(
            f"{label}: {str(error).partition(': ')[2] or error}. Correct it."
        ) from None
    problems = [
        f"{label}, line {each['line']}: {excerpt(each['text'].strip())} "
        + ("follows the END of the file" if each["after_end"] else "is outside any CONTINGENCY")
        + ". Move or remove it."
        for each in document.get("retained", ())
    ]
    problems += [
        f"{label}: a rule for subsystem {excerpt(rule['subsystem'])} needs a .sub file, which is "
        "not read. List its contingencies, or leave out data.contingencies to check every single "
        "outage."
        for rule in document.get("automatic", ())
    ]
    if problems:
        raise InputError(*problems[:20])
    equipment = _Equipment(network)
    outages = [equipment.outage(case) for case in document.get("cases", ())]
    if document.get("skips"):
        notes.append(f"{label}: SKIP applies only to rules for subsystems, and is not used.")
    if equipment.idle:
        notes.append(f"{label}: these are out of service already: {listing(equipment.idle)}.")
    if not network.rows_by_id:
        notes.append(
            f"{label}: the network is not a RAW file, so circuits and machines are numbered from 1 "
            "in its order, among those in service."
        )
    return outages, notes


class _Equipment:
    def __init__(self, network: Network) -> None:
        self._network = network
        self._rows = network.rows_by_id or _numbered_in_order(network)
        self._branch_at = {row: at for at, row in enumerate(network.branches.row.tolist())}
        self._generator_at = {row: at for at, row in enumerate(network.generators.row.tolist())}
        self._known_buses = {bus for buses, _ in self._rows for bus in buses}
        self.idle: dict[str, None] = {}

    def outage(self, case: dict[str, Any]) -> ListedOutage:
        outage, actions = ListedOutage(case["name"].strip()), case.get("actions", ())
        dead_buses = {action["bus"] for action in actions if action["kind"] == "disconnect_bus"}
        for action in actions:
            kind = action["kind"]
            if kind == "open_branch":
                self._lose(outage, [action["from"], action["to"]], action["circuit"])
            elif kind == "open_three_winding":
                self._lose(outage, action["buses"], action["circuit"])
            elif kind == "remove_machine":
                self._lose(outage, [action["bus"]], action.get("id") or "1")
            elif kind == "disconnect_bus":
                self._disconnect(outage, action["bus"])
            elif kind not in _ON_LOADS or action["bus"] not in dead_buses:
                what = action.get("text") or f"{kind.replace('_', ' ')} at bus {action.get('bus')}"
                outage.problems.append(
                    f"{excerpt(what.strip())} is not modelled. Only the loss of a branch, a "
                    "machine or a bus is, with buses given by number"
                )
        return outage

    def _lose(self, outage: ListedOutage, buses: list[int], name: str) -> None:
        buses = [abs(bus) for bus in buses]
        key, ends = equipment_id(buses, name), "-".join(map(str, buses))
        is_machine = len(buses) == 1
        place = (
            f"machine {key[1]} at bus {ends}" if is_machine else f"branch {ends} circuit {key[1]}"
        )
        if key not in self._rows:
            others = [each for at, each in self._rows if at == key[0]]
            hint = f", only {listing(others)}" if others else ""
            outage.problems.append(f"the network has no {place}{hint}")
            return
        position = self._generator_at if is_machine else self._branch_at
        found = {position[row] for row in self._rows[key] if row in position}
        (outage.generators if is_machine else outage.branches).update(found)
        if not found:
            self.idle[place] = None

    def _disconnect(self, outage: ListedOutage, bus: int) -> None:
        lines, is_it = self._network.branches, self._network.buses.number == bus
        touching = np.flatnonzero(is_it[lines.from_bus] | is_it[lines.to_bus]).tolist()
        outage.branches.update(touching)
        if bus not in self._known_buses:
            outage.problems.append(f"the network has no bus {bus}")
        elif not touching:
            self.idle[f"the branches at bus {bus}"] = None


def _numbered_in_order(network: Network) -> dict[EquipmentId, tuple[int, ...]]:
    number, lines, units = network.buses.number, network.branches, network.generators
    places = [*number[np.column_stack([lines.from_bus, lines.to_bus])], *number[units.bus, None]]
    rows: dict[EquipmentId, tuple[int, ...]] = {}
    counts = defaultdict[tuple[int, ...], int](int)
    for buses, row in zip(places, [*lines.row.tolist(), *units.row.tolist()], strict=True):
        counts[key := tuple(sorted(buses.tolist()))] += 1
        rows[key, str(counts[key])] = (row,)
    return rows
