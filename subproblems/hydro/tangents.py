"""Cuts from the AC equations, linearised at one period's power flow."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from cases.hydro.case import STEPS_PER_PU
from cases.network import Bools, Floats
from engine.cut import Cut
from powerflow.newton import FlowSolution, PowerFlow, Sensitivities
from powerflow.setpoints import setpoint_sensitivities
from subproblems.hydro.limits import SIDES, ChanceRows, Dispatch, Slopes

# Tangents only creep up on a curved limit, so each aims this many tolerances inside it.
_AIM_INSIDE = 50.0
# Slopes below this are left out, which keeps the master sparse.
_FAINT_SLOPE = 5e-4


class Tangents:
    """Lines keep the linear flow's margins, as it predicts active power well.

    It understates how far voltages move under load, so theirs come from the AC Jacobian.
    """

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
        self._flow, self._bus_share = flow, limits.machines @ share
        self._per_mw = self._response(limits.machines, 0.0)
        case = limits.case
        per_error = self._response(
            limits.sites[:, case.uncertainty.sites], case.renewable_mvar_per_mw
        )
        self._slopes = Slopes(
            np.vstack([limits.slopes.by_error[limits.is_line], per_error.vm_pu[limits.buses]]),
            np.vstack([limits.slopes.by_output[limits.is_line], self._per_mw.vm_pu[limits.buses]]),
        )
        self._margins, self._errors_mw = rows.margins(period, dispatch, self._slopes, self._room)

    def _response(self, p_mw: Floats, mvar_per_mw: float) -> Sensitivities:
        return self._flow.sensitivities(self._solution, p_mw, mvar_per_mw * p_mw, self._bus_share)

    @cached_property
    def _changes(self) -> tuple[Sensitivities, Sensitivities]:
        """Per MW of each machine, and per p.u. of each set-point."""
        flow, solution, setpoints = self._flow, self._solution, self._limits.setpoints
        return self._per_mw, setpoint_sensitivities(flow, solution, setpoints, self._bus_share)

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
                weight * self._slopes.by_share(row, self._errors_mw[side, row]),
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

            by_share = weight * self._slopes.by_share(row, self._errors_mw[side, row])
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

    def losses(self, highest_mw: Floats, up_mw: float) -> list[Cut]:
        """The thermal units' spare capacity covers the losses."""
        case = self._limits.case
        thermal = 1.0 * (np.arange(len(case.machines)) < len(case.thermal))
        excess_mw = self._solution.slack_mw - float(thermal @ (case.machines.p_max_mw - highest_mw))
        if excess_mw <= self._tolerance_mw:
            return []
        excess_mw += _AIM_INSIDE * self._tolerance_mw
        by_output, by_setpoint = (change.slack_mw for change in self._changes)
        slopes = Dispatch(by_output + thermal, up_mw * thermal, by_setpoint)
        name = "spare thermal capacity for the losses"
        return [self._rows.cut(self._period, self._dispatch, excess_mw, slopes, "ac-loss", name)]
