"""A plan's DC flows after a contingency, on a network that is built again without what is lost."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

from ambiguity import RiskModel
from cases.commitment.records import Contingency
from cases.network import Floats
from gridbender.studies.commitment.risk import CommitmentRisk
from gridbender.studies.commitment.verify.schedule import Schedule
from powerflow.dc import DcModel


class Redispatched(NamedTuple):
    """`unmet_mw` is what the others cannot make up. The rest are for each of the case's branches.

    `flow_mw` is that of a redispatch within the limits, or else of the one that is least over.
    """

    unmet_mw: float
    flow_mw: Floats
    excess_mw: Floats


class Aftermaths:
    """What all of a plan's contingencies share."""

    def __init__(self, plan: Schedule, risk: CommitmentRisk) -> None:
        case = plan.case
        self.plan, self.risk, self.intact = plan, risk, DcModel(case.network)
        self.injection_mw, self.bus = plan.lossless_injection_mw(), case.providers().bus
        self.output_mw = np.hstack([plan.p_mw, plan.renewable_mw, plan.discharge_mw])
        self.shares = plan.at_buses(case.units.bus, plan.participation)
        self.errors = case.error_injections()
        self._normal_margins_mw: dict[int, Floats] = {}

    def margins_mw(self, dc: DcModel, period: int, risk: RiskModel) -> Floats:
        """Forward and backward × the branches of `dc`."""
        direct = dc.response(self.errors)
        exposure = direct - dc.response(self.shares[period])[:, None]
        return np.array([risk.margin(exposure, direct), risk.margin(-exposure, direct)])

    def normal_margins_mw(self, period: int) -> Floats:
        if period not in self._normal_margins_mw:
            margins_mw = self.margins_mw(self.intact, period, self.risk.line[period])
            self._normal_margins_mw[period] = margins_mw
        return self._normal_margins_mw[period]


class Aftermath:
    """`live` marks the branches that still carry power and have an emergency rating.

    Unless the loss `moves_margins`, the margins for errors are those of the normal state.
    """

    def __init__(self, shared: Aftermaths, lost: Contingency) -> None:
        self._shared, self.lost, case = shared, lost, shared.plan.case
        lines = case.network.branches
        self._left = np.setdiff1d(np.arange(len(lines)), lost.branches)
        self._dc = DcModel(case.network.without(lost.branches)) if lost.branches else shared.intact
        self.live = np.isin(np.arange(len(lines)), self._left)
        self.live &= np.isfinite(lines.emergency_rating_mva) & ~np.isin(
            lines.from_bus, lost.cut_off
        )
        self.moves_margins = bool(lost.branches) and not lost.cut_off

    def rerouted(self, injection_mw: Floats) -> Floats:
        """The change of flows for a change of injections, with the branches lost."""
        return self._spread(self._dc.response(injection_mw))

    def outage_factors(self) -> Floats:
        """Branches × those lost: the share of each one's flow that moves to every other."""
        network, lost = self._shared.plan.case.network, list(self.lost.branches)
        start, end = network.branches.from_bus[lost], network.branches.to_bus[lost]
        return self.rerouted(network.connections(start) - network.connections(end))

    def redispatched(self, period: int, tolerance_mw: float) -> Redispatched:
        shared, lost = self._shared, self.lost
        plan, case, bus = shared.plan, shared.plan.case, shared.bus
        units, gone, output_mw = case.units, case.lost_providers(lost), shared.output_mw[period]
        net_mw = shared.injection_mw[period].copy()
        np.subtract.at(net_mw, bus[list(lost.units)], output_mw[list(lost.units)])
        net_mw[list(lost.cut_off)] = 0.0
        missing_mw = float((shared.injection_mw[period] - net_mw).sum())

        left = ~gone & (case.island[bus] == case.island_of(lost))
        reserve_mw, supply_mw = np.zeros(len(bus)), np.maximum(output_mw, 0.0)
        reserve_mw[: len(units)] = np.maximum(plan.contingency_reserve_mw[period], 0.0)
        consumers = np.flatnonzero(units.p_min_mw[period] < 0)
        supply_mw[consumers] = np.maximum(units.p_max_mw[period, consumers], 0.0) * gone[consumers]
        rise_mw, fall_mw = reserve_mw * left, supply_mw * left
        met_mw = float(np.clip(missing_mw, -fall_mw.sum(), rise_mw.sum()))
        embedded_mw = np.maximum(-case.load_mw[period] - case.shunt_mw, 0.0)[list(lost.cut_off)]
        most_rise_mw = max(supply_mw @ gone + embedded_mw.sum(), met_mw)

        room_mw = case.network.branches.emergency_rating_mva + plan.overload_mw[period]
        room_mw = np.where(self.live, room_mw - self._margins_mw(period), np.inf)
        unmoved_mw = self._spread(self._dc.flows_mw(net_mw))
        way_mw = rise_mw if met_mw > 0 else fall_mw
        move_mw = met_mw * way_mw / max(way_mw.sum(), 1e-12)
        watched = np.zeros(room_mw.shape, dtype=bool)
        while True:
            moved_mw = self._dc.response(case.network.sum_by_bus(bus, move_mw))
            flow_mw = unmoved_mw + self._spread(moved_mw)
            excess_mw = np.array([flow_mw, -flow_mw]) - room_mw
            if not (lost.units or lost.cut_off) or (excess_mw[~watched] <= tolerance_mw).all():
                return Redispatched(abs(missing_mw - met_mw), flow_mw, excess_mw.max(axis=0))
            watched |= excess_mw > 0
            side, line = np.nonzero(watched)
            sign = 1.0 - 2 * side
            factors = sign[:, None] * self._dc.shift_factors(self._left.searchsorted(line))[:, bus]
            spare_mw = room_mw[watched] - sign * unmoved_mw[line]
            move_mw = _least_over(factors, spare_mw, rise_mw, fall_mw, met_mw, most_rise_mw)

    def _margins_mw(self, period: int) -> Floats:
        shared = self._shared
        if not self.moves_margins:
            return shared.normal_margins_mw(period)
        margins_mw = shared.margins_mw(self._dc, period, shared.risk.line_outage[period])
        return self._spread(margins_mw.T).T

    def _spread(self, values: Floats) -> Floats:
        """Rows for the branches that are left, as rows for all of them."""
        whole = np.zeros((len(self.live), *values.shape[1:]))
        whole[self._left] = values
        return whole


def _least_over(
    factors: Floats,
    spare_mw: Floats,
    rise_mw: Floats,
    fall_mw: Floats,
    net_mw: float,
    most_rise_mw: float,
) -> Floats:
    """Each provider's move, in the redispatch whose worst overload is least."""
    ones = np.ones(len(rise_mw))
    rows = np.hstack([factors, -factors, -np.ones((len(factors), 1))])
    solved = linprog(
        np.append(np.zeros(2 * len(ones)), 1.0),
        A_ub=np.vstack([rows, [*ones, *(0 * ones), 0.0]]),
        b_ub=np.append(spare_mw, most_rise_mw),
        A_eq=[[*ones, *-ones, 0.0]],
        b_eq=[net_mw],
        bounds=[*((0.0, most) for most in (*rise_mw, *fall_mw)), (None, None)],
    )
    if not solved.success:
        raise RuntimeError(f"The redispatch after a contingency failed: {solved.message}")
    return np.subtract(*np.split(solved.x[:-1], 2))
