"""Chance limits on lines, in the normal state (26), (27) and after each line outage (30), (31)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ambiguity import RiskModel
from cases.commitment.case import CommitmentCase
from cases.network import Floats, Ints
from engine.cut import Cut
from engine.interfaces import Candidate, Layout, Outcome, Task
from subproblems.commitment.flows import SIDES, ChanceFlows, FlowState
from subproblems.commitment.outage_screen import OutageScreen
from subproblems.commitment.pockets import Pockets

_PAIRS_AT_ONCE = 2000
_CUTS_PER_PERIOD = (6, 30)
# A row over more buses than this waits a round, if its cosine with a worse one is over `_ALIKE`.
_LONG_ROW, _ALIKE = 500, 0.99


@dataclass(frozen=True)
class _Breach:
    """The flow of `line` plus `factor` times that of `outage`, over `limit_mw` on side `sign`."""

    excess_mw: float
    line: int
    outage: int | None
    factor: float
    sign: float
    limit_mw: float
    errors_mw: Floats

    @property
    def pair(self) -> Ints:
        return np.array([self.line, self.line if self.outage is None else self.outage])

    @property
    def weights(self) -> Floats:
        return self.sign * np.array([1.0, self.factor])


class LineLimits:
    """Each task is a period. It cuts off the worst few lines, each at its worst outage."""

    def __init__(
        self,
        case: CommitmentCase,
        layout: Layout,
        risk: Sequence[RiskModel],
        outage_risk: Sequence[RiskModel],
        round_pockets: bool = False,
    ) -> None:
        self._network = case.network
        self._flows = ChanceFlows(case, layout, risk)
        self._outage_risk = outage_risk
        skipped = case.unchecked_branches()
        self._screen = OutageScreen(self._flows.dc, skipped) if case.security.line_outages else None
        self._pockets = Pockets(case, layout) if round_pockets else None
        self._most_cuts = int(np.clip(len(case.network.branches) // 100, *_CUTS_PER_PERIOD))

    def solve(self, candidate: Candidate, task: Task) -> Outcome:
        period = task.index
        state = self._flows.state(candidate.values, period)
        tolerance_mw = self._flows.injections.tolerances(candidate, period).limit_mw
        pockets = None if candidate.integral else self._pockets
        # A limit that only just holds may still be worth rounding.
        least_mw = -tolerance_mw if pockets else tolerance_mw
        breaches = [
            *self._normal_breaches(state, least_mw),
            *self._outage_breaches(state, period, least_mw),
        ]
        worst: dict[int, _Breach] = {}
        for breach in sorted(breaches, key=lambda breach: -breach.excess_mw):
            worst.setdefault(breach.line, breach)
        broken = [breach for breach in worst.values() if breach.excess_mw > tolerance_mw]
        cuts = self._unlike_cuts(broken[: self._most_cuts], period)
        if pockets:
            full = list(worst.values())[len(broken) :]
            for breach, factors in zip(full, self._factors(full), strict=True):
                if pockets.is_pocket(factors, candidate.values, period):
                    cut = self._cut(breach, factors, period)
                    rounded = pockets.rounded(cut, candidate.values, period, tolerance_mw)
                    cuts += [cut, rounded] if rounded else []
        return Outcome(cuts, not broken)

    def _unlike_cuts(self, breaches: list[_Breach], period: int) -> list[Cut]:
        """Lines in series or side by side give much the same row, and the worst mends the rest."""
        factors = self._factors(breaches)
        centred = factors - np.median(factors, axis=1, keepdims=True)
        products = centred @ centred.T
        sizes = np.sqrt(np.diag(products))
        alike = products > _ALIKE * np.outer(sizes, sizes)
        dear = np.count_nonzero(np.abs(centred) > 1e-9, axis=1) > _LONG_ROW
        chosen: list[int] = []
        for k in range(len(breaches)):
            if not (dear[k] and alike[k, chosen].any()):
                chosen.append(k)
        return [self._cut(breaches[k], factors[k], period) for k in chosen]

    def _factors(self, breaches: list[_Breach]) -> Floats:
        """Breaches × buses."""
        pairs = np.array([breach.pair for breach in breaches], dtype=np.int64).reshape(-1, 2)
        weights = np.reshape([breach.weights for breach in breaches], (-1, 2))
        return self._flows.dc.summed_shift_factors(pairs, weights)

    def _normal_breaches(self, state: FlowState, tolerance_mw: float) -> list[_Breach]:
        rating_mw = self._network.branches.rating_mva
        excess_mw = SIDES[:, None] * state.flow_mw + state.margin_mw - rating_mw - state.overload_mw
        return [
            _Breach(
                excess_mw[side, line],
                line,
                None,
                0.0,
                SIDES[side],
                rating_mw[line],
                state.worst_errors_mw[side, line],
            )
            for side, line in zip(*np.nonzero(excess_mw > tolerance_mw), strict=True)
        ]

    def _outage_breaches(self, state: FlowState, period: int, tolerance_mw: float) -> list[_Breach]:
        if self._screen is None:
            return []
        risk, direct = self._outage_risk[period], self._flows.direct
        rating_mw = self._network.branches.emergency_rating_mva
        allowed_mw = rating_mw + state.overload_mw + tolerance_mw
        lines, outages, factors, bound_mw = self._screen.suspects(
            state.flow_mw, risk.margin_bound(state.exposure), allowed_mw
        )
        worst: dict[int, _Breach] = {}
        found_mw = np.zeros(len(rating_mw))
        waiting = np.argsort(-bound_mw, kind="stable")
        while len(waiting):
            pairs, waiting = waiting[:_PAIRS_AT_ONCE], waiting[_PAIRS_AT_ONCE:]
            line, outage, factor = lines[pairs], outages[pairs], factors[pairs]
            flow_mw = state.flow_mw[line] + factor * state.flow_mw[outage]
            exposure = state.exposure[line] + factor[:, None] * state.exposure[outage]
            own = direct[line] + factor[:, None] * direct[outage]
            for sign in SIDES:
                errors_mw = risk.worst_case(sign * exposure, own)
                excess_mw = sign * (flow_mw + (exposure * errors_mw).sum(axis=1)) - allowed_mw[line]
                np.maximum.at(found_mw, line, excess_mw)
                for k in np.flatnonzero((excess_mw > 0) & (excess_mw == found_mw[line])):
                    worst[line[k]] = _Breach(
                        excess_mw[k] + tolerance_mw,
                        line[k],
                        outage[k],
                        factor[k],
                        sign,
                        rating_mw[line[k]],
                        errors_mw[k],
                    )
            waiting = waiting[bound_mw[waiting] > found_mw[lines[waiting]]]
        return list(worst.values())

    def _cut(self, breach: _Breach, factors: Floats, period: int) -> Cut:
        flows, name = self._flows, self._network.branch_name
        terms, constant_mw = flows.flow_terms(
            factors[None, :],
            breach.weights[None, :] @ flows.dc.offset_mw[breach.pair],
            breach.errors_mw[None, :],
            period,
        )
        terms += flows.injections.overload_terms(breach.line, -1.0, period)
        family, origin = "line", f"period {period + 1}: line {name(breach.line)}"
        if breach.outage is not None:
            family, origin = "line-outage", f"{origin} when {name(breach.outage)} is out"
        return Cut.from_terms(terms, breach.limit_mw - constant_mw, family, origin)
