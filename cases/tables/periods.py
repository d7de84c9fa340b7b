"""A study's periods, and how each table's rows come to stand for them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from cases.network import Floats, Ints
from cases.tables.fitting import Span, fit_rows, locate
from cases.tables.table import Table
from cases.tables.time_columns import PERIOD_COLUMNS, TimeColumn, TimeColumns, TimeName
from cases.tables.timeline import Timeline, read_timelines
from cases.tables.times import shown
from cases.tables.zones import DAY_S, EPOCH, HOUR_S

# In hours: shorter periods may be more.
MOST_PERIODS = 8784


@dataclass(frozen=True)
class Source:
    """The table that set the periods: its rows, their length, and the time before period 1."""

    rows: int
    step_s: int
    skipped_s: float
    first: int | None


@dataclass(frozen=True)
class Periods:
    """`position` gives each row's period, from 0. `values[order]` is a column in time order.

    `first` is the first period's number, where the table has numbers. `spans` places the periods
    in time: there are two where the day or the month could come first.
    """

    label: str
    count: int
    position: Ints
    first: int | None = None
    step_minutes: int = 60
    spans: tuple[Span, ...] = ()
    source: Source | None = None

    @property
    def order(self) -> Ints:
        return np.argsort(self.position, kind="stable")

    @property
    def step_h(self) -> float:
        return self.step_minutes / 60

    @property
    def stamps(self) -> np.ndarray | None:
        """What the study's clock shows as each period starts, as `datetime64[s]`.

        None for period numbers. Times of day with no date are placed on 1970-01-01.
        """
        return self.spans[0].clock_s.astype("datetime64[s]") if self.spans else None

    @property
    def timestamps(self) -> tuple[str, ...]:
        """The stamps as results show them, with their offsets where the zone is known."""
        return self.spans[0].texts() if self.spans else ()


def read_periods(table: Table, like: Periods | None = None, sparse: bool = False) -> Periods | None:
    """The table's periods, or None once their problems are noted in the table.

    Call it before reading any column. It leaves the table with one row for each period: rows
    outside the study are dropped, finer ones averaged and coarser ones repeated, with a warning.
    The periods are `like`'s, where it is given. A `sparse` table may skip or repeat those.
    """
    if not len(table):
        table.problem(None, "there are no rows of data. Add one row for each period.")
        return None
    step_s = 60 * (like.step_minutes if like else table.reading.time.step_minutes or 60)
    columns = TimeColumns(table)
    lines = read_timelines(table, columns, step_s)
    if lines == []:
        return None
    counter = columns.first("numbers")
    if lines is None and counter is None:
        counter = TimeColumn("period", TimeName(), "numbers")
    numbers = None
    if counter and (lines is None or counter.name.length_s is None):
        numbers = table.whole_numbers(counter.header, None, 0, 10**9)
        if np.isnan(numbers).any():
            return None
    table.settle(PERIOD_COLUMNS)
    if lines and table.reading.first_rules:
        lines = [
            Timeline(e.start_s + e.late_s, 0 * e.offset_s, e.length_s, False, e.dated)
            for e in lines
        ]
    if sparse and like is not None:
        return _within(table, lines, numbers, like)
    if lines is None:
        assert numbers is not None and counter is not None
        named_s = counter.name.length_s or _hinted_step_s(table, columns, counter, numbers)
        return _numbered(table, numbers, named_s, step_s, like)
    if numbers is not None and not _rise_together(table, numbers, lines[0]):
        return None
    if numbers is not None and np.ptp(numbers) + 1 != len(numbers):
        numbers = None
    first = None if numbers is None else int(numbers.min())
    if like is None:
        return _own(table, lines, first)
    return _matched(table, lines, like) if like.spans else _beside_numbers(table, lines, like)


def _hinted_step_s(
    table: Table, columns: TimeColumns, counter: TimeColumn, numbers: Floats
) -> int | None:
    """The rows' length, where a duration, a minute or an hour beside their numbers tells it."""
    if table.reading.first_rules:
        return None
    hours = [each for each in columns.found if each.name.length_s == HOUR_S]
    order = np.argsort(numbers)
    if table.headers.find("duration_h", asked=False):
        steps_s = np.round(table.numbers("duration_h", minimum=1 / 60, maximum=24) * 60) * 60
    elif "minute" in columns.parts:
        steps_s = 60 * (np.diff(table.whole_numbers(columns.parts["minute"])[order]) % 60)
    elif hours and hours[0].holds == "numbers":
        changes = np.flatnonzero(np.diff(table.numbers(hours[0].header)[order], prepend=-1))
        rows = np.diff(changes, append=len(order))
        # An hour that repeats just once is a change of the clocks.
        steps_s = np.array([HOUR_S // rows.max()] if np.median(rows) > 1 else [])
    else:
        return None
    lengths_s = np.unique(steps_s[steps_s > 0])
    if len(lengths_s) > 1:
        table.problem(None, f"its {counter.header}s differ in length. Give each row a timestamp.")
    return int(lengths_s[0]) if len(lengths_s) else None


def _rise_together(table: Table, numbers: Floats, line: Timeline) -> bool:
    """Numbers beside times follow them, and may start afresh."""
    order = np.lexsort((numbers, line.start_s))
    wrong = np.zeros(len(table), dtype=bool)
    wrong[order[1:]] = (np.diff(numbers[order]) < 0) & (numbers[order[1:]] > 1)
    table.refuse(
        wrong,
        lambda row: (
            f"period {numbers[row]:.0f} is at {line.shown(line.start_s[row])}, after a period with "
            "a higher number. Correct the number or the time."
        ),
    )
    return not wrong.any()


def _own(
    table: Table, lines: list[Timeline], first: int | None, numbered: bool = False
) -> Periods | None:
    """The first table sets the study's periods, within what `[time]` asks for."""
    time, line = table.reading.time, lines[0]
    step_s = 60 * time.step_minutes if time.step_minutes else line.step_s
    if not _is_usable(table, line, step_s):
        return None
    if step_s > HOUR_S and not time.step_minutes:
        table.warn(None, f"its rows are {step_s / HOUR_S:g} hours apart, and so are the periods.")
    starts = [_start_s(table, each, step_s, first, numbered) for each in lines]
    if starts[0] is None:
        return None
    inside = [
        (each, start)
        for each, start in zip(lines, starts, strict=True)
        if start is not None and each.first_s <= start < each.end_s
    ]
    line, start_s = inside[0] if inside else (line, starts[0])
    count = int((time.hours * HOUR_S if time.hours else line.end_s - start_s) // step_s)
    if time.hours and count * step_s != time.hours * HOUR_S:
        table.problem(None, f"time.hours is not a whole number of {step_s // 60}-minute periods.")
        return None
    if not inside or count < 1 or start_s + count * step_s > line.end_s:
        covered = f"{len(table):,} periods" if numbered else _extent(line)
        fix = "Correct time.start or time.hours" if time.has_window else "Add a whole period"
        table.problem(None, f"it covers {covered}, which is not all of the study. {fix}.")
        return None
    position = fit_rows(table, line, start_s, step_s, count, first if numbered else None)
    if position is None:
        return None
    if count * step_s > MOST_PERIODS * HOUR_S:
        table.problem(
            None,
            f"it covers {count * step_s // HOUR_S:,} hours, and the limit is {MOST_PERIODS:,}. "
            "Choose some with time.start and time.hours.",
        )
        return None
    spans = () if numbered else tuple(Span.of(each, at, step_s, count) for each, at in inside)
    if len(spans) > 1 and not table.reading.first_rules:
        table.warn(
            None,
            "its dates may have the day or the month first. Unless another table settles that, "
            f"the first is {shown(spans[0].clock_s[0])[:10]}. Set time.date_order to be sure.",
        )
    table.reading.seen.row_minutes = line.step_s // 60
    skipped_s = start_s - line.first_s
    source = Source(int((line.end_s - line.first_s) // line.step_s), line.step_s, skipped_s, first)
    number = None if first is None or step_s != line.step_s else first + int(skipped_s // step_s)
    if number not in (None, 1):
        table.warn(None, f"its first period, {number}, is period 1 in the results.")
    return Periods(table.label, count, position, number, step_s // 60, spans, source)


def _is_usable(table: Table, line: Timeline, step_s: int) -> bool:
    if step_s == HOUR_S or (not table.reading.hourly and step_s % 60 == 0 == DAY_S % step_s):
        return True
    if table.reading.time.step_minutes:
        text = (
            f"time.step_minutes is {step_s // 60}, but this kind of study has hourly periods. Set "
            "it to 60, which averages rows that have timestamps."
        )
    elif step_s < HOUR_S:
        text = (
            f"its rows are {step_s / 60:g} minutes apart, and this study's periods are one hour "
            "long. Set time.step_minutes = 60 to average them."
        )
    else:
        text = (
            f"its rows are {step_s / HOUR_S:g} hours apart, so "
            f"{line.shown(line.first_s + HOUR_S)} is missing. Give every hour a row, or set "
            "time.step_minutes = 60 to repeat each value."
        )
    table.problem(None, text)
    return False


def _start_s(
    table: Table, line: Timeline, step_s: int, first: int | None, numbered: bool
) -> float | None:
    start = table.reading.time.start
    if start is None:
        # Means are taken over the clock's own hours.
        past_s = (line.first_s + line.offset_s[line.start_s.argmin()]) % min(step_s, HOUR_S)
        waits = past_s and line.step_s < step_s
        return line.first_s + (min(step_s, HOUR_S) - past_s if waits else 0)
    if isinstance(start, int) and first is not None:
        return line.first_s + (start - first) * line.step_s
    if isinstance(start, int) or numbered or not line.dated:
        lack = "period numbers" if isinstance(start, int) else "dates"
        table.problem(None, f"it has no {lack}, so time.start cannot be found in it. Add them.")
        return None
    clock_s = (start.replace(tzinfo=None) - EPOCH).total_seconds()
    if start.tzinfo is not None and not line.zoned:
        table.problem(None, "it names no time zone, but time.start does. Set time.zone.")
        return None
    return line.when_clock_shows(clock_s) if start.tzinfo is None else start.timestamp()


def _extent(line: Timeline) -> str:
    return f"{line.shown(line.first_s)} to {line.shown(line.end_s)}"


def _numbered(
    table: Table, numbers: Floats, named_s: int | None, step_s: int, like: Periods | None
) -> Periods | None:
    """Numbers count the study's periods, or the rows of the table that set them."""
    first, source = int(numbers.min()), like.source if like else None
    rows = int(numbers.max()) - first + 1
    row_s = named_s or (source.step_s if source and source.rows == rows else step_s)
    none = np.zeros(len(table))
    line = Timeline((numbers - first) * row_s, none, none + row_s, dated=False)
    if like is None:
        return _own(table, [line], first, numbered=True)
    start_s = _shared_start_s(line, like)
    firsts = {like.first, source.first if source else None} - {None}
    if table.reading.time.has_window:
        firsts.add(1)
        if start_s is None and like.first is not None and first <= like.first:
            start_s, firsts = (like.first - first) * row_s, set()
    if start_s is None or start_s + like.count * step_s > line.end_s:
        if fit_rows(table, line, 0, row_s, rows, first) is not None:
            table.problem(None, _other_count(rows, like))
        return None
    if firsts and first not in firsts and not (first <= 1 and firsts & {0, 1}):
        table.problem(
            None,
            f"it starts at period {first}, but {like.label} at {like.first}. Give both tables the "
            "same periods.",
        )
        return None
    position = fit_rows(table, line, start_s, step_s, like.count, first)
    if position is None:
        return None
    keeps_number = like.first is not None or start_s or row_s != step_s
    return replace(like, position=position, first=like.first if keeps_number else first)


def _shared_start_s(line: Timeline, like: Periods) -> float | None:
    """With no times to compare, a table is as long as the study or as the table that set it."""
    length_s, source = line.end_s - line.first_s, like.source
    if source is not None and length_s == source.rows * source.step_s:
        return line.first_s + source.skipped_s
    return line.first_s if length_s == like.count * like.step_minutes * 60 else None


def _other_count(count: float, like: Periods) -> str:
    return (
        f"there are {count:,g} periods, but {like.label} has {like.count:,}. Give both tables the "
        "same periods, or give both timestamps."
    )


def _beside_numbers(table: Table, lines: list[Timeline], like: Periods) -> Periods | None:
    """A table with times, in a study that had none so far."""
    line, step_s = lines[0], like.step_minutes * 60
    start_s = _shared_start_s(line, like)
    if start_s is None:
        rows = int((line.end_s - line.first_s) // line.step_s)
        if line.step_s != step_s and len(table) == like.count:
            fix = (
                "" if table.reading.hourly else f", or set time.step_minutes = {line.step_s // 60}"
            )
            table.problem(
                None,
                f"its rows are {line.step_s / 60:g} minutes apart, but the periods of {like.label} "
                f"last {like.step_minutes}. Give that table timestamps too{fix}.",
            )
        elif fit_rows(table, line, line.first_s, line.step_s, rows) is not None:
            table.problem(None, _other_count(rows * line.step_s / step_s, like))
        return None
    position = fit_rows(table, line, start_s, step_s, like.count)
    skipped_s = start_s - line.first_s
    spans = tuple(Span.of(each, each.first_s + skipped_s, step_s, like.count) for each in lines)
    return None if position is None else replace(like, position=position, spans=spans)


def _matched(table: Table, lines: list[Timeline], like: Periods) -> Periods | None:
    found = locate(table, lines, like.spans, like.label)
    if found is None:
        return None
    line, start_s, spans = found
    position = fit_rows(table, line, start_s, like.step_minutes * 60, like.count)
    return None if position is None else replace(like, position=position, spans=spans)


def _within(
    table: Table, lines: list[Timeline] | None, numbers: Floats | None, like: Periods
) -> Periods | None:
    if lines and like.spans:
        options = [span.places(line) for span in like.spans for line in lines]
    elif numbers is not None:
        options = [numbers - (1 if like.first is None else like.first)]
        if like.first is None and like.source and like.source.rows != like.count:
            table.warn(
                None, f"its numbers count the study's periods, not the rows of {like.label}."
            )
    else:
        table.problem(None, f"it has times, but {like.label} has period numbers. Use numbers.")
        return None
    places = max(options, key=lambda each: np.count_nonzero((each >= 0) & (each < like.count)))
    outside = (places < 0) | (places >= like.count)
    may_be_longer = table.reading.time.has_window or bool(lines and not outside.all())
    wrong = np.where(outside, not may_be_longer, places % 1 != 0)
    table.refuse(wrong, f"this is not one of the {like.count} periods of {like.label}.")
    if wrong.any():
        return None
    if outside.any():
        table.warn(None, f"{outside.sum():,} of its {len(table):,} rows lie outside the study.")
        table.keep(np.flatnonzero(~outside))
    return replace(like, position=places[~outside].astype(np.int64))
