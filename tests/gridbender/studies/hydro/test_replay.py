import numpy as np
import pytest

import gridbender
from gridbender.studies import read_study
from gridbender.studies.hydro.actual_day import ActualDay, Regulation
from gridbender.studies.hydro.verify.schedule import HydroSchedule
from tests.gridbender.studies.hydro import valley
from tests.gridbender.studies.hydro.valley import grid, solve


def schedule(study, plan, **tables):
    return HydroSchedule(read_study(study, tables=tables).case, plan.tables)


def test_gaussian_limits_that_bind_hold_as_often_as_asked(tmp_path):
    folder = valley.write(tmp_path / "study")
    (folder / "study.toml").write_text(
        valley.STUDY.replace('errors = "errors.csv"', "std_fraction = 0.1")
    )
    chosen = {"uncertainty.model": "gaussian", "uncertainty.epsilon": 0.1}
    linear = solve(folder, chosen | valley.LINEAR, tmp_path / "linear")
    families = gridbender.evaluate(linear, samples=20_000, workers=0).families
    for family in ("reserve", "line"):
        assert families[family]["reliability"] == pytest.approx(0.9, abs=0.01)
    assert families["voltage"]["reliability"] >= 0.89
    with pytest.raises(gridbender.InputError, match="no AC state"):
        gridbender.evaluate(linear, ac=True, workers=0)

    def by_ac_flow(name, held):
        result = solve(folder, chosen | {"security.ac_limits": held}, tmp_path / name)
        return gridbender.evaluate(result, ac=True, workers=0).min_reliability

    assert by_ac_flow("held", True) == pytest.approx(0.9, abs=0.04)
    assert by_ac_flow("reported", False) < 0.1


def test_water_that_is_not_turbined_is_spilled_and_more_is_drawn(study, plan):
    read = schedule(study, plan)
    read.p_mw[0], read.turbine_m3s[0], read.spill_m3s[0] = (100, 20, 56, 25), (160, 100), (4, 0)
    answer = Regulation(read, 0, np.array([0, 0, 1, 0]), np.array([26.0, -1.0, -5.0]))
    # Down: 20 MW at 0.5 MW per m³/s, then 6 MW at 0.3. Up: the planned spill is used first.
    assert answer.spill_m3s[:, 0] == pytest.approx([4 + 40 + 20, 2, 0])
    assert answer.drawn_m3s[:, 0] == pytest.approx([0, 0, 6])


def test_what_a_full_machine_cannot_take_goes_to_the_others(study, plan):
    read = schedule(study, plan)
    read.p_mw[0] = 50, 20, 22, 22.5
    answer = Regulation(read, 0, np.array([0, 0, 1, 0]), np.array([30.0, 55.0, 70.0]))
    expected_mw = [[35, 15, 12, 22.5], [20, 10, 12, 17.5], [20, 10, 12, 12.5]]
    assert answer.p_mw == pytest.approx(np.array(expected_mw))
    assert answer.unbalanced_mw == pytest.approx([0, 0, 10])


def test_an_exact_forecast_costs_what_was_scheduled(study, plan):
    exact = schedule(study, plan, actual=valley.changed(study, "forecast")["forecast"])
    totals = ActualDay.of_plan(exact).totals()
    expected = plan.objective - plan.costs["regulation"] - plan.costs["expected_spill"]
    assert totals["cost"] == pytest.approx(expected)
    assert totals["spill_hm3"] == pytest.approx(plan.details["spill_hm3"])


def test_the_actual_day_is_compared_with_the_baseline(study, plan):
    day = gridbender.evaluate(plan, samples=100, workers=0).details["actual_day"]
    assert day["plan"]["cost"] == pytest.approx(plan.actual_day["cost"].sum())
    assert plan.actual_day["error_mw"].tolist() == [20, -10, 0, 10]
    assert day["spill_reduction"] == pytest.approx(
        1 - day["plan"]["spill_hm3"] / day["baseline"]["spill_hm3"]
    )
    blind = solve(study, {"uncertainty.model": "none", "costs.spill_per_hm3": 0})
    assert day["baseline"]["costs"]["fuel"] == pytest.approx(blind.costs["fuel"])
    assert day["baseline"]["costs"]["reserve"] == 0
    assert day["baseline"]["costs"]["spill"] == pytest.approx(2000 * day["baseline"]["spill_hm3"])


def test_the_baselines_plants_take_nine_tenths_of_the_error(study, plan):
    read = schedule(study, plan)
    read.p_mw[:] = 100, 100, 50, 50
    table = ActualDay.of_baseline(read).table()
    assert table["hydro_change_mw"].tolist() == pytest.approx([-18, 9, 0, -9])
    assert table["thermal_change_mw"].tolist() == pytest.approx([-2, 1, 0, -1])


def test_an_extra_release_overflows_a_full_reservoir_below(study):
    hydro = valley.changed(study, "hydro", volume_min_hm3=[4, 10], volume_max_hm3=[5.2, 10])
    plan = solve(study, valley.LINEAR, **hydro)
    short = valley.changed(study, "forecast", East=[50, 45, 28, 55])["forecast"]
    read = schedule(study, plan, actual=short, **hydro)
    assert grid(plan.hydro, "p_mw")[2, 0] < 95
    table = ActualDay(read, np.array([0, 0, 1, 0])).table()
    added_hm3 = table["spill_hm3"] - 0.0036 * grid(plan.hydro, "spill_m3s").sum(axis=1)
    assert table["drawn_hm3"][2] > 0
    assert added_hm3.tolist() == pytest.approx([0, 0, 0, table["drawn_hm3"][2]], abs=1e-6)
