"""Contingencies that lose several elements, or that cut buses off.

Flows follow from the intact network's factorisation. Lost supply is replaced from the contingency
reserves, and where load is cut off too, the others may fall by that much.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ambiguity import RiskModel
from cases.commitment.case import CommitmentCase
from cases.commitment.records import Contingency
from cases.network import Floats, Ints
from engine.cut import Cut
from engine.interfaces import Candidate, Layout, Outcome, Task
from powerflow.dc import DcModel
from subproblems.commitment.flows import SIDES, ChanceFlows
from subproblems.commitment.injections import Terms
from subproblems.commitment.replacement import Blockage, Replacement

_MOST_FLOW_CUTS = 8


class _Rerouting:
    """Flows once the branches are lost. It takes injections that are 0 at the cut-off buses."""

    def __init__(self, dc: DcModel, contingency: Contingency) -> None:
        self._dc, lines = dc, dc.network.branches
        self.opened = np.array(contingency.branches, dtype=np.int64)
        if contingency.cut_off:
            self.opened = np.setdiff1d(self.opened, _ties(dc, self.opened))
        ends = (dc.network.connections(bus[self.opened]) for bus in (lines.from_bus, lines.to_bus))
        transfers = dc.response(np.subtract(*ends))
        self.factors = transfers @ np.linalg.inv(np.eye(len(self.opened)) - transfers[self.opened])
        self.dead = np.flatnonzero(np.isin(lines.from_bus, contingency.cut_off))
        self.dead = np.union1d(self.dead, np.array(contingency.branches, dtype=np.int64))

    def after(self, flows: Floats) -> Floats:
        return flows + self.factors @ flows[self.opened]

    def rows(self, lines: Ints) -> tuple[Floats, Floats]:
        """These lines' shift factors, and the flows that phase shifters drive on them."""
        shift, moved = self._dc.shift_factors, self.factors[lines]
        return shift(lines) + moved @ shift(self.opened), self.after(self._dc.offset_mw)[lines]


def _ties(dc: DcModel, lost: Ints) -> list[int]:
    """Lost branches that join the parts as a tree. Left in, they carry nothing."""
    part, lines, ties = dc.network.parts(lost.tolist()), dc.network.branches, []
    for branch in lost.tolist():
        one, other = part[lines.from_bus[branch]], part[lines.to_bus[branch]]
        if one != other:
            part[part == other] = one
            ties.append(branch)
    return ties


@dataclass(frozen=True)
class _Period:
    """A candidate's period with nothing lost. `limit_mw` has the overloads that it paid for."""

    index: int
    values: Floats
    net_mw: Floats
    flow_mw: Floats
    exposure: Floats
    limit_mw: Floats
    tolerance_mw: float


class Contingencies:
    """Each task is a period."""

    def __init__(
        self,
        case: CommitmentCase,
        layout: Layout,
        risk: Sequence[RiskModel],
        outage_risk: Sequence[RiskModel],
    ) -> None:
        self._case, self._layout, self._outage_risk = case, layout, outage_risk
        self._flows = ChanceFlows(case, layout, risk)
        self._listed = case.security.contingencies
        self._reroutings = [_Rerouting(self._flows.dc, each) for each in self._listed]

    def solve(self, candidate: Candidate, task: Task) -> Outcome:
        flows, index, values = self._flows, task.index, candidate.values
        net_mw = flows.injections.net_mw(values, index)
        rating_mw = self._case.network.branches.emergency_rating_mva
        period = _Period(
            index,
            values,
            net_mw,
            flows.dc.flows_mw(net_mw),
            flows.exposure(values, index),
            rating_mw + flows.injections.overload_mw(values, index),
            flows.injections.tolerances(candidate, index).limit_mw,
        )
        bounds_mw = [each[index].margin_bound(period.exposure) for each in self._risks]
        cuts, suspects = [], []
        for k, (listed, rerouting) in enumerate(zip(self._listed, self._reroutings, strict=True)):
            flow_mw, bound_mw = period.flow_mw, bounds_mw[self._margins_move(listed)]
            if self._margins_move(listed):
                bound_mw = bound_mw + np.abs(rerouting.factors) @ bound_mw[rerouting.opened]
            if (replacement := self._replacement(listed, period)) is not None:
                if unmet := replacement.cuts_on_totals(period.tolerance_mw):
                    cuts += unmet
                    continue
                flow_mw = flow_mw + flows.dc.response(replacement.pro_rata_mw())
            excess_mw = np.abs(rerouting.after(flow_mw)) + bound_mw - period.limit_mw
            excess_mw[rerouting.dead] = -np.inf
            if (worst_mw := excess_mw.max(initial=-np.inf)) > period.tolerance_mw:
                suspects.append((-worst_mw, k))
        most = len(cuts) + _MOST_FLOW_CUTS
        for _, k in sorted(suspects):
            if len(cuts) < most and (cut := self._flow_cut(k, period)):
                cuts.append(cut)
        return Outcome(cuts, not cuts)

    @property
    def _risks(self) -> tuple[Sequence[RiskModel], Sequence[RiskModel]]:
        return self._flows.risk, self._outage_risk

    def _margins_move(self, listed: Contingency) -> bool:
        """Otherwise they are those of the normal state."""
        return bool(listed.branches) and not listed.cut_off

    def _replacement(self, listed: Contingency, period: _Period) -> Replacement | None:
        if not (listed.units or listed.cut_off):
            return None
        return Replacement(self._flows, listed, period.index, period.values, period.net_mw)

    def _flow_cut(self, k: int, period: _Period) -> Cut | None:
        flows, listed, rerouting = self._flows, self._listed[k], self._reroutings[k]
        moves, exposure, direct = self._margins_move(listed), period.exposure, flows.direct
        if moves:
            exposure, direct = rerouting.after(exposure), rerouting.after(direct)
        lines = np.setdiff1d(np.flatnonzero(np.isfinite(period.limit_mw)), rerouting.dead)
        exposure, risk = exposure[lines], self._risks[moves][period.index]
        errors_mw = np.vstack([risk.worst_case(sign * exposure, direct[lines]) for sign in SIDES])
        # From here on, each line is two limits: forward, and then backward.
        line, sign = np.tile(lines, 2), SIDES.repeat(len(lines))
        room_mw = period.limit_mw[line] - sign * (errors_mw * np.tile(exposure, (2, 1))).sum(axis=1)

        def excess_mw(change_mw: Floats) -> Floats:
            after_mw = rerouting.after(period.flow_mw + flows.dc.response(change_mw))
            return sign * after_mw[line] - room_mw

        def factors_of(limits: Ints) -> Floats:
            return sign[limits, None] * rerouting.rows(line[limits])[0]

        blockage: Blockage | None
        if (replacement := self._replacement(listed, period)) is None:
            over_mw = excess_mw(np.zeros(len(period.net_mw)))
            broken = over_mw.max() > period.tolerance_mw
            blockage = Blockage(np.array([over_mw.argmax()]), np.ones(1)) if broken else None
        else:
            blockage = replacement.blockage(excess_mw, factors_of, period.tolerance_mw)
        if blockage is None:
            return None

        lines, signed = line[blockage.limits], blockage.weights * sign[blockage.limits]
        factors, offset_mw = rerouting.rows(lines)
        terms: Terms
        if replacement is None:
            terms, constant_mw = flows.injections.weighted(signed @ factors, period.index)
        else:
            terms, constant_mw = replacement.best_case(signed @ factors, blockage)
        exposed = signed[:, None] * (factors if moves else flows.dc.shift_factors(lines))
        margin, margin_mw = flows.margin_terms(exposed, errors_mw[blockage.limits], period.index)
        terms += margin + flows.injections.overload_terms(lines, -blockage.weights, period.index)
        network = self._case.network
        limit_mw = blockage.weights @ network.branches.emergency_rating_mva[lines]
        worst = network.branch_name(lines[blockage.weights.argmax()])
        origin = f"period {period.index + 1}: line {worst} when {listed.name} is out"
        upper_mw = limit_mw - constant_mw - margin_mw - signed @ offset_mw
        return Cut.from_terms(terms, upper_mw, "contingency", origin)
