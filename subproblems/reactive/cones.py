"""Outer approximation of the cones: Liu et al. 2020 (6) on every branch, and the MVA ratings."""

from __future__ import annotations

import numpy as np

from cases.network import Floats
from cases.reactive.case import ReactiveCase
from engine.cut import Cut
from engine.interfaces import Candidate, Layout, Outcome, Task

# Above the LP solver's feasibility tolerance, so that every cut moves the master.
SMALLEST_VIOLATION = 1e-6


class ConeCheck:
    """Task 0 holds the branch-flow cones, and task 1 the apparent power at rated branch ends.

    The losses that the cuts miss may add up to `loss_share` of the load.
    """

    def __init__(self, case: ReactiveCase, layout: Layout, loss_share: float) -> None:
        self._network, self._layout = case.snapshot.network, layout
        lines = self._network.branches
        self._impedance_pu = np.hypot(lines.resistance_pu, lines.reactance_pu)
        self._loss_tolerance_mva = loss_share * case.snapshot.load_mw / max(1, len(lines))
        aim_mw = case.snapshot.tolerances.for_gap(case.solver.gap).limit_mw
        self._flow_tolerance_mva = max(aim_mw / 4, SMALLEST_VIOLATION)

    def solve(self, candidate: Candidate, task: Task) -> Outcome:
        cuts = (self._current_cuts, self._rating_cuts)[task.index](candidate.values)
        return Outcome(cuts, feasible=not cuts)

    def _current_cuts(self, values: Floats) -> list[Cut]:
        """Tangents of `current >= (P² + Q²) / voltage`, which is convex and homogeneous."""
        base = self._network.base_mva
        names = ("series_mw", "series_mvar", "sending_voltage", "current")
        columns = np.array([self._layout[name] for name in names])
        p, q, voltage = values[columns[:3]]
        voltage = np.maximum(voltage, 0.01)
        a, b = p / (base * voltage), q / (base * voltage)
        slopes = np.array([2 * a, 2 * b, -base * (a**2 + b**2), -np.ones(len(a))])
        missing = (slopes * values[columns]).sum(axis=0)
        broken = (missing * self._impedance_pu > self._loss_tolerance_mva) & (
            missing > SMALLEST_VIOLATION
        )
        rows = self._network.branches.row
        return [
            Cut.from_terms([(columns[:, k], slopes[:, k])], 0.0, "cone", f"branch {rows[k]}")
            for k in np.flatnonzero(broken)
        ]

    def _rating_cuts(self, values: Floats) -> list[Cut]:
        """Where the master has put `end_mva` too low. Far below the rating it does not matter."""
        lines = self._network.branches
        columns = np.array([self._layout[name] for name in ("end_mw", "end_mvar", "end_mva")])
        p, q, held = values[columns]
        size = np.hypot(p, q)
        broken = (size - held > self._flow_tolerance_mva) & (size > lines.rating_mva)
        return [
            apparent_power_cut(self._layout, values, end, branch)
            for end, branch in np.argwhere(broken)
        ]


def apparent_power_cut(layout: Layout, values: Floats, end: int, branch: int) -> Cut:
    """`end_mva` is at least the flow in the direction that it has at `values`."""
    columns = np.array([layout[name][end, branch] for name in ("end_mw", "end_mvar", "end_mva")])
    angle = np.arctan2(values[columns[1]], values[columns[0]])
    slopes = np.array([np.cos(angle), np.sin(angle), -1.0])
    return Cut.from_terms([(columns, slopes)], 0.0, "rating", "a branch's apparent power")
