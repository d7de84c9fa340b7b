"""How a commitment meets what really happened, against values worked out by hand."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import gridbender
from tests.gridbender.runs.simulate.weeks import dated, one_bus, windy
from tests.gridbender.studies.commitment.small_studies import unit

FREE = {"no_load_cost": 0, "initial_h": 9, "initial_mw": 50}
BASE = unit("base", 1, 100, 10, **FREE, min_up_h=2, must_run=1)
SLOW = unit("slow", 1, 100, 20, min_up_h=2)
FAST = unit("fast", 1, 30, 50)


def simulate(tmp_path, *arguments, options=None, **settings):
    study = one_bus(tmp_path / "study", *arguments, **settings)
    result = gridbender.simulate(study, tmp_path / "out", **options or {})
    assert gridbender.verify(result).passed
    return result


def test_only_a_fast_unit_starts_and_the_rest_is_shed(tmp_path):
    result = simulate(tmp_path, [BASE, SLOW, FAST], [80, 80], actual_mw=[80, 150])
    assert result.units.query("period == 2")["p_mw"].tolist() == pytest.approx([100, 0, 30])
    assert result.objective == pytest.approx(180 * 10 + 100 + 30 * 50 + 20 * 1000)
    assert result.days.loc[0, ["shed_mwh", "unplanned_starts"]].tolist() == pytest.approx([20, 1])
    assert result.steps["planned_cost"].tolist() == pytest.approx([1600])
    assert result.warnings[0].startswith("LOAD IS SHED: 20.0 MWh")


def test_the_units_table_may_say_which_start_fast(tmp_path):
    units = [BASE, SLOW | {"fast_start": 1}, FAST]
    result = simulate(tmp_path, units, [80, 80], actual_mw=[80, 150])
    assert result.objective == pytest.approx(180 * 10 + 100 + 50 * 20)


def test_a_committed_unit_runs_though_it_is_not_needed(tmp_path):
    result = simulate(tmp_path, [BASE, FAST | {"p_min_mw": 10}], [120], actual_mw=[60])
    assert result.objective == pytest.approx(50 * 10 + 100 + 10 * 50)


def test_a_commitment_that_cannot_come_down_is_changed_with_an_alert(tmp_path):
    result = simulate(tmp_path, [BASE, SLOW | {"p_min_mw": 50}], [160], actual_mw=[40])
    assert (result.objective, result.steps["dispatch"][0]) == (pytest.approx(400), "recommitted")
    assert result.warnings[0].startswith("THE COMMITMENT IS CHANGED")


def test_a_fixed_reserve_is_used_before_load_is_shed(tmp_path):
    reserves = {"name": ["spin"], "direction": "up", "requirement_mw": 15}
    result = simulate(tmp_path, [BASE], [80], actual_mw=[95], tables={"reserves": reserves})
    assert result.days.loc[0, ["shed_mwh", "reserve_shortfall_mwh"]].tolist() == [0, 10]
    assert result.objective == pytest.approx(950 + 10 * 100)


def test_the_cover_for_an_outage_is_kept_until_it_would_shed_load(tmp_path):
    units, security = [BASE, BASE | {"name": "twin"}], {"unit_outages": True}
    options = {"step": 1, "horizon": 1}
    result = simulate(
        tmp_path, units, [80, 80], actual_mw=[90, 150], security=security, options=options
    )
    assert result.steps["dispatch"].tolist() == ["held", "released"]
    assert (result.costs["contingency_reserve"], result.details["shed_mwh"]) == (90, 0)


def test_a_store_gives_up_its_level_to_serve_load_and_is_refilled(tmp_path):
    store = {"name": ["S"], "bus": 1, "power_mw": 20, "energy_mwh": 40, "efficiency": 1}
    options = {"step": 1, "horizon": 1}
    result = simulate(
        tmp_path, [BASE], [80, 80], actual_mw=[115, 80], tables={"storage": store}, options=options
    )
    assert result.storage["energy_mwh"].tolist() == pytest.approx([0, 20])
    assert result.details["shed_mwh"] == 0


def test_a_site_that_must_be_taken_gives_what_it_really_has(tmp_path):
    tables = windy([30, 30], [50, 10]) | {"renewable_minimum": dated({"W1": [30, 30]})}
    paid = BASE | {"segment_1_cost": -10}
    result = simulate(tmp_path, [paid], [80, 80], tables=tables)
    assert result.renewables["p_mw"].tolist() == pytest.approx([50, 10])


def test_a_commitment_that_cannot_keep_its_margin_is_eased_with_an_alert(tmp_path):
    uncertainty = {"model": "gaussian", "std_fraction": 0.9}
    result = simulate(tmp_path, [BASE], [150], tables=windy([100], [90]), uncertainty=uncertainty)
    assert result.warnings[0].startswith("THE COMMITMENT IS EASED")
    assert result.objective == pytest.approx(600)


def test_a_day_with_no_plan_ends_the_run_and_says_why(tmp_path):
    study = one_bus(tmp_path / "study", [BASE | {"p_min_mw": 40}], [80] * 24 + [10] * 24)
    result = gridbender.simulate(study, tmp_path / "out", horizon=24)
    assert (result.status, result.objective, result.tables) == ("infeasible", None, {})
    assert "as far as 2024-03-02" in result.explanation[0]
    assert "p_min_mw" in " ".join(result.explanation)
    assert pd.read_csv(tmp_path / "out" / "days.csv")["cost"].tolist() == [24 * 800]


@pytest.mark.parametrize("source", ["actual", "history"])
def test_the_risk_model_sees_only_earlier_days(tmp_path, source):
    errors_mw = np.random.default_rng(0).normal(0, [[2], [6], [20]], (3, 24)).ravel().round(2)
    study = one_bus(
        tmp_path / "study",
        [unit("base", 1, 400, 10, **FREE)],
        [250] * 72,
        tables=windy([100] * 72, 100 + errors_mw),
        uncertainty={"model": "gaussian"},
    )
    history = dated({"W1_forecast_mw": 100, "W1_actual_mw": 100 + errors_mw})
    tables = {"uncertainty.history": history[::-1]} if source == "history" else {}

    def margins_mw(**options):
        result = gridbender.simulate(
            study, tmp_path / "out", tables=tables, overwrite=True, **options
        )
        reserve = result.day_ahead
        paid = 2 * (reserve["reserve_up_mw"] + reserve["reserve_down_mw"]).sum()
        assert result.costs["reserve"] == pytest.approx(paid)
        return reserve["reserve_up_mw"][::24].tolist()

    def margin_mw(known_mw):
        return norm.ppf(0.95) * known_mw.std(ddof=1) - known_mw.mean()

    assert margins_mw() == pytest.approx([0, margin_mw(errors_mw[:24]), margin_mw(errors_mw[:48])])
    latest = margins_mw(start="2024-03-03", history_days=1)
    assert latest == pytest.approx([margin_mw(errors_mw[24:48])])


def test_the_load_errs_as_it_did_before(tmp_path):
    errors_mw = np.random.default_rng(1).normal(3, 5, 25).round(2)
    settings = {"uncertainty": {"model": "robust"}, "options": {"start": 2}}
    result = simulate(tmp_path, [BASE], [60] * 25, actual_mw=60 + errors_mw, **settings)
    held_mw = result.day_ahead.loc[0, ["reserve_up_mw", "reserve_down_mw"]].tolist()
    assert held_mw == pytest.approx([errors_mw[:24].max(), -errors_mw[:24].min()])


def test_steps_with_other_columns_are_joined(tmp_path):
    """Only a step that keeps a margin has a floor under its curtailment."""
    tables = windy([100, 10], [0, 0])
    del tables["actual"]
    uncertainty = {"model": "gaussian", "std_fraction": 0.9, "surplus": "curtailed"}
    settings = {"uncertainty": uncertainty | {"curtailment_credit": True, "samples": 200}}
    settings["options"] = {"step": 1, "horizon": 1}
    result = simulate(tmp_path, [BASE | {"p_min_mw": 50}], [160, 80], tables=tables, **settings)
    assert result.steps["commitment"].tolist() == ["eased", "secure"]
    assert result.renewables["curtailment_floor_mw"].isna().tolist() == [True, False]
    assert result.renewables["p_mw"].tolist() == pytest.approx([100, 10])
