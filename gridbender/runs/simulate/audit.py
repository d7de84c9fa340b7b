"""Verifies a simulation one step at a time, each from the state that the tables before it leave."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from cases.commitment.case import CommitmentCase
from cases.commitment.window import State, window
from gridbender.core.ledger import Entry, Ledger, LongTable, MalformedResult, in_period
from gridbender.core.study import Tables
from gridbender.runs.simulate import rules
from gridbender.runs.simulate.tables import DAY_AHEAD, periods_of, state_after
from gridbender.runs.simulate.timeline import Timeline
from gridbender.studies.commitment.risk import CommitmentRisk
from gridbender.studies.commitment.verify import verify_commitment
from gridbender.studies.commitment.verify.schedule import Schedule


@dataclass(frozen=True)
class Examined:
    """`days` has what the step adds to each day, and `energy_mwh` to each day and technology."""

    entries: tuple[Entry, ...]
    days: dict[int, dict[str, float]]
    energy_mwh: dict[int, dict[str, float]]
    end: State

    @property
    def failures(self) -> list[str]:
        return [entry.failure() for entry in self.entries if entry.broken]

    def total(self, *columns: str) -> float:
        return math.fsum(day[column] for day in self.days.values() for column in columns)


class Audit:
    """`steps` have been entered so far, and leave `state`."""

    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline
        self.steps, self.state = 0, State.before(timeline.case)
        self._entries: dict[str, Entry] = {}
        self._days: dict[int, Counter[str]] = {}
        self._energy_mwh: dict[int, Counter[str]] = {}

    @property
    def entries(self) -> tuple[Entry, ...]:
        return tuple(self._entries.values())

    def examine(self, tables: Tables, facts: Mapping[str, Any]) -> Examined:
        """The next step, without entering it. Raises `MalformedResult`."""
        kept, ledger = self._timeline.calendar.kept(self.steps), Ledger()
        case = self._case(facts.get("commitment"), facts.get("dispatch"))
        verify_commitment(case, CommitmentRisk.of(case.uncertainty), tables, ledger)
        plan, day_ahead = Schedule.from_tables(case, tables), _day_ahead(case, tables)
        _verify_holding(plan, day_ahead, facts["dispatch"], ledger)
        days, energy_mwh = {}, {}
        for day, part, part_tables in self._by_day(plan, tables):
            days[day] = _figures(part, _day_ahead(part.case, part_tables))
            energy_mwh[day] = _energy_mwh(part)
        entries = tuple(
            replace(entry, where=renumbered(entry.where, kept.start)) for entry in ledger.entries
        )
        return Examined(entries, days, energy_mwh, state_after(plan))

    def enter(self, step: Examined) -> None:
        for entry in step.entries:
            known = self._entries.get(entry.name, replace(entry, checked=0, broken=0))
            worst = max(known, entry, key=lambda each: each.excess - each.tolerance)
            counts = known.checked + entry.checked, known.broken + entry.broken
            self._entries[entry.name] = replace(worst, checked=counts[0], broken=counts[1])
        for day in step.days:
            self._days.setdefault(day, Counter()).update(step.days[day])
            self._energy_mwh.setdefault(day, Counter()).update(step.energy_mwh[day])
        self.steps, self.state = self.steps + 1, step.end

    def days_table(self) -> pd.DataFrame:
        calendar = self._timeline.calendar
        table = pd.DataFrame(map(dict, self._days.values())).fillna(0.0).round(9) + 0
        if calendar.timestamps:
            table.insert(0, "date", [calendar.name_of(k * calendar.per_day) for k in self._days])
        table.insert(0, "day", np.array(list(self._days), dtype=int) + 1)
        return table

    def energy_table(self) -> pd.DataFrame:
        rows = [
            (day + 1, technology, round(mwh, 9) + 0.0)
            for day, each in self._energy_mwh.items()
            for technology, mwh in each.items()
        ]
        return pd.DataFrame(rows, columns=["day", "technology", "energy_mwh"])

    def costs(self) -> dict[str, float]:
        columns = dict.fromkeys(name for day in self._days.values() for name in day)
        return {
            name.removesuffix("_cost"): math.fsum(day[name] for day in self._days.values())
            for name in columns
            if name.endswith("_cost")
        }

    def _case(self, commitment: object, dispatch: object) -> CommitmentCase:
        timeline, step = self._timeline, self.steps
        met = timeline.met(step)
        allowed = rules.DISPATCHES[:1] if met is None else rules.DISPATCHES[1:]
        if commitment not in rules.COMMITMENTS or dispatch not in allowed:
            raise MalformedResult(
                f"steps.csv: step {step + 1} names rules that it cannot have had."
            )
        if met is None:
            case = rules.commitment_rules(timeline.ahead(step), str(commitment))
        else:
            case = rules.dispatch_rules(met, str(dispatch))
        kept = window(case, 0, len(timeline.calendar.kept(step)))
        return rules.with_free_end(self.state.starting(kept))

    def _by_day(self, plan: Schedule, tables: Tables) -> Iterator[tuple[int, Schedule, Tables]]:
        calendar, state = self._timeline.calendar, self.state
        kept = calendar.kept(self.steps)
        for day, periods in groupby(kept, lambda period: period // calendar.per_day):
            within = [period - kept.start for period in periods]
            if len(within) == len(kept):
                yield day, plan, tables
                return
            part_tables = periods_of(tables, range(within[0], within[-1] + 1))
            case = state.starting(window(plan.case, within[0], len(within)))
            part = Schedule.from_tables(case, part_tables)
            yield day, part, part_tables
            state = state_after(part)


def renumbered(text: str, earlier: int) -> str:
    """With a step's periods counted from the start of the simulation."""
    return re.sub(r"(?<=\bperiod )\d+", lambda number: str(int(number[0]) + earlier), text)


def _day_ahead(case: CommitmentCase, tables: Tables) -> LongTable:
    return LongTable(tables, DAY_AHEAD, "name", case.units.name, case.periods)


def _verify_holding(plan: Schedule, day_ahead: LongTable, dispatch: str, ledger: Ledger) -> None:
    unit = in_period("unit", plan.case.units.name)
    if dispatch != rules.RECOMMITTED:
        may_start = rules.fast_starts(plan.case) & (dispatch != rules.PLANNED)
        started = plan.on - day_ahead["on"]
        ledger.within("commitment held", started, 0.0, 1.0 * may_start, 0.0, "", unit)


def _figures(plan: Schedule, day_ahead: LongTable) -> dict[str, float]:
    """Reserve for errors is paid for as it was bought, though the dispatch has used it."""
    case, on = plan.case, plan.on > 0.5
    up_mw, down_mw = day_ahead["reserve_up_mw"], day_ahead["reserve_down_mw"]
    costs = replace(plan, reserve_up_mw=up_mw, reserve_down_mw=down_mw).costs()
    starts = on & (plan.hours_in_state() <= 0)
    short_mw = plan.reserve_shortfall_mw().sum() + plan.product_shortfall_mw().sum()
    power_mw = {
        "load": case.load_mw.sum(),
        "shed": plan.shed_mw.sum(),
        "curtailed": (case.renewables.forecast_mw - plan.renewable_mw).sum(),
        "reserve_shortfall": short_mw,
        "overload": plan.overload_mw.sum() + plan.interface_overload_mw.sum(),
    }
    return {
        "cost": math.fsum(costs.values()),
        **{f"{name}_mwh": float(mw) * case.step_h for name, mw in power_mw.items()},
        **({} if case.emissions is None else {"emissions_t": float(plan.emissions_t().sum())}),
        "starts": int(starts.sum()),
        "unplanned_starts": int((starts & (day_ahead["on"] < 0.5)).sum()),
        **{f"{name}_cost": cost for name, cost in costs.items()},
    }


def _energy_mwh(plan: Schedule) -> dict[str, float]:
    case = plan.case
    output_mw = np.hstack([plan.p_mw, plan.renewable_mw, plan.discharge_mw - plan.charge_mw])
    energy_mwh = pd.Series(output_mw.sum(axis=0) * case.step_h)
    return energy_mwh.groupby(np.array(case.providers().technology), sort=False).sum().to_dict()
