"""Puts a table's time columns together into what the clock showed at each row."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace

import numpy as np

from cases.errors import excerpt
from cases.network import Floats
from cases.tables.cells import is_number
from cases.tables.table import Table
from cases.tables.time_columns import TimeColumn, TimeColumns, TimeName
from cases.tables.times import Written, days_of_parts, read_written, written_of_numbers
from cases.tables.zones import DAY_S, HOUR_S

_COUNTED_MINUTES = (60, 30, 20, 15, 10, 5, 1)
_US_ZONE = re.compile(r"(?i)\b[ECMP][SDP]?T\b|DST|^US/|^America/(New_|Chic|Denv|Los_|Phoe|Detr)")


@dataclass(frozen=True)
class Clock:
    """`readings` are seconds from 1970 on the table's own clock, one for each order of date.

    `midnights` go with them where rows are counted through each day, and not named by the hour.
    """

    header: str
    name: TimeName
    readings: list[Floats]
    zone: np.ndarray
    length_s: Floats
    dated: bool = True
    has_hour_24: bool = False
    named_by_end: bool = False
    midnights: list[Floats] = field(default_factory=list)


def read_clock(table: Table, columns: TimeColumns) -> Clock | None:
    """None where the table has period numbers alone. NaN marks a cell whose problem is noted."""
    stamps, dates = columns.first("stamps"), columns.first("dates")
    clocks, counter = columns.first("clocks"), columns.first("numbers")
    is_dated = dates is not None or columns.has_date_parts
    if stamps and not (is_dated and (clocks or counter) and stamps.name.zone):
        return clock_of_column(table, stamps)
    if clocks:
        clock = clock_of_column(table, clocks)
        if not is_dated:
            return replace(clock, readings=[_past_midnight(clock.readings[0])])
        days, zone = _days(table, columns, dates)
        name = replace(clock.name, zone=clock.name.zone or zone)
        return replace(clock, name=name, readings=[d + clock.readings[0] for d in days], dated=True)
    if counter and is_dated:
        return _counted(table, columns, dates, counter)
    # Times that cannot be read must not let their rows pass for hours.
    other = columns.first("other")
    if other and (
        not (counter or dates) or re.search(r"\d", "".join(table.sample(other.header, 1)))
    ):
        return clock_of_column(table, other)
    return clock_of_column(table, dates) if dates else _of_hours(table, columns)


def _of_hours(table: Table, columns: TimeColumns) -> Clock | None:
    """Hours with minutes or fractions, and no date. Whole hours alone are period numbers."""
    hours = [each for each in columns.found if each.name.length_s == HOUR_S]
    if not hours or hours[0].holds != "numbers":
        return None
    header, minute = hours[0].header, columns.parts.get("minute")
    if minute is None and all(text.isdecimal() for text in table.sample(header, 9)):
        return None
    clock_s = np.round(table.numbers(header, minimum=0, maximum=1e6) * 60) * 60
    if minute is not None:
        clock_s += 60 * table.whole_numbers(minute, None, 0, 60)
    elif not (clock_s % HOUR_S > 0).any():
        return None
    zones, lengths = np.full(len(table), "", dtype=object), np.full(len(table), np.nan)
    return Clock(header, hours[0].name, [_past_midnight(clock_s)], zones, lengths, dated=False)


def clock_of_column(table: Table, column: TimeColumn) -> Clock:
    written = _written(table, column)
    days = _allowed_days(table, written)
    return Clock(
        column.header,
        column.name,
        [each + written.clock_s for each in days],
        written.zone,
        written.length_s,
        dated=bool(written.dated.any()),
        named_by_end=column.name.marks == "end",
        has_hour_24=bool((written.clock_s == DAY_S).any()),
    )


def _written(table: Table, column: TimeColumn) -> Written:
    header = column.header
    texts = table.texts(header)
    written = read_written(texts)
    if column.holds != "other" and 2 * written.bad.sum() > len(texts) and is_number(texts[0]):
        numbers = table.numbers(header)
        if column.holds == "clocks":
            clock_s, none = np.round(numbers * 1440) * 60, np.zeros(len(texts))
            return replace(written, days_s=[none], clock_s=clock_s, dated=none > 0)
        if counted := written_of_numbers(numbers):
            return counted
    # A time with no date among dated ones would be placed in 1970.
    bad = written.bad | (~written.dated & (column.holds != "clocks"))
    table.refuse(
        bad & np.array([bool(text) for text in texts], dtype=bool),
        lambda row: f"{header} {excerpt(texts[row])} is not a time such as 2024-01-31 13:00.",
    )
    return replace(written, clock_s=np.where(bad, np.nan, written.clock_s))


def likelier_first(table: Table, clock: Clock) -> Clock:
    """American zones and hours that are named by their ends go with the month first."""
    signs = (clock.name.zone, table.reading.time.zone or "", *set(clock.zone))
    if clock.named_by_end or any(_US_ZONE.search(sign) for sign in signs):
        return replace(clock, readings=clock.readings[::-1], midnights=clock.midnights[::-1])
    return clock


def _allowed_days(table: Table, written: Written) -> list[Floats]:
    days, order = written.days_s, table.reading.time.date_order
    return [days[order == "month-first"]] if len(days) == 2 and order else days


def _days(table: Table, columns: TimeColumns, dates: TimeColumn | None) -> tuple[list[Floats], str]:
    """Each row's midnight, and the zone that the date's header names."""
    if dates is not None:
        written = _written(table, dates)
        days = _allowed_days(table, written)
        return [each + written.clock_s for each in days], dates.name.zone
    year, month, day = (table.whole_numbers(columns.parts[p]) for p in ("year", "month", "day"))
    days_s = days_of_parts(year, month, day)
    table.refuse(
        np.isnan(days_s) & ~np.isnan(year + month + day),
        lambda row: f"year {year[row]:g}, month {month[row]:g}, day {day[row]:g} is not a date.",
    )
    return [days_s], ""


def _past_midnight(seconds: Floats) -> Floats:
    """Times of day with no date go on to the next day where 00:00 follows the day's last."""
    steps = np.diff(seconds, prepend=seconds[0])
    return seconds + DAY_S * np.cumsum((steps <= HOUR_S - DAY_S) & (steps > -DAY_S))


def _counted(
    table: Table, columns: TimeColumns, dates: TimeColumn | None, counter: TimeColumn
) -> Clock:
    """A date with the number of an hour, or of a period of the day."""
    counters = [each for each in columns.found if each.holds == "numbers"]
    counter = next((each for each in counters if each.name.length_s == HOUR_S), counter)
    days, zone = _days(table, columns, dates)
    numbers = table.whole_numbers(counter.header, minimum=0, maximum=10**9)
    name = replace(counter.name, zone=counter.name.zone or zone)
    blank, unknown = np.full(len(table), "", dtype=object), np.full(len(table), np.nan)
    clock = Clock(counter.header, name, [each + numbers for each in days], blank, unknown)
    if np.isnan(clock.readings[0]).any():
        return clock
    if name.length_s == HOUR_S and "minute" in columns.parts:
        clock_s = numbers * HOUR_S + 60 * table.whole_numbers(columns.parts["minute"], None, 0, 60)
        readings = [each + clock_s for each in days]
        return replace(clock, readings=readings, has_hour_24=bool((clock_s == DAY_S).any()))
    lowest = {"start": 0, "end": 1, None: min(numbers.min(), 1)}[name.marks]
    if name.marks == "start" and numbers.max() == 24:
        lowest = 1
    into_day, per_day = _into_day(days[0], numbers - lowest)
    length_s = name.length_s or _counted_length_s(table, counter.header, per_day)
    into_day_s = into_day * length_s
    within = next((each for each in counters if "interval" in each.header.casefold()), counter)
    if within is not counter and length_s == HOUR_S:
        part = table.whole_numbers(within.header, minimum=1)
        if 1 < part.max() <= 12:
            length_s = HOUR_S // int(part.max())
            into_day_s = into_day_s + (part - 1) * length_s
    runs_on = into_day_s < 0
    into_day_s = np.where(runs_on, into_day_s + DAY_S, into_day_s)
    return replace(
        clock,
        name=replace(name, marks="start", length_s=int(length_s) if length_s > 0 else None),
        readings=[each + into_day_s for each in days],
        named_by_end=name.marks == "end",
        midnights=days,
        length_s=np.full(len(table), length_s, dtype=float),
    )


def _into_day(days_s: Floats, numbers: Floats) -> tuple[Floats, int]:
    """Each row's place in its day, from 0, and the most places that a day has.

    Numbers may start afresh each day, or run on. The first day then counts back from its end,
    which makes its places negative.
    """
    order = np.lexsort((numbers, days_s))
    _, starts, counts = np.unique(days_s[order], return_index=True, return_counts=True)
    runs_on = (np.diff(numbers[order]) == 1).all()
    if not runs_on or (len(starts) == 1 and (numbers.min() == 0 or numbers.max() < 25)):
        return numbers, int(numbers.max()) + 1
    places = np.empty(len(numbers))
    places[order] = np.arange(len(numbers)) - np.repeat(starts, counts)
    if len(starts) > 1 and counts[0] < counts.max() - 1 + (counts.max() < 24) * 2:
        places[order[: counts[0]]] -= counts[0]
    return places, int(counts.max())


def _counted_length_s(table: Table, header: str, per_day: int) -> float:
    """A day has an hour more or less where the clocks change."""
    for minutes in _COUNTED_MINUTES:
        if per_day * minutes in (23 * 60, 24 * 60, 25 * 60):
            return 60 * minutes
    minutes = table.reading.time.step_minutes or 60
    if per_day * minutes <= 25 * 60:
        return 60 * minutes
    table.problem(
        None,
        f"{header} counts to {per_day:,} on one date, so its periods are shorter than {minutes} "
        "minutes, but the day is not whole. Give each row a timestamp.",
    )
    return np.nan
