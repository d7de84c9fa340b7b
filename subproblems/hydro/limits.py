"""Line flows and voltages, as linear functions of the dispatch and the errors: Song (7)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ambiguity import RiskModel
from cases.hydro.case import STEPS_PER_PU, HydroCase
from cases.network import Floats, Ints
from cases.tolerances import VOLTAGE_PU, Tolerances
from engine.cut import Cut
from engine.interfaces import Layout
from powerflow.linear import LinearFlow, LinearState

SIDES = np.array([1.0, -1.0])


@dataclass(frozen=True)
class Dispatch:
    """One period's decisions, by machine and by regulated bus."""

    p_mw: Floats
    participation: Floats
    setpoint_pu: Floats


@dataclass(frozen=True)
class Slopes:
    """Each row's change per MW of each uncertain site's error, and of each machine's output."""

    by_error: Floats
    by_output: Floats

    def exposure(self, dispatch: Dispatch) -> Floats:
        """Rows × uncertain sites: the effect of an error, once the machines have answered it."""
        return self.by_error - (self.by_output @ dispatch.participation)[:, None]

    def by_share(self, row: int, errors_mw: Floats) -> Floats:
        """The change of a row at these errors, per unit of each participation factor."""
        return -errors_mw.sum() * self.by_output[row]


class NetworkLimits:
    """A row is a rated branch's flow in MW or, after those, an unregulated bus's voltage in p.u."""

    def __init__(self, case: HydroCase) -> None:
        self.case = case
        network, buses, held = case.network, case.network.buses, case.regulated
        self.linear = LinearFlow(network, held)
        self.lines = np.flatnonzero(np.isfinite(network.branches.rating_mva))
        self.buses = np.flatnonzero(~held)
        self.is_line = np.arange(len(self.lines) + len(self.buses)) < len(self.lines)
        rating_mva = network.branches.rating_mva[self.lines]
        self.high = np.append(rating_mva, buses.vm_max_pu[self.buses])
        self.low = np.append(-rating_mva, buses.vm_min_pu[self.buses])

        def one_at(bus: Ints) -> Floats:
            return case.at_buses(bus, np.eye(len(bus)))

        self.machines, self.sites = one_at(case.machines.bus), one_at(case.renewables.bus)
        self.setpoints = one_at(np.flatnonzero(held))
        none, respond = np.zeros((len(buses), 1)), self.linear.response
        error_mw = self.sites[:, case.uncertainty.sites]
        self.slopes = Slopes(
            self._rows(respond(error_mw, case.renewable_mvar_per_mw * error_mw, none)),
            self._rows(respond(self.machines, none, none)),
        )
        self.by_setpoint = self._rows(respond(none, none, self.setpoints))
        fixed_mva = case.fixed_injection_mva
        self._fixed = self._rows(self.linear.solve(fixed_mva.real, fixed_mva.imag, none)).T

    def _rows(self, state: LinearState) -> Floats:
        return np.vstack([state.flow_mw[self.lines], state.vm_pu[self.buses]])

    def nominal(self, period: int, dispatch: Dispatch) -> Floats:
        moved = self.slopes.by_output @ dispatch.p_mw + self.by_setpoint @ dispatch.setpoint_pu
        return self._fixed[period] + moved

    def room(self, period: int, dispatch: Dispatch) -> Floats:
        """Sides × rows: the way from the nominal value to the upper limit, and to the lower."""
        nominal = self.nominal(period, dispatch)
        return np.stack([self.high - nominal, nominal - self.low])

    def family(self, row: int) -> str:
        return "line" if self.is_line[row] else "voltage"

    def name(self, row: int, side: int) -> str:
        """Side 0 is the upper one."""
        network = self.case.network
        if self.is_line[row]:
            return f"line {network.branch_name(self.lines[row])}, {('forward', 'reverse')[side]}"
        number = network.buses.number[self.buses[row - len(self.lines)]]
        return f"bus {number}, {('highest', 'lowest')[side]} voltage"


class ChanceRows:
    """The limits' margins, and cuts on them. `risk` has each family's model for each period."""

    def __init__(
        self, case: HydroCase, layout: Layout, risk: dict[str, Sequence[RiskModel]]
    ) -> None:
        self.case, self.limits, self._layout, self._risk = case, NetworkLimits(case), layout, risk
        self.scale = np.where(self.limits.is_line, 1.0, STEPS_PER_PU)
        self._usual_pu = case.usual_vm_pu[case.regulated]
        self._reach_mw: dict[int, Floats] = {}

    def dispatch(self, values: Floats, period: int) -> Dispatch:
        p_mw, shares, raised, lowered = (
            values[self._layout[name][period]]
            for name in ("p", "participation", "raised", "lowered")
        )
        return Dispatch(p_mw, shares, self._usual_pu + (raised - lowered) / STEPS_PER_PU)

    def tolerances(self, period: int) -> tuple[float, Floats]:
        """What a solve aims for: in MW, and in each row's own unit."""
        verified = Tolerances.for_load(self.case.load_mw[period].sum())
        aimed_mw = verified.for_gap(self.case.settings.solver.gap).limit_mw
        aimed_pu = VOLTAGE_PU * aimed_mw / verified.limit_mw
        return aimed_mw, np.where(self.limits.is_line, aimed_mw, aimed_pu)

    def margins(
        self, period: int, dispatch: Dispatch, slopes: Slopes, room: Floats
    ) -> tuple[Floats, Floats]:
        """The margins, sides × rows, and the errors that make them.

        Where a cheap upper bound on a margin fits in its `room`, that bound stands for it.
        """
        limits, exposure = self.limits, slopes.exposure(dispatch)
        errors_mw = np.zeros((2, *exposure.shape))
        bound = np.abs(exposure) @ self._reach(period)
        wanted = bound > room
        for family, members in (("line", limits.is_line), ("voltage", ~limits.is_line)):
            side, row = np.nonzero(wanted & members)
            errors_mw[side, row] = self._risk[family][period].worst_case(
                SIDES[side, None] * exposure[row], slopes.by_error[row]
            )
        exact = SIDES[:, None] * (exposure * errors_mw).sum(axis=2)
        return np.where(wanted, exact, bound), errors_mw

    def _reach(self, period: int) -> Floats:
        if period not in self._reach_mw:
            each_site = np.eye(len(self.case.uncertainty.sites))
            bounds_mw = [models[period].margin_bound(each_site) for models in self._risk.values()]
            self._reach_mw[period] = np.max(bounds_mw, axis=0)
        return self._reach_mw[period]

    def cut(
        self,
        period: int,
        at: Dispatch,
        excess: float,
        slopes: Dispatch,
        family: str,
        name: str,
        slot: str = "",
    ) -> Cut:
        """`excess + slopes·(dispatch - at) <= 0`. Those of the AC families hold only near `at`."""
        layout, per_step = self._layout, slopes.setpoint_pu / STEPS_PER_PU
        terms = [
            (layout["p"][period], slopes.p_mw),
            (layout["participation"][period], slopes.participation),
            (layout["raised"][period], per_step),
            (layout["lowered"][period], -per_step),
        ]
        upper = slopes.p_mw @ at.p_mw + slopes.participation @ at.participation - excess
        upper += slopes.setpoint_pu @ (at.setpoint_pu - self._usual_pu)
        origin, convex = f"period {period + 1}: {name}", not family.startswith("ac-")
        return Cut.from_terms(list(terms), float(upper), family, origin, convex=convex, slot=slot)
