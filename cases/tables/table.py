"""A user's table, whose columns are read by type while its problems are gathered."""

from __future__ import annotations

import contextlib
import copy
import re
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from cases.errors import InputError, capped, excerpt, listing
from cases.network import Bools, Floats, Ints
from cases.tables.cells import NumberStyle, is_blank, text_of
from cases.tables.grid import Grid
from cases.tables.headers import UNITS, column_key, is_unnamed, nearest_column
from cases.tables.reading import Reading

LARGEST_NUMBER = 1e15
_MOST_ROWS_NAMED = 5
_MOST_COLUMNS_COMPARED = 50
_STYLE_SAMPLE_CELLS = 100_000
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f\x7f]")
_FLAGS = dict.fromkeys(("1", "1.0", "1,0", "true", "yes", "y", "t", "on", "x"), True)
_FLAGS |= dict.fromkeys(("0", "0.0", "0,0", "false", "no", "n", "f", "off"), False)


class Table:
    """Reading a column never raises: a bad cell gives NaN (or 0, False, "") and is noted.

    Call `finish` before trusting the values. A `default` fills blank cells and an absent column.
    """

    def __init__(
        self, label: str, grid: Grid, expected: Sequence[str] = (), reading: Reading | None = None
    ) -> None:
        self.label = label
        self.expected = tuple(expected)
        self.reading = reading or Reading()
        self.row_hours: Floats | None = None
        self._pieces: tuple[Table, Ints, Floats] | None = None
        self.warnings = list(grid.warnings)
        self._problems: list[str] = []
        self._rows = grid.rows
        self._known = dict.fromkeys(expected)
        self._used: set[str] = set()
        self._absent: dict[str, None] = {}
        self._cells = self._named_columns(grid)
        self.columns = tuple(self._cells)
        self._by_key: dict[str, list[str]] = {}
        for name in self.columns:
            self._by_key.setdefault(column_key(name), []).append(name)
        texts = [cells for cells in self._cells.values() if cells.dtype == object]
        sample_rows = _STYLE_SAMPLE_CELLS // max(len(texts), 1) + 1
        sample = (cell for cells in texts for cell in cells[:sample_rows])
        self._style = grid.style or NumberStyle.of(sample, grid.delimiter)

    def _named_columns(self, grid: Grid) -> dict[str, np.ndarray]:
        counts = Counter(filter(None, grid.header))
        for name in [name for name, count in counts.items() if count > 1]:
            self.problem(None, f"the column {excerpt(name)} appears twice. Keep one.")
        first = next((position for position, name in enumerate(grid.header) if name), 0)
        stray = np.zeros(len(self), dtype=bool)
        # Unnamed columns on the left are row labels, as pandas and R write them.
        for name, cells in list(zip(grid.header, grid.columns, strict=True))[first:]:
            if not name:
                stray |= np.array([bool(text_of(cell)) for cell in cells], dtype=bool)
        self.refuse(
            stray,
            "a value has no column name above it. Name the column, or look for a stray delimiter "
            "or a decimal comma.",
        )
        names = [f"Unnamed: {at}" for at in range(first)] + grid.header[first:]
        return {name: cells for name, cells in zip(names, grid.columns, strict=True) if name}

    def keep(self, rows: Ints) -> None:
        """Go on with these rows alone."""
        self._rows = self._rows[rows]
        self._cells = {name: cells[rows] for name, cells in self._cells.items()}

    def average(self, starts: Ints, weights: Floats) -> None:
        """Make one row of each run of rows. Its numbers are checked apart, and then averaged."""
        self._pieces = copy.copy(self), starts, weights / np.gcd.reduce(weights.astype(np.int64))
        self.keep(starts)

    def sample(self, header: str, most: int, texts_only: bool = False) -> list[str]:
        """The first cells that are filled. This does not count as using the column."""
        cells = self._cells[header]
        if texts_only and cells.dtype == float:
            return []
        return list(filter(None, map(text_of, cells[: most + 100])))[:most]

    def empty_beside(self, headers: Sequence[str]) -> Bools:
        """The rows that have no number outside these columns."""
        empty = np.ones(len(self), dtype=bool)
        for header in set(self._cells) - set(headers):
            cells = self._cells[header][empty]
            if cells.dtype == float:
                empty[empty] = np.isnan(cells)
            else:
                empty[empty] = [not text_of(cell).lstrip("-+.")[:1].isdigit() for cell in cells]
        return empty

    def settle(self, columns: Sequence[str]) -> None:
        """These columns are no longer looked for, so no other is a misspelling of one."""
        for column in columns:
            self._known.pop(column, None)

    def __len__(self) -> int:
        return len(self._rows)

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
        self._known.update(dict.fromkeys(columns))

    def has(self, column: str) -> bool:
        return self.header_of(column) is not None

    def header_of(self, column: str) -> str | None:
        """The header that stands for this column, in whatever case and spacing it was typed."""
        self._known[column] = None
        headers = [
            header
            for header in self._by_key.get(column_key(column), ())
            if header == column or header not in self._known
        ]
        if len(headers) > 1:
            self.problem(None, f"the columns {listing(headers)} mean the same. Keep one.")
        self._used.update(headers)
        return headers[0] if headers else None

    def blank(self, column: str) -> Bools:
        """The rows that give this column no value: all of them, if it is absent."""
        cells = self._column(column, required=False)
        return (
            np.ones(len(self), bool)
            if cells is None
            else np.array(list(map(is_blank, cells)), bool)
        )

    def _column(self, column: str, required: bool) -> np.ndarray | None:
        header = self.header_of(column)
        if header is None and required:
            self._absent[column] = None
        return None if header is None else self._cells[header]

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
        cells = self._column(column, required=default is None)
        if cells is None:
            return fallback
        suffix = column.rpartition("_")[2]
        unit = suffix if suffix in UNITS else "%" if maximum == 1 else ""
        values, faults = self._parsed(cells, unit)

        def refuse(rows: Bools, fault: Callable[[int], str]) -> None:
            self.refuse(rows, lambda row: f"{column} {excerpt(text_of(cells[row]))} {fault(row)}.")
            values[rows] = np.nan

        blank = np.isnan(values)
        if faults:
            faulty = np.isin(np.arange(len(self)), list(faults))
            refuse(faulty, faults.__getitem__)
            blank &= ~faulty
        if default is None and not allow_blank:
            self.refuse(blank, f"{column} is empty. Give it a number.")
        refuse((np.abs(values) > LARGEST_NUMBER) & (values != fallback), lambda _: "is too large")
        if minimum is not None:
            refuse(values < minimum, lambda _: f"must be at least {minimum:g}")
        if maximum is not None:
            hint = ". It is a fraction: write 80% as 0.8" if maximum == 1 else ""
            refuse(values > maximum, lambda _: f"must be at most {maximum:g}{hint}")
        values[blank] = fallback[blank]
        return values

    def _parsed(self, cells: np.ndarray, unit: str) -> tuple[Floats, dict[int, str]]:
        if cells.dtype == float:
            return cells.copy(), {}
        if self._style.is_plain:
            with contextlib.suppress(ValueError, TypeError, OverflowError):
                return cells.astype(float), {}
        values, faults = np.full(len(cells), np.nan), {}
        for row, cell in enumerate(cells):
            try:
                values[row] = self._style.number(cell, unit)
            except ValueError as error:
                faults[row] = str(error)
        return values, faults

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
        texts = self.texts(column, None if default is None else str(default))
        unknown = np.array([bool(text) and text.casefold() not in _FLAGS for text in texts], bool)
        self.refuse(unknown, lambda row: f"{column} {excerpt(texts[row])} must be 1 or 0.")
        return np.array([_FLAGS.get(text.casefold(), False) for text in texts], dtype=bool)

    def texts(self, column: str, default: str | None = None) -> tuple[str, ...]:
        cells = self._column(column, required=default is None)
        if cells is None:
            return (default or "",) * len(self)
        texts = tuple(text_of(cell) or default or "" for cell in cells)
        if default is None:
            self.refuse(np.array([not text for text in texts], dtype=bool), f"{column} is empty.")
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
        absent = [name for name in list(self._known) if not self.has(name)]
        unknown = [] if ignore_unknown else [n for n in self.columns if n not in self._used]
        unknown = [name for name in unknown if not is_unnamed(name)]
        problems, unused, missing = [], [], dict(self._absent)
        for position, name in enumerate(unknown):
            meant = nearest_column(name, absent) if position < _MOST_COLUMNS_COMPARED else None
            if meant is None:
                unused.append(excerpt(name))
                continue
            missing.pop(meant, None)
            problems.append(
                f"{self.label}: the column {excerpt(name)} is not known. Did you mean '{meant}'?"
            )
        if missing:
            problems.append(
                f"{self.label}: add the column {listing(map(excerpt, missing))}. The table has "
                f"{listing(map(excerpt, self.columns), 10)}."
            )
        if problems or self._problems:
            raise InputError(*capped(problems + self._problems, self.label))
        if unused:
            self.warn(None, f"these columns are not used: {listing(unused)}.")
        self.warnings = list(dict.fromkeys(self.warnings))
        return tuple(self.warnings)
