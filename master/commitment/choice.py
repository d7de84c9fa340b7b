"""Which master suits a study with AC off."""

from __future__ import annotations

import numpy as np

from cases.commitment.case import CommitmentCase
from master.commitment.model import ReserveNeeds
from master.commitment.solver import CommitmentMaster
from master.commitment.status import steep_deratings_mw

# Below this, HiGHS solves the whole relaxation in about the time that loading the pricing takes.
LARGE_UNIT_PERIODS = 6000


def master_without_ac(case: CommitmentCase, needs: ReserveNeeds | None) -> CommitmentMaster:
    if case.units.p_max_mw.size < LARGE_UNIT_PERIODS or not can_be_priced(case, needs):
        return CommitmentMaster(case, needs)
    from master.commitment.by_unit.solver import ByUnitMaster

    return ByUnitMaster(case, needs)


def can_be_priced(case: CommitmentCase, needs: ReserveNeeds | None) -> bool:
    """Whether pricing knows all that a unit may do and pay. If not, its bound could be false."""
    return needs is None and _has_plain_units(case) and _has_plain_system(case)


def _has_plain_units(case: CommitmentCase) -> bool:
    units = case.units
    by_period = units.no_load_by_period, units.segment_cost_by_period, units.extra_startup_cost
    return bool(
        (np.diff(units.startup_cost, axis=1) >= 0).all()
        and (units.p_max_mw <= units.segment_end_mw[:, -1] + 1e-6).all()
        and (units.p_min_mw >= 0).all()
        and all(costs is None for costs in by_period)
        and not np.any(units.outage)
        and not steep_deratings_mw(units).any()
    )


def _has_plain_system(case: CommitmentCase) -> bool:
    """One balance, no reserve but the system's, and no binaries but the stores' directions."""
    stores = case.storage
    return not (
        case.reserves is not None
        or case.holds_contingency_reserve
        or (case.emissions is not None and case.emissions.is_regulated)
        or case.islands > 1
        or any(link.backward_loss for link in case.dc_lines)
        or np.any(stores.both_ways)
        or np.any(np.maximum(stores.min_charge_mw, stores.min_discharge_mw))
    )
