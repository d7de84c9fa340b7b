"""The AC power flow of each period, and cuts where it breaks limits that the linear flow keeps."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ambiguity import RiskModel
from cases.hydro.case import HydroCase, Response
from cases.network import Floats
from engine.cut import Cut
from engine.interfaces import Candidate, Layout, Outcome, Task
from powerflow.newton import FlowSolution, PowerFlow
from subproblems.hydro.limits import ChanceRows, Dispatch
from subproblems.hydro.tangents import Tangents


class AcCheck(ChanceRows):
    """Each task is a period. The thermal units supply the losses, in proportion to spare capacity.

    With `security.ac_limits`, the AC voltages and apparent flows must keep their margins too, and
    reactive outputs their ranges.
    """

    def __init__(
        self,
        case: HydroCase,
        layout: Layout,
        risk: dict[str, Sequence[RiskModel]],
        response: Response,
    ) -> None:
        super().__init__(case, layout, risk)
        self._flow, self._up_mw = PowerFlow(case.network), response.up_mw

    def solve(self, candidate: Candidate, task: Task) -> Outcome:
        case, period = self.case, task.index
        dispatch = self.dispatch(candidate.values, period)
        highest_mw = dispatch.p_mw + self._up_mw[period] * dispatch.participation
        share = case.loss_shares(highest_mw)
        solution = self._power_flow(period, dispatch, self.limits.machines @ share)
        findings = {
            "converged": np.array(solution.converged),
            "vm_pu": solution.vm_pu,
            "va_deg": solution.va_deg,
            "q_mvar": solution.added_q_mvar,
            "floored": task.previous.get("floored", np.zeros(len(case.regulated), dtype=bool)),
            "p_mw": dispatch.p_mw + share * solution.slack_mw,
        }
        counts = {"power_flows": 1}
        if not case.holds_ac_limits:
            return Outcome(findings=findings, counts=counts)
        if not solution.converged:
            # There is no tangent to follow. A cut that nothing meets ends the search at once.
            origin = f"period {period + 1}"
            slot = f"divergence {period}"
            dead_end = Cut.from_terms(
                [(0, 0.0)], -1.0, "ac-divergence", origin, convex=False, slot=slot
            )
            return Outcome([dead_end], False, findings=findings, counts=counts)
        tangents = Tangents(self, self._flow, period, dispatch, solution, share)
        reactive, findings["floored"] = tangents.reactive_ranges(findings["floored"])
        cuts = [*tangents.voltages(), *tangents.ratings(), *reactive]
        cuts += tangents.losses(highest_mw, self._up_mw[period])
        return Outcome(cuts, not cuts, findings=findings, counts=counts)

    def _power_flow(self, period: int, dispatch: Dispatch, bus_share: Floats) -> FlowSolution:
        limits = self.limits
        asked = self.case.fixed_injection_mva[:, period] + limits.machines @ dispatch.p_mw
        setpoint_pu = limits.setpoints @ dispatch.setpoint_pu
        start = limits.linear.solve(asked.real[:, None], asked.imag[:, None], setpoint_pu[:, None])
        return self._flow.solve(
            asked.real,
            asked.imag,
            regulated=self.case.regulated,
            vm_pu=start.vm_pu[:, 0],
            va_deg=start.va_deg[:, 0],
            slack_share=bus_share,
        )
