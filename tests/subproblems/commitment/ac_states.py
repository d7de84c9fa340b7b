"""AC states of commitment studies, made by a power flow from a plain dispatch."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from cases.commitment.case import CommitmentCase
from gridbender.studies import read_study
from master.commitment.model import ReserveNeeds
from master.commitment.solver import CommitmentMaster
from powerflow.newton import PowerFlow
from subproblems.commitment.ac_state import AcState, ReactiveRanges
from subproblems.commitment.injections import Injections


@dataclass(frozen=True)
class Grid:
    case: CommitmentCase
    layout: dict
    columns: int

    @classmethod
    def of(cls, study):
        case = read_study(study).case
        priced = replace(case.security, ac=True, load_shedding_cost=1e4, overload_cost=1e3)
        case = replace(case, security=priced)
        master = CommitmentMaster(case, ReserveNeeds(*np.ones((2, case.periods))))
        return cls(case, master.layout, len(master.program.lower))

    def changed(self, part, **changes):
        """With other fields in one part of the case, or of its network."""
        network = self.case.network
        if part in ("buses", "branches"):
            part, changes = "network", {part: replace(getattr(network, part), **changes)}
        case = replace(self.case, **{part: replace(getattr(self.case, part), **changes)})
        return replace(self, case=case)

    def dispatch(self, period, on=1.0, seed=0):
        """Units load alike. Factors and reserves are random."""
        case, random = self.case, np.random.default_rng(seed)
        on = np.broadcast_to(on, len(case.units))
        size_mw, wind_mw = on * case.units.p_max_mw[period], case.renewables.forecast_mw[period]
        shares = size_mw * random.uniform(0.2, 1, len(on))
        values = np.zeros(self.columns)
        for variable, amounts in {
            "on": on,
            "p": size_mw * (case.load_mw[period].sum() - wind_mw.sum()) / size_mw.sum(),
            "renewable": wind_mw,
            "participation": shares / shares.sum(),
            "contingency_reserve": size_mw * random.uniform(0.05, 0.3, len(on)),
        }.items():
            if variable in self.layout:
                values[self.layout[variable][period]] = amounts
        return values

    def state(self, period, values, vm_pu, within_limits=True):
        """Sources hold `vm_pu`, and the largest unit's output is changed to balance."""
        case, layout, values = self.case, self.layout, values.copy()
        ranges = ReactiveRanges(case, layout)
        low, high = ranges.at_buses(values, period)
        balancing = np.argmax(values[layout["on"][period]].round() * case.units.p_max_mw[period])
        solution = PowerFlow(case.network).solve(
            Injections(case, layout).net_mw(values, period),
            np.where(high > low, 0, low) - ranges.load_mvar(values, period),
            regulated=high > low,
            vm_pu=np.broadcast_to(vm_pu, len(low)),
            slack_share=case.network.connections(case.units.bus)[:, balancing],
            **({"q_min_mvar": low, "q_max_mvar": high} if within_limits else {}),
        )
        assert solution.converged
        values[layout["p"][period, balancing]] += solution.slack_mw
        return AcState(period, values, solution.vm_pu, solution.va_deg)


@cache
def rts24():
    return Grid.of("rts24")


def rts24_peak(grid, on=1.0):
    period = int(grid.case.load_mw.sum(axis=1).argmax())
    return grid.state(period, grid.dispatch(period, on), 1.03)
