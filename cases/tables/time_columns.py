"""Finds the columns that tell a table's time, by their names and by what they hold."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

from cases.tables.cells import is_number
from cases.tables.headers import column_key, is_unnamed
from cases.tables.times import looks_like_time, read_written
from cases.tables.zones import HOUR_S, zone_named

if TYPE_CHECKING:
    from cases.tables.table import Table

PERIOD_COLUMNS = ("period", "timestamp", "datetime", "time", "hour", "snapshot", "date")
Holds = Literal["stamps", "dates", "clocks", "numbers", "other"]
_NOUNS = (
    "date|time|stamp|hour|hr|he|hb|period|interval|snapshot|mtu|step|day|dt|quarter|datum|zeit"
    "|stempel|stunde|fecha|hora|heure|horodat(?:e|age)"
)
_ADJECTIVES = (
    "local|start(?:ing)?|begin(?:ning)?|end(?:ing|ed)?|from|to|of|delivery|oper(?:ating)?|opr"
    "|settlement|trad(?:e|ing)|market|forecast|valid|half|uhr|von|bis|number|no|index|id|s"
)
_TIME_NAME = re.compile(rf"(?:{_ADJECTIVES})*(?:{_NOUNS})(?:{_NOUNS}|{_ADJECTIVES})*|start|end")
_ENDS = re.compile(r"end(?:ing|ed)?|^he$|to$|bis$")
_BEGINS = re.compile(r"start|begin|^hb$|from|von$")
_LENGTHS_S = {"half": 1800, "quarter": 900, "hour|^h[reb]$|stunde|hora|heure": HOUR_S}
_ZONE_COLUMNS = ("timezone", "tz", "utcoffset")
_REPEAT_COLUMNS = ("dstflag", "repeatedhourflag")
_PARTS = {
    "year": ("year", "yr", "yyyy"),
    "month": ("month", "mo", "mon"),
    "day": ("day", "dy"),
    "minute": ("minute", "min"),
}
_SAMPLE_CELLS = 9


@dataclass(frozen=True)
class TimeName:
    """What a header says: the zone, which end of its period a stamp marks, and the rows' length."""

    zone: str = ""
    marks: Literal["start", "end"] | None = None
    length_s: int | None = None


@dataclass(frozen=True)
class TimeColumn:
    header: str
    name: TimeName
    holds: Holds


def time_name(header: str) -> TimeName | None:
    """None unless this is such as `Time (UTC)`, `HourEnding` or `datetime_beginning_ept`."""
    if len(header) > 60:
        return None
    remarks = " ".join(re.findall(r"[(\[](.*?)[)\]]", header))
    plain = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub(r"[(\[].*?[)\]]", " ", header))
    words = re.findall(r"(?i)(?:utc|gmt) ?[-+][\d:]+|[^\W_]+", plain)
    zones = [word for word in words if zone_named(word)]
    key = "".join(word for word in words if word not in zones).casefold()
    if not _TIME_NAME.fullmatch(key) and (key or "/".join(zones).upper() not in ("UTC", "GMT")):
        return None
    for remark in (remarks, *re.split(r"[ ,;]+", remarks)):
        if not zones and (zone_named(remark) or re.fullmatch(r"[A-Z]{2,4}T", remark)):
            zones = [remark]
    said = f"{remarks} {key}".casefold().strip()
    length_s = next((each for word, each in _LENGTHS_S.items() if re.search(word, key)), None)
    if minutes := re.search(r"([1-9]\d?)[ -]?min", said):
        length_s = 60 * int(minutes[1])
    marks: Literal["start", "end"] | None = "end" if _ENDS.search(said) else None
    return TimeName("/".join(zones), "start" if _BEGINS.search(said) else marks, length_s)


def _with_unit_row(table: Table, header: str, name: TimeName) -> TimeName:
    """A row of units may name the zone."""
    stated = time_name(f"time ({table.headers.row_unit(header).strip('()[]')})") or TimeName()
    return replace(name, zone=name.zone or stated.zone, marks=name.marks or stated.marks)


class TimeColumns:
    """A table's candidates, the likeliest first. One counts as used only once it is read."""

    def __init__(self, table: Table, first_names: Sequence[str] = PERIOD_COLUMNS) -> None:
        self._table = table
        usual = [column_key(name) for name in PERIOD_COLUMNS]
        taken = set(map(column_key, table.expected)) - set(usual)
        self._by_key = {column_key(h): h for h in table.columns if column_key(h) not in taken}
        if table.reading.first_rules:
            self._keep_first(first_names)
        self.parts = {
            part: self._by_key[key]
            for part, keys in _PARTS.items()
            for key in keys
            if key in self._by_key
        }
        self.has_date_parts = {"year", "month", "day"} <= set(self.parts)
        self.zone = self._named(_ZONE_COLUMNS)
        self.repeat = self._named(_REPEAT_COLUMNS)
        chosen = [h for name in PERIOD_COLUMNS for h in table.headers.given.get(name, ())]
        found = [
            TimeColumn(header, _with_unit_row(table, header, name), self._holds(header))
            for header in chosen or self._by_key.values()
            if (name := time_name(header) or (TimeName() if chosen else None))
        ]
        found = [
            each
            for each in found
            if (each.header, each.holds) != (self.parts.get("day"), "numbers")
        ]

        def rank(column: TimeColumn) -> tuple[bool, bool, int]:
            key = column_key(column.header)
            is_utc = column.name.zone.upper() in ("UTC", "GMT")
            return column.name.marks == "end", is_utc, [*usual, key].index(key)

        self.found = sorted(found, key=rank)
        if not self.has_date_parts and all(e.holds in ("numbers", "other") for e in self.found):
            self.found += self._unnamed()

    def _named(self, keys: Sequence[str]) -> str | None:
        return next((self._by_key[key] for key in keys if key in self._by_key), None)

    def _keep_first(self, names: Sequence[str]) -> None:
        """The first release read one column, and a date only where that column needed one."""
        keys = [key for key in map(column_key, names) if key in self._by_key]
        if keys and "date" in keys[1:] and keys[0] in ("time", "hour", "period", "timestamp"):
            texts = self._table.sample(self._by_key[keys[0]], len(self._table))
            restarts = keys[0] != "period" or len(set(texts)) < len(texts)
            in_a_day = all(is_number(text) and len(text) < 3 and float(text) < 25 for text in texts)
            keys[1:] = ["date"] if (restarts and in_a_day) or ":" in "".join(texts[:1])[:3] else []
        else:
            del keys[1:]
        self._by_key = {key: self._by_key[key] for key in keys}

    def first(self, holds: Holds) -> TimeColumn | None:
        return next((each for each in self.found if each.holds == holds), None)

    @property
    def headers(self) -> list[str]:
        others = (*self.parts.values(), self.zone, self.repeat)
        return [*(each.header for each in self.found), *filter(None, others)]

    def _unnamed(self) -> list[TimeColumn]:
        """Stamps under any name or none, as `DataFrame.to_csv` writes them, or else row numbers."""
        counted = []
        for header in self._by_key.values():
            if self._table.cells(header).dtype == float and not is_unnamed(header):
                continue
            texts = self._table.sample(header, _SAMPLE_CELLS)
            if len(set(texts)) < len(texts) and self.found:
                continue
            if texts and all(map(looks_like_time, texts)):
                return [TimeColumn(header, TimeName(), self._holds(header))]
            if is_unnamed(header) and texts and all(text.isdecimal() for text in texts):
                counted.append(TimeColumn(header, TimeName(), "numbers"))
        return [] if self.found else counted[:1]

    def _holds(self, header: str) -> Holds:
        texts = self._table.sample(header, _SAMPLE_CELLS)
        numbers = [text for text in texts if is_number(text) and not looks_like_time(text)]
        if 2 * len(numbers) > len(texts):
            return _kind_of_numbers(header, numbers)
        times = [text for text in texts if looks_like_time(text)]
        if not times:
            return "other"
        written = read_written(times)
        if 2 * written.dated.sum() < len(times):
            return "clocks"
        timed = written.clock_s.any() or not re.search("(?i)date|day|datum|fecha|dt", header)
        is_constant = len(set(times)) < len(times) and ":" not in times[0]
        return "stamps" if timed and not (is_constant and not written.clock_s.any()) else "dates"


def _kind_of_numbers(header: str, texts: Sequence[str]) -> Holds:
    whole = [re.split(r"[.,]", text)[0] for text in texts]
    digits, has_fractions = min(map(len, whole)), any(re.search(r"[.,]\d*[1-9]", t) for t in texts)
    is_date = re.search("(?i)date|day", header) and not re.search("(?i)time", header)
    if digits == 8 or (digits == 5 and is_date and not has_fractions):
        return "dates"
    if digits > 8 or (digits == 5 and has_fractions):
        return "stamps"
    is_clock = has_fractions and set(whole) <= {"", "0", "1"} and column_key(header) == "time"
    return "clocks" if is_clock else "numbers"
