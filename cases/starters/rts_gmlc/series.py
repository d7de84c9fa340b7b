"""The time series that `timeseries_pointers.csv` names, as hourly means."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from cases.errors import InputError, excerpt, listing
from cases.files import is_file
from cases.network import Floats
from cases.starters.rts_gmlc.source import located, source_table
from cases.tables import Table, read_table

DAY_AHEAD, REAL_TIME = "DAY_AHEAD", "REAL_TIME"
_DATE = ("Year", "Month", "Day")
_HOURS = 24


class Pointer(NamedTuple):
    simulation: str
    category: str
    name: str
    parameter: str


class Series:
    """Every series has the hours of `times`, which are those of the day-ahead load."""

    def __init__(self, folder: Path) -> None:
        columns = ("Simulation", "Category", "Object", "Parameter", "Data File")
        table = source_table(folder, "timeseries_pointers.csv", *columns)
        *parts, files = map(table.texts, columns)
        factors = table.numbers("Scaling Factor", 1.0)
        table.finish(ignore_unknown=True)
        paths = {file: located(folder, file) for file in set(files)}
        self._pointers = {
            Pointer(*pointer): (paths[file], factor)
            for *pointer, file, factor in zip(*parts, files, factors, strict=True)
        }
        self._files: dict[Path, _File] = {}
        self._asked: set[Pointer] = set()
        self._absent: dict[str, set[str]] = {}
        self._scaled: set[str] = set()
        self.times: pd.DatetimeIndex | None = None

    def has(self, category: str, name: str, parameter: str) -> bool:
        return Pointer(DAY_AHEAD, category, name, parameter) in self._pointers

    def get(self, pointer: Pointer, column: str | None = None) -> Floats | None:
        """None where nothing points to it, or its file is absent."""
        if pointer not in self._pointers:
            return None
        self._asked.add(pointer)
        path, factor = self._pointers[pointer]
        if not is_file(path):
            self._absent.setdefault(pointer.simulation, set()).add(path.name)
            return None
        if path not in self._files:
            self._files[path] = _File(path)
        file = self._files[path]
        hourly = file.hourly(pointer.name, column or pointer.name)
        self.times = hourly.index if self.times is None else self.times
        if len(missing := self.times.difference(hourly.index)):
            raise InputError(
                f"{path.name}: it has no data for {missing[0]:%Y-%m-%d}, which the day-ahead load "
                "has. Give every series the same days."
            )
        beside = (each.name for each, (other, _) in self._pointers.items() if other == path)
        if 0 < hourly.max() <= 1 < factor and file.holds_shares(beside):
            self._scaled.add(path.name)
            hourly = hourly * factor
        return hourly[self.times].to_numpy()

    def notes(self) -> list[str]:
        notes = []
        for simulation, kind, instead in (
            (DAY_AHEAD, "day-ahead", "the tables' fixed values are used"),
            (REAL_TIME, "real-time", "their forecasts are taken to come true"),
        ):
            if names := sorted(self._absent.get(simulation, ())):
                notes.append(f"These {kind} series are absent, so {instead}: {listing(names, 20)}.")
        if self._scaled:
            notes.append(
                f"No value of {listing(sorted(self._scaled))} is above 1, so each is multiplied by "
                "its Scaling Factor. Other series are taken to be in MW."
            )
        unused: dict[str, list[str]] = {}
        for each in sorted(self._pointers.keys() - self._asked):
            unused.setdefault(f"{each.simulation} {each.parameter}", []).append(each.name)
        return notes + [
            f"Left out: the {kind} series of {listing(names)}." for kind, names in unused.items()
        ]


class _File:
    """It has a row for each period and a column for each object, or a row for each day."""

    def __init__(self, path: Path) -> None:
        table = self._table = read_table(path, expected=(*_DATE, "Period"))
        parts = {name.lower(): table.integers(name, minimum=1, maximum=9999) for name in _DATE}
        self._by_day = not table.has("Period")
        period = np.ones(len(table), int) if self._by_day else table.integers("Period", minimum=1)
        if not len(table):
            table.problem(None, "there are no rows of data. Add the series.")
        table.finish(ignore_unknown=True)
        days = pd.to_datetime(pd.DataFrame(parts), errors="coerce")
        table.refuse(days.isna().to_numpy(), "Year, Month and Day are not a date. Correct them.")
        table.finish(ignore_unknown=True)
        _require_whole_days(table, days, period)
        self._order = np.lexsort((period, days))
        hours = np.unique(days)[:, None] + np.arange(_HOURS) * np.timedelta64(1, "h")
        self._times = pd.DatetimeIndex(hours.ravel())

    def hourly(self, *names: str) -> pd.Series:
        """The series under the first of these names that the file has."""
        table = self._table
        if self._by_day:
            count = sum(name.isdecimal() for name in table.columns)
            columns = [str(period + 1) for period in range(max(count, _HOURS))]
        else:
            columns = [next(filter(table.has, names), names[0])]
        values = np.column_stack([table.numbers(name) for name in columns])[self._order]
        if values.size % len(self._times):
            table.problem(
                None,
                f"{excerpt(names[0])} has {values.size * _HOURS // len(self._times)} periods a "
                "day. Give it 24, or a multiple of that.",
            )
        table.finish(ignore_unknown=True)
        return pd.Series(values.reshape(len(self._times), -1).mean(axis=1), self._times)

    def holds_shares(self, names: Iterable[str]) -> bool:
        table = self._table
        return all(table.numbers(name).max() <= 1 for name in names if table.has(name))


def _require_whole_days(table: Table, days: pd.Series, period: np.ndarray) -> None:
    rows = pd.DataFrame({"day": days, "period": period})
    table.refuse(rows.duplicated().to_numpy(), "this time appears twice. Keep one row.")
    every_day = pd.date_range(days.min(), days.max())
    counts = days.value_counts().reindex(every_day, fill_value=0)
    if len(short := counts[counts < period.max()]):
        table.problem(
            None,
            f"{short.index[0]:%Y-%m-%d} has {short.iloc[0]} of its {period.max()} rows. Add the "
            "rest.",
        )
    table.finish(ignore_unknown=True)
