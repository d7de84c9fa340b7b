"""Turns an integer point of the relaxation into a plan: an exact AC solution."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import asdict
from typing import TypeVar

import numpy as np

from ambiguity.families import FamilyRisk
from cases.network import Floats, Ints
from cases.reactive.case import ReactiveCase
from engine.cut import Cut
from engine.interfaces import Candidate, Layout, Outcome, Task
from powerflow.response import Response
from subproblems.reactive.dispatch import Dispatch, ExactDispatch, Shortfall
from subproblems.reactive.linearisation import response_near

Point = TypeVar("Point", Dispatch, Shortfall)

# Budgets for a whole run.
_MOST_FAILURES = 3
_MOST_NEIGHBOURS = 60


class ExactCheck:
    """The plan is in the findings, and its cost above the relaxation's is the extra cost.

    The relaxation can misjudge the steps. So where the exact problem has no solution, or its cost
    misses the gap, neighbouring steps are tried.
    """

    def __init__(self, case: ReactiveCase, risk: FamilyRisk, layout: Layout) -> None:
        self._case, self._risk, self._layout = case, risk, layout
        self._choices = case.by_device(layout["chosen"])
        self._tolerance_mva = case.snapshot.tolerances.limit_mw
        self._solves = self._neighbours = 0

    def solve(self, candidate: Candidate, task: Task) -> Outcome:
        effort = task.previous.get("effort", np.zeros(3, dtype=int))
        plans, failures, self._neighbours = effort.tolist()
        if not candidate.integral or failures >= _MOST_FAILURES:
            cuts = [_giving_up()] if candidate.integral and not plans else []
            return Outcome(cuts, feasible=False, findings={"effort": effort})
        values, self._solves = candidate.values, 0
        relaxed_cost = float(values[self._layout["cost"]])
        p_mw = values[self._layout["power"]]
        chosen = np.array([values[columns].argmax() for columns in self._choices], dtype=np.int64)
        shares = np.maximum(values[self._layout["participation"]], 0.0)
        shares /= shares.sum()
        self._response = response_near(self._case, self._layout, values)
        best, nearest = self._dispatch(chosen, shares, p_mw, self._response), None
        if best is None:
            nearest = self._nearest(chosen, shares)
            if nearest is not None and nearest.cost <= self._tolerance_mva:
                best = self._dispatch(
                    nearest.positions, nearest.participation, p_mw, nearest.response
                )
        if best is None:
            findings = {"effort": np.array([plans, failures + 1, self._neighbours])}
            cuts = [] if plans else [self._refusal(chosen)]
            note = "" if plans else self._why_not(nearest)
            return Outcome(cuts, False, 0.0, findings, {"ac_solves": self._solves}, note)

        response = self._response if nearest is None else nearest.response
        best = self._descend(
            best,
            lambda at, near: self._dispatch(at, near.participation, near.p_mw, response),
            enough=relaxed_cost + self._case.solver.gap * abs(relaxed_cost),
        )
        findings = {name: np.asarray(value) for name, value in asdict(best).items()}
        findings["effort"] = np.array([plans + 1, failures, self._neighbours])
        return Outcome((), True, best.cost - relaxed_cost, findings, {"ac_solves": self._solves})

    def _dispatch(
        self, positions: Ints, shares: Floats, p_mw: Floats, first: Response
    ) -> Dispatch | None:
        exact = ExactDispatch(self._case, self._risk, positions)
        found = exact.solve(shares, p_mw, first)
        self._solves += exact.solves
        return found

    def _shortfall(
        self, positions: Ints, shares: Floats, near: Shortfall | None
    ) -> Shortfall | None:
        self._solves += 1
        exact = ExactDispatch(self._case, self._risk, positions)
        return exact.least_shortfall(shares, near, self._response)

    def _nearest(self, chosen: Ints, shares: Floats) -> Shortfall | None:
        """Start from the relaxation's choices, or from neutral steps, or from even shares."""
        ranges_mw = self._case.units.p_max_mw - self._case.units.p_min_mw
        best = None
        for positions, each in (
            (chosen, shares),
            (self._case.neutral_positions, shares),
            (chosen, ranges_mw / ranges_mw.sum()),
        ):
            found = self._shortfall(positions, each, None)
            if found is not None and (best is None or found.cost < best.cost - self._tolerance_mva):
                best = found
        return best and self._descend(
            best,
            lambda at, near: self._shortfall(at, near.participation, near),
            enough=self._tolerance_mva / 10,
        )

    def _descend(
        self, best: Point, attempt: Callable[[Ints, Point], Point | None], enough: float
    ) -> Point:
        """Step one device at a time for as long as the cost falls, until no step helps."""
        moves = [(device, way) for device in range(len(self._choices)) for way in (1, -1)]
        move, failures = 0, 0
        while failures < len(moves) and best.cost > enough and self._neighbours < _MOST_NEIGHBOURS:
            device, way = moves[move % len(moves)]
            positions, found = best.positions.copy(), None
            positions[device] += way
            if 0 <= positions[device] < len(self._choices[device]):
                self._neighbours += 1
                found = attempt(positions, best)
            if found is not None and found.cost < best.cost - 1e-6 * abs(best.cost):
                best, failures = found, 0
            else:
                move, failures = move + 1, failures + 1
        return best

    def _refusal(self, chosen: Ints) -> Cut:
        if not len(chosen):
            return _giving_up()
        columns = [each[position] for each, position in zip(self._choices, chosen, strict=True)]
        origin = "taps and shunts with no AC solution"
        return Cut.from_terms([(columns, 1.0)], len(columns) - 1, "ac", origin, convex=False)

    def _why_not(self, nearest: Shortfall | None) -> str:
        network, parts = self._case.snapshot.network, []
        if nearest is not None:
            overload_mva, lacking_mvar = nearest.overload_mva, nearest.lacking_mvar
            for branch in np.argsort(-overload_mva)[:3]:
                if overload_mva[branch] > self._tolerance_mva / 10:
                    name = network.branch_name(branch)
                    parts.append(f"line {name} is {overload_mva[branch]:,.3g} MVA over its rating")
            for bus in np.argsort(-np.abs(lacking_mvar))[:3]:
                if abs(lacking_mvar[bus]) > self._tolerance_mva / 10:
                    parts.append(
                        f"bus {network.buses.number[bus]} has {abs(lacking_mvar[bus]):,.3g} MVAr "
                        f"too {'little' if lacking_mvar[bus] > 0 else 'much'}"
                    )
        start = "No exact AC solution within the limits was found near a point of the relaxation."
        return f"{start} In the nearest one, {' and '.join(parts)}." if parts else start


def _giving_up() -> Cut:
    """A local cut that nothing meets, which ends the run as a failure to find an AC solution."""
    return Cut(np.zeros(0, dtype=np.int64), np.zeros(0), -1.0, "ac", "no AC solution", convex=False)
