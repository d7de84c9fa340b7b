"""Which of a table's headers stands for each column that a reader asks for, and in what unit."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from cases.errors import did_you_mean, excerpt, listing
from cases.tables.aliases import ALIASES, DERIVED, Alias, Derived
from cases.tables.headers import column_key, is_unit_alone, names_no_unit, nearest_name, splits
from cases.tables.measures import unit_of
from cases.tables.quantities import (
    CAPACITY,
    POWER,
    ROW_HOURS,
    Conversion,
    Quantity,
    conversion,
    quantity_of,
)
from cases.tables.reading import Reading
from cases.tables.time_columns import PERIOD_COLUMNS

_NOT_SERIES = ("name", "bus", "from_bus", "to_bus", "branch", "unit", "direction", *PERIOD_COLUMNS)


@dataclass(frozen=True)
class Source:
    """A header, and the unit of its values: "" for that of `column` itself."""

    column: str
    header: str
    unit: str = ""
    alias: Alias | None = None


@dataclass(frozen=True)
class Found:
    """Several sources are added up, unless they are the parts of a `derived` column."""

    sources: tuple[Source, ...]
    derived: Derived | None = None


class Columns:
    """In order: a name that the study gives, the column's own, that with a unit, another tool's."""

    def __init__(
        self,
        units: Mapping[str, str],
        expected: Sequence[str],
        reading: Reading,
        problem: Callable[[str], None],
    ) -> None:
        """`units` has each header, with its entry in the row of units or ""."""
        self._units, self._reading, self._problem = dict(units), reading, problem
        self._expected = set(expected)
        self.known = dict.fromkeys(expected)
        self._known_keys = set(map(column_key, expected))
        self.used: set[str] = set()
        # The names that the study gave for a shape that the table no longer has.
        self.spent: set[str] = set()
        self.found: dict[str, Found | None] = {}
        self.quantities: dict[str, Quantity] = {}
        self._by_key: dict[str, list[str]] = {}
        for header in units:
            self._by_key.setdefault(column_key(header), []).append(header)
        self.given: dict[str, tuple[str, ...]] = {}
        for column, texts in reading.columns.items():
            headers = tuple(filter(None, map(self._meant_by, texts)))
            if len(headers) == len(texts):
                self.given[column] = headers

    @cached_property
    def _by_stem(self) -> dict[str, list[tuple[str, str]]]:
        """Each header under every name that it could have, with its unit then."""
        index: dict[str, list[tuple[str, str]]] = {}
        for header in self._units:
            for name, unit in [(header, ""), *splits(header)]:
                index.setdefault(column_key(name), []).append((header, unit))
        return index

    def _meant_by(self, text: str) -> str | None:
        """A header may be named by any part of it that no other has."""
        key = column_key(text)
        options = [text] if text in self._units else self._by_key.get(key, [])
        options = options or list({header for header, _ in self._by_stem.get(key, ())})
        options = options or [header for header in self._units if key in column_key(header)]
        return options[0] if len(options) == 1 else None

    @property
    def names(self) -> tuple[str, ...]:
        """The headers, but with the names that the study gives in place of theirs."""
        renamed = {c: headers for c, headers in self.given.items() if c not in PERIOD_COLUMNS}
        taken = {header for headers in renamed.values() for header in headers}
        return tuple(dict.fromkeys([*(h for h in self._units if h not in taken), *renamed]))

    def give(self, column: str, headers: Sequence[str]) -> Found:
        """Take the sum of these headers as the column."""
        self.given[column] = tuple(headers)
        self.found.pop(column, None)
        found = self.find(column)
        assert found is not None
        return found

    def row_unit(self, header: str) -> str:
        return self._units.get(header, "")

    def quantity(self, column: str) -> Quantity | None:
        """A column that is named after a site or a product holds MW, unless it is declared."""
        if column in self.quantities:
            return self.quantities[column]
        quantity = quantity_of(column)[1]
        if quantity is None and f"{column}_m3s" in self._expected:
            return quantity_of(f"{column}_m3s")[1]
        is_series = column in self._expected and column not in _NOT_SERIES
        return quantity or (POWER if is_series else None)

    def conversion(self, column: str, unit: str) -> Conversion | None:
        quantity = self.quantity(column)
        found = conversion(unit, quantity) if quantity else None
        # Only rows by period have a length, and in them p_max_mw is not the unit's rating.
        base = found.route.base if found else None
        by_period = "period" in self._expected
        return found if base in (None, CAPACITY) or (base == ROW_HOURS) == by_period else None

    def find(self, column: str, asked: bool = True) -> Found | None:
        if asked:
            self.known[column] = None
            self._known_keys.add(column_key(column))
        if column not in self.found:
            found = self.found[column] = self._search(column)
            self.used.update(source.header for source in (found.sources if found else ()))
        return self.found[column]

    def _search(self, column: str) -> Found | None:
        if column in self.given and column not in PERIOD_COLUMNS:
            return Found(tuple(self._as_given(column, header) for header in self.given[column]))
        spelt = {} if self._reading.first_rules else {a.name: a for a in ALIASES.get(column, ())}
        sources = [
            self._source(column, header, "", spelt.get(header))
            for header in self._by_key.get(column_key(column), ())
            if header == column or header not in self.known
        ]
        if not self._reading.first_rules:
            sources = sources or list({each.header: each for each in self._alike(column)}.values())
        if len(sources) > 1 and (self.quantity(column) or not sources[0].alias):
            headers = listing(excerpt(each.header) for each in sources)
            self._problem(f"the columns {headers} mean the same. Keep one.")
            self.used.update(each.header for each in sources)
        if sources:
            return Found((sources[0],))
        for derived in () if self._reading.first_rules else DERIVED.get(column, ()):
            parts = [self.find(part, asked=False) for part in derived.parts]
            if any(parts):
                return Found(tuple(each.sources[0] for each in parts if each), derived)
        return None

    def _as_given(self, column: str, header: str) -> Source:
        units = [unit for _, unit in splits(header) if unit_of(unit) and not unit.isdecimal()]
        units += [header] if is_unit_alone(header) else []
        fitting = [unit for unit in units if self.conversion(column, unit)]
        aliases = [a for a in ALIASES.get(column, ()) if column_key(a.name) == column_key(header)]
        unit = next(iter(fitting or units), "") if self.quantity(column) else ""
        unknown = [unit for _, unit in splits(header) if f"[{unit}]" in header or "/" in unit]
        unit = unit or (unknown[0] if unknown and self.quantity(column) else "")
        return self._source(column, header, unit, next(iter(aliases), None))

    def _alike(self, column: str) -> Iterator[Source]:
        """Headers with a unit of their own, or with another tool's name."""
        stem = column if column in self.quantities else quantity_of(column)[0]
        options = [(column, Alias(column, "")), (stem, Alias(stem))]
        options += [(alias.name, alias) for alias in ALIASES.get(column, ())]
        for position, (name, alias) in enumerate(options):
            fitting: dict[str, Source] = {}
            for header, unit in self._by_stem.get(column_key(name), ()):
                if column_key(header) in self._known_keys or header in fitting:
                    continue
                stated = unit or self._units[header]
                if names_no_unit(stated):
                    fits = alias.unit is not None
                else:
                    fits = self.conversion(column, stated) is not None
                if fits:
                    fitting[header] = self._source(
                        column, header, unit, alias if position > 1 else None
                    )
            yield from fitting.values()

    def _source(self, column: str, header: str, unit: str, alias: Alias | None = None) -> Source:
        in_row = "" if names_no_unit(self._units[header]) else self._units[header]
        unit = "" if names_no_unit(unit) else unit
        if in_row and self.quantity(column):
            # Our own names are spelt with a unit whatever the data is in, so the row wins.
            named = unit or next((each for _, each in splits(header) if header != column), "")
            both = [self.conversion(column, each) for each in (named, in_row)]
            if both[0] and both[1] and replace(both[0], currency=both[1].currency) != both[1]:
                self._problem(
                    f"the header {excerpt(header)} and the row of units, which says "
                    f"{excerpt(in_row)}, disagree. Correct one."
                )
        if alias is not None and (unit or in_row):
            alias = replace(alias, per_snapshot=False, doubtful=False)
        return Source(column, header, in_row or unit or (alias and alias.unit) or "", alias)

    def unfound_names(self) -> Iterator[str]:
        """What is wrong with the names that the study gives."""
        for column, texts in self._reading.columns.items():
            key = f"columns.{self._reading.key}.{column}"
            if column not in self.given and column not in self.spent:
                text = next(text for text in texts if not self._meant_by(text))
                yield (
                    f"{key} is {excerpt(text)}, which is not just one of the table's columns. It "
                    f"has {listing(map(excerpt, self._units), 20)}."
                )
            elif column not in self.known and column not in PERIOD_COLUMNS:
                yield f"{key} names no column of this table.{did_you_mean(column, self.known)}"

    def misnamed(self, header: str, absent: Sequence[str]) -> tuple[str, str] | None:
        """The absent column that a header looks like, and how to mend it without a wrong factor."""
        stems = {quantity_of(column)[0]: column for column in absent}
        aliases = {alias.name: column for column in absent for alias in ALIASES.get(column, ())}
        exact = {column_key(name): column for name, column in (aliases | stems).items()}
        exact |= {column_key(column): column for column in absent}
        readings = [*splits(header), (header, self._units[header])]
        for name, unit in readings:
            column = exact.get(column_key(name))
            if column and (quantity := self.quantity(column)) and not names_no_unit(unit):
                return column, f"{unit_problem(header, unit, quantity)} Name it '{column}' then."
        name, unit = next(((n, u) for n, u in readings if unit_of(u)), (header, ""))
        if column := _nearest(header, name, stems):
            stem, quantity = quantity_of(column)[0], self.quantity(column)
            change = self.conversion(column, unit) if unit else None
            text = f"the column {excerpt(header)} is not known. Did you mean"
            if change and not change.changes_nothing:
                return column, f"{text} '{stem} ({unit})'?"
            if change or quantity is None:
                return column, f"{text} '{column}'?"
            fix = f"convert values in any other unit, or name theirs, as in '{stem} (unit)'"
            return column, f"{text} '{column}'? That is {quantity.words}: {fix}."
        if alias := nearest_name(name, (each for each in aliases if len(each) > 7), cutoff=0.9):
            implied = next(a.unit for a in ALIASES[aliases[alias]] if a.name == alias)
            meant = f"{alias} ({unit or 'unit'})" if unit or implied is None else alias
            return aliases[
                alias
            ], f"the column {excerpt(header)} is not known. Did you mean '{meant}'?"
        return None


def _nearest(header: str, name: str, stems: Mapping[str, str]) -> str | None:
    if column := nearest_name(header, stems.values()):
        return column
    key = column_key(name)
    for stem, column in stems.items():
        own = column_key(stem)
        if min(len(key), len(own)) >= 4 and (key.startswith(own) or own.startswith(key)):
            return column
    near = nearest_name(name, stems, cutoff=0.8) if name != header else None
    return stems[near] if near else None


def unit_problem(header: str, unit: str, quantity: Quantity) -> str:
    cause = "cannot be converted here" if unit_of(unit) else "is not a known unit"
    wanted = "fractions" if quantity.unit == "pu" else quantity.unit
    return (
        f"the column {excerpt(header)} is in {excerpt(unit)}, which {cause}. Convert its values "
        f"to {wanted}."
    )
