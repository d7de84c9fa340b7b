"""The record of a verification: each kind of limit, and how near the plan came to breaking it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cases.network import Floats, Ints

Where = Callable[..., str]
"""Takes an index for each axis of an array of excesses, and names that place."""


class MalformedResult(Exception):
    """A result table cannot be read as a plan for this study."""


@dataclass(frozen=True)
class Entry:
    """`excess` and `tolerance` are those at `where`, the place that is furthest over."""

    name: str
    checked: int
    broken: int
    excess: float
    tolerance: float
    unit: str
    where: str

    def failure(self) -> str:
        others = f", and {self.broken - 1:,} more are broken" if self.broken > 1 else ""
        amount = f"{self.excess:,.4g} {self.unit}".strip()
        return f"{self.name}: {self.where} is out by {amount}{others}."


@dataclass(frozen=True)
class Verification:
    """`failures` is empty for a plan that passed. `objective` is recomputed from the tables."""

    entries: tuple[Entry, ...]
    failures: tuple[str, ...]
    objective: float | None = None

    @property
    def passed(self) -> bool:
        return not self.failures


class Ledger:
    def __init__(self) -> None:
        self._entries: dict[str, Entry] = {}

    @property
    def entries(self) -> tuple[Entry, ...]:
        return tuple(self._entries.values())

    def limit(
        self,
        name: str,
        excess: ArrayLike,
        tolerance: ArrayLike,
        unit: str,
        where: Where,
        cleared: int = 0,
    ) -> None:
        """Require `excess <= tolerance` everywhere. Calls under one name add up; NaN fails.

        `cleared` counts further limits, which a bound has shown to hold.
        """
        amounts, allowed = np.broadcast_arrays(np.atleast_1d(excess), tolerance)
        if not amounts.size:
            return
        over = np.where(np.isnan(amounts), np.inf, amounts) - allowed
        worst = np.unravel_index(over.argmax(), over.shape)
        checked, broken = int(np.count_nonzero(over > -np.inf)), int(np.count_nonzero(over > 0))
        checked += cleared
        found = (float(amounts[worst]), float(allowed[worst]), unit, where(*map(int, worst)))
        if earlier := self._entries.get(name):
            checked, broken = checked + earlier.checked, broken + earlier.broken
            if not earlier.excess - earlier.tolerance < over[worst]:
                found = (earlier.excess, earlier.tolerance, unit, earlier.where)
        if checked:
            self._entries[name] = Entry(name, checked, broken, *found)

    def within(
        self,
        name: str,
        value: ArrayLike,
        low: ArrayLike,
        high: ArrayLike,
        tolerance: ArrayLike,
        unit: str,
        where: Where,
    ) -> None:
        """Require `low <= value <= high`."""
        excess = np.maximum(np.subtract(low, value), np.subtract(value, high))
        self.limit(name, excess, tolerance, unit, where)

    def equal(
        self,
        name: str,
        value: ArrayLike,
        expected: ArrayLike,
        tolerance: ArrayLike,
        unit: str,
        where: Where,
    ) -> None:
        self.limit(name, np.abs(np.subtract(value, expected)), tolerance, unit, where)


def period_name(period: int) -> str:
    return f"period {period + 1}"


def in_period(label: str, items: Sequence[Any] | np.ndarray) -> Where:
    """Names the places of a periods × items array, such as "unit G3 in period 5"."""
    return lambda period, item: f"{label} {items[item]} in period {period + 1}"


class LongTable:
    """A result table with one row per period and item, whose columns come as periods × items."""

    def __init__(
        self,
        tables: Mapping[str, pd.DataFrame],
        name: str,
        key: str,
        items: Sequence[Any] | np.ndarray,
        periods: int,
    ) -> None:
        self._file, self._shape = f"{name}.csv", (periods, len(items))
        if name not in tables:
            raise MalformedResult(f"{self._file} is missing.")
        self._frame = tables[name]
        labels = self._labels = [str(item) for item in items]
        listed = pd.MultiIndex.from_arrays(
            [pd.to_numeric(self._raw("period"), errors="coerce"), self._raw(key).astype(str)]
        )
        wanted = pd.MultiIndex.from_product([range(1, periods + 1), labels])
        if listed.has_duplicates:
            period, item = listed[listed.duplicated()][0]
            raise MalformedResult(f"{self._file} lists {item} twice in period {period}.")
        self._rows = listed.get_indexer(wanted) if len(wanted) else np.zeros(0, dtype=int)
        if (self._rows < 0).any():
            period, item = wanted[self._rows.argmin()]
            raise MalformedResult(f"{self._file} has no row for {item} in period {period}.")
        if len(listed) > len(wanted):
            period, item = listed.difference(wanted)[0]
            raise MalformedResult(f"{self._file} has an unknown row: {item} in period {period}.")

    def __getitem__(self, column: str) -> Floats:
        numbers = pd.to_numeric(self._raw(column), errors="coerce").to_numpy(dtype=float)
        if not np.isfinite(numbers).all():
            row = int(np.isfinite(numbers).argmin()) + 2
            raise MalformedResult(f"{self._file}, row {row}: {column} is not a number.")
        return numbers[self._rows].reshape(self._shape)

    def positions(self, column: str) -> Ints:
        """A column that names items, as their positions. -1 stands for anything else."""
        named = pd.Index(self._labels).get_indexer(pd.Index(self._raw(column).astype(str)))
        return named[self._rows].reshape(self._shape)

    def _raw(self, column: str) -> pd.Series:
        if column not in self._frame:
            raise MalformedResult(f"{self._file} has no column {column}.")
        return self._frame[column]
