"""Studies on which cuts that hold only near their own points give a wrong answer or wrong words."""

import html
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gridbender
from benchmarks.pglib_days import Day
from gridbender.cli import run
from subproblems.commitment import ac_remedy
from tests.gridbender.studies.commitment.small_studies import line, unit, write_study

STUDIES = Path(__file__).parent / "tiny_ac_faults"
# Twice the gap that the tiny studies ask for, which also covers the rounding of their known costs.
COST_TOLERANCE = 2e-4
TWO_SPURS_COST = 2808.88


class CutOff(Exception):
    pass


def running(result):
    return result.units.query("on == 1").name.tolist()


@pytest.mark.parametrize("units", ["units.csv", "units_g2_g3.csv"])
@pytest.mark.parametrize(
    ("study", "pypower_cost"), [("dear_units_absorb", 4393.8), ("two_units_suffice", 3563.2)]
)
def test_spare_units_do_not_hide_the_best_plan(study, pypower_cost, units):
    result = gridbender.solve(STUDIES / study, overrides={"data.units": units}, workers=0)
    assert result.solved, result.explanation
    assert running(result) == ["G2", "G3"]
    assert result.objective == pytest.approx(pypower_cost, rel=COST_TOLERANCE)
    assert result.proven_lower_bound <= pypower_cost + 0.1


def test_a_run_cut_off_after_any_round_resumes_to_as_good_a_plan(tmp_path):
    unbroken = gridbender.solve(STUDIES / "two_spurs", workers=0)
    assert running(unbroken) == ["G0", "G3"]
    assert unbroken.objective == pytest.approx(TWO_SPURS_COST, rel=COST_TOLERANCE)

    def resumed_after(last_round):
        def cut_off(finished):
            if finished.number == last_round:
                raise CutOff

        out = tmp_path / f"after_{last_round}"
        with pytest.raises(CutOff):
            gridbender.solve(STUDIES / "two_spurs", out, workers=0, on_round=cut_off)
        return gridbender.resume(out, workers=0)

    early = range(1, min(unbroken.iterations, 10) + 1)
    spread = np.linspace(1, unbroken.iterations, 5).astype(int).tolist()
    resumed = {number: resumed_after(number) for number in sorted({*early, *spread})}
    costs = {number: result.objective for number, result in resumed.items()}
    assert costs == pytest.approx(dict.fromkeys(resumed, unbroken.objective), rel=COST_TOLERANCE)
    for number, result in resumed.items():
        assert (running(result), result.status) == (running(unbroken), unbroken.status), number
        assert result.proven_lower_bound <= TWO_SPURS_COST + 0.01, number


def shows_proved_gap(text, gap):
    """Whether the figure stands near the word that tells it from the other gap."""
    shown, words = re.escape(f"{gap:.3%}"), " ".join(text.split())
    return bool(re.search(rf"prove[dn].{{0,30}}{shown}|{shown}.{{0,30}}prove[dn]", words, re.I))


@pytest.mark.parametrize(
    "study", ["two_units_suffice", pytest.param("new_england", marks=pytest.mark.slow)]
)
def test_optimal_needs_the_proved_gap_and_the_user_sees_that_gap(study, tmp_path, capsys):
    out = tmp_path / "out"
    assert run(["solve", str(STUDIES / study), "--workers=0", "--quiet", "--out", str(out)]) == 0
    result = gridbender.load_result(out)
    proven_gap = result.summary["proven_gap"]
    assert proven_gap == pytest.approx(result.objective / result.proven_lower_bound - 1, abs=1e-9)
    proved = proven_gap <= result.requested_gap + 1e-6
    assert result.status == ("optimal" if proved else "feasible")

    assert shows_proved_gap(capsys.readouterr().out, proven_gap)
    page = (out / "report.html").read_text(encoding="utf-8")
    report = html.unescape(re.sub(r"<[^>]*>", " ", page))
    assert shows_proved_gap(report, proven_gap)
    assert ("within the requested gap" in report) == proved


def test_an_ac_overload_is_named_with_advice_that_fits():
    result = gridbender.solve(STUDIES / "case30", workers=0)
    assert result.status == "infeasible"
    *causes, advice = result.explanation
    overload = re.search(r"line 6-8 is ([\d.]+) MVA over its rating", " ".join(causes))
    assert overload, causes
    # With the DC flows held after each outage, PYPOWER needs 0.3 to 0.5 MVA more on this line.
    assert 0.3 < float(overload[1]) < 0.5
    assert "rating" in advice
    assert "security.overload_cost" in advice


def test_a_priced_overload_mends_it_as_advised():
    overrides = {"security.overload_cost": 10_000}
    result = gridbender.solve(STUDIES / "case30", overrides=overrides, workers=0)
    assert result.solved, result.explanation
    worst = result.branches.loc[result.branches.overload_mw.idxmax()]
    assert (worst.from_bus, worst.to_bus) == (6, 8)
    assert 0.3 < worst.overload_mw < 0.5


def test_a_rating_that_is_dear_to_keep_does_not_rule_out_the_units_that_keep_it(tmp_path):
    """At full load, the last 0.01 MVA on line 12-15 costs more than the first penalty on it."""
    day = Day.read("case30_as__api")
    peak = pd.DataFrame({"period": [1], "total_mw": [day.bus[:, 2].sum()]})
    tables = {"load": peak, "units": day.units().assign(must_run=1)}
    result = gridbender.solve(day.write_study(tmp_path), tables=tables, workers=0)
    assert result.solved
    assert result.branches.loading.max() == pytest.approx(1, abs=1e-3)


def test_losing_the_only_reactive_source_is_not_told_as_a_high_voltage():
    overrides = {"security.ac_outages": True}
    result = gridbender.solve(STUDIES / "one_reactive_source", overrides=overrides, workers=0)
    cause = next(each for each in result.explanation if "the loss of unit ccgt" in each)
    assert "has no solution" in cause or "under its limit" in cause


def test_a_gap_that_outages_hold_open_is_put_down_to_them():
    overrides = {"security.ac_outages": True, "security.skip_outages": ["ccgt"]}
    result = gridbender.solve(STUDIES / "one_reactive_source", overrides=overrides, workers=0)
    assert result.status == "feasible"
    assert "The bound leaves out security.ac_outages" in result.warnings[-1]


def test_a_period_asks_for_every_unit_where_its_fractions_crawl(tmp_path, monkeypatch):
    asked = []

    def all_have_been_tried(opf, visit, failed, tried):
        asked.append(ac_remedy.other_units(opf, visit, failed, np.ones_like(tried)))
        return asked[-1]

    monkeypatch.setattr(ac_remedy, "_LARGE_BUSES", 0)
    monkeypatch.setattr("subproblems.commitment.ac_dispatch.other_units", all_have_been_tried)
    units = [
        unit("far", 1, 300, 10, q_min_mvar=-10, q_max_mvar=10),
        unit("near", 2, 100, 50, no_load_cost=500, q_min_mvar=-200, q_max_mvar=200),
        unit("spare", 1, 50, 90, no_load_cost=900, q_min_mvar=0, q_max_mvar=0),
    ]
    loads, lines = {1: (0, 0), 2: (100, 40)}, [line(1, 2, r=0.01, x=0.1)]
    study = write_study(tmp_path, loads, lines, units, [100], security={"ac": True})
    result = gridbender.solve(study, workers=0)
    assert asked[0]["wanted_on"].tolist() == [1, 1, 1]
    assert (result.status, running(result)) == ("optimal", ["far", "near"])
