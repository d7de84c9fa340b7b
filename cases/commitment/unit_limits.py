"""What differs for a unit from period to period: its range, outages, commitment and costs."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cases.equipment.records import Units
from cases.errors import did_you_mean, excerpt
from cases.network import Bools, Floats, Ints
from cases.study.file import StudyFile
from cases.tables import Periods, Table, read_periods


def over_periods(units: Units, count: int, first_rules: bool = False) -> Units:
    """`units` are for one period, with NaN for a start-up or shutdown limit that is not given."""
    p_min_mw, p_max_mw = (np.tile(mw, (count, 1)) for mw in (units.p_min_mw, units.p_max_mw))
    return _with_ranges(units, p_min_mw, p_max_mw, first_rules)


def _with_ranges(units: Units, p_min_mw: Floats, p_max_mw: Floats, first_rules: bool) -> Units:
    starting_mw, stopping_mw = (
        np.where(np.isnan(given_mw[0]), ramp_mw, given_mw[0])
        for given_mw, ramp_mw in (
            (units.startup_limit_mw, units.ramp_up_mw),
            (units.shutdown_limit_mw, units.ramp_down_mw),
        )
    )
    return replace(
        units,
        p_min_mw=p_min_mw,
        p_max_mw=p_max_mw,
        startup_limit_mw=np.maximum(starting_mw, p_min_mw),
        shutdown_limit_mw=np.maximum(stopping_mw, p_min_mw),
        shutdown_capacity_mw=p_max_mw.copy(),
        initial_stop_mw=None if first_rules else np.maximum(stopping_mw, units.p_min_mw[0]),
        derating_overrides_ramp=not first_rules,
    )


def read_unit_limits(study: StudyFile, units: Units, like: Periods) -> Units:
    """`over_periods`, with `data.unit_limits`: a row for each unit and period that differs."""
    table = study.table("data.unit_limits", expected=("period", "name", "p_min_mw", "p_max_mw"))
    first_rules = study.reading.first_rules
    periods = read_periods(table, like, sparse=True) if len(table) else like
    rows = _Rows(table, units, like, periods)
    own_min_mw, own_max_mw = rows.own(units.p_min_mw[0]), rows.own(units.p_max_mw[0])
    high_mw = table.numbers("p_max_mw", own_max_mw)
    low_mw = table.numbers("p_min_mw", own_min_mw)
    table.refuse(
        (np.minimum(low_mw, high_mw) < 0) & (own_min_mw >= 0),
        "a limit is negative, but the unit does not consume. Give it a negative p_min_mw first.",
    )
    table.refuse(high_mw > own_max_mw, "p_max_mw is above the unit's own. Raise that one first.")
    out = np.zeros(len(table), dtype=bool)
    if not first_rules:
        out = table.flags("outage", False) | ((high_mw == 0) & (own_max_mw > 0) & (low_mw >= 0))
    low_mw, high_mw = np.where(out, 0.0, [low_mw, high_mw])
    table.refuse(
        low_mw > high_mw,
        lambda row: (
            f"p_min_mw, {low_mw[row]:g}, is above p_max_mw, {high_mw[row]:g}. Give a "
            "lower p_min_mw in this row."
        ),
    )
    ranges_mw = (
        rows.laid_over(units.p_min_mw[0], low_mw),
        rows.laid_over(units.p_max_mw[0], high_mw),
    )
    units = _with_ranges(units, *ranges_mw, first_rules)
    known = ["p_min_mw", "p_max_mw"]
    if not first_rules:
        units = _with_costs(rows, _with_states(rows, units, out), like.step_h)
        known += ["outage", "on", "no_load_cost", "startup_cost", *_segment_columns(units)]
    if not any(map(table.has, known)):
        table.problem(None, "add a column p_min_mw or p_max_mw, or outage, on or a cost.")
    table.finish()
    return units


class _Rows:
    def __init__(self, table: Table, units: Units, like: Periods, periods: Periods | None) -> None:
        self.table, self._shape = table, (like.count, len(units))
        names, position = table.texts("name"), {name: k for k, name in enumerate(units.name)}
        self._unit = unit = np.array([position.get(name, -1) for name in names], dtype=np.int64)
        table.refuse(
            (unit < 0) & ~table.blank("name"),
            lambda row: (
                f"there is no unit {excerpt(names[row])}.{did_you_mean(names[row], position)}"
            ),
        )
        self._period: Ints | None = None
        if periods is not None and len(table):
            self._period, repeated = periods.position, unit >= 0
            repeated[
                np.unique(periods.position * (len(units) + 1) + unit, return_index=True)[1]
            ] = False
            table.refuse(repeated, "this unit and period appear twice. Keep one row.")
            minutes = np.unique(periods.position) * like.step_minutes
            if like.step_minutes < 60 and len(minutes) > 1 and not (np.diff(minutes) % 60).any():
                table.warn(
                    None,
                    f"its rows are whole hours apart, but each holds for {like.step_minutes} "
                    "minutes only. Give a row for every period that differs.",
                )

    def own(self, values: Floats) -> Floats:
        """Each row's, from those of the units."""
        return np.where(self._unit < 0, np.nan, values[self._unit])

    def laid_over(self, usual: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Periods × units: the rows' values where there are rows, and elsewhere the usual ones."""
        laid = np.broadcast_to(usual, self._shape).copy()
        if self._period is not None:
            laid[self._period, self._unit] = values
        return laid


def _with_states(rows: _Rows, units: Units, out: Bools) -> Units:
    table = rows.table
    given, on = ~table.blank("on"), table.flags("on", False)
    table.refuse(out & on, "the unit is on, but also on outage. Remove one of them.")
    if not (out.any() or given.any()):
        return units
    nowhere = np.zeros(len(units), dtype=bool)
    outage, fixed_on, fixed_off = (rows.laid_over(nowhere, each) for each in (out, on, given & ~on))
    # A unit that must run still waits out its minimum down time, once it has been stopped.
    stopped, hour = outage | fixed_off, np.arange(len(outage))[:, None]
    stops = stopped & ~np.vstack([nowhere, stopped[:-1]])
    resting = hour - np.maximum.accumulate(np.where(stops, hour, -np.inf)) < units.min_down_h
    units = replace(
        units, must_run=fixed_on | (units.must_run & ~stopped & ~resting), must_stop=stopped
    )
    if not outage.any():
        return units
    trips = np.vstack([outage[1:], nowhere])
    limit_mw = np.where(trips, np.maximum(units.p_max_mw, 0.0), units.shutdown_limit_mw)
    return replace(units, outage=outage, shutdown_limit_mw=limit_mw)


def _segment_columns(units: Units) -> list[str]:
    return [f"segment_{k + 1}_cost" for k in range(units.segment_cost.shape[1])]


def _with_costs(rows: _Rows, units: Units, step_h: float) -> Units:
    table, columns = rows.table, _segment_columns(units)

    def by_period(column: str, usual: Floats, scale: float, least: float | None = None) -> Floats:
        given = scale * table.numbers(column, np.nan, least)
        return rows.laid_over(usual, np.where(np.isnan(given), rows.own(usual), given))

    if table.has("no_load_cost"):
        units = replace(
            units, no_load_by_period=by_period("no_load_cost", units.no_load_cost, step_h)
        )
    if table.has("startup_cost"):
        hot = units.startup_cost[:, 0]
        units = replace(units, extra_startup_cost=by_period("startup_cost", hot, 1.0, 0.0) - hot)
    if not any([table.has(column) for column in columns]):  # noqa: C419, as each must be known
        return units
    cost = np.stack(
        [by_period(c, units.segment_cost[:, k], step_h) for k, c in enumerate(columns)], 2
    )
    for k in range(1, len(columns)):
        padding = units.segment_end_mw[:, k - 1] == units.segment_end_mw[:, -1]
        table.refuse(
            (rows.own(1.0 * padding) == 1) & ~table.blank(columns[k]),
            f"the unit has no segment {k + 1}. Leave {columns[k]} empty.",
        )
        cost[:, padding, k] = cost[:, padding, k - 1]
    return replace(units, segment_cost_by_period=cost, cost_curves=())
