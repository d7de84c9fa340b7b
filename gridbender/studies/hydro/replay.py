"""Replays a hydro dispatch on new errors, by the linear flow or by AC power flow."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from cases.errors import InputError
from cases.hydro.case import HM3_PER_M3S_HOUR, HydroCase
from cases.network import Bools, Floats
from cases.tolerances import VOLTAGE_PU, Tolerances
from gridbender.core.replay import ReplayRequest, Tally
from gridbender.studies.hydro.actual_day import Regulation
from gridbender.studies.hydro.verify.schedule import HydroSchedule
from powerflow.newton import PowerFlow
from subproblems.hydro.limits import Dispatch, NetworkLimits


class HydroReplay:
    """Limits are judged on the policy of Song (6), even where it takes a machine past its range.

    By AC power flow, the machines also share the change in losses, and ratings limit MVA.
    """

    def __init__(
        self,
        case: HydroCase,
        tables: Mapping[str, pd.DataFrame],
        request: ReplayRequest,
        details: Callable[[], dict[str, Any]],
    ) -> None:
        if request.ac and not case.settings.security.ac:
            raise InputError(
                "This plan has no AC state to replay from. Solve it with security.ac = true."
            )
        self._case, self._request, self._plan = case, request, HydroSchedule(case, tables)
        self._limits = limits = NetworkLimits(case)
        self._ac_output_mw = self._plan.ac_output_mw if request.ac else None
        self._drawn = 0, case.uncertainty.test_samples_mw(0, request.samples, request.seed)
        self.periods, self.samples = case.periods, len(self._drawn[1])
        self.source = case.uncertainty.test_description
        self._details = details()
        rows, machines = range(len(limits.high)), case.machines.name
        self._family = [limits.family(row) for row in rows] * 2
        self._family += ["reserve"] * 4 * len(machines)
        self._names = [limits.name(row, side) for side in range(2) for row in rows]
        for what in ("upward reserve", "downward reserve", "maximum output", "minimum output"):
            self._names += [f"{what} of {name}" for name in machines]

    def run(self, period: int, samples: slice) -> Tally:
        case, plan, limits = self._case, self._plan, self._limits
        errors_mw, shares = self._errors_mw(period)[samples], plan.participation[period]
        dispatch = Dispatch(plan.p_mw[period], shares, plan.vm_pu[period, case.regulated])
        total_mw, p_mw = errors_mw.sum(axis=1), dispatch.p_mw
        totals: dict[str, Floats] = {}
        if self._ac_output_mw is None:
            values = (
                limits.nominal(period, dispatch) + errors_mw @ limits.slopes.exposure(dispatch).T
            )
            solved = np.ones(len(total_mw), dtype=bool)
        else:
            p_mw = self._ac_output_mw[period]
            values, loss_mw, solved = self._power_flows(period, p_mw, errors_mw)
            total_mw = total_mw - loss_mw
            totals["failed_power_flows"] = (~solved).astype(float)
        tolerance_mw = Tolerances.for_load(case.load_mw[period].sum()).limit_mw
        tolerance = np.where(limits.is_line, tolerance_mw, VOLTAGE_PU)
        rise_mw = -np.outer(total_mw, shares)
        held = solved[:, None] & np.hstack(
            [
                values <= limits.high + tolerance,
                values >= limits.low - tolerance,
                rise_mw <= plan.reserve_up_mw[period] + tolerance_mw,
                rise_mw >= -plan.reserve_down_mw[period] - tolerance_mw,
                p_mw + rise_mw <= case.machines.p_max_mw + tolerance_mw,
                p_mw + rise_mw >= case.machines.p_min_mw - tolerance_mw,
            ]
        )
        answer = Regulation(plan, period, shares, total_mw)
        totals["spill_hm3"] = HM3_PER_M3S_HOUR * answer.spill_m3s.sum(axis=1)
        totals["drawn_hm3"] = HM3_PER_M3S_HOUR * answer.drawn_m3s.sum(axis=1)
        return Tally(
            self._family, self._names, held.sum(axis=0), np.all(held, axis=1), answer.cost(), totals
        )

    def details(self) -> dict[str, Any]:
        return self._details

    def _errors_mw(self, period: int) -> Floats:
        if self._drawn[0] != period:
            count, seed = self._request.samples, self._request.seed
            self._drawn = period, self._case.uncertainty.test_samples_mw(period, count, seed)
        return self._drawn[1]

    def _power_flows(
        self, period: int, p_mw: Floats, errors_mw: Floats
    ) -> tuple[Floats, Floats, Bools]:
        """Each limit's value, samples × rows, the added losses, and which flows converged."""
        case, plan, limits = self._case, self._plan, self._limits
        bus_share = limits.machines @ plan.participation[period]
        at_sites_mw = limits.sites[:, case.uncertainty.sites] @ errors_mw.T
        asked = (case.fixed_injection_mva[:, period] + limits.machines @ p_mw)[:, None]
        asked = asked + at_sites_mw * complex(1, case.renewable_mvar_per_mw)
        flow = PowerFlow(case.network)
        states = flow.solve_batch(
            asked.real - np.outer(bus_share, errors_mw.sum(axis=1)),
            asked.imag,
            regulated=case.regulated,
            vm_pu=plan.vm_pu[period],
            va_deg=plan.va_deg[period],
            slack_share=bus_share,
        )
        ends_mva = np.stack(flow.admittance.flows_mva(states.vm_pu, states.va_deg))[:, limits.lines]
        signed_mva = np.copysign(np.abs(ends_mva).max(axis=0), ends_mva[0].real)
        values = np.vstack([signed_mva, states.vm_pu[limits.buses]]).T
        return values, np.where(states.converged, states.slack_mw, 0.0), states.converged
