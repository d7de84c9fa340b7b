"""Dates and times as people and spreadsheets write them."""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import TypeVar

import numpy as np

from cases.network import Bools, Floats, Ints
from cases.tables.zones import DAY_S, EPOCH, HOUR_S

Value = TypeVar("Value")
YEARS = (1678, 2261)
# A spreadsheet's times, saved without their format, count days. These span 1954 to 2119.
_SERIAL_DAYS = (20_000, 80_000)
_SERIAL_OF_1970 = 25_569
_MOST_FREE_FORM = 20_000
_DATE = re.compile(
    r"(?:[A-Za-z]{2,9}\.?,? )?(\d{4}([-/.]) ?\d\d?\2 ?\d\d?|\d{4}年\d\d?月\d\d?日"
    r"|\d\d?([-/.]) ?\d\d?\3 ?(?:\d{4}|\d\d)(?![\d:])|(?:19|20)\d{6}(?![.,]\d))\.?"
)
_WORDED = re.compile(
    r"(?=.*[A-Za-z]{3})(.*?\d.*?)(?:(?:[ ,:]+|T| at )(\d\d?(?::\d\d| ?[AaPp]\.?[Mm]).*?)( \d{4})?)?"
)
_CLOCK = re.compile(
    r"(?:[T,:_]|- )? ?(?:(\d\d?)(?:[:.h]?([0-5]\d)(?:[:.]?([0-5]\d(?:[.,]\d+)?))?)?"
    r"(?: ?([ap])\.?m\b\.?| ?(?:h|uhr)\b)?)? ?([-+\u2212(\[A-Za-z].*)?",
    re.IGNORECASE,
)
_CLOCK_ONLY = re.compile(r"\d\d?(:\d\d|h\d\d| ?[ap]\.?m\b)", re.IGNORECASE)
_SPAN = re.compile(r" (?:[-\u2013\u2014]|to) |/(?=\d{4}-)|\u2013(?=\d)")
_BARE_SPAN = re.compile(r"^(\d\d?:\d\d)-(\d\d?:\d\d)$")


@dataclass(frozen=True)
class Written:
    """What each cell says, in seconds from 1970 on its own clock. NaN marks a bad cell.

    `days_s` has two readings, the day first and the month first, where nothing tells them apart.
    `zone` is the text after the time, and `length_s` that of a span such as `01:00 - 01:15`.
    """

    days_s: list[Floats]
    clock_s: Floats
    dated: Bools
    zone: np.ndarray
    length_s: Floats

    @property
    def bad(self) -> Bools:
        return np.isnan(self.days_s[0] + self.clock_s)


def looks_like_time(text: str) -> bool:
    """Whether this has a date or a time of day. A plain number has neither."""
    if len(text) < 4 or text.isdecimal() or not (text[0].isdigit() or " " in text):
        return False
    day, rest = _split(text)
    has_day = not math.isnan(_day_s(day, True)) or not math.isnan(_day_s(day, False))
    return has_day and not math.isnan(_clock(rest)[0])


def read_written(texts: Sequence[str]) -> Written:
    """Long tables repeat their dates and their times of day, so each is read once."""
    parts, part = _each(_split, texts)
    dates, day = _each(str, [each[0] for each in parts])
    clocks, clock = _each(_clock, [each[1] for each in parts])
    day, clock = day[part], clock[part]
    clock_s, zone, length_s, end_zone = (
        np.array([each[at] for each in clocks], dtype=kind)[clock]
        for at, kind in enumerate((float, object, float, object))
    )
    if all(each[3] and not each[1] for each in clocks):
        zone = end_zone
    dated = np.array([bool(text) for text in dates], dtype=bool)[day]
    return Written([each[day] for each in _readings(dates)], clock_s, dated, zone, length_s)


def written_of_numbers(numbers: Floats) -> Written | None:
    """A spreadsheet's day counts, or seconds or milliseconds from 1970. None for other numbers."""
    known = numbers[~np.isnan(numbers)]
    low, high, zone = known.min(initial=np.inf), known.max(initial=0), ""
    if _SERIAL_DAYS[0] < low <= high < _SERIAL_DAYS[1]:
        # Spreadsheets round their day counts, so the nearest minute is meant.
        seconds = np.round((numbers - _SERIAL_OF_1970) * 1440) * 60
    elif scale := next((each for each in (1, 1e3) if 3e8 < low / each <= high / each < 4.2e9), 0):
        seconds, zone = np.round(numbers / scale), "UTC"
    else:
        return None
    count = len(numbers)
    zones, lengths = np.full(count, zone, dtype=object), np.full(count, np.nan)
    return Written(
        [seconds // DAY_S * DAY_S], seconds % DAY_S, np.ones(count, bool), zones, lengths
    )


def days_of_parts(year: Floats, month: Floats, day: Floats) -> Floats:
    """Each midnight in seconds, and NaN where there is no such date."""
    year = np.where(year < 100, year + 2000, year)
    sound = (year >= YEARS[0]) & (year <= YEARS[1]) & (month >= 1) & (month <= 12) & (day >= 1)
    months = np.where(sound, (year - 1970) * 12 + month - 1, 0).astype(np.int64)
    first, following = (
        each.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
        for each in (months, months + 1)
    )
    return np.where(sound & (day <= following - first), (first + day - 1) * DAY_S, np.nan)


def shown(clock_s: float, dated: bool = True) -> str:
    text = str(np.datetime64(int(clock_s), "s")).replace("T", " ").removesuffix(":00")
    return text if dated else text[11:]


def _each(read: Callable[[str], Value], texts: Sequence[str]) -> tuple[list[Value], Ints]:
    positions: dict[str, int] = {}
    codes = [positions.setdefault(text, len(positions)) for text in texts]
    return list(map(read, positions)), np.array(codes, dtype=np.int64)


def _split(text: str) -> tuple[str, str]:
    """The date, and all that follows it. A date of `?` is none that could be read."""
    text = " ".join(text[:120].split())
    if match := _DATE.match(text):
        return match[1], text[match.end() :].lstrip()
    if _CLOCK_ONLY.match(text):
        return "", _BARE_SPAN.sub(r"\1 - \2", text)
    if match := _WORDED.fullmatch(text):
        return match[1] + (match[3] or ""), match[2] or ""
    return "?", ""


def _clock(text: str) -> tuple[float, str, float, str]:
    """The time of day, its zone, and the length and closing zone of its span."""
    start, *end = _SPAN.split(text, maxsplit=1)
    match = _CLOCK.fullmatch(start)
    if match is None:
        return math.nan, "", math.nan, ""
    hour = int(match[1] or 0)
    if match[4] and hour <= 12:
        hour = hour % 12 + 12 * (match[4] in "pP")
    seconds = hour * HOUR_S + int(match[2] or 0) * 60
    seconds += round(float((match[3] or "0").replace(",", ".")))
    if seconds > DAY_S:
        return math.nan, "", math.nan, ""
    end_s, end_zone = _clock(_split(end[0])[1])[:2] if end else (math.nan, "")
    return seconds, (match[5] or "").strip("() "), (end_s - seconds) % DAY_S, end_zone


def _readings(dates: list[str]) -> list[Floats]:
    worded = [at for at, text in enumerate(dates) if not _DATE.fullmatch(text)]
    dates = list(dates)
    for at in worded[_MOST_FREE_FORM:]:
        dates[at] = "?"
    orders = (True, False) if any(re.match(r"\d\d?[-/.] ?\d", text) for text in dates) else (True,)
    readings = [np.array([_day_s(text, order) for text in dates], dtype=float) for order in orders]
    failures = [int(np.isnan(reading).sum()) for reading in readings]
    if failures[0] != failures[-1]:
        return [readings[int(np.argmin(failures))]]
    # Nobody writes the month first with dots.
    dotted = any(re.match(r"\d\d?\.", text) for text in dates)
    same = np.array_equal(readings[0], readings[-1], equal_nan=True)
    return readings[:1] if dotted or same else readings


def _day_s(text: str, day_first: bool) -> float:
    """0 for no date at all."""
    if not text:
        return 0.0
    try:
        if not _DATE.fullmatch(text):
            found = _worded_date(text)
        elif text.isdecimal():
            found = date(int(text[:4]), int(text[4:6]), int(text[6:]))
        else:
            first, middle, last = re.findall(r"\d+", text)
            if len(first) == 4:
                found = date(int(first), int(middle), int(last))
            else:
                day, month = (first, middle) if day_first else (middle, first)
                found = date(int(last) + 2000 * (len(last) == 2), int(month), int(day))
    except (ValueError, OverflowError):
        return math.nan
    return (found - EPOCH.date()).days * DAY_S if YEARS[0] <= found.year <= YEARS[1] else math.nan


def _worded_date(text: str) -> date:
    """Such as `1 Feb 2024`. It needs a day and a year, as pandas would invent them."""
    import pandas as pd

    if len(re.findall(r"\d+", text)) != 2 or not re.search(r"[A-Za-z]{3}", text):
        raise ValueError(text)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return pd.Timestamp(text).date()
