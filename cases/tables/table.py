"""A user's table, whose columns are read by type while its problems are gathered."""

from __future__ import annotations

import copy
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from cases.errors import InputError, capped, excerpt, listing
from cases.network import Bools, Floats, Ints
from cases.tables.aliases import OPPOSITES
from cases.tables.cells import NumberStyle, error_in, is_blank, text_of
from cases.tables.columns import Columns, Found, Source
from cases.tables.grid import Grid
from cases.tables.headers import is_unnamed
from cases.tables.leftovers import account_for_leftovers
from cases.tables.quantities import FRACTION, SITE_POWER
from cases.tables.reading import Reading
from cases.tables.values import read_values

LARGEST_NUMBER = 1e15
_MOST_ROWS_NAMED = 5
_STYLE_SAMPLE_CELLS = 100_000
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f\x7f]")
_FLAGS = dict.fromkeys(
    ("1", "1.0", "1,0", "true", "yes", "y", "t", "on", "x", "wahr", "vrai"), True
)
_FLAGS |= dict.fromkeys(
    ("0", "0.0", "0,0", "false", "no", "n", "f", "off", "falsch", "faux"), False
)


class Table:
    """Reading a column never raises: a bad cell gives NaN (or 0, False, "") and is noted.

    Call `finish` before trusting the values. A `default` fills blank cells and an absent column.
    Numbers come in the unit that the column's name has in `quantities`, whatever the file's.
    """

    def __init__(
        self, label: str, grid: Grid, expected: Sequence[str] = (), reading: Reading | None = None
    ) -> None:
        self.label = label
        self.expected = tuple(expected)
        self.reading = reading or Reading()
        self.warnings = list(grid.warnings)
        self.row_hours: Floats | None = None
        self.capacity_mw: dict[str, float] = {}
        self._pieces: tuple[Table, Ints, Floats] | None = None
        self._problems: list[str] = []
        self._rows = grid.rows
        self._absent: dict[str, None] = {}
        names = self._column_names(grid)
        self._cells = {name: cells for name, cells in zip(names, grid.columns, strict=True) if name}
        units = dict(zip(names, grid.units, strict=False))
        self.headers = self._headers({name: units.get(name, "") for name in self._cells})
        texts = [cells for cells in self._cells.values() if cells.dtype == object]
        sample_rows = _STYLE_SAMPLE_CELLS // max(len(texts), 1) + 1
        sample = (cell for cells in texts for cell in cells[:sample_rows])
        self.style = grid.style or NumberStyle.of(sample, grid.delimiter)

    def _headers(self, units: Mapping[str, str]) -> Columns:
        return Columns(units, self.expected, self.reading, lambda text: self.problem(None, text))

    def _column_names(self, grid: Grid) -> list[str]:
        counts = Counter(filter(None, grid.header))
        for name in [name for name, count in counts.items() if count > 1]:
            self.problem(None, f"the column {excerpt(name)} appears twice. Keep one.")
        first = next((position for position, name in enumerate(grid.header) if name), 0)
        filled = {
            at: np.array([bool(text_of(cell)) for cell in grid.columns[at]], dtype=bool)
            for at, name in enumerate(grid.header)
            if not name
        }
        self.refuse(
            np.any([np.zeros(len(self), bool), *(f for at, f in filled.items() if at >= first)], 0),
            "a value has no column name above it. Name the column, or look for a stray delimiter "
            "or a decimal comma.",
        )
        # Unnamed columns on the left are row labels, as pandas and R write them.
        labels = [f"Unnamed: {at}" if filled[at].any() else "" for at in range(first)]
        return labels + grid.header[first:]

    def __len__(self) -> int:
        return len(self._rows)

    @property
    def columns(self) -> tuple[str, ...]:
        return self.headers.names

    def cells(self, header: str) -> np.ndarray:
        """As the file has them. This does not count as using the column."""
        return self._cells[self.headers.given[header][0] if header not in self._cells else header]

    def sample(self, header: str, most: int) -> list[str]:
        """The first cells that are filled."""
        return list(filter(None, map(text_of, self.cells(header)[: most + 100])))[:most]

    def keep(self, rows: Ints) -> None:
        """Go on with these rows alone."""
        self._rows = self._rows[rows]
        self._cells = {name: cells[rows] for name, cells in self._cells.items()}

    def average(self, starts: Ints, weights: Floats) -> None:
        """Make one row of each run of rows. Its numbers are checked apart, and then averaged."""
        self._pieces = copy.copy(self), starts, weights / np.gcd.reduce(weights.astype(np.int64))
        self.keep(starts)

    def widen(self, rows: Ints, columns: Mapping[str, Floats]) -> None:
        """Go on with these rows, and with these columns in place of those read so far."""
        self.keep(rows)
        before = self.headers
        self._cells = {h: c for h, c in self._cells.items() if h not in before.used} | dict(columns)
        self.headers = self._headers({header: before.row_unit(header) for header in self._cells})
        self.headers.spent = set(before.given) - set(self.headers.given)

    def where(self, row_position: int) -> str:
        return f"{self.label}, row {self._rows[row_position]}"

    def problem(self, row_position: int | None, text: str) -> None:
        """Note a problem in a row, or with None in the table as a whole."""
        place = self.label if row_position is None else self.where(row_position)
        self._problems.append(f"{place}: {text}")

    def refuse(self, rows: Bools | np.bool_, text: str | Callable[[int], str]) -> None:
        """Note a problem in each marked row. `text` may be a function of the row's position."""
        positions = np.flatnonzero(rows)
        for position in positions[:_MOST_ROWS_NAMED].tolist():
            self.problem(position, text if isinstance(text, str) else text(position))
        if len(positions) > _MOST_ROWS_NAMED:
            self._problems[-1] += f" ({len(positions) - _MOST_ROWS_NAMED:,} more rows like this.)"

    def warn(self, rows: Bools | None, text: str) -> None:
        if rows is None:
            self.warnings.append(f"{self.label}: {text}")
        elif rows.any():
            self.warnings.append(f"{self.label}, row {listing(self._rows[rows])}: {text}")

    @property
    def has_problems(self) -> bool:
        return bool(self._problems or self._absent)

    def expect(self, *columns: str) -> None:
        """Name columns that the table may have, so that `finish` can tell a misspelling of one."""
        self.headers.known.update(dict.fromkeys(columns))

    def expect_sites(self, names: Sequence[str], capacity_mw: Floats) -> None:
        """These columns hold MW, whatever their names end in, or shares of this capacity."""
        self.headers.quantities |= dict.fromkeys(names, SITE_POWER)
        self.capacity_mw |= dict(zip(names, capacity_mw.tolist(), strict=True))

    def settle(self, columns: Sequence[str]) -> None:
        """These columns are no longer looked for, so no other is a misspelling of one."""
        for column in columns:
            self.headers.known.pop(column, None)

    def has(self, column: str) -> bool:
        return self._find(column, required=False) is not None

    def header_of(self, column: str) -> str | None:
        """The name under which the table has this column. Reading either gives the same."""
        found = self._find(column, required=False)
        if found is None or found.derived or column in self.headers.given:
            return column if found else None
        header = found.sources[0].header
        self.headers.found[header] = found
        return header

    def _find(self, column: str, required: bool) -> Found | None:
        found = self.headers.find(column)
        if found is None and column == "name":
            found = self._row_labels()
        if found is None and required:
            self._absent[column] = None
        return found

    def _row_labels(self) -> Found | None:
        """Names under no header, as `DataFrame.to_csv` writes its index."""
        for header in filter(is_unnamed, self._cells):
            if not all(text.isdecimal() for text in self.sample(header, 9)):
                self.headers.used.add(header)
                return Found((Source("name", header),))
        return None

    def _opposite(self, column: str) -> Found | None:
        if column not in OPPOSITES or self.reading.first_rules:
            return None
        return self.headers.find(OPPOSITES[column], asked=False)

    def blank(self, column: str) -> Bools:
        """The rows that give this column no value: all of them, if it is absent."""
        found, blank = self._find(column, required=False), np.ones(len(self), dtype=bool)
        found = found or self._opposite(column)
        nothing = "#N/A" if self.reading.first_rules else ""
        for source in found.sources if found else ():
            cells = self.cells(source.header)
            blank &= np.array([is_blank(c) or text_of(c).upper() == nothing for c in cells], bool)
        return blank

    def numbers(
        self,
        column: str,
        default: float | Floats | None = None,
        minimum: float | None = None,
        maximum: float | None = None,
        allow_blank: bool = False,
    ) -> Floats:
        """`default` may hold one value per row. Infinity is accepted only as the default."""
        fallback = np.full(len(self), np.nan if default is None else default, dtype=float)
        if self._pieces is not None:
            pieces, starts, weights = self._pieces
            spread = np.repeat(fallback, np.diff(starts, append=len(pieces)))
            given = None if default is None else spread
            values = pieces.numbers(column, given, minimum, maximum, allow_blank)
            return np.add.reduceat(values * weights, starts) / np.add.reduceat(weights, starts)
        if maximum == 1 and self.headers.quantity(column) is None:
            self.headers.quantities[column] = FRACTION
        found = self._find(column, required=default is None)
        if found is None:
            return fallback
        values, bad = read_values(self, found, allow_blank)
        source = found.sources[0]
        is_other = source.header != column and (source.unit or source.alias)
        name = f"{source.header}, as {column}," if is_other else column

        def refuse(rows: Bools, fault: str) -> None:
            self.refuse(rows, lambda row: f"{name} '{values[row]:.12g}' {fault}.")
            values[rows] = np.nan

        blank = np.isnan(values) & ~bad
        if default is None and not allow_blank:
            self.refuse(
                blank, f"{source.header if is_other else column} is empty. Give it a number."
            )
        # PLEXOS writes 1e30 for no limit.
        values[(values > 1e29) & (fallback == np.inf)] = np.inf
        refuse((np.abs(values) > LARGEST_NUMBER) & (values != fallback), "is too large")
        if minimum is not None:
            refuse(values < minimum, f"must be at least {minimum:g}")
        if maximum is not None:
            hint = (
                ". It is a fraction: write 80% as 0.8" if maximum == 1 and not source.unit else ""
            )
            refuse(values > maximum, f"must be at most {maximum:g}{hint}")
        values[blank] = fallback[blank]
        return values

    def integers(
        self,
        column: str,
        default: int | Ints | None = None,
        minimum: int | None = None,
        maximum: int | None = None,
    ) -> Ints:
        return np.nan_to_num(self.whole_numbers(column, default, minimum, maximum)).astype(np.int64)

    def whole_numbers(
        self,
        column: str,
        default: float | np.ndarray | None = None,
        minimum: int | None = None,
        maximum: int | None = None,
    ) -> Floats:
        """Like `integers`, with NaN for a bad cell, so that later checks can pass over it."""
        values = self.numbers(column, default, minimum, maximum)
        broken = np.abs(values - np.round(values)) > 0
        self.refuse(broken, lambda row: f"{column} {values[row]:g} must be a whole number.")
        return np.where(broken, np.nan, values)

    def flags(self, column: str, default: bool | None = None) -> Bools:
        if not self.has(column) and self._opposite(column):
            return ~self.flags(OPPOSITES[column], None if default is None else not default)
        texts = self.texts(column, None if default is None else str(default))
        if default is not None:
            texts = tuple(str(default) if is_blank(text) else text for text in texts)
        unknown = np.array([bool(text) and text.casefold() not in _FLAGS for text in texts], bool)
        self.refuse(unknown, lambda row: f"{column} {excerpt(texts[row])} must be 1 or 0.")
        return np.array([_FLAGS.get(text.casefold(), False) for text in texts], dtype=bool)

    def texts(self, column: str, default: str | None = None) -> tuple[str, ...]:
        found = self._find(column, required=default is None)
        if found is None:
            return (default or "",) * len(self)
        cells = self.cells(found.sources[0].header)
        texts = tuple(text_of(cell) or default or "" for cell in cells)
        if default is None and not all(texts):
            self.refuse(np.array([not text for text in texts], dtype=bool), f"{column} is empty.")
        errors = {text: error for text in set(texts) if (error := error_in(text))}
        if errors and not self.reading.first_rules:
            self.refuse(
                np.array([text in errors for text in texts], dtype=bool),
                lambda row: f"{column} {excerpt(texts[row])} {errors[texts[row]]}.",
            )
        return texts

    def names(self) -> tuple[str, ...]:
        """Texts that each name one row."""
        names = self.texts("name")
        self.refuse(
            np.array([bool(_CONTROL.search(name)) for name in names], dtype=bool),
            lambda row: f"the name {excerpt(names[row])} has a control character. Retype it.",
        )
        if names and names[-1].casefold() in ("total", "totals", "sum"):
            self.problem(len(self) - 1, "this looks like a row of totals. Remove or rename it.")
        first: dict[str, int] = {}
        repeated = [
            bool(name) and first.setdefault(name, row) < row for row, name in enumerate(names)
        ]
        self.refuse(
            np.array(repeated, dtype=bool),
            lambda row: (
                f"the name {excerpt(names[row])} is also in row "
                f"{self._rows[first[names[row]]]}. Rename one."
            ),
        )
        return names

    def finish(self, ignore_unknown: bool = False) -> tuple[str, ...]:
        """Raise every problem noted, or return the warnings.

        A column that nobody asked for is a warning, or a problem if it resembles an absent one.
        """
        of_columns = account_for_leftovers(self, list(self._absent), ignore_unknown)
        if of_columns or self._problems:
            named = [f"{self.label}: {text}" for text in of_columns]
            raise InputError(*capped(named + self._problems, self.label))
        self.warnings[:] = dict.fromkeys(self.warnings)
        return tuple(self.warnings)
