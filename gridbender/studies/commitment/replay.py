"""A commitment plan meets forecast errors: units follow their participation factors."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from cases.commitment.case import CommitmentCase
from cases.errors import InputError
from cases.network import Bools, Floats
from cases.tolerances import VOLTAGE_PU, Tolerances
from gridbender.core.replay import ReplayRequest, Tally
from gridbender.studies.commitment.replay_flows import Kept, LinearFlows
from gridbender.studies.commitment.response import Response, by_direction
from gridbender.studies.commitment.risk import CommitmentRisk
from gridbender.studies.commitment.verify.schedule import Schedule
from powerflow.newton import FlowBatch, PowerFlow

# Reserves are tabulated exactly, so a unit with a small share gets no allowance to hide in.
_RESERVE_TOLERANCE_MW = 1e-6


class CommitmentReplay:
    """Reserves, and DC flows with and without each outage. `ac` adds voltages and branch MVA.

    Where the plan has chance limits on them, `ac` adds reactive outputs too.
    """

    def __init__(
        self,
        case: CommitmentCase,
        risk: CommitmentRisk,
        tables: Mapping[str, pd.DataFrame],
        request: ReplayRequest,
    ) -> None:
        self._case, self._request = case, request
        self._plan = plan = Schedule.from_tables(case, tables)
        network = case.network
        self._at_sites = case.error_injections()
        if len(case.erring_islands()) > 1:
            raise InputError("Errors in several islands cannot be replayed. Keep those of one.")
        self._shares = plan.at_buses(case.units.bus, plan.participation)
        self._lines = network.branch_names()
        self._cost_per_period = sum(plan.costs().values()) / case.periods
        unused_mw = case.renewables.forecast_mw - plan.renewable_mw
        self._unused_mw = np.maximum(unused_mw - plan.held_mw("renewable", up=True), 0.0)
        self._response = Response(plan)
        self._flows = LinearFlows(plan, risk, self._response)
        self._drawn: dict[int, Floats] = {}
        self.periods = case.periods
        self.samples = self._errors_mw(0).shape[1]
        self._drawn = {}
        self.source = "none, as no renewable is uncertain: the plan is replayed as scheduled"
        if self._at_sites.size:
            self.source = case.uncertainty.test_description

    def details(self) -> dict[str, Any]:
        notes = []
        if self._case.security.ac_outages:
            notes.append("AC states after outages are verified at the forecast, and not replayed.")
        if self._request.ac and not self._case.security.ac:
            notes.append(
                "The plan was made with ac = false, so it schedules no losses and no voltages. "
                "The reserves had to supply the losses, at the network file's set-points."
            )
        return {"notes": notes}

    def run(self, period: int, samples: slice) -> Tally:
        errors_mw = self._errors_mw(period)[:, samples]
        called_mw, solved = -errors_mw.sum(axis=0), np.ones(errors_mw.shape[1], dtype=bool)
        groups: list[Iterator[Kept]] = [self._flows.kept(period, self._errors_mw(period), samples)]
        totals: dict[str, Floats] = {}
        if self._request.ac:
            flow = PowerFlow(self._case.network)
            states, supplied_mw = self._power_flows(flow, period, errors_mw)
            solved = states.converged
            called_mw = np.where(solved, supplied_mw, called_mw)
            groups.append(self._ac_limits(flow, period, states))
            if self._case.security.ac_errors:
                groups.append(self._reactive_limits(period, states))
            totals["failed_power_flows"] = (~solved).astype(float)
        groups.insert(0, self._reserves(period, called_mw, solved))

        families: list[str] = []
        limits: list[str] = []
        held, all_held = [np.zeros(0, dtype=np.int64)], solved.copy()
        for group in groups:
            for family, names, kept in group:
                families += [family] * len(names)
                limits += names
                held.append(kept.sum(axis=1))
                all_held &= kept.all(axis=0)
        (up_mw, down_mw), step_h = self._response.held_mw[:, period], self._case.step_h
        totals["shortfall_beyond_reserve_mwh"] = np.maximum(called_mw - up_mw, 0.0) * step_h
        totals["surplus_beyond_reserve_mwh"] = np.maximum(-called_mw - down_mw, 0.0) * step_h
        cost = self._cost_per_period + self._response.fuel_cost(period, called_mw)
        return Tally(families, limits, np.concatenate(held), all_held, cost, totals)

    def _errors_mw(self, period: int) -> Floats:
        """Sources × all the samples. The last period's are kept for its next block."""
        if not self._at_sites.size:
            return np.zeros((0, 1))
        if period not in self._drawn:
            count, seed = self._request.samples, self._request.seed
            uncertainty = replace(self._case.uncertainty, curtailed_mw=None)
            errors_mw = uncertainty.test_samples_mw(period, count, seed).T
            # A site falls short only by what its curtailment does not absorb.
            at_sites = errors_mw[: len(uncertainty.sites)]
            at_sites += np.clip(-at_sites, 0.0, self._unused_mw[period, uncertainty.sites, None])
            self._drawn = {period: errors_mw}
        return self._drawn[period]

    def _tolerance_mw(self, period: int) -> float:
        return Tolerances.for_load(self._case.load_mw[period].sum()).limit_mw

    def _reserves(self, period: int, called_mw: Floats, solved: Bools) -> Iterator[Kept]:
        plan = self._plan
        if self._case.reserves is not None:
            limit_mw = self._response.held_mw[:, period, None] + _RESERVE_TOLERANCE_MW
            names = ["all upward reserves together", "all downward reserves together"]
            yield Kept("reserve", names, ([called_mw, -called_mw] <= limit_mw) & solved)
        if self._response.by_holders:
            return
        units = np.flatnonzero(plan.participation[period] > 0)
        response_mw = np.outer(plan.participation[period, units], called_mw)
        for side, sign, reserve_mw in (
            ("upward", 1, plan.reserve_up_mw),
            ("downward", -1, plan.reserve_down_mw),
        ):
            names = [f"{side} reserve of {self._case.units.name[unit]}" for unit in units]
            limit_mw = reserve_mw[period, units, None] + _RESERVE_TOLERANCE_MW
            yield Kept("reserve", names, (sign * response_mw <= limit_mw) & solved)
        if not len(units):
            balanced = np.abs(called_mw) <= self._tolerance_mw(period)
            yield Kept("reserve", ["balance with no unit taking part"], (balanced & solved)[None])

    def _reactive_room(self, period: int) -> tuple[Bools, Floats, Floats]:
        """The regulated buses, and the least and the most that each can add to its planned MVAr."""
        plan = self._plan
        low_mvar, high_mvar = (
            plan.at_buses(plan.reactive_buses(), limit_mvar - plan.reactive_mvar())[period]
            for limit_mvar in plan.reactive_ranges_mvar()
        )
        regulated = high_mvar > low_mvar
        if self._case.security.ac_errors:
            # Reaching a limit then counts as breaking it, so it gets verification's tolerance.
            tolerance_mvar = self._tolerance_mw(period)
            low_mvar, high_mvar = low_mvar - tolerance_mvar, high_mvar + tolerance_mvar
        return regulated, np.where(regulated, low_mvar, 0.0), np.where(regulated, high_mvar, 0.0)

    def _power_flows(
        self, flow: PowerFlow, period: int, errors_mw: Floats
    ) -> tuple[FlowBatch, Floats]:
        """The AC states, and what the units add in each. Sources hold their planned voltages."""
        plan, network = self._plan, self._case.network
        regulated, low_mvar, high_mvar = self._reactive_room(period)
        vm_pu = plan.vm_pu[period].copy()
        if not self._case.security.ac:
            vm_pu[network.generators.bus] = network.generators.vm_setpoint_pu
            vm_pu = np.clip(vm_pu, network.buses.vm_min_pu, network.buses.vm_max_pu)
        settings: dict[str, Any] = {
            "regulated": regulated,
            "vm_pu": vm_pu,
            "va_deg": plan.va_deg[period],
            "slack_share": self._shares[period],
            "q_min_mvar": low_mvar,
            "q_max_mvar": high_mvar,
        }
        p_mw, q_mvar = (
            (plan.injection_mw() + self._case.shunt_mw)[period],
            plan.injection_mvar()[period],
        )
        asked_mw = p_mw[:, None] + self._at_sites @ errors_mw
        answered_mw = np.zeros((2, errors_mw.shape[1]))
        if self._response.by_holders:
            # The slack is then left with the change in losses alone.
            answered_mw = by_direction(-errors_mw.sum(axis=0))
            asked_mw += self._response.at_buses(period) @ answered_mw
        states = flow.solve_batch(asked_mw, np.tile(q_mvar[:, None], asked_mw.shape[1]), **settings)
        supplied_mw = states.slack_mw + answered_mw.sum(axis=0)
        if self._case.security.ac:
            # The mismatch that verification allows is no call on the reserves.
            scheduled = flow.solve(p_mw, q_mvar, **settings)
            supplied_mw = supplied_mw - (scheduled.slack_mw if scheduled.converged else 0.0)
        return states, supplied_mw

    def _ac_limits(self, flow: PowerFlow, period: int, states: FlowBatch) -> Iterator[Kept]:
        buses, lines = self._case.network.buses, self._case.network.branches
        solved = states.converged
        vm_pu, va_deg = np.where(solved, states.vm_pu, 1.0), np.where(solved, states.va_deg, 0.0)
        for side, kept in (
            ("lowest", vm_pu >= buses.vm_min_pu[:, None] - VOLTAGE_PU),
            ("highest", vm_pu <= buses.vm_max_pu[:, None] + VOLTAGE_PU),
        ):
            names = [f"{side} voltage at bus {number}" for number in buses.number]
            yield Kept("AC voltage", names, kept & solved)
        rated = np.flatnonzero(np.isfinite(lines.rating_mva))
        loading_mva = np.abs(flow.admittance.flows_mva(vm_pu, va_deg)).max(axis=0)
        limit_mva = lines.rating_mva + self._plan.overload_mw[period] + self._tolerance_mw(period)
        names = [f"MVA of line {self._lines[line]}" for line in rated]
        yield Kept("AC rating", names, (loading_mva <= limit_mva[:, None])[rated] & solved)

    def _reactive_limits(self, period: int, states: FlowBatch) -> Iterator[Kept]:
        """The power flow stops a bus at its limit, so one that is there has broken it."""
        regulated, low_mvar, high_mvar = self._reactive_room(period)
        numbers = self._case.network.buses.number[regulated]
        rounding_mvar = 1e-3 * self._tolerance_mw(period)
        for side, room_mvar in (
            ("lowest", states.added_q_mvar - low_mvar[:, None]),
            ("highest", high_mvar[:, None] - states.added_q_mvar),
        ):
            names = [f"{side} reactive output at bus {number}" for number in numbers]
            kept = (room_mvar[regulated] > rounding_mvar) & states.converged
            yield Kept("AC reactive", names, kept)
