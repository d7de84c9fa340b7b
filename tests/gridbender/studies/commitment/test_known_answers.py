"""The small studies in `known/`, each with a value that arithmetic or another solver gives."""

from pathlib import Path

import pandas as pd
import pytest

import gridbender
from cases.study.file import open_study
from gridbender.runs.evaluate import solve_here
from gridbender.studies.commitment.study import CommitmentStudy

KNOWN = Path(__file__).parent / "known"


def solve(name, out=None, tables=None, **overrides):
    return gridbender.solve(KNOWN / name, out, overrides=overrides, tables=tables, workers=0)


@pytest.mark.parametrize(
    ("name", "cost", "first_cost"),
    [
        ("shunt-and-angle", 4254.67, 1000),
        ("backward-dc-line", 2350, 2170),
        ("two-islands", 2100, 2100),
        ("wide-curve", 1200, 4000),
        ("fixed-export", 1500, 1000),
        ("outage-from-period-1", 3600, None),
        ("outage-with-ramp", 22_000, None),
        ("store-rating", 5111.11, 5111.11),
    ],
)
def test_costs_today_and_by_the_rules_of_a_first_release_result(name, cost, first_cost):
    result = solve(name)
    assert (result.status, result.objective) == ("optimal", pytest.approx(cost, rel=1e-4))
    first = solve_here(CommitmentStudy(open_study(KNOWN / name, first_rules=True)))
    assert first.objective == (first_cost and pytest.approx(first_cost, rel=1e-4))


def test_the_error_of_a_curved_cost_is_measured():
    result = solve("wide-curve", solver={"gap": 0.05})
    assert result.details["curved_cost_error"] == pytest.approx(result.objective - 1200)
    assert 0 < result.details["curved_cost_error"] < 0.025 * 1200


def test_a_store_may_be_rated_on_the_grids_side():
    store = pd.read_csv(KNOWN / "store-rating" / "storage.csv").drop(columns="power_mw")
    result = solve(
        "store-rating", tables={"storage": store.assign(charge_mw=100, discharge_mw=100)}
    )
    assert result.objective == pytest.approx(4234.57, rel=1e-4)


def test_no_price_is_above_that_of_shedding():
    assert solve("price-with-shedding").buses.price[1] == pytest.approx(1000)


def test_a_unit_on_outage_gives_no_reactive_power():
    result = solve("outage-of-voltage-support")
    assert result.status == "infeasible"
    assert "period 2" in result.explanation[1]


@pytest.mark.parametrize(
    ("rows", "unit", "output_mw"),
    [
        ([{"period": 1, "p_max_mw": 50}], {}, [50, 70, 90, 100]),
        ([{"period": 2, "p_max_mw": 0}], {"must_run": 1, "min_up_h": 9}, [100, 0, 40, 60]),
        ([{"period": 2, "outage": 1}], {"must_run": 1, "min_down_h": 2}, [100, 0, 0, 40]),
        ([{"period": 2, "outage": 1}], {"startup_limit_mw": 90}, [100, 0, 90, 100]),
        ([{"period": 4, "on": 0}], {}, [80, 60, 40, 0]),
        ([{"period": 3, "on": 0}], {"shutdown_limit_mw": 85}, [100, 85, 0, 40]),
        ([{"period": 4, "segment_1_cost": 150}], {}, [100, 100, 100, 80]),
    ],
)
def test_outages_deratings_and_fixed_states(rows, unit, output_mw):
    units = pd.read_csv(KNOWN / "outage-with-ramp" / "units.csv")
    units = pd.DataFrame([units.iloc[0].to_dict() | unit, units.iloc[1].to_dict()])
    tables = {"units": units, "unit_limits": pd.DataFrame(rows).assign(name="a")}
    result = solve("outage-with-ramp", tables=tables)
    assert result.units.query("name == 'a'").p_mw.tolist() == pytest.approx(output_mw)


@pytest.mark.parametrize(
    ("period", "cause"),
    [(1, "unit a is fixed off in period 1, but its initial output"), (2, "unit a is 40 MW beyond")],
)
def test_a_state_that_a_unit_cannot_reach_is_explained(period, cause):
    limits = pd.DataFrame([{"period": period, "name": "a", "on": 0}])
    assert cause in solve("outage-with-ramp", tables={"unit_limits": limits}).explanation[1]


@pytest.mark.parametrize("model", ["none", "wasserstein-cvar", "gaussian"])
def test_a_curtailed_site_is_not_charged_for_wind_that_it_did_not_schedule(tmp_path, model):
    risk = {"model": model, "radius": 0, "curtailment_credit": model != "none"}
    result = solve("curtailed-wind", tmp_path, **{f"uncertainty.{k}": v for k, v in risk.items()})
    assert result.objective == pytest.approx(600)
    assert gridbender.verify(tmp_path).passed
    evaluation = gridbender.evaluate(tmp_path, workers=0)
    assert evaluation.min_reliability == 1
    assert evaluation.realised_cost["mean"] == pytest.approx(600)
    if model != "none":
        assert result.renewables.curtailment_floor_mw[0] == pytest.approx(190)
        result.renewables.assign(curtailment_floor_mw=0).to_csv(tmp_path / "renewables.csv")
        assert "upward reserve" in gridbender.verify(tmp_path).failures[0]


def test_a_study_that_credit_would_mend_says_so():
    result = solve("curtailed-wind", **{"uncertainty.model": "wasserstein-cvar"})
    assert "curtailment_credit = true" in result.explanation[-1]


@pytest.mark.parametrize(
    ("name", "more", "cost"),
    [
        ("two-islands", "", 2100),
        ("two-islands", "mpc.dclinecost = [2 0 0 2 3 0];", 2100 + 3 * 60),
        ("backward-dc-line", "", 2350),
        # Paid to produce, the units would burn power in the line if it could run both ways.
        ("backward-dc-line", "mpc.gencost(:, 5) = [-1; -9];", -33 - 9 * 70),
    ],
)
def test_the_optimal_power_flow_has_dc_lines(tmp_path, name, more, cost):
    (tmp_path / "net.m").write_text((KNOWN / name / "net.m").read_text() + more)
    result = gridbender.solve_opf(tmp_path / "net.m")
    assert result.objective == pytest.approx(cost, abs=0.5)
    assert result.dc_lines.p_to_mw.abs()[0] == pytest.approx(60, abs=1e-3)


def test_a_capability_curve_binds_in_the_power_flow_and_in_the_commitment():
    network = KNOWN / "capability-curve" / "net.m"
    flow = gridbender.solve_opf(network)
    data = {"data.network": str(network), "security.ac": True}
    plan = solve("fixed-export", **data)
    for cost, second in (
        (flow.objective, flow.generators.iloc[1]),
        (plan.objective, plan.units.iloc[1]),
    ):
        assert cost == pytest.approx(5840, rel=2e-3)
        assert second.q_mvar == pytest.approx(80 - 0.7 * second.p_mw, abs=0.02)
