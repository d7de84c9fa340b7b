"""Turns an integer point of the cone model into a plan: an exact AC solution."""

from __future__ import annotations

from dataclasses import asdict

import numpy as np

from ambiguity.families import FamilyRisk
from cases.network import Floats, Ints
from cases.reactive.case import ReactiveCase
from engine.cut import Cut
from engine.interfaces import Candidate, Layout, Outcome, Task
from powerflow.response import Response
from subproblems.reactive.dispatch import Dispatch, ExactDispatch

_MOST_SETTINGS_REFUSED = 8
_MOST_NEIGHBOURS = 40
_NO_SOLUTION = "At some of the relaxation's choices, no AC solution was found within the limits."


class ExactCheck:
    """The plan is in the findings, and its cost above the relaxation's is the extra cost.

    On a meshed network the cone model can misjudge the steps. So where the exact cost misses the
    gap, neighbouring steps are tried, up to a budget for the whole run.
    """

    def __init__(
        self, case: ReactiveCase, risk: FamilyRisk, response: Response, layout: Layout
    ) -> None:
        self._case, self._risk, self._response, self._layout = case, risk, response, layout
        self._sizes = np.array([len(each.settings) for each in case.stepped], dtype=np.int64)
        self._choices = case.by_device(layout["chosen"])
        self._solves = 0

    def solve(self, candidate: Candidate, task: Task) -> Outcome:
        refused, tried = task.previous.get("effort", np.zeros(2, dtype=int))
        if not candidate.integral:
            return Outcome(feasible=False, findings={"effort": np.array([refused, tried])})
        values, self._solves = candidate.values, 0
        relaxed_cost = float(values[self._layout["cost"]])
        chosen = np.array([values[columns].argmax() for columns in self._choices], dtype=np.int64)
        best, cuts = self._dispatch(chosen, values), []
        if best is None:
            refused += 1
            best = self._fall_back(chosen, values) if refused <= 2 else None
            if best is None and len(chosen) and refused <= _MOST_SETTINGS_REFUSED:
                cuts.append(self._refusal(chosen))
        if best is not None:
            enough = relaxed_cost + self._case.solver.gap * abs(relaxed_cost)
            best, tried = self._improved(best, values, enough, int(tried))
        findings = {"effort": np.array([refused, tried])}
        counts = {"ac_solves": self._solves}
        if best is None:
            return Outcome(cuts, False, findings=findings, counts=counts, note=_NO_SOLUTION)
        findings |= {name: np.asarray(value) for name, value in asdict(best).items()}
        return Outcome((), True, best.cost - relaxed_cost, findings, counts)

    def _dispatch(
        self, positions: Ints, values: Floats, share: Floats | None = None
    ) -> Dispatch | None:
        if share is None:
            share = np.maximum(values[self._layout["participation"]], 0.0)
        exact = ExactDispatch(self._case, self._risk, positions)
        found = exact.solve(share / share.sum(), values[self._layout["power"]], self._response)
        self._solves += exact.solves
        return found

    def _fall_back(self, chosen: Ints, values: Floats) -> Dispatch | None:
        """Try steps nearer to neutral, and then participation in proportion to range."""
        neutral, units = self._case.neutral_positions, self._case.units
        options = dict.fromkeys(map(tuple, (chosen, (chosen + neutral) // 2, neutral)))
        attempts = [(option, None) for option in list(options)[1:]]
        spread = [(option, units.p_max_mw - units.p_min_mw) for option in options]
        for option, share in [*attempts, *spread]:
            if found := self._dispatch(np.array(option, dtype=np.int64), values, share):
                return found
        return None

    def _improved(
        self, best: Dispatch, values: Floats, enough: float, tried: int
    ) -> tuple[Dispatch, int]:
        """Step one device at a time for as long as the cost falls, until no step helps."""
        moves = [(device, way) for device in range(len(self._sizes)) for way in (1, -1)]
        move, failures = 0, 0
        while failures < len(moves) and best.cost > enough and tried < _MOST_NEIGHBOURS:
            device, way = moves[move % len(moves)]
            positions, found = best.positions.copy(), None
            positions[device] += way
            if 0 <= positions[device] < self._sizes[device]:
                tried += 1
                found = self._dispatch(positions, values, best.participation)
            if found is not None and found.cost < best.cost - 1e-7 * abs(best.cost):
                best, failures = found, 0
            else:
                move, failures = move + 1, failures + 1
        return best, tried

    def _refusal(self, chosen: Ints) -> Cut:
        columns = [each[position] for each, position in zip(self._choices, chosen, strict=True)]
        origin = "taps and shunts with no AC solution"
        return Cut.from_terms([(columns, 1.0)], len(columns) - 1, "ac", origin, convex=False)
