"""Replays a PV placement on each day of a weather year, by AC power flow."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from cases.network import Floats, Ints
from cases.siting.case import DAYS_PER_YEAR, SitingCase
from cases.siting.weather import HOURS
from cases.tolerances import VOLTAGE_PU, limit_tolerances_mw
from gridbender.core.replay import ReplayRequest, Tally
from gridbender.studies.siting.verify import listed_sites
from powerflow.radial import AcFeeder, Feeder
from subproblems.siting.dispatch import dispatch_inverters, period_limits

_OUTPUT_LEVELS = 9


class SitingReplay:
    """A period is an hour of the day, and a sample is a day of weather.

    The inverters follow the plan's rule, the least loss within the limits. It is solved at several
    outputs, the ends of the planned range among them, and interpolated. A day's cost is that of a
    year of such days, with the AC losses.
    """

    periods = HOURS

    def __init__(
        self,
        case: SitingCase,
        output_pu: Floats,
        tables: Mapping[str, pd.DataFrame],
        request: ReplayRequest,
    ) -> None:
        self._case, self._planned_pu = case, output_pu
        self._feeder = Feeder(case.network, case.source_vm_pu)
        sites, inverters = listed_sites(case, tables)
        self._capacity_mw = np.zeros(len(case.network.buses))
        self._capacity_mw[sites] = inverters * case.inverter_mw
        self._investment = case.settings.economics.annual_investment(
            len(sites), 1000 * self._capacity_mw.sum()
        )
        weather = case.test_weather or case.weather
        typical = _typical_day_of(case, weather.month)
        days = np.flatnonzero(typical >= 0)
        if len(days) > request.samples:
            days = np.sort(np.random.default_rng(request.seed).permutation(days)[: request.samples])
        self._output_pu, self._typical = weather.output_pu[days], typical[days]
        self.samples = len(days)
        self.source = f"{self.samples:,} days of {weather.label}, each by AC power flow."
        if case.test_weather is None:
            self.source += " The plan was fitted to this weather: set data.test_weather for other."

    def run(self, period: int, samples: slice) -> Tally:
        case, network = self._case, self._case.network
        buses, lines, ac = network.buses, network.branches, AcFeeder(self._feeder)
        output_pu = self._output_pu[samples, period]
        planned = HOURS * self._typical[samples] + period
        load_mw = case.load_mw[planned] - np.outer(output_pu, self._capacity_mw)
        load_mvar = case.load_mvar[planned]
        for each in np.unique(planned):
            load_mvar[planned == each] -= self._inverter_mvar(ac, each, output_pu[planned == each])
        state = ac.states(load_mw, load_mvar)

        fed = np.flatnonzero(~self._feeder.is_source)
        rated = np.flatnonzero(np.isfinite(lines.rating_mva))
        allowed_mva = limit_tolerances_mw(case.gross_load_mw)
        held = np.hstack(
            [
                (state.vm_pu >= buses.vm_min_pu - VOLTAGE_PU)[:, fed],
                (state.vm_pu <= buses.vm_max_pu + VOLTAGE_PU)[:, fed],
                (state.current_mva <= lines.rating_mva + allowed_mva[planned, None])[:, rated],
            ]
        )
        names = [f"bus {bus} {side}" for side in ("lower", "upper") for bus in buses.number[fed]]
        names += [f"line {network.branch_name(branch)}" for branch in rated.tolist()]
        linear_kw = self._feeder.loss_kw(*self._feeder.flows(load_mw, load_mvar))
        loss_kwh = DAYS_PER_YEAR * np.where(np.isnan(state.loss_kw), linear_kw, state.loss_kw)
        return Tally(
            family=["voltage"] * (2 * len(fed)) + ["current"] * len(rated),
            limit=names,
            held=held.sum(axis=0),
            all_held=np.all(held, axis=1),
            cost=self._investment / HOURS + case.settings.economics.loss_cost_per_kwh * loss_kwh,
            totals={
                "annual_losses_mwh": loss_kwh / 1000,
                "annual_pv_energy_mwh": DAYS_PER_YEAR * output_pu * self._capacity_mw.sum(),
            },
        )

    def details(self) -> dict[str, Any]:
        low, high = self._planned_pu.reshape(-1, HOURS, 2)[self._typical].transpose(2, 0, 1)
        inside = (low <= self._output_pu) & (self._output_pu <= high)
        return {"sunlit_hours_within_planned_range": float(inside[high > 0].mean())}

    def _inverter_mvar(self, ac: AcFeeder, period: int, output_pu: Floats) -> Floats:
        """Outputs × buses."""
        case, mvar = self._case, np.zeros((len(output_pu), len(self._capacity_mw)))
        if not output_pu.any():
            return mvar
        spread = np.linspace(0, self._output_pu[:, period % HOURS].max(), _OUTPUT_LEVELS)
        levels, limits = (
            np.union1d(spread, self._planned_pu[period]),
            period_limits(case, ac, period),
        )
        solved = np.array(
            [
                dispatch_inverters(limits, level * self._capacity_mw, case.mvar_per_mw).given.mvar
                for level in levels
            ]
        )
        for site in np.flatnonzero(self._capacity_mw):
            mvar[:, site] = np.interp(output_pu, levels, solved[:, site])
        return mvar


def _typical_day_of(case: SitingCase, month: Ints) -> Ints:
    """Whose load each day of weather meets, or -1. Days that share a month take turns by weight."""
    typical, taken = np.full(len(month), -1), np.zeros(len(case.days))
    share = np.array([day.days_per_year / len(set(day.months)) for day in case.days])
    for at, each in enumerate(month.tolist()):
        rivals = share * [each in day.months for day in case.days]
        if rivals.any():
            taken -= rivals / rivals.sum()
            typical[at] = np.where(rivals > 0, taken, np.inf).argmin()
            taken[typical[at]] += 1
    return typical
