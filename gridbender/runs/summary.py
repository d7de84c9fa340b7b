"""From the loop's ending to a result: tabulate the plan, verify it, and say what came of it."""

from __future__ import annotations

import math
from dataclasses import asdict
from typing import Any

import pandas as pd

from engine.interfaces import Master
from engine.loop import LoopResult
from engine.state import Round, relative_gap
from engine.stop import Stop
from gridbender import __version__
from gridbender.core.gaps import within
from gridbender.core.study import Study
from gridbender.runs.folder import SUMMARY_FORMAT
from gridbender.runs.results import verify_plan

_LOCAL_BOUND = (
    "The lower bound rests on cuts from the AC equations, which hold only near their own points. "
    "It is a guide, not a proof. The proved bound and the proved gap rest on no such cut."
)
_NO_PLAN = {
    "infeasible": "No plan can meet the limits. This is proved.",
    "locally-infeasible": "No plan was found that passes the AC checks. Those checks are local, so "
    "this is a failure to find one, not a proof that there is none.",
    "stalled": "The search could make no more progress, and found no plan that passes its checks.",
    "stopped": "The run was stopped before it had a plan. Go on with `gridbender resume`.",
}
_TRACED = (
    *("phase", "elapsed_s", "lower_bound", "upper_bound", "gap"),
    *("proven_lower_bound", "proven_gap"),
    *("new_cuts", "active_cuts", "tasks", "master_s", "subproblems_s"),
)


def conclude(
    study: Study, master: Master, outcome: LoopResult, stop: Stop
) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    """The summary, but for its timings, and the tables of a plan that passed verification."""
    state = outcome.state
    summary: dict[str, Any] = {
        "format": SUMMARY_FORMAT,
        "gridbender": __version__,
        "kind": study.file.kind,
        "name": study.file.name,
        "status": "no-solution",
        "ending": outcome.ending,
        "objective": None,
        "lower_bound": _finite(state.lower_bound),
        "proven_lower_bound": _finite(min(state.convex_bound, state.lower_bound)),
        "gap": None,
        "proven_gap": None,
        "requested_gap": study.solver.gap,
        "costs": {},
        "iterations": len(state.rounds),
        "cuts": dict(sorted(state.cut_counts.items())),
        "counts": dict(sorted(state.counts.items())),
        "warnings": [*study.warnings, *outcome.notes[:5]],
        "explanation": [],
        "verification": [],
        "details": {},
        "tables": [],
    }
    if outcome.ending == "stopped":
        summary["ending"] = "interrupted" if stop.interrupted else "time-limit"
    if state.best is None:
        if outcome.ending.endswith("infeasible"):
            summary.update(status="infeasible", lower_bound=None, proven_lower_bound=None)
        reasons = [] if outcome.ending == "stopped" else study.explain(outcome, master, stop)
        summary["explanation"] = [_NO_PLAN[outcome.ending], *reasons]
        return summary, {}

    plan = study.tabulate(state.best, master.layout)
    objective = math.fsum(plan.costs.values())
    verification = verify_plan(study, plan.tables, {"objective": objective, "costs": plan.costs})
    summary["verification"] = [
        asdict(entry) | {"excess": _finite(entry.excess)} for entry in verification.entries
    ]
    if not verification.passed:
        summary["ending"] = "verification-failed"
        summary["explanation"] = ["The plan failed verification.", *verification.failures]
        return summary, {}

    lower_bound = min(state.lower_bound, objective)
    proven_lower_bound = min(state.convex_bound, lower_bound)
    gap = relative_gap(objective, lower_bound)
    proven_gap = relative_gap(objective, proven_lower_bound)
    optimal = within(proven_gap if study.optimal_needs_proof else gap, study.solver.gap)
    warnings = [*plan.warnings, *study.warnings, *outcome.notes[:5]]
    if state.lower_bound > state.convex_bound and state.used_local_cuts:
        warnings.append(_LOCAL_BOUND)
    if outcome.ending == "stalled" and not optimal:
        warnings.append(study.why_gap_is_open(outcome, master))
    summary.update(
        status="optimal" if optimal else "feasible",
        objective=objective,
        lower_bound=_finite(lower_bound),
        proven_lower_bound=_finite(proven_lower_bound),
        gap=_finite(gap),
        proven_gap=_finite(proven_gap),
        costs=plan.costs,
        warnings=list(dict.fromkeys(warnings)),
        details=plan.details,
        tables=list(plan.tables),
    )
    return summary, plan.tables


def trace_table(rounds: list[Round]) -> pd.DataFrame:
    """One row per round. A bound that is not yet known is blank."""
    rows = [[each.number, *(getattr(each, name) for name in _TRACED)] for each in rounds]
    trace = pd.DataFrame(rows, columns=["round", *_TRACED])
    return trace.mask(trace.isin([math.inf, -math.inf]))


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
