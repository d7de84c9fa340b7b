"""What a step must meet, and what it gives up, in order, when it cannot."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cases.commitment.case import CommitmentCase
from cases.commitment.window import as_level
from cases.forecast_errors.uncertainty import Uncertainty
from cases.network import Bools, Floats

# A commitment meets the whole study, or is eased. Without actuals it is dispatched as planned.
SECURE, EASED = COMMITMENTS = ("secure", "eased")
PLANNED, HELD, RELEASED, RECOMMITTED = DISPATCHES = ("planned", "held", "released", "recommitted")

ASSUMED_SHEDDING_COST = 10_000.0
# Of the price of shedding, so that reserves are used up before any load is shed.
SHORTFALL_SHARE = 0.1


def fast_starts(case: CommitmentCase) -> Bools:
    units = case.units
    if units.fast_start is not None:
        return units.fast_start
    return np.maximum(units.min_up_h, units.min_down_h) * case.step_h <= 1


def commitment_rules(case: CommitmentCase, commitment: str) -> CommitmentCase:
    return case if commitment == SECURE else _released(_reserves_usable(case))


def dispatch_rules(case: CommitmentCase, dispatch: str) -> CommitmentCase:
    """`case` has the actuals."""
    case = _reserves_usable(case)
    if dispatch == RECOMMITTED:
        sites = replace(case.renewables, minimum_mw=np.zeros_like(case.renewables.minimum_mw))
        case = replace(case, renewables=sites)
    return case if dispatch == HELD else _released(case)


def with_end(case: CommitmentCase, least_mwh: Floats) -> CommitmentCase:
    """In place of the levels that the study asks of its stores at its own end."""
    level = as_level(case.storage, np.fmin(least_mwh, case.storage.levels_mwh(case.periods)[1][-1]))
    return replace(case, storage=replace(case.storage, final_level=level, most_final_level=np.inf))


def with_free_end(case: CommitmentCase) -> CommitmentCase:
    return with_end(case, np.zeros(len(case.storage)))


def _reserves_usable(case: CommitmentCase) -> CommitmentCase:
    """No margin is kept for errors, and every fixed reserve may fall short at a price."""
    shedding = case.shedding_prices()
    price = SHORTFALL_SHARE * shedding[np.isfinite(shedding)].min(initial=np.inf)

    def priced(cost: Floats) -> Floats:
        return np.where(np.isfinite(cost), cost, price)

    if case.system_reserve_mw.any():
        case = replace(case, reserve_shortfall_cost=priced(case.reserve_shortfall_prices()))
    if (reserves := case.reserves) is not None:
        case = replace(
            case, reserves=replace(reserves, shortfall_cost=priced(reserves.shortfall_cost))
        )
    return replace(case, uncertainty=Uncertainty.certain(case.periods))


def _released(case: CommitmentCase) -> CommitmentCase:
    """The cover for a unit's loss is given up, and so is what the stores were to keep."""
    security = case.security
    kept = tuple(each for each in security.contingencies if not each.units and not each.cut_off)
    ac_outages = security.ac_outages and bool(security.line_outages or kept)
    security = replace(security, unit_outages=False, contingencies=kept, ac_outages=ac_outages)
    return with_free_end(replace(case, security=security))
