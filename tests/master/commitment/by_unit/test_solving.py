"""Whole runs by unit, against the model written out in full."""

import numpy as np
import pandas as pd
import pytest

import gridbender
from engine.in_process import InProcessExecutor
from engine.stop import Stop, Stopped
from gridbender.studies import read_study
from master.commitment.by_unit.ascent import Ascent
from master.commitment.by_unit.solver import ByUnitMaster
from master.commitment.solver import CommitmentMaster
from master.solver.milp import HighsSearch, MilpRequest
from tests.gridbender.studies.commitment.full_model import FullModel
from tests.gridbender.studies.commitment.small_studies import (
    NO_CHECKS,
    line,
    random_study,
    unit,
    write_study,
)
from tests.master.commitment.by_unit.fleets import LINES_ONLY, awkward_case, convex_study

pytestmark = pytest.mark.usefixtures("by_unit")


def converged(case):
    master = ByUnitMaster(case, None)
    while master.has_more_steps(closed=False):
        relaxed = master.relax(Stop())
    assert not master.handed_over
    return master, relaxed


@pytest.mark.parametrize(
    ("seed", "security"), [(0, NO_CHECKS), (1, NO_CHECKS), *((s, LINES_ONLY) for s in range(4))]
)
def test_the_cost_is_the_full_models_and_no_bound_passes_it(tmp_path, seed, security):
    study = convex_study(tmp_path, seed, 6, security)
    expected, result = FullModel(study).solve(), gridbender.solve(study, workers=0)
    assert result.status == "optimal"
    assert "convex_hull_price" in result.tables["buses"]
    assert result.objective == pytest.approx(expected, rel=3e-6)
    assert result.trace.lower_bound.max() <= expected * (1 + 1e-7)


@pytest.mark.parametrize("seed", [0, 1])
def test_idle_workers_dive_too_and_never_for_a_dearer_plan(tmp_path, seed):
    class ThreeWorkers(InProcessExecutor):
        workers, jobs = 3, 0

        def submit(self, function, *arguments):
            self.jobs += 1
            return super().submit(function, *arguments)

    case, costs, helpers = awkward_case(tmp_path, seed), [], ThreeWorkers()
    for each in (InProcessExecutor(), helpers):
        master, _ = converged(case)
        master.begin({}, each)
        costs.append(next(master.propose(lambda: None, 0.0, Stop(), each)).objective)
    assert helpers.jobs >= 3
    assert costs[1] <= costs[0] < np.inf


@pytest.mark.parametrize("seed", [0, 1, 2, 4])
def test_the_bound_lies_between_the_relaxation_and_the_optimum(tmp_path, seed):
    case = awkward_case(tmp_path, seed)
    (master, relaxed), plain = converged(case), CommitmentMaster(case, None)
    best = HighsSearch(plain.program, MilpRequest(0.0)).run(lambda: False).solutions[0]
    assert plain.relax(Stop()).objective * (1 - 1e-5) <= relaxed.objective
    assert relaxed.objective <= best.objective * (1 + 1e-9)

    fixed, exact = master.fix(best.values, Stop()), plain.fix(best.values, Stop())
    assert fixed.objective == pytest.approx(exact.objective, rel=1e-8)
    activity, program = plain.program.matrix @ fixed.values, plain.program
    assert activity == pytest.approx(activity.clip(program.row_lower, program.row_upper), abs=1e-6)


def pocket(folder, load_mw, **settings):
    """150 MW can reach bus 2, where a unit costs 1,000 to run and 30 for each MWh."""
    units = [unit("far", 1, 400, 10, no_load_cost=0), unit("near", 2, 100, 30, no_load_cost=1000)]
    return write_study(
        folder, {1: (0, 0), 2: (100, 0)}, [line(1, 2, 150)], units, load_mw, **settings
    )


def test_convex_hull_prices_cover_the_cost_of_running(tmp_path):
    buses = gridbender.solve(pocket(tmp_path, [100, 190]), workers=0).tables["buses"]
    assert list(buses.price) == pytest.approx([10, 10, 10, 30])
    assert list(buses.convex_hull_price) == pytest.approx([10, 10, 10, 30 + 1000 / 100], abs=0.05)


def test_shedding_and_overloads_are_priced(tmp_path):
    security = {"load_shedding_cost": 500, "overload_cost": 300}
    result = gridbender.solve(pocket(tmp_path, [260, 520], security=security), workers=0)
    assert result.status == "optimal"
    assert result.costs["overload"] == pytest.approx(300 * (10 + 250))
    assert result.costs["load_shedding"] == pytest.approx(500 * 20)
    assert list(result.tables["buses"].convex_hull_price) == pytest.approx(
        [10, 310, 200, 500], abs=1
    )


@pytest.mark.parametrize("load_mw", [600, 300])
def test_an_infeasible_study_is_handed_over_and_explained(tmp_path, load_mw):
    result = gridbender.solve(pocket(tmp_path, [100, load_mw]), workers=0)
    assert result.status == "infeasible"
    assert "period 2" in " ".join(result.explanation).lower()


def test_a_plan_comes_while_the_bound_is_still_rising(tmp_path):
    trace = gridbender.solve(convex_study(tmp_path, 1, 6, LINES_ONLY), workers=0).trace
    assert np.isfinite(trace.upper_bound[trace.phase == "relaxation"].iloc[-2])


@pytest.mark.parametrize(
    "settings",
    [{"security": LINES_ONLY}, {"uncertainty": {"model": "none"}}],
    ids=["chance limits", "unit outages"],
)
def test_what_pricing_does_not_know_keeps_the_whole_master(tmp_path, settings):
    assert type(read_study(random_study(tmp_path, 0, **settings)).build()[0]) is CommitmentMaster


def test_costs_that_are_not_convex_are_handed_over(tmp_path):
    study = convex_study(tmp_path, 0, 5)
    units = pd.read_csv(study / "units.csv")
    units.assign(segment_2_cost=units.segment_1_cost - 2).to_csv(study / "units.csv", index=False)
    assert read_study(study).build()[0].layout["segment_full"].size
    result = gridbender.solve(study)
    assert result.objective == pytest.approx(FullModel(study).solve(), rel=3e-6)
    assert "convex_hull_price" not in result.tables["buses"]


@pytest.mark.parametrize("phase", ["relaxation", "proposals"])
def test_a_stopped_run_resumes_from_its_prices(tmp_path, monkeypatch, phase):
    study, softness, start = convex_study(tmp_path, 1, 6, LINES_ONLY), [], Ascent.__init__
    expected = gridbender.solve(study, workers=0)

    def stop(latest):
        if latest.number > 3 and latest.phase == phase:
            raise Stopped

    def watched(self, *arguments):
        start(self, *arguments)
        softness.append(self.softness)

    monkeypatch.setattr(Ascent, "__init__", watched)
    stopped = gridbender.solve(study, tmp_path / "out", workers=0, on_round=stop)
    assert stopped.status != "optimal"
    result = gridbender.resume(tmp_path / "out", workers=0)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(expected.objective, rel=3e-6)
    assert softness[1] < softness[0]
