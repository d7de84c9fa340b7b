"""Small fleets with every kind of limit that a unit can have."""

from dataclasses import replace

import numpy as np
import pandas as pd

from gridbender.studies import read_study
from tests.gridbender.studies.commitment.small_studies import NO_CHECKS, random_study

LINES_ONLY = {"unit_outages": False}


def convex_study(folder, seed, periods, security=NO_CHECKS, **settings):
    study = random_study(
        folder, seed, periods, security=security, uncertainty={"model": "none"}, **settings
    )
    units = pd.read_csv(study / "units.csv")
    units["segment_2_cost"] = np.maximum(units.segment_2_cost, units.segment_1_cost)
    units.to_csv(study / "units.csv", index=False)
    return study


def awkward_case(folder, seed, periods=9, security=NO_CHECKS):
    """Limits that vary by the hour, and bind in starts, stops and reserve."""
    case = read_study(convex_study(folder, seed, periods, security)).case
    random, units = np.random.default_rng(seed), case.units

    def between(low, high):
        return random.uniform(low, high, units.p_max_mw.shape)

    low_mw, high_mw = units.p_min_mw * between(0.7, 1.2), units.p_max_mw * between(0.8, 1.0)
    stop_mw = low_mw * between(0.95, 4)
    units = replace(
        units,
        p_min_mw=low_mw,
        p_max_mw=high_mw,
        ramp_up_mw=np.where(random.random(len(units)) < 0.2, np.inf, units.ramp_up_mw / 2),
        ramp_down_mw=np.where(random.random(len(units)) < 0.2, np.inf, units.ramp_down_mw / 2),
        startup_limit_mw=low_mw * between(0.95, 5),
        shutdown_limit_mw=stop_mw,
        shutdown_capacity_mw=stop_mw * between(1, 2),
        must_run=(random.random(len(units)) < 0.2) & (units.initial_h > 0),
        holds_system_reserve=between(0, 1) < 0.8,
        # As in an instance. Pricing hands over where a derating overrides a ramp.
        derating_overrides_ramp=False,
        initial_stop_mw=stop_mw[-1],
    )
    reserve_mw = np.where(random.random(periods) < 0.8, 60.0, 0.0)
    return replace(case, units=units, system_reserve_mw=reserve_mw)
