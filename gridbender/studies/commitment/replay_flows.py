"""A commitment plan's DC flows under forecast errors: in the normal state, and after outages."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cases.commitment.records import Contingency
from cases.network import Bools, Floats
from cases.tolerances import limit_tolerances_mw
from gridbender.studies.commitment.response import Response, by_direction
from gridbender.studies.commitment.risk import CommitmentRisk
from gridbender.studies.commitment.verify.aftermath import Aftermath, Aftermaths
from gridbender.studies.commitment.verify.schedule import Schedule
from powerflow.outages import outage_blocks

_BLOCK_ENTRIES = 500_000
_SIDES = (("forward", 1), ("backward", -1))


class Kept(NamedTuple):
    """`kept` is limits × samples."""

    family: str
    limits: Sequence[str]
    kept: Bools


class LinearFlows:
    def __init__(self, plan: Schedule, risk: CommitmentRisk, response: Response) -> None:
        self._plan, self._response, case = plan, response, plan.case
        self._shared = shared = Aftermaths(plan, risk)
        self._dc, self._lines = shared.intact, case.network.branch_names()
        self._flow_mw = self._dc.flows_mw(shared.injection_mw.T).T
        self._tolerance_mw = limit_tolerances_mw(case.load_mw.sum(axis=1))
        units = np.flatnonzero(case.covered_units()).tolist()
        listed = [Contingency(f"unit {case.units.name[unit]}", (), (unit,)) for unit in units]
        self._listed = [(c, Aftermath(shared, c)) for c in (*case.security.contingencies, *listed)]

    def kept(self, period: int, errors_mw: Floats, samples: slice) -> Iterator[Kept]:
        """Screens span all of `errors_mw`, so that every block of samples lists the same limits."""
        case, lines = self._plan.case, self._plan.case.network.branches
        # What moves the flows: each error, and the two kinds of answer to their total.
        sources = np.hstack([self._shared.errors, self._response.at_buses(period)])
        drivers_mw = np.vstack([errors_mw, by_direction(-errors_mw.sum(axis=0))])
        planned_mw, factors = self._flow_mw[period, :, None], self._dc.response(sources)
        flow_mw = planned_mw + factors @ drivers_mw[:, samples]
        allowance_mw = self._plan.overload_mw[period] + self._tolerance_mw[period]
        rated = np.flatnonzero(np.isfinite(lines.rating_mva))
        limit_mw = (lines.rating_mva + allowance_mw)[rated, None]
        for side, sign in _SIDES:
            names = [f"line {self._lines[line]}, {side}" for line in rated]
            yield Kept("line", names, sign * flow_mw[rated] <= limit_mw)
        yield from self._interfaces(period, flow_mw)
        limit_mw = lines.emergency_rating_mva + allowance_mw
        if not (case.security.line_outages or self._listed) or np.isinf(limit_mw).all():
            return
        reach_mw = np.zeros(len(lines))
        for columns in _slices(drivers_mw.shape[1], len(lines)):
            reach_mw = np.maximum(reach_mw, np.abs(factors @ drivers_mw[:, columns]).max(axis=1))
        if case.security.line_outages:
            yield from self._line_outages(planned_mw, reach_mw, flow_mw, limit_mw)

        def moved(aftermath: Aftermath) -> tuple[Floats, Floats]:
            if not aftermath.moves_margins:
                return factors, reach_mw
            rerouted, lost = aftermath.rerouted(sources), aftermath.lost.branches
            return rerouted, reach_mw + np.abs(aftermath.outage_factors()) @ reach_mw[list(lost)]

        yield from self._contingencies(period, moved, drivers_mw[:, samples], limit_mw)

    def _interfaces(self, period: int, flow_mw: Floats) -> Iterator[Kept]:
        if (interfaces := self._plan.case.interfaces) is None:
            return
        allowance_mw = self._plan.interface_overload_mw[period] + self._tolerance_mw[period]
        for (side, sign), limit_mw in zip(
            _SIDES, (interfaces.max_mw, -interfaces.min_mw), strict=True
        ):
            limited = np.flatnonzero(np.isfinite(limit_mw))
            names = [f"interface {interfaces.name[k]}, {side}" for k in limited]
            across_mw = sign * interfaces.weights[limited] @ flow_mw
            yield Kept("interface", names, across_mw <= (limit_mw + allowance_mw)[limited, None])

    def _line_outages(
        self, planned_mw: Floats, reach_mw: Floats, flow_mw: Floats, limit_mw: Floats
    ) -> Iterator[Kept]:
        """Pairs of a line and an outage that no sample can overload share one row."""
        any_outage = False
        for lost, factors in outage_blocks(self._dc, self._plan.case.unchecked_branches()):
            any_outage = True
            after_mw = planned_mw + factors * planned_mw[lost, 0]
            room_mw = (limit_mw - reach_mw)[:, None] - np.abs(factors) * reach_mw[lost]
            room_mw[lost, np.arange(len(lost))] = np.inf
            for side, sign in _SIDES:
                exposed = np.argwhere(sign * after_mw > room_mw)
                for rows in _slices(len(exposed), flow_mw.shape[1]):
                    line, column = exposed[rows].T
                    moved_mw = factors[line, column, None] * flow_mw[lost[column]]
                    names = [
                        f"line {self._lines[watched]}, {side}, when {self._lines[out]} is out"
                        for watched, out in zip(line, lost[column], strict=True)
                    ]
                    kept = sign * (flow_mw[line] + moved_mw) <= limit_mw[line, None]
                    yield Kept("line outage", names, kept)
        if any_outage:
            always = np.ones((1, flow_mw.shape[1]), dtype=bool)
            yield Kept("line outage", ["lines and outages that are not listed"], always)

    def _contingencies(
        self,
        period: int,
        moved: Callable[[Aftermath], tuple[Floats, Floats]],
        drivers_mw: Floats,
        limit_mw: Floats,
    ) -> Iterator[Kept]:
        """The redispatch is the one that verification finds, and the errors come on top of it."""
        families = set()
        for lost, aftermath in self._listed:
            if not lost.branches and not self._plan.p_mw[period, list(lost.units)].any():
                continue
            family = "line outage" if aftermath.moves_margins else "unit outage"
            families.add(family)
            after_mw = aftermath.redispatched(period, self._tolerance_mw[period]).flow_mw
            factors, reach_mw = moved(aftermath)
            for side, sign in _SIDES:
                near = np.flatnonzero(aftermath.live & (sign * after_mw + reach_mw > limit_mw))
                names = [f"line {self._lines[k]}, {side}, when {lost.name} is out" for k in near]
                flow_mw = after_mw[near, None] + factors[near] @ drivers_mw
                yield Kept(family, names, sign * flow_mw <= limit_mw[near, None])
        for family in sorted(families):
            always = np.ones((1, drivers_mw.shape[1]), dtype=bool)
            yield Kept(family, ["lines and contingencies that are not listed"], always)


def _slices(count: int, entries_each: int) -> Iterator[slice]:
    step = max(1, _BLOCK_ENTRIES // max(1, entries_each))
    return (slice(first, first + step) for first in range(0, count, step))
