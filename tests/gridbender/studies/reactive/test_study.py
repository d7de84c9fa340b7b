import numpy as np
import pandas as pd
import pytest

import gridbender
from benchmarks.feeders import ieee123_inputs
from cases.errors import InputError
from cases.forecast_errors.settings import MODELS
from gridbender.runs.results import verify_plan
from gridbender.studies import read_study
from tests.gridbender.studies.voltage.feeder import BRANCHES, write_network
from tests.gridbender.studies.voltage.plans import failures_after, master_columns, replayed, solved
from tests.shared_data import shared_path


@pytest.fixture(scope="module")
def bundled(tmp_path_factory):
    return gridbender.solve("reactive30", tmp_path_factory.mktemp("reactive") / "run", workers=0)


@pytest.fixture(scope="module")
def study():
    return read_study("reactive30")


def test_the_bundled_study_solves_verifies_and_is_reliable(bundled):
    assert bundled.status == "optimal"
    assert gridbender.verify(bundled.folder).passed
    assert bundled.taps["branch"].tolist() == [11, 16]
    assert bundled.proven_lower_bound <= bundled.lower_bound <= bundled.objective
    for ac in (False, True):
        evaluation = gridbender.evaluate(bundled.folder, ac=ac, workers=0)
        assert evaluation.summary["min_reliability"] >= 0.95


def test_the_ac_replay_agrees_with_the_linear_one_where_limits_break():
    overrides = {"uncertainty.model": "gaussian", "uncertainty.epsilon": 0.2}
    result, study = solved("reactive30", overrides), read_study("reactive30", overrides)
    linear, exact = (replayed(study, result, 2000, ac) for ac in (False, True))
    broken = set(np.array(linear.family)[linear.held < 1950])
    assert broken >= {"reserve", "voltage", "line"}
    assert np.abs(linear.held - exact.held).max() < 0.04 * 2000
    assert exact.cost.mean() == pytest.approx(result.objective, rel=0.002)


@pytest.mark.parametrize(
    ("table", "column", "change", "failure"),
    [
        ("units", "p_mw", lambda p: p + 0.1, "AC active balance"),
        ("units", "q_mvar", lambda q: q + 0.1, "AC reactive balance"),
        ("units", "q_mvar", lambda q: q + 50, "reactive chance limit"),
        ("units", "reserve_up_mw", lambda mw: mw * 0.9, "the upward reserve"),
        ("units", "reserve_down_mw", lambda mw: mw + 10, "output range"),
        ("units", "participation", lambda share: share * 0.9, "their sum"),
        ("units", "participation", lambda _: np.eye(6)[4], "apparent flow chance limit"),
        ("taps", "ratio", lambda ratio: ratio + 0.004, "step: TR"),
        ("taps", "ratio", np.zeros_like, "not above 0"),
        ("shunts", "setting_mvar", lambda mvar: mvar + 30, "step: SCR"),
        ("shunts", "setting_mvar", lambda mvar: mvar - np.sign(mvar), "AC reactive balance"),
        ("buses", "vm_pu", lambda vm: vm - 0.0005, "voltage chance limit"),
        ("buses", "va_deg", lambda va: va * 3, "active flow chance limit"),
    ],
)
def test_a_tampered_plan_fails(study, bundled, table, column, change, failure):
    assert failure in failures_after(study, bundled, table, column, change)


def test_a_plan_fails_under_a_more_cautious_epsilon_for_one_family(bundled):
    stricter = read_study("reactive30", {"uncertainty.epsilon_voltage": 0.01})
    failures = verify_plan(stricter, bundled.tables, bundled.summary).failures
    assert [failure.partition(":")[0] for failure in failures] == ["voltage chance limit"]


@pytest.mark.parametrize("model", [model for model in MODELS if model != "wasserstein-box"])
def test_changing_only_the_risk_model_gives_a_plan(model):
    result = solved("reactive30", {"uncertainty.model": model})
    assert (result.costs["reserve"] > 0) == (model != "none")


@pytest.mark.parametrize(
    "counts", [(10**3, 10**4, 10**5), pytest.param((10**5, 10**6), marks=pytest.mark.slow)]
)
def test_on_the_123_node_feeder_cost_falls_with_more_samples_and_stays_reliable(counts):
    inputs = ieee123_inputs(shared_path("data/ieee123/grid_IEEE123.m"))

    def cost(**keys):
        overrides = inputs["overrides"] | {f"uncertainty.{key}": v for key, v in keys.items()}
        result = solved("reactive30", overrides, inputs["tables"])
        assert abs(result.details["relaxation_gap"]) < 1e-4
        if "samples" in keys:
            tally = replayed(read_study("reactive30", overrides, inputs["tables"]), result)
            assert tally.held.min() > 0.95 * 4000
        return result.objective

    costs = [cost(model="robust"), *(cost(samples=n) for n in counts), cost(model="gaussian")]
    assert (np.diff(costs) < 0).all()


def test_the_masters_columns_do_not_depend_on_the_samples():
    assert master_columns("reactive30", 10**3) == master_columns("reactive30", 10**6)


@pytest.mark.slow
def test_the_cones_alone_leave_a_gap_that_is_reported(bundled):
    result = gridbender.solve("reactive30", overrides={"solver.loop_cuts": False}, workers=0)
    assert result.status == "feasible"
    assert result.gap > 0.02
    assert result.details["relaxation_gap"] == pytest.approx(result.gap, abs=0.005)
    assert any("more than the cone relaxation" in warning for warning in result.warnings)
    assert result.lower_bound < bundled.objective


@pytest.mark.parametrize(
    ("table", "change", "overrides", "said"),
    [
        ("units", {"p_max_mw": 1.0}, {}, "exceed the units' capacity by 0.7"),
        ("units", {"q_min_mvar": 0, "q_max_mvar": 0.1}, {}, "MVAr more than they can"),
        ("units", {"p_max_mw": [6.0, 0.1]}, {}, "line 2-3 is"),
        ("units", {}, {"uncertainty.radius": 0.1}, "margins for errors are the cause"),
    ],
)
def test_infeasibility_is_explained(small, table, change, overrides, said):
    tables = small["tables"] | {table: small["tables"][table].assign(**change)}
    overrides = small["overrides"] | overrides
    result = gridbender.solve("reactive30", overrides=overrides, tables=tables, workers=0)
    assert result.status == "infeasible"
    assert said in " ".join(result.explanation)


@pytest.mark.slow
def test_a_relaxation_with_no_ac_solution_is_never_a_plan():
    overrides = {"uncertainty.model": "robust", "uncertainty.std_fraction": 0.15}
    result = gridbender.solve("reactive30", overrides=overrides, workers=0)
    assert (result.status, result.ending) == ("infeasible", "locally-infeasible")
    assert "line 6-8 is" in " ".join(result.explanation)


@pytest.mark.parametrize(
    ("table", "change", "said"),
    [
        ("taps", {"to_bus": 5}, "no branch in service joins 1-5"),
        ("taps", {"from_bus": 2, "to_bus": 1}, "the other way round"),
        ("taps", {"branch": 3}, "row 3 of mpc.branch is no branch in service that joins 1-2"),
        ("taps", {"ratio_step": 0.015}, "a whole number of times"),
        ("taps", {"ratio_step": 0}, "over 200 steps"),
        ("taps", {"max_ratio": 105}, "must be at most 1.5"),
        ("shunts", {"min_mvar": 1}, "min_mvar is above max_mvar"),
        ("shunts", {"bus": 9}, "bus 9 is not in the network"),
        ("units", {"quadratic_cost": -1}, "must be at least 0"),
        ("units", {"q_min_mvar": 0, "q_max_mvar": 0}, "none can hold a voltage"),
        ("units", {"p_max_mw": 0}, "none can balance"),
    ],
)
def test_bad_tables(small, table, change, said):
    small["tables"][table] = small["tables"][table].assign(**change)
    with pytest.raises(InputError, match=said):
        read_study("reactive30", **small)


def test_a_tap_on_one_of_two_parallel_branches_needs_its_row(small, tmp_path):
    small["overrides"]["data.network"] = write_network(tmp_path, branches=BRANCHES + BRANCHES[:1])
    with pytest.raises(InputError, match="branches 1, 7 all join 1-2"):
        read_study("reactive30", **small)
    small["tables"]["taps"] = small["tables"]["taps"].assign(branch=7)
    small["overrides"]["solver.gap"] = 0.01
    assert solved("reactive30", **small).taps["branch"].tolist() == [7]


def test_costs_of_the_network_file():
    reactive = read_study("reactive30", {"data.network": "matpower:case30Q"}).case.units
    assert reactive.reactive_cost[2, 0] == 0.02
    assert reactive.reserve_up_cost[0] == pytest.approx(0.2 * (2 + 0.02 * 80))
    piecewise = read_study("reactive30", {"data.network": "matpower:case30pwl"})
    assert any("not convex quadratics" in warning for warning in piecewise.warnings)


@pytest.mark.slow
def test_two_workers_give_the_same_plan(bundled):
    result = gridbender.solve("reactive30", workers=2)
    assert result.objective == pytest.approx(bundled.objective, rel=1e-9)
    pd.testing.assert_frame_equal(result.shunts, bundled.shunts)
