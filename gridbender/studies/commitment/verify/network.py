"""The network limits of a unit-commitment plan: lines, outages and the AC state."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property, partial

import numpy as np
import pandas as pd
from scipy.optimize import linprog

from ambiguity import RiskModel
from cases.commitment.case import CommitmentCase
from cases.network import Floats, Ints
from cases.tolerances import ANGLE_DEG
from gridbender.core.ac_state import verify_ac_state
from gridbender.core.ledger import (
    Ledger,
    LongTable,
    MalformedResult,
    in_period,
    period_name,
)
from gridbender.studies.commitment.risk import CommitmentRisk
from gridbender.studies.commitment.verify.ac_errors import verify_ac_errors
from gridbender.studies.commitment.verify.ac_outages import verify_ac_outages
from gridbender.studies.commitment.verify.listed import verify_contingencies, verify_interfaces
from gridbender.studies.commitment.verify.schedule import Schedule
from powerflow.admittance import Admittance
from powerflow.dc import DcModel
from powerflow.outages import outage_blocks


def verify_network(
    plan: Schedule,
    risk: CommitmentRisk,
    tables: Mapping[str, pd.DataFrame],
    ledger: Ledger,
    tolerance_mw: Floats,
) -> None:
    case, lines = plan.case, plan.case.network.branches
    flows = _Flows(plan, ledger, tolerance_mw)
    listed = LongTable(tables, "branches", "branch", lines.label, case.periods)
    allowed_mw = np.where(np.isfinite(case.overload_prices()), np.inf, 0.0)
    ledger.within(
        "overloads", plan.overload_mw, 0, allowed_mw, tolerance_mw / 100, "MW", flows.line
    )
    ledger.equal("listed flows", listed["flow_mw"], flows.flow_mw, tolerance_mw, "MW", flows.line)
    for period in range(case.periods):
        margins_mw = flows.verify_normal_state(period, risk.line[period])
        if case.security.unit_outages:
            flows.verify_unit_outages(period, margins_mw)
    if case.security.line_outages:
        flows.verify_line_outages(risk.line_outage)
    verify_contingencies(plan, risk, ledger, tolerance_mw)
    verify_interfaces(plan, risk, tables, ledger, tolerance_mw)
    if case.has_dc_shunts_and_angles:
        flows.verify_angles()
    at_from, at_to = flows.flow_mw + 0j, -flows.flow_mw + 0j
    if case.security.ac:
        _verify_ac(plan, ledger, tolerance_mw)
        _verify_ac_security(plan, risk, ledger, tolerance_mw)
        ends = Admittance(case.network).flows_mva(plan.vm_pu.T, plan.va_deg.T)
        at_from, at_to = ends[0].T, ends[1].T
    else:
        where = partial(_island_in_period, case)
        ledger.equal("power balance", plan.loss_mw(), 0.0, tolerance_mw, "MW", where)
    for end, flow_mva in (("from", at_from), ("to", at_to)):
        listed_mva = listed[f"p_{end}_mw"] + 1j * listed[f"q_{end}_mvar"]
        ledger.equal("listed flows", listed_mva, flow_mva, tolerance_mw, "MVA", flows.line)


def _island_in_period(case: CommitmentCase, period: int, island: int) -> str:
    return f"{case.island_name(island)} in " * (case.islands > 1) + period_name(period)


def _verify_ac(plan: Schedule, ledger: Ledger, tolerance_mvar: Floats) -> None:
    """(32)-(36)."""
    case = plan.case
    names = [f"unit {name}" for name in case.units.name]
    names += [f"site {name}" for name in case.renewables.name]
    names += [f"the {end} end of DC line {k.row}" for end in ("from", "to") for k in case.dc_lines]
    low_mvar, high_mvar = plan.reactive_ranges_mvar()
    ledger.within(
        "reactive range",
        plan.reactive_mvar(),
        low_mvar,
        high_mvar,
        tolerance_mvar,
        "MVAr",
        lambda period, source: f"{names[source]} in period {period + 1}",
    )
    verify_ac_state(
        case.network,
        ledger,
        plan.vm_pu,
        plan.va_deg,
        plan.injection_mw() + 1j * plan.injection_mvar(),
        case.load_mw.sum(axis=1),
        rating_mva=case.network.branches.rating_mva + plan.overload_mw,
    )


def _verify_ac_security(
    plan: Schedule, risk: CommitmentRisk, ledger: Ledger, tolerance_mw: Floats
) -> None:
    security = plan.case.security
    if (security.ac_errors or security.ac_outages) and not (plan.vm_pu > 0).all():
        raise MalformedResult("buses.csv has a vm_pu that is not above 0.")
    if security.ac_errors and risk.uncertain:
        verify_ac_errors(plan, risk.line, ledger, tolerance_mw)
    if security.ac_outages:
        verify_ac_outages(plan, ledger, tolerance_mw)


class _Flows:
    """DC flows and their response to the errors, rebuilt from the plan's injections."""

    def __init__(self, plan: Schedule, ledger: Ledger, tolerance_mw: Floats) -> None:
        case = plan.case
        self._plan, self._ledger, self._tolerance_mw = plan, ledger, tolerance_mw[:, 0]
        self._network = case.network
        self._dc = DcModel(case.network)
        self._injection_mw = plan.lossless_injection_mw().T
        self.flow_mw = self._dc.flows_mw(self._injection_mw).T
        self._by_site = self._dc.response(case.error_injections())
        self._response = self._dc.response(plan.at_buses(case.units.bus, plan.participation).T).T
        self._emergency_mw = case.network.branches.emergency_rating_mva + plan.overload_mw

    @cached_property
    def _by_unit(self) -> Floats:
        return self._shift_factors(self._plan.case.units.bus)

    def line(self, period: int, branch: int) -> str:
        return f"line {self._network.branch_name(branch)} in period {period + 1}"

    def verify_normal_state(self, period: int, risk: RiskModel) -> Floats:
        """(26), (27). Returns the forward and backward margins."""
        lines = self._network.branches
        rated = np.isfinite(np.minimum(lines.rating_mva, lines.emergency_rating_mva))
        margins_mw = np.zeros((2, len(lines)))
        margins_mw[:, rated] = _margins(risk, self._exposure(period)[rated], self._by_site[rated])
        rating_mw = lines.rating_mva + self._plan.overload_mw[period]
        excess_mw = _reach(self.flow_mw[period], margins_mw) - rating_mw
        where = partial(self.line, period)
        self._ledger.limit("line limit", excess_mw, self._tolerance_mw[period], "MW", where)
        return margins_mw

    def verify_angles(self) -> None:
        lines, va_deg = self._network.branches, self._dc.angles_deg(self._injection_mw).T
        across_deg = va_deg[:, lines.from_bus] - va_deg[:, lines.to_bus]
        band_deg = lines.angle_min_deg, lines.angle_max_deg
        self._ledger.within(
            "angle difference", across_deg, *band_deg, ANGLE_DEG, "degrees", self.line
        )

    def verify_line_outages(self, risks: list[RiskModel]) -> None:
        """(30), (31). A pair's exact margin is worked out wherever a bound on it does not do."""
        rated = np.isfinite(self._network.branches.emergency_rating_mva)
        if not rated.any():
            return
        bounds_mw = np.array([risk.margin_bound(self._exposure(t)) for t, risk in enumerate(risks)])
        reach_mw = np.abs(self.flow_mw) + bounds_mw
        least_room_mw = (self._emergency_mw - reach_mw).min(axis=0)
        for lost, factors in outage_blocks(self._dc, self._plan.case.unchecked_branches()):
            # One bound over all periods clears most lines. The nearest is always looked at.
            moved_mw = np.abs(factors) * reach_mw[:, lost].max(axis=0)
            moved_mw[lost, np.arange(len(lost))] = -np.inf
            over_mw = moved_mw.max(axis=1) - least_room_mw
            cleared = over_mw < min(0.0, over_mw.max())
            pairs = (rated & cleared).sum() * len(lost) - (rated & cleared)[lost].sum()
            near = np.flatnonzero(~cleared)
            for period, risk in enumerate(risks):
                excess_mw = self._outage_excess(
                    period, risk, bounds_mw[period], near, lost, factors[near]
                )
                where = partial(self._line_outage, period, near, lost)
                tolerance_mw = self._tolerance_mw[period]
                self._ledger.limit("line outage", excess_mw, tolerance_mw, "MW", where, int(pairs))

    def _outage_excess(
        self,
        period: int,
        risk: RiskModel,
        bound_mw: Floats,
        lines: Ints,
        lost: Ints,
        factors: Floats,
    ) -> Floats:
        """`lines` × `lost`."""
        before_mw, limit_mw = self.flow_mw[period], self._emergency_mw[period, lines]
        after_mw = before_mw[lines, None] + factors * before_mw[lost]
        excess_mw = np.abs(after_mw) + np.abs(factors) * bound_mw[lost]
        excess_mw += (bound_mw[lines] - limit_mw)[:, None]
        excess_mw[lines[:, None] == lost] = -np.inf
        row, column = np.nonzero(excess_mw > 0)
        if len(row):
            exposure, direct = (
                each[lines[row]] + factors[row, column, None] * each[lost[column]]
                for each in (self._exposure(period), self._by_site)
            )
            reach_mw = _reach(after_mw[row, column], _margins(risk, exposure, direct))
            excess_mw[row, column] = reach_mw - limit_mw[row]
        return excess_mw

    def verify_unit_outages(self, period: int, margins_mw: Floats) -> None:
        """(15), (16), (48): the least overload of any redispatch within the reserves."""
        plan, flow_mw = self._plan, self.flow_mw[period]
        room_mw = np.concatenate(self._emergency_mw[period] - margins_mw - [flow_mw, -flow_mw])
        rated = np.isfinite(room_mw)
        if not rated.any():
            return
        factors = np.vstack([self._by_unit, -self._by_unit])[rated]
        excess_mw = np.full(len(plan.case.units), -np.inf)
        tolerance_mw = self._tolerance_mw[period]
        for unit in np.flatnonzero(plan.case.covered_units() & (plan.p_mw[period] > 0)):
            reserve_mw = np.maximum(plan.contingency_reserve_mw[period], 0.0)
            reserve_mw[unit] = 0.0
            lost_mw = plan.p_mw[period, unit]
            left_mw = room_mw[rated] + factors[:, unit] * lost_mw
            excess_mw[unit] = _least_overload_mw(
                factors, left_mw, reserve_mw, lost_mw, tolerance_mw
            )
        where = partial(in_period("a line after the loss of unit", plan.case.units.name), period)
        self._ledger.limit("unit outage", excess_mw, tolerance_mw, "MW", where)

    def _line_outage(self, period: int, lines: Ints, lost: Ints, row: int, column: int) -> str:
        out = self._network.branch_name(lost[column])
        return f"{self.line(period, lines[row])} when {out} is out"

    def _exposure(self, period: int) -> Floats:
        return self._by_site - self._response[period][:, None]

    def _shift_factors(self, buses: np.ndarray) -> Floats:
        return self._dc.response(self._network.connections(buses))


def _margins(risk: RiskModel, exposure: Floats, direct: Floats) -> Floats:
    return np.array([risk.margin(exposure, direct), risk.margin(-exposure, direct)])


def _reach(flow_mw: Floats, margins_mw: Floats) -> Floats:
    return np.maximum(flow_mw + margins_mw[0], margins_mw[1] - flow_mw)


def _least_overload_mw(
    factors: Floats, room_mw: Floats, reserve_mw: Floats, lost_mw: float, enough_mw: float
) -> float:
    """The overload of a redispatch that is within `enough_mw`, or else of the best there is."""
    # A shortfall in the total is entered under the contingency reserve.
    replaced_mw = min(lost_mw, reserve_mw.sum())
    excess_mw = factors @ reserve_mw * (replaced_mw / max(reserve_mw.sum(), 1e-12)) - room_mw
    holders, rows = np.flatnonzero(reserve_mw), np.zeros(len(room_mw), dtype=bool)
    while (excess_mw[~rows] > enough_mw).any():
        rows |= excess_mw > 0
        solved = linprog(
            np.append(np.zeros(len(holders)), 1.0),
            A_ub=np.hstack([factors[np.ix_(rows, holders)], -np.ones((rows.sum(), 1))]),
            b_ub=room_mw[rows],
            A_eq=[np.append(np.ones(len(holders)), 0.0)],
            b_eq=[replaced_mw],
            bounds=[*((0, most) for most in reserve_mw[holders]), (None, None)],
        )
        if not solved.success:
            return np.nan
        excess_mw = factors[:, holders] @ solved.x[:-1] - room_mw
    return float(excess_mw.max())
