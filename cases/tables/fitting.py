"""Finds a study's span of time in a table, and fits the table's rows to its periods."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from cases.network import Floats, Ints
from cases.tables.table import Table
from cases.tables.timeline import Timeline
from cases.tables.times import shown
from cases.tables.zones import DAY_S, HOUR_S


@dataclass(frozen=True)
class Span:
    """Periods in time. `offset_s` has one value for each, and the rest is as in a `Timeline`."""

    start_s: float
    step_s: int
    offset_s: Floats
    zoned: bool
    dated: bool
    guessed_late_s: float

    @classmethod
    def of(cls, line: Timeline, start_s: float, step_s: int, count: int) -> Span:
        offset_s = line.offsets_at(start_s + step_s * np.arange(count, dtype=float))
        late_s = line.late_s * line.late_is_guess
        return cls(start_s, step_s, offset_s, line.zoned, line.dated, late_s)

    @property
    def length_s(self) -> int:
        return self.step_s * len(self.offset_s)

    @property
    def instants_s(self) -> Floats:
        return self.start_s + self.step_s * np.arange(len(self.offset_s), dtype=float)

    @property
    def clock_s(self) -> Ints:
        return (self.instants_s + self.offset_s).astype(np.int64)

    def texts(self) -> tuple[str, ...]:
        stamps = np.datetime_as_string(self.clock_s.astype("datetime64[s]"), unit="m").tolist()
        marks = {each: _offset_text(each) * self.zoned for each in set(self.offset_s.tolist())}
        return tuple(
            (stamp.replace("T", " ") if self.dated else stamp[11:]) + marks[offset_s]
            for stamp, offset_s in zip(stamps, self.offset_s.tolist(), strict=True)
        )

    def places(self, line: Timeline) -> Floats:
        """How many periods after the first each row starts."""
        if self.zoned and line.zoned and self.dated and line.dated:
            return (line.start_s - self.start_s) / self.step_s
        clock_s, own_s = line.start_s + line.offset_s, self.clock_s
        if not (self.dated and line.dated):
            return (clock_s - own_s[0]) % DAY_S / self.step_s
        order = np.argsort(own_s, kind="stable")
        near = order[np.minimum(np.searchsorted(own_s[order], clock_s), len(order) - 1)]
        return near + (clock_s - own_s[near]) / self.step_s


def _offset_text(offset_s: float) -> str:
    hours, minutes = divmod(abs(int(offset_s)) // 60, 60)
    return f"{'-' if offset_s < 0 else '+'}{hours:02}:{minutes:02}"


def _starts(span: Span, line: Timeline, label: str) -> Iterator[tuple[float, str]]:
    """Where the span may start in the table, and what that assumes.

    Only the first may be used in a table that is longer than the span.
    """
    clock_s, note = float(span.clock_s[0]), ""
    if not (span.dated and line.dated):
        first_clock_s = line.first_s + line.offsets_at(np.array([line.first_s]))[0]
        start_s = line.first_s + (clock_s - first_clock_s) % DAY_S
    elif span.zoned and line.zoned:
        start_s = span.start_s
    else:
        start_s = line.when_clock_shows(clock_s)
        if span.zoned != line.zoned:
            note = f"only one of it and {label} names a time zone. They are taken to share a clock."
    yield start_s, note and f"{note} If they do not, set time.zone."
    if shift_s := span.guessed_late_s - line.late_s * line.late_is_guess:
        yield start_s + shift_s, f"its times are taken to mean the same as those of {label}."
    if note:
        utc_s = span.start_s if span.zoned else clock_s
        note = f"only one of it and {label} names a time zone, and the other is taken to be in UTC."
        yield utc_s, f"{note} If it is not, set time.zone."


def locate(
    table: Table, lines: Sequence[Timeline], spans: Sequence[Span], label: str
) -> tuple[Timeline, float, tuple[Span, ...]] | None:
    """The table's reading that holds the study, where that starts, and the spans that remain."""
    exact, longer = [], []
    for span in spans:
        for line in lines:
            for rank, (start_s, note) in enumerate(_starts(span, line, label)):
                spare_s = (start_s - line.first_s, line.end_s - start_s - span.length_s)
                if spare_s == (0, 0):
                    exact.append((rank, line, start_s, span, note))
                elif rank == 0 and min(spare_s) >= 0 and (span.dated or not line.dated):
                    longer.append((rank, line, start_s, span, note))
    if not exact and len(longer) != 1:
        fix = "Write dates as 2024-01-31, or set time.date_order."
        unsure = f"the dates here or in {label} may have the day or the month first. {fix}"
        table.problem(None, unsure if longer else _difference(lines[0], spans[0], label))
        return None
    found = sorted(exact or longer, key=lambda each: each[0])
    _, line, start_s, span, note = found[0]
    changes_s = line.offsets_at(span.instants_s - span.start_s + start_s) - span.offset_s
    if not exact and not (span.zoned and line.zoned) and np.ptp(changes_s):
        table.problem(
            None,
            f"the clocks change in only one of it and {label}. Give both tables offsets such as "
            "+01:00, or name the zone in each time column's header, as in 'time (UTC+1)'.",
        )
        return None
    if note:
        table.warn(None, note)
    if line.dated and not span.dated:
        count = len(span.offset_s)
        return line, start_s, tuple(Span.of(e, e.first_s, span.step_s, count) for e in lines)
    return line, start_s, tuple({id(each[3]): each[3] for each in found}.values())


def _difference(line: Timeline, span: Span, label: str) -> str:
    start_s = next(_starts(span, line, label))[0]
    if not (span.dated and line.dated) and start_s != line.first_s:
        start_s = -np.inf
    if span.zoned and line.zoned:
        own = [f"{shown(each)} UTC" for each in (line.first_s, line.end_s)]
        other = [f"{shown(span.start_s + each)} UTC" for each in (0, span.length_s)]
    else:
        own = [line.shown(each) for each in (line.first_s, line.end_s)]
        clocks_s = (span.clock_s[0], span.clock_s[-1] + span.step_s)
        other = [shown(each, span.dated) for each in clocks_s]
    at = int(line.first_s <= start_s < line.end_s)
    text = f"it {('starts', 'ends')[at]} at {own[at]}, but {label} at {other[at]}."
    text += " Give both tables the same periods"
    if start_s <= line.first_s and line.end_s <= start_s + span.length_s and span.dated:
        first = f"{shown(line.first_s)}Z" if span.zoned and line.zoned else own[0]
        hours = (line.end_s - line.first_s) / HOUR_S
        return f'{text}, or study these alone: time.start = "{first}" and time.hours = {hours:g}.'
    if abs(start_s - line.first_s) == line.step_s:
        return f"{text}. Where times end their periods, name the column hour_ending."
    return f"{text}."


def fit_rows(
    table: Table, line: Timeline, start_s: float, step_s: int, count: int, first: int | None = None
) -> Ints | None:
    """Leave the table one row for each period, and give each row's period.

    None once a problem is noted. `first` is given where messages should name periods by number.
    """
    end_s = start_s + count * step_s
    order = np.argsort(line.start_s, kind="stable")
    begins_s, ends_s = line.start_s[order], (line.start_s + line.length_s)[order]
    following_s = np.append(begins_s, np.inf)[np.searchsorted(begins_s, begins_s, side="right")]
    ends_s = np.minimum(ends_s, following_s)
    used = (begins_s < end_s) & (ends_s > start_s)
    if not _is_whole(table, line, order, ends_s, (start_s, end_s), first):
        return None
    rows, begins_s = order[used], begins_s[used]
    starts_s = start_s + step_s * np.arange(count, dtype=float)
    is_plain = np.array_equal(begins_s, starts_s)
    if not is_plain and not _may_resample(table, line, rows, starts_s, step_s):
        return None
    for note in line.notes:
        table.warn(None, note)
    if not used.all():
        table.warn(None, f"{np.sum(~used):,} of its {len(used):,} rows lie outside the study.")
    if is_plain:
        if not used.all():
            table.keep(np.sort(rows))
        table.row_hours = np.full(count, line.step_s / HOUR_S)
        return np.argsort(rows)
    edges_s = np.union1d(starts_s, begins_s[1:])
    pieces = rows[np.searchsorted(begins_s, edges_s, side="right") - 1]
    table.keep(pieces)
    table.row_hours = line.length_s[pieces] / HOUR_S
    table.average(np.searchsorted(edges_s, starts_s), np.diff(edges_s, append=end_s))
    done = "each is repeated over" if line.step_s > step_s else "they are averaged into"
    table.warn(
        None,
        f"its rows are {line.step_s / 60:g} minutes apart, and {done} periods of "
        f"{step_s // 60} minutes.",
    )
    return np.arange(count)


def _is_whole(
    table: Table,
    line: Timeline,
    order: Ints,
    ends_s: Floats,
    window_s: tuple[float, float],
    first: int | None,
) -> bool:
    """Whether the rows cover the window once. Gaps and repeats outside it do no harm."""

    def named(instant_s: float) -> str:
        if first is None:
            return line.shown(instant_s)
        return f"period {first + int(instant_s // line.step_s)}"

    begins_s, before_s = line.start_s, np.full(len(order), -np.inf)
    before_s[order[1:]] = ends_s[:-1]
    before_s[order[0]] = begins_s[order[0]]
    twice = np.zeros(len(order), dtype=bool)
    twice[order[1:]] = np.diff(begins_s[order]) == 0
    twice &= (begins_s < window_s[1]) & (begins_s + line.length_s > window_s[0])
    gaps = (before_s < begins_s) & (before_s < window_s[1]) & (begins_s > window_s[0])
    clocks = "" if first is not None or line.zoned else " If the clocks change, set time.zone."
    table.refuse(twice, lambda row: f"{named(begins_s[row])} appears twice. Keep one.{clocks}")

    def gap(row: int) -> str:
        ends = dict.fromkeys([before_s[row], max(before_s[row], begins_s[row] - line.step_s)])
        missing = " to ".join(map(named, ends))
        return f"{missing} is missing before this row. Give every period a row.{clocks}"

    table.refuse(gaps, gap)
    return not (twice.any() or gaps.any())


def _may_resample(table: Table, line: Timeline, rows: Ints, starts_s: Floats, step_s: int) -> bool:
    """Rows that nest in the periods, or the reverse, need no leave. Others may be a mistake."""
    begins_s = line.start_s[rows]
    is_finer = line.step_s < step_s and np.isin(starts_s, begins_s).all()
    is_coarser = step_s < line.step_s <= HOUR_S and np.isin(begins_s[1:], starts_s).all()
    if table.reading.time.step_minutes or is_finer or is_coarser:
        return True
    stray = rows[~np.isin(begins_s, starts_s)]
    text = f"its rows are {line.step_s / 60:g} minutes apart, which is longer than a period."
    if len(stray):
        text = f"{line.shown(line.start_s[stray[0]])} is not the start of a period."
    fix = "Correct the times, or set time.step_minutes to take each period's mean."
    table.problem(int(stray[0]) if len(stray) else None, f"{text} {fix}")
    return False
