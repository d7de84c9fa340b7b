"""The checks that a commitment must pass, cheapest first."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from ambiguity import RiskModel
from cases.commitment.case import CommitmentCase
from engine.interfaces import Check, Layout
from subproblems.commitment.ac_bound import AcBound
from subproblems.commitment.ac_dispatch import AcDispatch
from subproblems.commitment.contingencies import Contingencies
from subproblems.commitment.interfaces import InterfaceLimits, angle_limits_mw
from subproblems.commitment.lines import LineLimits
from subproblems.commitment.period_rows import MasterRows
from subproblems.commitment.unit_outages import UnitOutages


def linear_checks(
    case: CommitmentCase,
    layout: Layout,
    line_risk: Sequence[RiskModel],
    outage_risk: Sequence[RiskModel],
    round_pockets: bool = False,
) -> list[Check]:
    branches, periods, checks = case.network.branches, case.periods, []
    if np.isfinite([branches.rating_mva, branches.emergency_rating_mva]).any():
        lines = partial(LineLimits, case, layout, line_risk, outage_risk, round_pockets)
        checks.append(Check("lines", lines, periods))
        if case.security.unit_outages:
            checks.append(Check("units", partial(UnitOutages, case, layout, line_risk), periods))
    if case.security.contingencies:
        listed = partial(Contingencies, case, layout, line_risk, outage_risk)
        checks.append(Check("contingencies", listed, periods))
    if case.interfaces is not None or np.isfinite(angle_limits_mw(case)).any():
        checks.append(
            Check("interfaces", partial(InterfaceLimits, case, layout, line_risk), periods)
        )
    return checks


def ac_checks(
    case: CommitmentCase, master: MasterRows, risk: Sequence[RiskModel], linear: Sequence[Check]
) -> list[Check]:
    """Their tasks move each period's dispatch, and so repeat the `linear` checks themselves."""
    return [
        Check("cone", partial(AcBound, case, master, linear), case.periods, 1, "bound"),
        Check("ac", partial(AcDispatch, case, master, risk, linear), case.periods, 2, "plan"),
    ]
