"""What a simulation came to."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from cases.errors import listing
from gridbender import __version__
from gridbender.runs.folder import SUMMARY_FORMAT
from gridbender.runs.simulate import rules
from gridbender.runs.simulate.errors import FEWEST_SAMPLES
from gridbender.runs.simulate.folder import FORMAT
from gridbender.runs.simulate.spans import Spans
from gridbender.runs.simulate.step import NoPlan
from gridbender.runs.simulate.tables import DAYS, ENERGY, STEPS
from gridbender.runs.simulate.timeline import Timeline

_STEP_FACTS = ("commitment", "dispatch", "planned_cost", "gap", "samples", "cpu_s")
_TOTALS = ("load_mwh", "shed_mwh", "curtailed_mwh", "reserve_shortfall_mwh", "overload_mwh")
_NOTICEABLE_MWH = 1e-4


def own_tables(timeline: Timeline, spans: Spans) -> dict[str, pd.DataFrame]:
    """Those that `solve` does not have."""
    calendar, numbers = timeline.calendar, np.arange(len(spans.facts))
    steps = pd.DataFrame(spans.facts, columns=list(_STEP_FACTS))
    steps.insert(0, "step", numbers + 1)
    steps.insert(1, "first_period", numbers * calendar.step + 1)
    steps.insert(2, "begins", [calendar.name_of(step * calendar.step) for step in numbers.tolist()])
    return {DAYS: spans.audit.days_table(), ENERGY: spans.audit.energy_table(), STEPS: steps}


def summarise(
    timeline: Timeline, spans: Spans, tables: dict[str, pd.DataFrame], failure: NoPlan | None
) -> dict[str, Any]:
    """The summary, but for its timings. A simulation is never `optimal`: it has no bound."""
    audit, calendar = spans.audit, timeline.calendar
    costs, days = audit.costs(), tables[DAYS]
    of_steps = dict.fromkeys(name for each in spans.facts for name in each["tables"])
    explanation = []
    if failure is not None:
        at = calendar.name_of(audit.steps * calendar.step)
        explanation = [f"The simulation got as far as {at}, and the tables end there."]
        if failure.explanation:
            explanation += ["That step has no plan. Periods count from it.", *failure.explanation]
    infeasible = failure is not None and failure.ending.endswith("infeasible")
    return {
        "format": SUMMARY_FORMAT,
        "gridbender": __version__,
        "kind": timeline.file.kind,
        "name": timeline.file.name,
        "status": "infeasible" if infeasible else "no-solution" if failure else "feasible",
        "ending": "completed" if failure is None else failure.ending,
        "objective": None if failure else math.fsum(costs.values()),
        **dict.fromkeys(("lower_bound", "proven_lower_bound", "gap", "proven_gap")),
        "requested_gap": timeline.case.solver.gap,
        "costs": {} if failure else costs,
        "iterations": audit.steps,
        "cuts": {},
        "counts": spans.counts,
        "warnings": [*_alerts(timeline, days, tables[STEPS]), *timeline.warnings],
        "explanation": explanation,
        "verification": [
            asdict(entry) | {"excess": entry.excess if math.isfinite(entry.excess) else None}
            for entry in audit.entries
        ],
        "details": {name: float(days[name].sum()) for name in _TOTALS if name in days},
        "tables": [] if failure else [*of_steps, *tables],
        "simulation": {
            "format": FORMAT,
            **asdict(timeline.settings),
            "start": calendar.name_of(0),
            "days": math.ceil(calendar.periods / calendar.per_day),
            "periods": calendar.periods,
            "risk_model": timeline.risk_model,
        },
    }


def _alerts(timeline: Timeline, days: pd.DataFrame, steps: pd.DataFrame) -> Iterator[str]:
    for column, opening in (
        ("shed_mwh", "LOAD IS SHED"),
        ("overload_mwh", "LINES ARE OVERLOADED"),
        ("reserve_shortfall_mwh", "THE RESERVE IS SHORT"),
    ):
        if column in days and (count := (days[column] > _NOTICEABLE_MWH).sum()):
            yield (
                f"{opening}: {days[column].sum():,.1f} MWh in all, on {count:,} of {len(days):,} "
                f"days. See {column} in days.csv."
            )
    unfitted = (steps["samples"] == 0) & (steps["commitment"] == rules.SECURE)
    for chosen, text in (
        (
            steps["commitment"] == rules.EASED,
            "THE COMMITMENT IS EASED: none could meet the study, so it has no margin for errors or "
            "cover for a unit's loss, and its reserves may fall short",
        ),
        (
            steps["dispatch"] == rules.RECOMMITTED,
            "THE COMMITMENT IS CHANGED: it could not meet the actuals, so any unit could start or "
            "stop and any renewable be curtailed",
        ),
        (
            steps["dispatch"] == rules.RELEASED,
            "To meet the actuals, the stores' planned levels and any cover for a unit's loss are "
            "given up",
        ),
        (
            unfitted & (timeline.risk_model != "none"),
            f"With no errors to fit {timeline.risk_model} to, or fewer than {FEWEST_SAMPLES} "
            "earlier ones, no margin is kept",
        ),
        (
            ~(steps["gap"].astype(float) <= timeline.case.solver.gap + 1e-6),
            "The commitment is not proved to be within solver.gap",
        ),
    ):
        if chosen.any():
            yield f"{text}, from {listing(steps['begins'][chosen], 4)}. See steps.csv."
