"""Pricing takes the parts of a study that it models, and hands over for the rest."""

import pandas as pd
import pytest

import gridbender
from gridbender.studies import read_study
from master.commitment import choice
from master.commitment.by_unit.solver import ByUnitMaster
from tests.master.commitment.by_unit.fleets import LINES_ONLY, convex_study

pytestmark = pytest.mark.usefixtures("by_unit")


def limits(**row):
    return {"unit_limits": pd.DataFrame([{"period": 3, "name": "G0"} | row])}


def changed(folder, name, **columns):
    return {name: pd.read_csv(folder / f"{name}.csv").assign(**columns)}


def test_what_pricing_does_not_model_goes_to_the_whole_master(tmp_path):
    study = convex_study(tmp_path, 0, 4, {"unit_outages": False})
    emitting = changed(study, "units", emissions_t_per_mwh=1)
    for tables, overrides, is_priced in (
        ({}, {}, True),
        (emitting, {}, True),
        (emitting, {"emissions.price": 5}, False),
        (emitting, {"emissions.cap_t": 5000}, False),
        (limits(outage=1), {}, False),
        (limits(p_min_mw=0, p_max_mw=5), {}, False),
        (limits(segment_1_cost=1), {}, False),
        (limits(no_load_cost=1), {}, False),
        (limits(startup_cost=1), {}, False),
        (changed(study, "units", p_min_mw=-5), {}, False),
        (changed(study, "storage", min_charge_mw=5), {}, False),
        (
            {"reserves": pd.DataFrame({"name": ["r"], "direction": "up", "requirement_mw": 9})},
            {},
            False,
        ),
        ({}, {"security.splitting_outages": True}, False),
    ):
        master, _ = read_study(study, overrides, tables).build()
        assert isinstance(master, ByUnitMaster) == is_priced, (tables, overrides)


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(k, marks=pytest.mark.slow) for k in range(1, 6))]
)
def test_what_it_takes_on_costs_the_same_and_keeps_the_bound_true(tmp_path, monkeypatch, seed):
    study = convex_study(tmp_path, seed, 6, LINES_ONLY | {"overload_cost": 80})
    fixed = [{"period": 5, "name": "G5", "on": 1}, {"period": 6, "name": "G1", "on": 0}]
    tables = {
        "unit_limits": pd.DataFrame(fixed),
        "contingencies": pd.DataFrame({"name": "two", "branch": ["10-7", "33-4"]}),
        "interfaces": pd.DataFrame({"name": "out", "branch": ["10-7", "10-33"], "max_mw": 330}),
        **changed(study, "units", startup_limit_mw=200, shutdown_limit_mw=160),
        **changed(study, "storage", inflow_mw=4, self_discharge=0.05, charge_cost=1, charge_mw=25),
    }
    settings = {"overrides": {"time.step_minutes": 30}, "tables": tables, "workers": 0}
    priced = gridbender.solve(study, **settings)
    monkeypatch.setattr(choice, "LARGE_UNIT_PERIODS", 10**9)
    whole = gridbender.solve(study, **settings)
    assert "convex_hull_price" in set(priced.buses) - set(whole.buses)
    assert priced.objective == pytest.approx(whole.objective, rel=3e-6)
    assert priced.trace.lower_bound.max() <= whole.objective * (1 + 1e-7)
