"""Which master suits a study with AC off."""

from __future__ import annotations

import numpy as np

from cases.commitment.case import CommitmentCase
from master.commitment.model import ReserveNeeds
from master.commitment.solver import CommitmentMaster

# Below this, HiGHS solves the whole relaxation in about the time that loading the pricing takes.
LARGE_UNIT_PERIODS = 6000


def master_without_ac(case: CommitmentCase, needs: ReserveNeeds | None) -> CommitmentMaster:
    if case.units.p_max_mw.size < LARGE_UNIT_PERIODS or not can_be_priced(case, needs):
        return CommitmentMaster(case, needs)
    from master.commitment.by_unit.solver import ByUnitMaster

    return ByUnitMaster(case, needs)


def can_be_priced(case: CommitmentCase, needs: ReserveNeeds | None) -> bool:
    """Pricing knows no reserve but the system's, and no start that is cheaper when colder."""
    units = case.units
    return (
        needs is None
        and case.reserves is None
        and not case.holds_contingency_reserve
        and case.islands == 1
        and not any(link.backward_loss for link in case.dc_lines)
        and bool((np.diff(units.startup_cost, axis=1) >= 0).all())
        and bool((units.p_max_mw <= units.segment_end_mw[:, -1] + 1e-6).all())
    )
