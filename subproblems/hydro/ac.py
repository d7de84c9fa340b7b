"""The AC power flow of each period, and cuts where it breaks limits that the linear flow keeps."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from ambiguity import RiskModel
from cases.hydro.case import STEPS_PER_PU, HydroCase, Response
from cases.network import Bools, Floats
from engine.cut import Cut
from engine.interfaces import Candidate, Layout, Outcome, Task
from powerflow.newton import FlowSolution, PowerFlow, Sensitivities
from powerflow.setpoints import setpoint_sensitivities
from subproblems.hydro.limits import SIDES, ChanceRows, Dispatch

# Tangents only creep up on a curved limit, so each aims this many tolerances inside it.
_AIM_INSIDE = 50.0
# Slopes below this are left out, which keeps the master sparse.
_FAINT_SLOPE = 5e-4


class AcCheck(ChanceRows):
    """Each task is a period. The thermal units supply the losses, in proportion to spare capacity.

    With `security.ac_limits`, the AC voltages and apparent flows must keep the same margins as the
    linear ones, and reactive outputs their ranges. A cut is a tangent at the AC solution.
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
        spare_mw = case.machines.p_max_mw - dispatch.p_mw
        spare_mw -= self._up_mw[period] * dispatch.participation
        spare_mw[len(case.thermal) :] = 0.0
        # The floor leaves the shares defined when every unit is full.
        share = np.maximum(spare_mw, 1e-9 * (np.arange(len(spare_mw)) < len(case.thermal)))
        share /= share.sum()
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
        tangents = _Tangents(self, self._flow, period, dispatch, solution, share)
        reactive, findings["floored"] = tangents.reactive_ranges(findings["floored"])
        cuts = [*tangents.voltages(), *tangents.ratings(), *reactive]
        cuts += tangents.losses(spare_mw.sum(), self._up_mw[period])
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


class _Tangents:
    """The cuts at one AC solution."""

    def __init__(
        self,
        rows: ChanceRows,
        flow: PowerFlow,
        period: int,
        dispatch: Dispatch,
        solution: FlowSolution,
        share: Floats,
    ) -> None:
        self._rows, self._limits, self._period = rows, rows.limits, period
        self._dispatch, self._solution = dispatch, solution
        limits = rows.limits
        self._tolerance_mw, self._tolerance = rows.tolerances(period)
        at_ends = flow.admittance.flows_mva(solution.vm_pu, solution.va_deg)
        # Both ends are counted in the direction from the from bus to the to bus.
        self._ends_mva = np.stack([at_ends[0], -at_ends[1]])[:, limits.lines]
        rating_mva = limits.high[limits.is_line]
        active_mw = np.sqrt(np.maximum(rating_mva**2 - self._ends_mva.imag**2, 0.0))
        line_room_mw = (active_mw - SIDES[:, None, None] * self._ends_mva.real).min(axis=1)
        vm_pu = solution.vm_pu[limits.buses]
        bus_room_pu = [limits.high[~limits.is_line] - vm_pu, vm_pu - limits.low[~limits.is_line]]
        self._room = np.hstack([line_room_mw, bus_room_pu])
        self._margins, self._errors_mw = rows.margins(period, dispatch, self._room)
        self._flow, self._bus_share = flow, limits.machines @ share

    @cached_property
    def _changes(self) -> tuple[Sensitivities, Sensitivities]:
        """Per MW of each machine, and per p.u. of each set-point."""
        flow, solution, machines = self._flow, self._solution, self._limits.machines
        return (
            flow.sensitivities(solution, machines, 0 * machines, self._bus_share),
            setpoint_sensitivities(flow, solution, self._limits.setpoints, self._bus_share),
        )

    def _cut(
        self,
        excess: float,
        slope: Callable[[Sensitivities], Floats],
        by_share: Floats,
        family: str,
        name: str,
        slot: str = "",
    ) -> Cut:
        by_output, by_setpoint = map(slope, self._changes)
        slopes = Dispatch(
            by_output * (np.abs(by_output) > _FAINT_SLOPE),
            by_share,
            by_setpoint * (np.abs(by_setpoint) > _FAINT_SLOPE * STEPS_PER_PU),
        )
        return self._rows.cut(self._period, self._dispatch, excess, slopes, family, name, slot)

    def voltages(self) -> list[Cut]:
        limits, excess_pu = self._limits, self._margins - self._room

        def cut(side: int, row: int) -> Cut:
            weight, bus = SIDES[side] * STEPS_PER_PU, limits.buses[row - len(limits.lines)]
            return self._cut(
                STEPS_PER_PU * (excess_pu[side, row] + _AIM_INSIDE * self._tolerance[row]),
                lambda change: weight * change.vm_pu[bus],
                weight * self._rows.by_share(row, self._errors_mw[side, row]),
                "ac-voltage",
                limits.name(row, side),
            )

        return [cut(*at) for at in np.argwhere(~limits.is_line & (excess_pu > self._tolerance))]

    def ratings(self) -> list[Cut]:
        """The active flow with its margin, and the reactive flow, lie in the rating's circle."""
        limits, lines = self._limits, self._limits.is_line
        active_mw = SIDES[:, None, None] * self._ends_mva.real + self._margins[:, None, lines]
        worst_mva = np.maximum(active_mw, 0.0) + 1j * self._ends_mva.imag
        excess_mva = np.abs(worst_mva) - limits.high[lines]

        def cut(side: int, row: int) -> Cut:
            end, line = excess_mva[side, :, row].argmax(), limits.lines[row]
            normal = worst_mva[side, end, row] / abs(worst_mva[side, end, row])
            weight = SIDES[side] * normal.real

            def slope(change: Sensitivities) -> Floats:
                moved_mva = -change.to_mva[line] if end else change.from_mva[line]
                return weight * moved_mva.real + normal.imag * moved_mva.imag

            by_share = weight * self._rows.by_share(row, self._errors_mw[side, row])
            name = limits.name(row, side)
            excess = excess_mva[side, end, row] + _AIM_INSIDE * self._tolerance_mw
            return self._cut(excess, slope, by_share, "ac-line", name)

        return [cut(*at) for at in np.argwhere(excess_mva.max(axis=1) > self._tolerance_mw)]

    def reactive_ranges(self, floored: Bools) -> tuple[list[Cut], Bools]:
        """The cuts, and the buses that have had one on their lowest output.

        Output is nearly convex in the dispatch, so an old tangent on the lower side asks too much.
        It is renewed whenever the upper side breaks, lest the two cross.
        """
        case, q_mvar = self._limits.case, self._solution.added_q_mvar
        excess_mvar = SIDES[:, None] * (q_mvar - case.reactive_range_mvar[::-1])

        def cut(side: int, bus: int) -> Cut:
            number = case.network.buses.number[bus]
            width_mvar = np.ptp(case.reactive_range_mvar[:, bus])
            return self._cut(
                excess_mvar[side, bus] + min(_AIM_INSIDE * self._tolerance_mw, width_mvar / 4),
                lambda change: SIDES[side] * change.added_q_mvar[bus],
                np.zeros(len(case.machines)),
                "ac-reactive",
                f"bus {number}, {('highest', 'lowest')[side]} reactive output",
                f"lowest reactive output {self._period} {bus}" if side else "",
            )

        wanted = case.regulated & (excess_mvar > self._tolerance_mw)
        wanted[1] |= wanted[0] & floored
        return [cut(*at) for at in np.argwhere(wanted)], floored | wanted[1]

    def losses(self, spare_mw: float, up_mw: float) -> list[Cut]:
        """The thermal units' spare capacity covers the losses."""
        case, excess_mw = self._limits.case, self._solution.slack_mw - spare_mw
        if excess_mw <= self._tolerance_mw:
            return []
        excess_mw += _AIM_INSIDE * self._tolerance_mw
        thermal = 1.0 * (np.arange(len(case.machines)) < len(case.thermal))
        by_output, by_setpoint = (change.slack_mw for change in self._changes)
        slopes = Dispatch(by_output + thermal, up_mw * thermal, by_setpoint)
        name = "spare thermal capacity for the losses"
        return [self._rows.cut(self._period, self._dispatch, excess_mw, slopes, "ac-loss", name)]
