"""The cuts that tie one period's scheduled loss to the AC loss.

Tangents hold the loss up. Where surplus power has a cost, the master would rather call it loss, so
a penalty, and then a cap, hold the loss down.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from cases.commitment.case import CommitmentCase
from cases.network import Floats
from engine.cut import Cut
from engine.interfaces import Candidate, Findings, Layout
from subproblems.commitment.injections import Terms

# How far above a tangent the loss may lie, per MW of units that start or stop.
_ROOM_PER_SWITCHED_MW = 0.1
# A surplus is squeezed out in steps, since the tangent moves as the dispatch does.
_SURPLUS_KEPT = 0.3


@dataclass(frozen=True)
class LossCuts:
    """For one candidate in one period. `memory` keeps the period's tangents between rounds."""

    case: CommitmentCase
    layout: Layout
    candidate: Candidate
    period: int
    memory: Findings
    within_mw: float

    @property
    def scheduled_mw(self) -> float:
        return float(self.candidate.values[self.layout["loss"][self.period]])

    def tangent(self, slopes: Terms, loss_mw: float, *, with_caps: bool = True) -> list[Cut]:
        """The tangent through `loss_mw`, and the caps if this period has ever been dumping."""
        terms = [*slopes, (self.layout["loss"][self.period], -1.0)]
        row = cut_broken_by(self.candidate, terms, loss_mw - self.scheduled_mw, "ac-loss", "")
        number = self._tangents
        self.memory["tangents"] = np.array(number + 1)
        self.memory[f"tangent_{number}"] = np.array([row.columns, row.coefficients])
        self.memory[f"tangent_{number}_upper"] = np.array(row.upper)
        return [self._recall(number), *(self._caps(row, loss_mw) if with_caps else [])]

    def lowered_to(self, loss_mw: float) -> list[Cut]:
        """Lower the tangents that lie above the loss here, as they can where it is not convex."""
        lowered = []
        for number in range(self._tangents):
            cut = self._recall(number)
            above_mw = cut.violation(self.candidate.values) + self.scheduled_mw - loss_mw
            if above_mw > self.within_mw:
                self.memory[f"tangent_{number}_upper"] = np.array(cut.upper + above_mw)
                lowered.append(replace(cut, upper=cut.upper + above_mw))
        return lowered

    @property
    def _tangents(self) -> int:
        return int(self.memory.get("tangents", 0))

    def _recall(self, number: int) -> Cut:
        columns, coefficients = self.memory[f"tangent_{number}"]
        upper_mw = float(self.memory[f"tangent_{number}_upper"])
        origin, slot = f"period {self.period + 1}: the AC loss", f"loss {self.period} {number}"
        return Cut(columns.astype(np.int64), coefficients, upper_mw, "ac-loss", origin, False, slot)

    def _caps(self, tangent: Cut, loss_mw: float) -> list[Cut]:
        period, values = self.period, self.candidate.values
        penalty, surplus_mw = self.layout["dumping_penalty"][period], self.scheduled_mw - loss_mw
        dumping, paid = surplus_mw > self.within_mw, values[penalty] > 1e-6
        if not (dumping or paid or "has_dumped" in self.memory):
            return []
        self.memory["has_dumped"] = np.array(True)

        def cap(relief: Terms, relief_mw: float, slot: str) -> Cut:
            terms = [(tangent.columns, -tangent.coefficients), *relief]
            upper_mw = self.within_mw / 2 - tangent.upper + relief_mw
            origin = f"period {period + 1}: surplus power that the losses cannot take"
            return Cut.from_terms(terms, upper_mw, "ac-dumping", origin, convex=False, slot=slot)

        price = 1.1 * max(1.0, self.case.renewables.curtailment_cost.max(initial=0.0))
        caps = [cap([(penalty, -1 / price)], 0.0, f"dumping {period}")]
        if dumping and paid and self.candidate.integral:
            # The surplus is real, so forbid it. Other units have other losses, and get more room.
            on = self.layout["on"][period]
            room_mw = _ROOM_PER_SWITCHED_MW * self.case.units.p_max_mw[period]
            terms, constant_mw = switched(self.candidate, on, room_mw)
            slot = f"surplus {period} with {np.flatnonzero(values[on] > 0.5).tolist()}"
            caps.append(cap(terms, constant_mw + _SURPLUS_KEPT * surplus_mw, slot))
        return caps


def switched(candidate: Candidate, on: np.ndarray, weights: Floats) -> tuple[Terms, float]:
    """The weights of the units that leave this commitment sum to the constant less the terms."""
    running = candidate.values[on] > 0.5
    return [(on, np.where(running, weights, -weights))], float(weights[running].sum())


def cut_broken_by(
    candidate: Candidate, terms: Terms, violation: float, family: str, origin: str
) -> Cut:
    """The local cut with these slopes that the candidate breaks by `violation`."""
    row = Cut.from_terms(terms, 0.0, family, origin, convex=False)
    return replace(row, upper=row.violation(candidate.values) - violation)
