"""The checks that a commitment must pass, cheapest first."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from ambiguity import RiskModel
from cases.commitment.case import CommitmentCase
from engine.interfaces import Check, Layout
from subproblems.commitment.ac import AcFeasibility
from subproblems.commitment.lines import LineLimits
from subproblems.commitment.unit_outages import UnitOutages


def commitment_checks(
    case: CommitmentCase,
    layout: Layout,
    line_risk: Sequence[RiskModel],
    outage_risk: Sequence[RiskModel],
) -> list[Check]:
    branches, periods, checks = case.network.branches, case.periods, []
    if np.isfinite([branches.rating_mva, branches.emergency_rating_mva]).any():
        lines = partial(LineLimits, case, layout, line_risk, outage_risk)
        checks.append(Check("lines", lines, periods))
        if case.security.unit_outages:
            checks.append(Check("units", partial(UnitOutages, case, layout, line_risk), periods))
    if case.security.ac:
        checks.append(Check("ac", partial(AcFeasibility, case, layout), periods, stage=1))
    return checks
