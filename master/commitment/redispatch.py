"""What the master does with the periods' AC dispatches: join them, price them, and start anew."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from cases.commitment.case import CommitmentCase
from cases.tolerances import limit_tolerances_mw
from engine.cut import Cut, Floats
from engine.interfaces import Findings, Layout, Pass, Solution
from engine.program import Program
from engine.shrinking import Shrinking
from engine.stop import Stop
from master.commitment.model import PRICED
from master.solver.linear import LinearProgram

_MOST_PASSES = 12
# Shares of the requested gap: the least gain worth a pass, and the toll on each MW that moves.
_WORTHWHILE = 0.1
_TOLL = 1.0
_IDLE_MW = 1e-6


class Redispatch:
    """Each method takes the findings of the `ac` check, and the master's linear cuts."""

    def __init__(self, case: CommitmentCase, program: Program, layout: Layout) -> None:
        self._case, self._program, self._layout = case, program, layout
        self._integers = np.flatnonzero(program.integer)
        self._steered = np.concatenate([layout[n].ravel() for n in ("p", "charge", "discharge")])
        self._tolerance_mw = limit_tolerances_mw(case.load_mw.sum(axis=1)).min() / case.periods

    def joined(self, start: Solution, found: Pass) -> Solution | None:
        """The periods' points as one, if each has one and no row that links them is broken."""
        if not all("dispatch" in period for period in found):
            return None
        values, program = _spliced(start.values, found), self._program
        if not all(period["fits"] for period in found):
            used = program.matrix @ values
            if (
                np.maximum(program.row_lower - used, used - program.row_upper).max()
                > self._tolerance_mw
            ):
                return None
        return Solution(values, program.objective(values))

    def prices(
        self, plan: Solution, found: Pass, cuts: Sequence[Cut], stop: Stop
    ) -> Findings | None:
        """The cost of one more MW at each bus, and of each reserve, with the commitment held.

        Each period's tangent carries its AC multipliers, and this program joins them through ramps
        and storage. No other AC cut takes part.
        """
        tangents = [
            _tangent(period, load)
            for period, load in zip(found, self._layout["extra_load"], strict=True)
            if "tangent" in period
        ]
        linear = LinearProgram(self._held(plan.values))
        rows = [_admitting(cut, plan.values) for cut in (*cuts, *tangents)]
        linear.set_cuts({cut.key: cut for cut in rows})
        if linear.solve(stop) is None:
            return None
        reduced = linear.reduced_costs()
        return {name: reduced[self._layout[name]] for name in PRICED if name in self._layout}

    def recentred(
        self,
        start: Solution,
        passes: Sequence[Pass],
        cuts: Sequence[Cut],
        best_cost: float,
        stop: Stop,
    ) -> Solution | None:
        """The point, near the last dispatches, that is cheapest by their tangents.

        A toll on moving keeps it near. That rises for as long as the periods do not fit together.
        """
        last, gap = passes[-1], max(self._case.solver.gap, 1e-7)
        if len(passes) == _MOST_PASSES or not all("dispatch" in period for period in last):
            return None
        centre, plans = _spliced(start.values, last), [self.joined(start, each) for each in passes]
        cost = self._program.objective(centre)
        worthwhile = _WORTHWHILE * gap * abs(cost)
        costs = [np.inf if plan is None else plan.objective for plan in plans]
        if len(costs) > 2 and min(costs[:-2]) - min(costs[-2:]) < worthwhile < np.inf > min(costs):
            return None
        misfits = sum(plan is None for plan in plans)
        toll = _TOLL * gap * abs(cost) / np.abs(self._case.load_mw).sum() * 10.0**misfits
        tangents = [_tangent(period) for each in passes for period in each if "tangent" in period]
        if plans[-1] is not None:
            tangents = [_admitting(cut, centre) for cut in tangents]
        held = self._held(centre).with_cuts([*cuts, *tangents])
        values = self._nearest(held, centre, toll, stop)
        if values is None or self._program.objective(values) > best_cost - worthwhile:
            return None
        return Solution(values, self._program.objective(values))

    def _nearest(self, held: Program, centre: Floats, toll: float, stop: Stop) -> Floats | None:
        """Stores may change direction, unless one would then go both ways at once."""
        layout = self._layout
        lower, upper = held.lower.copy(), held.upper.copy()
        lower[layout["charging"]], upper[layout["charging"]] = 0.0, 1.0
        either_way = replace(held, lower=lower, upper=upper, integer=np.zeros(len(lower), bool))
        values = self._tolled(either_way, centre, toll, stop)
        if values is None:
            return None
        charge_mw, discharge_mw = values[layout["charge"]], values[layout["discharge"]]
        idle = np.maximum(charge_mw, discharge_mw) <= _IDLE_MW
        charging = np.where(idle, centre[layout["charging"]], charge_mw > discharge_mw)
        if (np.minimum(charge_mw, discharge_mw) > _IDLE_MW).any():
            return self._tolled(held, centre, toll, stop)
        values[layout["charging"]] = charging
        return values

    def _tolled(self, program: Program, centre: Floats, toll: float, stop: Stop) -> Floats | None:
        small = Shrinking(program, lenient=True)
        steered = self._steered[small.position(self._steered) >= 0]
        count, near = len(steered), small.program
        picks = sparse.eye_array(len(near.cost), format="csr")[small.position(steered)]
        near = replace(
            near,
            matrix=sparse.vstack([near.matrix, picks], format="csr"),
            row_lower=np.concatenate([near.row_lower, centre[steered]]),
            row_upper=np.concatenate([near.row_upper, centre[steered]]),
        )
        moves = sparse.eye_array(len(near.row_lower), count, k=count - len(near.row_lower))
        near = near.with_columns(sparse.hstack([moves, -moves]), toll)
        values = LinearProgram(near).solve(stop) if small.feasible else None
        return None if values is None else small.expand(values[: len(small.kept)])

    def _held(self, values: Floats) -> Program:
        return self._program.holding(self._integers, np.round(values))


def _spliced(values: Floats, found: Pass) -> Floats:
    values = values.copy()
    for period in found:
        values[period["dispatch_columns"]] = period["dispatch"]
    return values


def _tangent(period: Findings, load: np.ndarray | None = None) -> Cut:
    terms = [(period["tangent_columns"], period["tangent"])]
    if load is not None:
        terms.append((load, period["tangent_per_load"]))
    return Cut.from_terms(list(terms), float(period["tangent_upper"]), "ac-tangent", convex=False)


def _admitting(cut: Cut, values: Floats) -> Cut:
    """A plan keeps its limits only to a tolerance, and must not be cut off for that."""
    excess = cut.violation(values)
    return cut if excess <= 0 else replace(cut, upper=cut.upper + excess)
