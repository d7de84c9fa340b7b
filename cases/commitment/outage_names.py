"""Finds the branches and units that `security.skip_outages` and the tables name."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cases.errors import InputError, capped, did_you_mean, excerpt, listing
from cases.network import Floats, Network
from cases.tables import Table

_KIND = re.compile(r"(?:(?P<branch>line|branch|transformer)|unit|generator)\b ?(?P<name>.+)")
_BRANCH = re.compile(
    r"(?:(?P<start>\d{1,18}) ?- ?(?P<end>\d{1,18}))? ?(?:\(? ?row ?(?P<row>\d{1,18}) ?\)?)?"
)
# A column of numbers with gaps is often saved as 25.0.
_WHOLE = re.compile(r"(?<=\d)[.,]0+$")
_DASHES = re.compile(r"[\u2010-\u2015\u2212]")


class NamedOutages(NamedTuple):
    """Positions, in rising order. `notes` say how a name was read, where there was a choice."""

    branches: tuple[int, ...]
    units: tuple[int, ...]
    notes: tuple[str, ...]


def find_outages(
    names: Sequence[str], network: Network, unit_names: Sequence[str], label: str
) -> NamedOutages:
    """`label` names the file and the key, for errors."""
    if not names:
        return NamedOutages((), (), ())
    equipment = NamedEquipment(network, unit_names)
    branches: set[int] = set()
    units: set[int] = set()
    notes, problems = [], []
    for name in equipment.separate(names):
        named_branches, named_units = equipment.find(name)
        if not (named_branches or named_units):
            problems.append(f"{label}: {equipment.why_unknown(name)}")
        elif named_units and len(named_branches) + len(named_units) > 1:
            choices = [f"'line {network.branch_name(branch)}'" for branch in named_branches]
            choices += [f"'unit {unit_names[unit]}'" for unit in named_units]
            problems.append(f"{label}: {excerpt(name)} is ambiguous. Write {' or '.join(choices)}.")
        elif len(named_branches) > 1:
            circuits = [network.branch_name(branch) for branch in named_branches]
            notes.append(
                f"security.skip_outages: {excerpt(name)} has {len(circuits)} circuits, and the "
                f"loss of each is skipped. To skip only one, name it: {listing(circuits)}."
            )
        branches.update(named_branches)
        units.update(named_units)
    if problems:
        raise InputError(*capped(problems, label))
    return NamedOutages(tuple(sorted(branches)), tuple(sorted(units)), tuple(notes))


def _folded(name: str) -> str:
    return " ".join(_DASHES.sub("-", unicodedata.normalize("NFKC", name)).casefold().split())


def group_names(table: Table) -> tuple[str, ...]:
    """Each row's `name`, spelt as the first row of its group spells it."""
    first: dict[str, str] = {}
    texts = table.texts("name")
    names = tuple(first.setdefault(_folded(text).rstrip("."), text) for text in texts)
    table.warn(
        np.array([name != text for name, text in zip(names, texts, strict=True)], dtype=bool),
        "the name differs from an earlier one only in case or punctuation, and is taken as that.",
    )
    return names


class NamedEquipment:
    def __init__(self, network: Network, unit_names: Sequence[str]) -> None:
        self._network, self._unit_names = network, unit_names
        self._folded_units = [_folded(name) for name in unit_names]
        self._folded_branches = [_folded(name) for name in network.branches.name]
        self._starts = network.buses.number[network.branches.from_bus]
        self._ends = network.buses.number[network.branches.to_bus]

    def separate(self, names: Sequence[str]) -> Iterator[str]:
        """A list on a command line arrives as one text, often with its quotes gone."""
        for name in names:
            if any(self.find(name)):
                yield name.strip()
            else:
                listed = name.strip().removeprefix("[").removesuffix("]")
                parts = (part.strip().strip("\"'") for part in re.split("[,;]", listed))
                yield from filter(None, parts)

    def find(self, name: str) -> tuple[list[int], list[int]]:
        """The branches and the units that the name could mean."""
        text = _folded(name)
        branches, units = self._branches(text), self._units(name)
        if name.strip() in (own := self._network.branches.name):
            branches = [own.index(name.strip())]
        if not (branches or units) and (kind := _KIND.fullmatch(text)):
            rest = kind["name"]
            if kind["branch"]:
                # The tables of results number branches by their row.
                by_row = rest.isdecimal() and not self._network.branches.name
                return self._branches(f"row {rest}" if by_row else rest), []
            return [], self._units(name.split(maxsplit=1)[-1])
        return branches, units

    def branch_column(self, table: Table) -> list[list[int]]:
        """The circuits that each row's `branch` names. A bare number is a row of the network."""
        found: list[list[int]] = []
        for row, text in enumerate(table.texts("branch", "")):
            own = text in self._network.branches.name or _KIND.fullmatch(_folded(text))
            name = text if own else f"branch {_WHOLE.sub('', _folded(text))}"
            found.append(self.find(name)[0] if text else [])
            if text and not found[-1]:
                table.problem(row, f"branch {self._why_no_branch(text)}")
        return found

    def unit_column(self, table: Table) -> list[list[int]]:
        found: list[list[int]] = []
        for row, text in enumerate(table.texts("unit", "")):
            found.append(self.find(text)[1] or self._units(_WHOLE.sub("", text)) if text else [])
            if text and len(found[-1]) != 1:
                hint = did_you_mean(text, self._unit_names) or " Name one of the study's units."
                table.problem(row, f"there is no unit {excerpt(text)}.{hint}")
        return found

    def ways(self, name: str, circuits: Sequence[int]) -> Floats:
        """-1 for each circuit that the network file lists the other way round from this name."""
        ends = re.search(r"(\d+) ?- ?\d+", _folded(name))
        if ends is None or self._network.branches.name:
            return np.ones(len(circuits))
        return np.where(self._starts[list(circuits)] == int(ends[1]), 1.0, -1.0)

    def _why_no_branch(self, name: str) -> str:
        if re.match(r"\d{4}-\d\d-\d\d|\d\d?-[a-z]{3}|[a-z]{3}-\d", _folded(name)):
            return f"{excerpt(name)} looks like a date. Format the column as text, and retype it."
        unknown = NamedEquipment(self._network, ()).why_unknown(name)
        return unknown.replace("neither a branch in service nor a unit", "not in service here")

    def why_unknown(self, name: str) -> str:
        text, network = _folded(name), self._network
        if kind := _KIND.fullmatch(text):
            text = kind["name"]
        known = network.branch_names()
        parts = _BRANCH.fullmatch(text)
        if parts and parts["start"] and (circuits := self._branches("-".join(parts.group(1, 2)))):
            known = [known[branch] for branch in circuits]
            return f"{excerpt(name)} is not a branch in service. Those buses have {listing(known)}."
        examples = " or ".join(f"'{each}'" for each in (*known[:1], *self._unit_names[:1]))
        hint = did_you_mean(text, [*known, *self._unit_names])
        hint = hint or f" Name it as messages do, such as {examples}."
        return f"{excerpt(name)} is neither a branch in service nor a unit.{hint}"

    def _units(self, name: str) -> list[int]:
        if name.strip() in self._unit_names:
            return [self._unit_names.index(name.strip())]
        text = _folded(name)
        return [unit for unit, each in enumerate(self._folded_units) if each == text]

    def _branches(self, text: str) -> list[int]:
        if self._network.branches.name:
            return [branch for branch, each in enumerate(self._folded_branches) if each == text]
        parts = _BRANCH.fullmatch(text)
        if not text or parts is None:
            return []
        fits = np.ones(len(self._starts), dtype=bool)
        if parts["row"]:
            fits = self._network.branches.row == int(parts["row"])
        if parts["start"]:
            start, end = int(parts["start"]), int(parts["end"])
            forward = fits & (self._starts == start) & (self._ends == end)
            backward = fits & (self._starts == end) & (self._ends == start)
            # Messages tell 1-2 from a parallel 2-1, so a name that fits one branch means that one.
            fits = forward if forward.sum() == 1 else forward | backward
        return np.flatnonzero(fits).tolist()
