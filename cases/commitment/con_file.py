"""A PSS/E `.con` file as a study's contingency list."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from cases.commitment.records import Contingency
from cases.equipment.records import Units
from cases.errors import InputError, capped, excerpt, listing
from cases.network import Network
from cases.networks.psse.con import read_con
from cases.study.document import lookup
from cases.study.file import StudyFile

_KEY = "data.contingencies"


def names_a_con_file(study: StudyFile) -> bool:
    return str(lookup(study.document, _KEY)).strip().lower().endswith(".con")


def read_con_file(
    study: StudyFile, network: Network, units: Units, skipped: Sequence[str]
) -> tuple[list[Contingency], list[str]]:
    """The contingencies, and warnings. One that is `skipped` may hold anything."""
    path = study.path(_KEY)
    outages, notes = read_con(path, path.name, network)
    skipped_names = {
        part.strip(" '\"[]").casefold()
        for each in skipped
        for part in (each, *re.split("[,;]", each))
    }
    machine_ids = {
        row: name
        for (buses, name), rows in network.rows_by_id.items()
        if len(buses) == 1
        for row in rows
    }
    listed, problems, empty, repeated, seen = [], [], [], [], Counter[str]()
    for outage in outages:
        seen[outage.name] += 1
        name = outage.name if seen[outage.name] == 1 else f"{outage.name} ({seen[outage.name]})"
        repeated += [name] * (name != outage.name)
        lost = set()
        for generator in outage.generators:
            row, bus = network.generators.row[generator], network.generators.bus[generator]
            unit = _unit_of(network, units, generator, machine_ids.get(row, ""))
            if unit is None:
                outage.problems.append(
                    f"no unit at bus {network.buses.number[bus]} is known to be the machine that "
                    f"it loses. Name that unit G{row}"
                )
            else:
                lost.add(unit)
        if name.casefold() in skipped_names:
            listed.append(Contingency(name, tuple(sorted(outage.branches)), tuple(sorted(lost))))
        elif outage.problems:
            problems += [
                f"{path.name}, contingency {excerpt(name)}: {text}. Correct it, or name the "
                "contingency in security.skip_outages."
                for text in outage.problems
            ]
        elif outage.branches or lost:
            listed.append(Contingency(name, tuple(sorted(outage.branches)), tuple(sorted(lost))))
        else:
            empty.append(name)
    if problems:
        raise InputError(*capped(problems, path.name))
    if not outages:
        raise InputError(f"{path.name}: there is no CONTINGENCY in it. Add one, or remove {_KEY}.")
    for text, names in {
        "these lose nothing that is in service, and are left out": empty,
        "a name that is used again gets a number": repeated,
    }.items():
        notes += [f"{path.name}: {text}: {listing(names)}."] * bool(names)
    return listed, notes


def _unit_of(network: Network, units: Units, generator: int, machine_id: str) -> int | None:
    """The unit at a machine's bus that is named for it, or else the only one of each there."""
    machines, bus = network.generators, network.generators.bus[generator]
    there, number = np.flatnonzero(units.bus == bus).tolist(), network.buses.number[bus]
    names = [f"G{machines.row[generator]}"]
    names += [f"{number}{mark}{machine_id}" for mark in "_- " if machine_id]
    if named := [unit for unit in there if units.name[unit].upper() in names]:
        return named[0]
    return there[0] if len(there) == 1 == np.count_nonzero(machines.bus == bus) else None
