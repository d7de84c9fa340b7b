"""Puts a table's rows in time order, by period numbers or by timestamps."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cases.network import Ints
from cases.tables.cells import is_number
from cases.tables.headers import column_key
from cases.tables.table import Table
from cases.tables.times import NO_DATE

MOST_PERIODS = 8784
PERIOD_COLUMNS = ("period", "timestamp", "datetime", "time", "hour", "snapshot", "date")
_HOUR_S = 3600
_DAY_S = 24 * _HOUR_S
# A spreadsheet's times, saved without their format, count days. These span 1954 to 2119.
_SERIAL_DAYS = (20_000, 80_000)
_SERIAL_OF_1970 = 25_569


@dataclass(frozen=True)
class Periods:
    """`position` gives each row's period, from 0. `values[order]` is a column in time order.

    `first` is the first period's number. `starts` holds its time instead, in seconds: two of them
    where the day or the month could come first.
    """

    label: str
    count: int
    position: Ints
    first: int | None = None
    starts: tuple[int, ...] = ()

    @property
    def order(self) -> Ints:
        return np.argsort(self.position, kind="stable")


def read_periods(table: Table, like: Periods | None = None, sparse: bool = False) -> Periods | None:
    """The table's hourly periods, or None once their problems are noted in the table.

    They must match `like`, where it is given. A `sparse` table may skip or repeat those periods.
    """
    if not len(table):
        table.problem(None, "there are no rows of data. Add one row for each period.")
        return None
    readings, is_time = _readings(table)
    if not readings:
        return None
    if sparse and like is not None:
        return _within(table, readings, is_time, like)
    step = _HOUR_S if is_time else 1
    regular = [values for values in readings if np.all(np.diff(np.sort(values)) == step)]
    if not regular:
        _explain(table, min(readings, key=np.ptp), is_time)
        return None
    if len(table) > MOST_PERIODS:
        table.problem(None, f"there are {len(table):,} periods, and the limit is {MOST_PERIODS:,}.")
        return None
    starts = tuple(int(values.min()) for values in regular)
    position = (regular[0] - starts[0]) // step
    if is_time:
        periods = Periods(table.label, len(table), position, starts=starts)
    else:
        periods = Periods(table.label, len(table), position, first=starts[0])
        if starts[0] != 1:
            table.warn(None, f"its first period, {starts[0]}, is period 1 in the results.")
    if like is not None and (difference := _difference(periods, like)):
        table.problem(None, f"{difference} Give both tables the same periods.")
        return None
    return periods


def _readings(table: Table) -> tuple[list[Ints], bool]:
    """The rows' period numbers or their times in seconds, in each way that they can be read."""
    keys = set(map(column_key, table.columns))
    present = [name for name in PERIOD_COLUMNS if name in keys and table.has(name)]
    column = present[0] if present else "period"
    texts = table.texts(column)
    if not all(texts):
        return [], False
    has_date = "date" in present and column in ("time", "hour", "period")
    if 2 * sum(map(is_number, texts)) > len(texts):
        days = table.numbers(column)
        if np.all((days > _SERIAL_DAYS[0]) & (days < _SERIAL_DAYS[1])) and (days % 1).any():
            # Spreadsheets round their day counts, so the nearest minute is meant.
            return [np.round((days - _SERIAL_OF_1970) * 1440).astype(np.int64) * 60], True
        numbers = table.whole_numbers(column, minimum=0)
        if np.isnan(numbers).any():
            return [], False
        hours = numbers.astype(np.int64)
        restarts_daily = column != "period" or len(set(texts)) < len(texts)
        if not (has_date and restarts_daily and hours.max() <= 24):
            return [hours], False
        into_day = (hours - min(hours.min(), 1)) * np.timedelta64(1, "h")
        readings = [dates + into_day for dates in table.timestamp_readings("date")]
    else:
        clock_only = has_date and ":" in texts[0][:3]
        readings = table.timestamp_readings(column, "date" if clock_only else None)
    if np.isnat(readings[0]).any():
        return [], True
    seconds = [reading.astype("datetime64[s]").astype(np.int64) for reading in readings]
    return [_past_midnight(values) for values in seconds], True


def _is_undated(seconds: int) -> bool:
    return 0 <= int(seconds - np.datetime64(NO_DATE, "s").astype(np.int64)) <= 2 * _DAY_S


def _past_midnight(seconds: Ints) -> Ints:
    """Times of day with no date go on to the next day where 00:00 follows 23:00."""
    if not _is_undated(seconds[0]):
        return seconds
    return seconds + _DAY_S * np.cumsum(np.diff(seconds, prepend=seconds[0]) == _HOUR_S - _DAY_S)


def _shown(value: int, is_time: bool) -> str:
    if not is_time:
        return f"period {value}"
    text = str(np.datetime64(int(value), "s")).replace("T", " ").removesuffix(":00")
    return text[11:] if _is_undated(value) else text


def _explain(table: Table, values: Ints, is_time: bool) -> None:
    step = _HOUR_S if is_time else 1
    order = np.argsort(values, kind="stable")
    steps = np.full(len(values), step)
    steps[order[1:]] = np.diff(values[order])
    clocks = " If the clocks change here, add offsets such as +01:00." if is_time else ""
    table.refuse(
        steps == 0, lambda row: f"{_shown(values[row], is_time)} appears twice. Keep one.{clocks}"
    )
    if (uneven := steps % step != 0).any():
        row = int(np.argmax(uneven))
        table.problem(
            row,
            f"{_shown(values[row], is_time)} comes {steps[row] / 60:g} minutes after the time "
            "before it. Periods are one hour long: give hourly means.",
        )
        return

    def gap(row: int) -> str:
        ends = dict.fromkeys([values[row] - steps[row] + step, values[row] - step])
        missing = " to ".join(_shown(value, is_time) for value in ends)
        return f"{missing} is missing before this row. Give every hour a row.{clocks}"

    table.refuse(steps > step, gap)


def _difference(periods: Periods, like: Periods) -> str:
    if periods.count != like.count:
        return f"there are {periods.count} periods, but {like.label} has {like.count}."
    if periods.first is not None and like.first is not None:
        if periods.first != like.first and max(periods.first, like.first) > 1:
            return f"it starts at period {periods.first}, but {like.label} at {like.first}."
    elif periods.starts and like.starts:
        own, other = periods.starts[0], like.starts[0]
        same_hour = (_is_undated(own) or _is_undated(other)) and (own - other) % _DAY_S == 0
        if not same_hour and not set(periods.starts) & set(like.starts):
            return f"it starts at {_shown(own, True)}, but {like.label} at {_shown(other, True)}."
    return ""


def _within(table: Table, readings: list[Ints], is_time: bool, like: Periods) -> Periods | None:
    if is_time and not like.starts:
        table.problem(None, f"it has times, but {like.label} has period numbers. Use numbers.")
        return None
    first = 1 if like.first is None else like.first
    if is_time:
        options = [(values - start) / _HOUR_S for values in readings for start in like.starts]
    else:
        options = [(readings[0] - first).astype(float)]
    outside = [~np.isin(option, np.arange(like.count)) for option in options]
    best = int(np.argmin([rows.sum() for rows in outside]))
    table.refuse(outside[best], f"this is not one of the {like.count} periods of {like.label}.")
    if outside[best].any():
        return None
    return Periods(table.label, like.count, options[best].astype(np.int64), like.first, like.starts)
