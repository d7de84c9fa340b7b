"""What every report has: the verdict, the cost, the verification and the convergence."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridbender.core.gaps import is_guide, within
from gridbender.core.reliability import Evaluation
from gridbender.core.result import Result
from gridbender.report.charts import svg
from gridbender.report.charts.axis import Axis
from gridbender.report.charts.plot import Plot
from gridbender.report.charts.rows import bar_chart
from gridbender.report.parts import Figure, Listing, Section, amount, plain_entries, words

# A warning that opens in capitals, such as "LOAD IS SHED", says that the plan gives something up.
_ALARM = re.compile(r"[A-Z ]{10,}:")
_NO_PLAN = {
    "infeasible": "Infeasible: no plan can meet the limits",
    "locally-infeasible": "No plan was found that passes the AC checks",
    "verification-failed": "No plan: it failed verification",
    "time-limit": "No plan: the time ran out",
    "interrupted": "No plan: the run was interrupted",
}
_SHORT_OF_GAP = {"time-limit": "the time ran out", "interrupted": "the run was interrupted"}


class Verdict(NamedTuple):
    tone: str
    text: str


def verdict(result: Result, alarmed: bool) -> Verdict:
    if not result.solved:
        return Verdict("bad", _NO_PLAN.get(result.ending, "No plan was found"))
    tone, text = "good" if result.status == "optimal" else "fair", _plan_verdict(result)
    return Verdict("fair", f"{text}. Read the alerts below") if alarmed else Verdict(tone, text)


def _plan_verdict(result: Result) -> str:
    requested, proven_gap = f"{100 * result.requested_gap:g}%", result.proven_gap
    if within(proven_gap, result.requested_gap):
        return f"Verified plan, proved within the requested gap of {requested}"
    proof = "no proved gap" if proven_gap is None else f"a proved gap of {proven_gap:.3%}"
    if result.status == "optimal":
        return f"Verified plan, with {proof}. By the guide, it is within the requested {requested}"
    if reason := _SHORT_OF_GAP.get(result.ending):
        return f"Verified plan, with {proof}: {reason} before the gap reached {requested}"
    return f"Verified plan, with {proof}. The search ended without proving {requested}"


def sorted_warnings(result: Result, evaluation: Evaluation | None) -> tuple[list[str], list[str]]:
    """The alarms, and the other warnings."""
    alarms = [text for text in result.warnings if _ALARM.match(text)]
    others = [text for text in result.warnings if text not in alarms]
    return [*alarms, *(evaluation.warnings if evaluation else [])], others


def tiles(result: Result, evaluation: Evaluation | None) -> list[tuple[str, str, str]]:
    found = []
    if result.solved:
        checked = sum(entry["checked"] for entry in result.verification)
        found = [
            ("Cost", _money(result.objective), "a year" * (result.kind == "pv-siting")),
            *_gap_tiles(result),
            ("Verification", "Passed", f"{checked:,} checks"),
        ]
    if evaluation is not None:
        lowest = f"{evaluation.min_reliability:.2%}"
        found.append(("Lowest reliability", lowest, f"samples: {evaluation.samples:,}"))
    rounds = f"rounds: {result.iterations:,}, workers: {result.workers}"
    return [*found, ("Time", f"{result.seconds['total']:,.1f} s", rounds)]


def _gap_tiles(result: Result) -> list[tuple[str, str, str]]:
    proven_gap = "–" if result.proven_gap is None else f"{result.proven_gap:.3%}"
    found = [("Proved gap", proven_gap, f"lower bound {_money(result.proven_lower_bound)}")]
    if is_guide(result.lower_bound, result.proven_lower_bound):
        note = f"to {_money(result.lower_bound)}, not proved"
        found.append(("Gap as a guide", f"{result.gap:.3%}", note))
    return found


def cost_section(result: Result) -> Section:
    costs = result.costs
    style = ",.0f" if abs(result.objective) >= 1000 else ",.2f"
    unit = "currency a year" if result.kind == "pv-siting" else "currency of the inputs"
    chart = bar_chart(list(map(words, costs)), list(costs.values()), f"Cost ({unit})", style)
    blocks: list[Figure | Listing] = [Figure("Parts of the cost", chart)]
    if figures := list(plain_entries(result.details)):
        blocks.append(Listing("Key figures", [], "lr", figures[:24]))
    return Section("Cost and verification", [*blocks, verification_listing(result)])


def verification_listing(result: Result) -> Listing:
    def size(value: float | None, unit: str) -> str:
        return "–" if value is None else f"{amount(round(value, 7))} {unit}"

    rows = [
        [
            entry["name"],
            f"{entry['checked']:,}",
            f"{entry['broken']:,} BROKEN" if entry["broken"] else "holds",
            size(entry["excess"], entry["unit"]),
            size(entry["tolerance"], entry["unit"]),
            entry["where"],
        ]
        for entry in result.verification
    ]
    return Listing(
        f"Verification: {len(rows)} kinds of check, recomputed from the result tables",
        ["Check", "Count", "Result", "Largest excess", "Tolerance", "Where"],
        "lrlrrl",
        rows,
        "A negative excess is room to spare.",
        wide=True,
        folded=result.solved,
    )


def convergence_section(result: Result) -> Section:
    trace = result.trace
    if trace.empty:
        return Section("Convergence", [])
    rounds = trace["round"].to_numpy(dtype=float)
    bounds = _bounds_plot(trace)
    work = Plot(Axis("Round", whole=True, snug=True), "Time (s)")
    work.stack(rounds, trace["master_s"].to_numpy(dtype=float), "Master", svg.BLUE)
    work.stack(rounds, trace["subproblems_s"].to_numpy(dtype=float), "Subproblems", svg.GREEN)
    cuts = ", ".join(f"{count:,} {family}" for family, count in result.cuts.items())
    spent = (
        "In all: {startup:,.1f} s starting, {master:,.1f} s in the master and {subproblems:,.1f} s "
        "in the subproblems.".format(**result.seconds)
    )
    blocks = [Figure("Time in each round", work.svg(), spent)]
    if np.isfinite(bounds.y.low):
        blocks.insert(0, Figure("Bounds", bounds.svg(), f"Cuts: {cuts or 'none were needed'}."))
    return Section("Convergence", blocks)


def _bounds_plot(trace: pd.DataFrame) -> Plot:
    # A trace of format 1 has no proved bound.
    columns = ["round", "proven_lower_bound", "lower_bound", "upper_bound"]
    rounds, proven, lower, upper = trace.reindex(columns=columns).to_numpy(dtype=float).T
    plot = Plot(Axis("Round", whole=True, snug=True), "Cost (currency)")
    plot.steps(rounds, proven, "Proved lower bound", svg.BLUE)
    if any(map(is_guide, lower, proven)):
        plot.steps(rounds, lower, "Guide", svg.BLUE, dashed=True)
    plot.steps(rounds, upper, "Best plan", svg.ORANGE)
    return plot


def _money(value: float | None) -> str:
    return "unknown" if value is None else format(value, ",.0f" if abs(value) >= 1e4 else ",.2f")
