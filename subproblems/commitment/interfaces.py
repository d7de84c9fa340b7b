"""Chance limits on interfaces, and the angle limits of a study with DC flows alone."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ambiguity import RiskModel
from cases.commitment.case import CommitmentCase
from cases.network import Floats
from engine.cut import Cut
from engine.interfaces import Candidate, Layout, Outcome, Task
from subproblems.commitment.flows import SIDES, ChanceFlows

_MOST_ANGLE_CUTS = 10
_MOST_ANGLE_ERROR_DEG = 0.005


def angle_limits_mw(case: CommitmentCase) -> Floats:
    """2 × branches: the most flow forward, and backward. Infinite where a rating comes first."""
    lines = case.network.branches
    if not case.has_dc_shunts_and_angles:
        return np.full((2, len(lines)), np.inf)
    ends_deg = np.array([lines.angle_min_deg, lines.angle_max_deg]) - lines.shift_deg
    ends_mw = ends_deg * _mw_per_degree(case)
    limit_mw = np.array([ends_mw.max(axis=0), -ends_mw.min(axis=0)])
    firm = np.isinf(case.overload_prices()).all(axis=0)
    return np.where(firm & (limit_mw >= lines.rating_mva), np.inf, limit_mw)


def _mw_per_degree(case: CommitmentCase) -> Floats:
    lines = case.network.branches
    return np.radians(case.network.base_mva) / (lines.reactance_pu * lines.tap)


class InterfaceLimits:
    """Each task is a period."""

    def __init__(self, case: CommitmentCase, layout: Layout, risk: Sequence[RiskModel]) -> None:
        self._case, self._layout, self._flows = case, layout, ChanceFlows(case, layout, risk)
        self._angle_limit_mw = angle_limits_mw(case)
        self._angle_error_mw = _MOST_ANGLE_ERROR_DEG * np.abs(_mw_per_degree(case))

    def solve(self, candidate: Candidate, task: Task) -> Outcome:
        period, values, flows = task.index, candidate.values, self._flows
        tolerance_mw = flows.injections.tolerances(candidate, period).limit_mw
        flow_mw = flows.dc.flows_mw(flows.injections.net_mw(values, period))
        cuts = self._of_interfaces(values, flow_mw, period, tolerance_mw)
        cuts += self._of_angles(flow_mw, period, np.minimum(tolerance_mw, self._angle_error_mw))
        return Outcome(cuts, not cuts)

    def _of_interfaces(
        self, values: Floats, flow_mw: Floats, period: int, tolerance_mw: float
    ) -> list[Cut]:
        if (interfaces := self._case.interfaces) is None:
            return []
        flows, weights, cuts = self._flows, interfaces.weights, []
        exposure, direct = weights @ flows.exposure(values, period), weights @ flows.direct
        overload = self._layout["interface_overload"][period]
        for sign, limit_mw in zip(SIDES, (interfaces.max_mw, -interfaces.min_mw), strict=True):
            errors_mw = flows.risk[period].worst_case(sign * exposure, direct)
            reach_mw = sign * (weights @ flow_mw + (exposure * errors_mw).sum(axis=1))
            for k in np.flatnonzero(reach_mw - limit_mw - values[overload] > tolerance_mw):
                lines = np.flatnonzero(weights[k])
                signed = sign * weights[[k]][:, lines]
                terms, constant_mw = flows.flow_terms(
                    signed @ flows.dc.shift_factors(lines),
                    signed @ flows.dc.offset_mw[lines],
                    errors_mw[[k]],
                    period,
                )
                terms.append((overload[k], -1.0))
                origin = f"period {period + 1}: interface {interfaces.name[k]}"
                cuts.append(Cut.from_terms(terms, limit_mw[k] - constant_mw, "interface", origin))
        return cuts

    def _of_angles(self, flow_mw: Floats, period: int, tolerance_mw: Floats) -> list[Cut]:
        flows, cuts = self._flows, []
        excess_mw = SIDES[:, None] * flow_mw - self._angle_limit_mw - tolerance_mw
        broken = np.argwhere(excess_mw > 0)
        for side, line in broken[np.argsort(-excess_mw[excess_mw > 0])[:_MOST_ANGLE_CUTS]]:
            terms, constant_mw = flows.flow_terms(
                SIDES[side] * flows.dc.shift_factors(np.array([line])),
                SIDES[side] * flows.dc.offset_mw[[line]],
                np.zeros((1, flows.direct.shape[1])),
                period,
            )
            origin = f"period {period + 1}: line {self._case.network.branch_name(line)}"
            upper_mw = self._angle_limit_mw[side, line] - constant_mw
            cuts.append(Cut.from_terms(terms, upper_mw, "angle", origin))
        return cuts
