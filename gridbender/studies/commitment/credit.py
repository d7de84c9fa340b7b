"""The floor under each site's curtailment, for `uncertainty.curtailment_credit`.

It comes from a first plan with no margins, on DC flows. That is one dive and no timed search, so a
resumed run finds the same floors.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cases.commitment.case import CommitmentCase
from cases.forecast_errors.uncertainty import Uncertainty
from cases.network import Floats
from engine.interfaces import Solution
from engine.stop import Stop
from gridbender.studies.commitment.risk import CommitmentRisk
from master.commitment.solver import CommitmentMaster
from subproblems.commitment.checks import linear_checks
from subproblems.commitment.linear_limits import LinearLimits

_MOST_ROUNDS = 100


def first_curtailment_mw(case: CommitmentCase) -> Floats:
    """Periods × renewables, less what they hold as upward reserve. It is 0 if there is no plan."""
    certain = replace(
        case,
        uncertainty=Uncertainty.certain(case.periods),
        security=replace(case.security, ac=False, ac_errors=False, ac_outages=False),
    )
    master, risk, stop = (
        CommitmentMaster(certain, None),
        CommitmentRisk.of(certain.uncertainty),
        Stop(),
    )
    limits = LinearLimits(linear_checks(certain, master.layout, risk.line, risk.line_outage))

    def settled(solve: Callable[[], Solution | None]) -> Solution | None:
        for _ in range(_MOST_ROUNDS):
            if (found := solve()) is None:
                return None
            periods = range(case.periods)
            cuts = [
                cut for t in periods for cut in limits.broken_by(found.values, t, found.integral)
            ]
            if not cuts:
                break
            master.add_cuts(cuts)
        return found

    sites = case.renewables
    if (plan := settled(lambda: master.relax(stop))) is None:
        return np.zeros(sites.forecast_mw.shape)
    if (rounded := master.repair(master.program.lower, stop)) is not None:
        plan = settled(lambda: master.fix(rounded.values, stop)) or plan
    used_mw = plan.values[master.layout["renewable"]]
    if (reserves := case.reserves) is not None:
        product, provider = np.nonzero(reserves.eligible)
        holder = provider[:, None] == len(case.units) + np.arange(len(sites))
        used_mw += plan.values[master.layout["product"]] @ (holder & reserves.is_up[product, None])
    return np.clip(
        (sites.forecast_mw - used_mw).round(9), 0.0, sites.forecast_mw - sites.minimum_mw
    )
