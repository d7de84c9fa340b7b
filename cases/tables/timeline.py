"""Places a table's rows in time, through its zone and any change of the clocks."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from cases.errors import excerpt
from cases.network import Bools, Floats
from cases.tables.cells import text_of
from cases.tables.clock import Clock, clock_of_column, likelier_first, read_clock
from cases.tables.table import Table
from cases.tables.time_columns import TimeColumn, TimeColumns, TimeName, time_name
from cases.tables.times import shown
from cases.tables.zones import (
    CHANGING_PLACES,
    DAY_S,
    DOUBTFUL_NAMES,
    HOUR_S,
    offsets_at_clock,
    offsets_at_instant,
    zone_called,
    zone_named,
    zones_of_table,
)

# Each zone with the rows that are in it.
Zones = list[tuple[tzinfo, Bools]]
_LATE_NOTE = 'its times are taken to end their periods. If they do not, set time.stamps = "start".'
_ZONE_FIX = 'Set time.zone, as in "Europe/Berlin", or write offsets such as +01:00.'


@dataclass(frozen=True)
class Timeline:
    """Each row's start in seconds, on an axis that never jumps: UTC, where the table is `zoned`.

    The clock shows `start_s + offset_s`. Stamps that end their rows were `late_s` later than the
    starts, and `late_is_guess` where only their pattern says so. `notes` are warnings.
    """

    start_s: Floats
    offset_s: Floats
    length_s: Floats
    zoned: bool = False
    dated: bool = True
    late_s: float = 0
    late_is_guess: bool = False
    notes: tuple[str, ...] = ()

    @property
    def step_s(self) -> int:
        return int(_commonest(self.length_s))

    @property
    def first_s(self) -> float:
        return float(self.start_s.min())

    @property
    def end_s(self) -> float:
        last = int(self.start_s.argmax())
        return float(self.start_s[last] + self.length_s[last])

    def offsets_at(self, instants_s: Floats) -> Floats:
        order = np.argsort(self.start_s)
        rows = np.searchsorted(self.start_s[order], instants_s, side="right") - 1
        return self.offset_s[order[np.maximum(rows, 0)]]

    def when_clock_shows(self, clock_s: float) -> float:
        nearest = np.lexsort((self.start_s, np.abs(self.start_s + self.offset_s - clock_s)))[0]
        return clock_s - float(self.offset_s[nearest])

    def shown(self, instant_s: float) -> str:
        return shown(instant_s + self.offsets_at(np.array([instant_s]))[0], self.dated)

    def of_rows(self, rows: Bools) -> Timeline:
        kept = {name: getattr(self, name)[rows] for name in ("start_s", "offset_s", "length_s")}
        return replace(self, **kept)


def read_timelines(
    table: Table, columns: TimeColumns, usual_step_s: int = HOUR_S
) -> list[Timeline] | None:
    """One for each order of day and month that fits. None for period numbers alone.

    The list is empty once a problem is noted. Empty rows at times that do not exist are dropped.
    """
    clock = read_clock(table, columns)
    if clock is None:
        return None
    if np.isnan(clock.readings[0]).any():
        return []
    if columns.zone is not None:
        named = np.array(table.texts(columns.zone, ""), dtype=object)
        clock = replace(clock, zone=np.where(clock.zone == "", named, clock.zone))
    clock = likelier_first(table, clock)
    flagged = clock.zone == "DST"
    if columns.repeat is not None:
        flagged |= table.flags(columns.repeat, False)
    options = _zone_options(table, clock)
    if options is None:
        return []
    is_empty = _empty_beside(table, columns.headers)
    utc = _utc_beside(table, columns, clock)
    if utc == []:
        return []
    lines = []
    for reading in range(len(clock.readings)):
        rows = _Rows(table, clock, reading, flagged, usual_step_s)
        lines.append(rows.beside(utc) if utc is not None else rows.placed(options, is_empty))
    scores = [(_faults(line, is_empty), np.ptp(np.nan_to_num(line.start_s))) for line in lines]
    # Days follow one another, so the right order of day and month spans the shorter time.
    lines = [line for line, score in zip(lines, scores, strict=True) if score == min(scores)]
    skipped = np.isnan(lines[0].start_s)
    table.refuse(
        skipped & (~is_empty | skipped.all()),
        "there is no such time, as the clocks go forward. If the table keeps standard time all "
        'year, set time.zone to its offset, as in "+01:00".',
    )
    if (skipped & ~is_empty).any() or skipped.all():
        return []
    if skipped.any():
        table.warn(skipped, "left out, as it is empty and the clocks skip that time.")
        table.keep(np.flatnonzero(~skipped))
        lines = [lines[0].of_rows(~skipped)]
    if zone := table.reading.zone:
        lines = [replace(line, offset_s=offsets_at_instant(zone, line.start_s)) for line in lines]
    return lines


def read_instants(table: Table, column: str) -> Floats:
    """One column's times in seconds, in UTC where they have a zone. They may repeat or jump."""
    header = table.header_of(column) or column
    clock = clock_of_column(table, TimeColumn(header, time_name(header) or TimeName(), "other"))
    if len(clock.readings) > 1:
        row = int(np.argmax(clock.readings[0] != clock.readings[1]))
        table.problem(
            row,
            f"{header} {excerpt(table.texts(header)[row])} may have the day or the month first. "
            "Write dates as 2024-01-31, or set time.date_order.",
        )
    clock_s = clock.readings[0]
    options = None if np.isnan(clock_s).any() else _zone_options(table, clock)
    if not options:
        return clock_s
    first = np.zeros(len(table), dtype=bool)
    offset_s, earlier_s = (_at_clock(options[0], at, first) for at in (clock_s, clock_s - HOUR_S))
    return clock_s - np.where(np.isnan(offset_s), earlier_s, offset_s)


def _empty_beside(table: Table, headers: Sequence[str]) -> Bools:
    """The rows that have no number outside these columns."""
    empty = np.ones(len(table), dtype=bool)
    for header in set(table.columns) - set(headers):
        cells = table.cells(header)[empty]
        if cells.dtype == float:
            empty[empty] = np.isnan(cells)
        else:
            empty[empty] = [not text_of(cell).lstrip("-+.")[:1].isdigit() for cell in cells]
    return empty


def _zone_options(table: Table, clock: Clock) -> list[Zones] | None:
    """The ways to give every row a zone: none if no zone is named, and None after a problem."""
    study_zone, marks = table.reading.time.zone, clock.zone
    year = 1970 + int(clock.readings[0][0] // (365.25 * DAY_S))
    zones: Zones = []
    for text in dict.fromkeys(marks.tolist()):
        if text in ("", "DST") or (table.reading.first_rules and not _was_applied(text)):
            continue
        zone = table.reading.zone and zone_called(text, table.reading.zone, year)
        if not zone and text.upper() in DOUBTFUL_NAMES:
            table.warn(None, f"{text} is taken as North America's. If it is not, set time.zone.")
        if not (zone := zone or zone_named(text)):
            table.refuse(marks == text, f"the time zone {excerpt(text)} is not known. {_ZONE_FIX}")
            return None
        zones.append((zone, marks == text))
    bare = ~np.any([np.zeros(len(marks), dtype=bool), *(rows for _, rows in zones)], axis=0)
    if not bare.any():
        return [zones]
    named = clock.name.zone or study_zone
    if named and clock.dated:
        own = table.reading.zone and zone_called(named, table.reading.zone, year)
        if meanings := [own] if own and named != study_zone else zones_of_table(named):
            return [[*zones, (zone, bare)] for zone in meanings]
        table.problem(None, f"the time zone of {excerpt(clock.header)} is not known. {_ZONE_FIX}")
        return None
    if zones and table.reading.first_rules:
        return [[*zones, (UTC, bare)]]
    if zones:
        table.refuse(bare, f"this time has no offset such as +01:00, but others do. {_ZONE_FIX}")
        return None
    return []


def _was_applied(zone: str) -> bool:
    """The first release applied offsets, and passed over names."""
    return zone in ("Z", "UTC", "GMT") or any(map(str.isdigit, zone))


def _at_clock(zones: Zones, clock_s: Floats, second: Bools) -> Floats:
    offset_s = np.zeros(len(clock_s))
    for zone, rows in zones:
        offset_s[rows] = offsets_at_clock(zone, clock_s[rows], second[rows])
    return offset_s


def _utc_beside(table: Table, columns: TimeColumns, clock: Clock) -> list[Floats] | None:
    """A second column in UTC tells each local time's offset. Empty if the two disagree."""
    for column in columns.found:
        in_utc = column.holds == "stamps" and column.name.zone.upper() in ("UTC", "GMT")
        alike = (column.name.marks == "end") == (clock.name.marks == "end")
        if in_utc and alike and column.header != clock.header and clock.dated:
            readings = clock_of_column(table, column).readings
            apart_s = np.abs(np.array(readings)[:, None] - np.array(clock.readings)[None])
            wrong = ~((apart_s <= 14 * HOUR_S) & (apart_s % 900 == 0)).any(axis=(0, 1))
            table.refuse(wrong, f"{clock.header} and {column.header} are not the same time.")
            return [] if wrong.any() else readings
    return None


class _Rows:
    """One reading of the clock, and the ways in which it could be placed."""

    def __init__(
        self, table: Table, clock: Clock, reading: int, flagged: Bools, usual_step_s: int
    ) -> None:
        self._table, self._clock, self._flagged = table, clock, flagged
        self._clock_s = clock_s = clock.readings[reading]
        self._midnight_s = clock.midnights[reading] if clock.midnights else None
        steps_s = np.diff(np.unique(clock_s))
        spans_s = clock.length_s[clock.length_s > 0]
        known_s = spans_s if len(spans_s) else steps_s
        step_s = _commonest(known_s) if len(known_s) else clock.name.length_s or usual_step_s
        # A span across a change of the clocks seems an hour too long or too short.
        length_s = np.where(clock.length_s > 0, clock.length_s, step_s)
        self._length_s = np.where(length_s > max(step_s, HOUR_S), step_s, length_s)
        marks = "start" if len(spans_s) else clock.name.marks or table.reading.time.stamps
        whole_days = clock_s.min() % DAY_S == step_s < HOUR_S and clock_s.max() % DAY_S == 0
        seems_late = clock.has_hour_24 or flagged.any() or (whole_days and not clock.zone.any())
        self._guessed = bool(marks is None and seems_late)
        self._late_s = step_s if marks == "end" or self._guessed else 0
        self._notes = (_LATE_NOTE,) if self._guessed else ()

    def _line(self, start_s: Floats, offset_s: Floats, zoned: bool) -> Timeline:
        details = self._clock.dated, self._late_s, self._guessed, self._notes
        return Timeline(start_s, offset_s, self._length_s, zoned, *details)

    def beside(self, utc_readings: Sequence[Floats]) -> Timeline:
        utc_s = min(utc_readings, key=lambda each: np.abs(each - self._clock_s).max())
        return self._line(utc_s - self._late_s, self._clock_s - utc_s, True)

    def placed(self, options: list[Zones], is_empty: Bools) -> Timeline:
        def best(lines: Iterable[Timeline]) -> Timeline:
            return min(lines, key=lambda line: _faults(line, is_empty))

        if options:
            return best([line for zones in options for line in self._ways(zones)])
        plain = self._line(self._clock_s - self._late_s, np.zeros(len(is_empty)), False)
        if not self._clock.dated or not _faults(plain, is_empty):
            return plain
        everywhere = np.ones(len(is_empty), dtype=bool)
        places: list[Zones] = [[(ZoneInfo(place), everywhere)] for place in CHANGING_PLACES]
        changing = best(line for zones in places for line in self._ways(zones))
        if self._table.reading.first_rules or _faults(changing, is_empty) >= _faults(
            plain, is_empty
        ):
            return plain
        known = changing.of_rows(~np.isnan(changing.start_s))
        order = np.argsort(known.start_s)
        change = order[np.argmax(known.offset_s[order] != known.offset_s[order[0]])]
        note = (
            f"the clocks are taken to change on {known.shown(known.start_s[change])[:10]}, and a "
            "repeated hour is read in the file's order. Set time.zone to confirm that."
        )
        return replace(changing, zoned=False, notes=(*changing.notes, note))

    def _ways(self, zones: Zones) -> Iterator[Timeline]:
        """An hour may be named by the clock at its start or its end, or counted from midnight."""
        begin_s, second = self._clock_s - self._late_s, self._repeats()
        asked = [begin_s]
        if self._late_s:
            asked.append(self._clock_s)
        if self._midnight_s is not None:
            asked.append(self._midnight_s)
        for at_s in asked:
            start_s, offset_s = begin_s - _at_clock(zones, at_s, second), np.zeros(len(at_s))
            for zone, rows in zones:
                offset_s[rows] = offsets_at_instant(zone, start_s[rows])
            yield self._line(start_s, offset_s, True)

    def _repeats(self) -> Bools:
        """The later of two rows that show one time: as flagged, or else by the file's order."""
        clock_s = self._clock_s
        direction = -1 if clock_s[0] > clock_s[-1] else 1
        order = np.lexsort((direction * np.arange(len(clock_s)), self._flagged, clock_s))
        second = self._flagged.copy()
        second[order[1:]] = np.diff(clock_s[order]) == 0
        return second


def _commonest(seconds: Floats) -> float:
    """Of several that are as common: an hour, or else the shortest."""
    values, counts = np.unique(seconds, return_counts=True)
    common = values[counts == counts.max()]
    return float(HOUR_S if HOUR_S in common else common[0])


def _faults(line: Timeline, is_empty: Bools) -> int:
    """The gaps, the repeats, and the rows that hold values at times that do not exist."""
    skipped = np.isnan(line.start_s)
    order = np.argsort(line.start_s)[: np.count_nonzero(~skipped)]
    steps_s = np.diff(line.start_s[order])
    broken = (steps_s == 0) | (steps_s > line.length_s[order[:-1]])
    return int(broken.sum() + (skipped & ~is_empty).sum())
