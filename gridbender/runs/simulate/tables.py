"""A simulation's long tables, which are only ever held a few periods at a time."""

from __future__ import annotations

from collections.abc import Generator, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from cases.commitment.window import State
from cases.tables import read_written_table
from cases.tables.cells import unprotect
from gridbender.core.ledger import MalformedResult
from gridbender.core.study import Tables
from gridbender.runs.simulate.calendar import Calendar
from gridbender.studies.commitment.verify.schedule import Schedule

DAY_AHEAD, DAYS, ENERGY, STEPS = "day_ahead", "days", "energy", "steps"
DAY_AHEAD_COLUMNS = ("period", "name", "on", "p_mw", "reserve_up_mw", "reserve_down_mw")
# They name things, and a name such as 007 must stay as it is.
_LABELS = ("name", "bus", "branch", "line", "reserve", "worst_outage")
_ROWS_AT_ONCE = 20_000


def shifted(table: pd.DataFrame, periods: int) -> pd.DataFrame:
    return table.assign(period=table["period"] + periods)


def placed(table: pd.DataFrame, kept: range, calendar: Calendar) -> pd.DataFrame:
    """A step's table, with the periods and the times that it has in the whole simulation."""
    table = shifted(table, kept.start).drop(columns="timestamp", errors="ignore")
    if calendar.timestamps:
        times = calendar.timestamps[calendar.first + kept.start : calendar.first + kept.stop]
        rows = table["period"].to_numpy(dtype=int) - kept.start - 1
        table.insert(1, "timestamp", np.array(times, dtype=object)[rows])
    return table


def periods_of(tables: Tables, periods: range) -> dict[str, pd.DataFrame]:
    """Those periods, counted from 0, as tables of their own."""
    return {
        name: shifted(
            table[table["period"].between(periods.start + 1, periods.stop)], -periods.start
        )
        for name, table in tables.items()
        if "period" in table
    }


def state_after(plan: Schedule) -> State:
    return State.after(plan.case, plan.on > 0.5, plan.p_mw, plan.system_reserve_mw, plan.energy_mwh)


class TableStream:
    """Hands out a result table's rows in order of period."""

    def __init__(self, path: Path) -> None:
        self._file, self._chunks = path.name, _chunks(path)
        self._rows = next(self._chunks)

    def take(self, periods: range) -> pd.DataFrame:
        """The rows of the next periods, numbered from 1."""
        while not (self._rows["period"] > periods.stop).any():
            if (chunk := next(self._chunks, None)) is None:
                break
            self._rows = pd.concat([self._rows, chunk], ignore_index=True)
        period = self._rows["period"]
        if not period.is_monotonic_increasing or (period <= periods.start).any():
            raise MalformedResult(f"{self._file} is not in order of period. Sort it again.")
        taken, self._rows = self._rows[period <= periods.stop], self._rows[period > periods.stop]
        return shifted(taken, -periods.start)

    def require_end(self) -> None:
        if len(self._rows):
            raise MalformedResult(f"{self._file} has rows past the last period.")

    def close(self) -> None:
        self._chunks.close()


def _chunks(path: Path) -> Generator[pd.DataFrame]:
    try:
        with pd.read_csv(
            path,
            chunksize=_ROWS_AT_ONCE,
            dtype=dict.fromkeys(_LABELS, object) | {"period": "int64"},
            keep_default_na=False,
            float_precision="round_trip",
        ) as reader:
            for chunk in reader:
                if "period" not in chunk:
                    raise MalformedResult(f"{path.name} has no column period.")
                for column in chunk.columns.intersection(_LABELS):
                    chunk[column] = chunk[column].map({k: unprotect(k) for k in set(chunk[column])})
                yield chunk
    except FileNotFoundError:
        raise MalformedResult(f"{path.name} is missing.") from None
    except (ValueError, OverflowError) as error:
        raise MalformedResult(f"{path.name} is damaged ({str(error).strip()}).") from None


class WrittenTables(Mapping[str, pd.DataFrame]):
    """Each is read when it is first asked for, as a year of them is large."""

    def __init__(self, folder: Path, names: Sequence[str]) -> None:
        self._folder, self._read = folder, dict.fromkeys(names)

    def __getitem__(self, name: str) -> pd.DataFrame:
        if self._read[name] is None:
            self._read[name] = read_written_table(self._folder / f"{Path(name).name}.csv")
        return self._read[name]

    def __contains__(self, name: object) -> bool:
        return name in self._read

    def __iter__(self) -> Iterator[str]:
        return iter(self._read)

    def __len__(self) -> int:
        return len(self._read)
