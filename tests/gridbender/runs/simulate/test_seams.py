"""No limit breaks between steps or spans, by checks that know nothing of either."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import gridbender
from cases.commitment.actuals import read_actuals
from engine.in_process import InProcessExecutor
from gridbender.core.ledger import Ledger
from gridbender.runs.simulate import run
from gridbender.runs.simulate.spans import split
from gridbender.studies import read_study
from gridbender.studies.commitment.risk import CommitmentRisk
from gridbender.studies.commitment.verify import verify_commitment
from tests.gridbender.runs.simulate.weeks import one_bus, stiff_study, walk_through
from tests.gridbender.studies.commitment.small_studies import unit


class ManyWorkers(InProcessExecutor):
    workers = 3


@pytest.fixture
def without_ray(monkeypatch):
    monkeypatch.setattr(run, "start_executor", lambda *_, **__: ManyWorkers())


def verify_as_one_plan(study, result):
    read = read_study(study)
    case = read_actuals(read.file, read.case).met_by(read.case, 0, read.case.periods)
    case = replace(case, storage=replace(case.storage, final_level=case.storage.min_level))
    ledger = Ledger()
    costs = verify_commitment(case, CommitmentRisk.of(case.uncertainty), result.tables, ledger)
    assert [entry.failure() for entry in ledger.entries if entry.broken] == []
    return sum(costs.values())


def check_seams(tmp_path, seed, **options):
    study = stiff_study(tmp_path / "study", seed)
    result = gridbender.simulate(study, tmp_path / "out", **options)
    assert result.status == "feasible", result.explanation
    assert result.objective == pytest.approx(walk_through(study, result), rel=1e-7)
    assert result.objective == pytest.approx(verify_as_one_plan(study, result), rel=1e-7)
    assert gridbender.verify(result).objective == pytest.approx(result.objective)
    assert result.days["starts"].sum() > 1
    return result


@pytest.mark.parametrize(("seed", "step", "horizon"), [(0, 3, 8), (1, 5, 5)])
def test_between_steps(tmp_path, seed, step, horizon):
    check_seams(tmp_path, seed, step=step, horizon=horizon, workers=0)


@pytest.mark.parametrize(("seed", "overlap"), [(2, 0), (3, 1)])
def test_between_spans(tmp_path, without_ray, seed, overlap):
    result = check_seams(tmp_path, seed, step=4, horizon=8, workers=3, overlap=overlap)
    assert result.counts["spans"] == 3
    # From a guess the seams do not fit, and after a whole day's warm-up they do.
    assert (result.counts["repeated_steps"] > 0) == (overlap == 0)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4, 24))
def test_many_studies(tmp_path, without_ray, seed):
    step = 1 + seed % 4
    check_seams(tmp_path, seed, step=step, horizon=step + seed % 7, workers=3, overlap=0)


@pytest.mark.slow
def test_on_ray(tmp_path):
    result = check_seams(tmp_path, 2, step=2, horizon=8, workers=2, overlap=0)
    assert (result.workers, result.counts["spans"]) == (2, 2)


def test_one_step_with_no_actuals_is_the_plan_of_solve(tmp_path):
    study = stiff_study(tmp_path / "study", 5, periods=8, solver={"gap": 1e-6})
    keys = {"data.actual": None, "data.actual_load": None, "security.unit_outages": True}
    keys |= {"uncertainty.model": "gaussian", "uncertainty.std_fraction": 0.1}
    solved = gridbender.solve(study, overrides=keys, workers=0)
    simulated = gridbender.simulate(study, tmp_path / "out", overrides=keys)
    assert simulated.costs == pytest.approx(solved.costs)
    assert gridbender.verify(simulated).passed


def test_hours_off_add_up_over_many_steps(tmp_path):
    starts = {"startup_cost": 7, "startup_2_after_h": 11, "startup_2_cost": 70}
    starts |= {"startup_3_after_h": 12, "startup_3_cost": 700}
    units = [unit("base", 1, 100, 10), unit("peak", 1, 100, 20, initial_h=-3, **starts)]
    study = one_bus(tmp_path / "study", units, [50] * 8 + [150])
    result = gridbender.simulate(study, tmp_path / "out", step=2, horizon=2)
    assert result.costs["startup"] == 70


def test_a_unit_that_ran_high_cannot_stop_though_its_next_limit_is_higher(tmp_path):
    # At 60 MW it is over its shutdown limit of 20. Period 3's own limit would be 80.
    slow = unit("slow", 1, 100, 10, p_min_mw=20, ramp_down_mw=20, initial_h=9, initial_mw=60)
    units = [slow | {"no_load_cost": 900}, unit("other", 1, 100, 16)]
    limits = {"period": [1, 2, 2, 3], "name": ["other", "other", "slow", "slow"]}
    limits |= {"p_min_mw": [0, 0, 20, 80], "p_max_mw": [0, 0, 100, 100]}
    study = one_bus(tmp_path / "study", units, [60, 60, 90], tables={"unit_limits": limits})
    result = gridbender.simulate(study, tmp_path / "out", step=2, horizon=2)
    assert result.units.query("name == 'slow'")["on"].tolist() == [1, 1, 1]


def test_an_outage_at_a_seam_stops_a_unit_whatever_its_ramp(tmp_path):
    stiff = {"p_min_mw": 20, "ramp_down_mw": 10, "min_up_h": 9, "min_down_h": 3}
    units = [unit("slow", 1, 100, 10, initial_h=1, initial_mw=80, **stiff), unit("b", 1, 100, 50)]
    limits = {"period": [3], "name": "slow", "outage": 1}
    study = one_bus(tmp_path / "study", units, [80] * 6, tables={"unit_limits": limits})
    result = gridbender.simulate(study, tmp_path / "out", step=2, horizon=2)
    assert result.units.query("name == 'slow'")["p_mw"].tolist() == [80, 80, 0, 0, 0, 80]


def test_half_hours(tmp_path):
    units = [unit("base", 1, 100, 10, initial_h=9, initial_mw=40, ramp_up_mw=20)]
    times = {"timestamp": pd.date_range("2024-03-01", periods=4, freq="30min")}
    tables = {
        "load": times | {"total_mw": 40},
        "actual_load": times | {"total_mw": [40, 50, 70, 70]},
    }
    study = one_bus(tmp_path / "study", units, [0], tables=tables)
    unpriced = {"security.load_shedding_cost": None}
    result = gridbender.simulate(study, tmp_path / "out", step=1, horizon=1, overrides=unpriced)
    assert result.units["p_mw"].tolist() == pytest.approx([40, 50, 60, 70])
    assert result.details["shed_mwh"] == pytest.approx(5)
    assert result.objective == pytest.approx(2 * 100 + 110 * 10 + 5 * 10_000)


@pytest.mark.parametrize("workers", [0, 1, 2, 3, 16])
@pytest.mark.parametrize("steps", [1, 3, 14, 366])
def test_spans_cover_each_step_once(steps, workers):
    spans = split(steps, workers)
    assert np.concatenate(spans).tolist() == list(range(steps))
    assert len(spans) >= min(workers, steps // 2)
