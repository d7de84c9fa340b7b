"""Contingency lists: their table, and which check each entry is given to."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from cases.commitment.case import CommitmentCase
from cases.commitment.outage_names import NamedEquipment, group_names
from cases.commitment.records import Contingency
from cases.errors import InputError, capped, excerpt, listing
from cases.network import Ints, Network
from cases.study.file import StudyFile


def read_contingencies(
    study: StudyFile, network: Network, unit_names: Sequence[str]
) -> list[Contingency]:
    """Rows with one name are lost together."""
    table = study.table("data.contingencies", expected=("name", "branch", "unit"))
    names, equipment = group_names(table), NamedEquipment(network, unit_names)
    if not (table.has("branch") or table.has("unit")):
        table.problem(None, "add a column branch or unit.")
    else:
        nothing = table.blank("branch") & table.blank("unit")
        table.refuse(nothing, "nothing is lost here. Give a branch or a unit.")
    lost: dict[str, tuple[set[int], set[int]]] = {name: (set(), set()) for name in names}
    circuits, units = equipment.branch_column(table), equipment.unit_column(table)
    for name, own_circuits, own_units in zip(names, circuits, units, strict=True):
        lost[name][0].update(own_circuits)
        lost[name][1].update(own_units)
    table.warn(
        np.array([len(each) > 1 for each in circuits], dtype=bool),
        "that branch has several circuits, which are all lost together. To lose one, add its row "
        "in the network file, as in 15-21 (row 25).",
    )
    if not len(table):
        table.warn(None, "there are no rows of data, so no outage is checked.")
    table.finish()
    return [Contingency(name, tuple(sorted(b)), tuple(sorted(u))) for name, (b, u) in lost.items()]


def with_contingencies(
    case: CommitmentCase, listed: Sequence[Contingency] | None, label: str, splitting: bool = False
) -> CommitmentCase:
    """The case with `listed` in place of every single outage, if there is a list.

    Plain single outages go to the checks that are quickest at them, and the rest become
    `security.contingencies`. `splitting` adds to the default the branches that split the network.
    """
    security, notes = case.security, list[str]()
    if listed is None:
        others = list(_splitting(case)) if splitting and security.line_outages else []
    else:
        listed, notes = _switched_on(case, listed)
        parts = [part for each in listed for part in _by_island(case, each)]
        others = [each for each in parts if each.cut_off or len(each.branches + each.units) > 1]
        single = [
            each for each in parts if not each.cut_off and len(each.branches + each.units) < 2
        ]
        branches = tuple(sorted({branch for each in single for branch in each.branches}))
        units = tuple(sorted({unit for each in single for unit in each.units}))
        security = replace(security, listed_branches=branches, listed_units=units)
        security = replace(security, line_outages=bool(branches), unit_outages=bool(units))
    if case.islands > 1:
        covered = np.flatnonzero(replace(case, security=security).covered_units()).tolist()
        others += [Contingency(f"unit {case.units.name[unit]}", (), (unit,)) for unit in covered]
        security = replace(security, unit_outages=False)
    _refuse_what_is_not_modelled(case, others, label)
    security = replace(security, contingencies=tuple(others))
    return replace(case, security=security, warnings=(*case.warnings, *notes))


def cut_off_buses(case: CommitmentCase, branches: Sequence[int]) -> Ints:
    """The buses that these branches of one island part from the rest of it.

    The rest is the part with the most buses, of those that have both supply and load.
    """
    part = case.network.parts(branches)
    if part.max() + 1 == case.islands:
        return np.zeros(0, dtype=np.int64)
    inside = case.island == case.island[case.network.branches.from_bus[branches[0]]]
    size, load_mw = np.bincount(part, inside), np.bincount(part, inside * case.peak_load_mw)
    fed = [*case.units.bus, *case.renewables.bus, *(link.to_bus for link in case.dc_lines)]
    supplied = (np.bincount(part[fed], minlength=len(size)) > 0) & (size > 0)
    rest = np.lexsort((load_mw, size, supplied, supplied & (load_mw > 0)))[-1]
    return np.flatnonzero(inside & (part != rest))


def _switched_on(
    case: CommitmentCase, listed: Sequence[Contingency]
) -> tuple[list[Contingency], list[str]]:
    security = case.security
    skipped = {((branch,), ()) for branch in security.skipped_branches}
    kept, idle = [], []
    for each in listed:
        if not (
            (each.branches and security.line_outages) or (each.units and security.unit_outages)
        ):
            idle.append(each.name)
        elif not (
            each.name in security.skipped_contingencies or (each.branches, each.units) in skipped
        ):
            kept.append(each)
    off = [f"security.{k}" for k in ("line_outages", "unit_outages") if not getattr(security, k)]
    note = f"With {' and '.join(off)} false, these contingencies are not checked: {listing(idle)}."
    return kept, [note] * bool(idle)


def _by_island(case: CommitmentCase, whole: Contingency) -> Iterator[Contingency]:
    """DC lines keep their flows, so each island meets its own part of a contingency."""
    of_branch = case.island[case.network.branches.from_bus[list(whole.branches)]]
    of_unit = case.island[case.units.bus[list(whole.units)]]
    for island in np.union1d(of_branch, of_unit):
        branches = tuple(np.compress(of_branch == island, whole.branches).tolist())
        units = tuple(np.compress(of_unit == island, whole.units).tolist())
        cut_off = tuple(cut_off_buses(case, branches).tolist()) if branches else ()
        yield Contingency(whole.name, branches, units, cut_off)


def _splitting(case: CommitmentCase) -> Iterator[Contingency]:
    for branch in np.setdiff1d(np.arange(len(case.network.branches)), case.unchecked_branches()):
        if len(cut_off := cut_off_buses(case, [branch])):
            name = case.network.branch_name(branch)
            yield Contingency(name, (int(branch),), (), tuple(cut_off.tolist()))


def _refuse_what_is_not_modelled(
    case: CommitmentCase, others: Sequence[Contingency], label: str
) -> None:
    skip = "name it in security.skip_outages"
    problems = [
        f"{label}: the contingency {excerpt(each.name)} cuts off an end of DC line {link.row}, and "
        f"gridbender does not model the loss of a DC line. Remove it, or {skip}."
        for each in others
        for link in case.dc_lines
        if link.from_bus in each.cut_off or link.to_bus in each.cut_off
    ]
    beyond = [each.name for each in others if each.cut_off or (each.units and case.islands > 1)]
    if beyond and case.security.ac_outages:
        problems.append(
            f"{label}: security.ac_outages does not model a contingency that cuts buses off, or "
            "the loss of a unit where there are several islands: "
            f"{listing(dict.fromkeys(beyond))}. Set it to false, or for each of those, {skip}."
        )
    if problems:
        raise InputError(*capped(problems, label))
