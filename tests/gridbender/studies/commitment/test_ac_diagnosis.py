"""A study with no plan on the AC network names the real cause, and its advice works."""

import re
import tomllib

import pandas as pd
import pytest

import gridbender
from engine.loop import Loop
from engine.start import start_executor
from engine.stop import Stop
from gridbender.cli import run
from gridbender.studies import read_study
from gridbender.studies.commitment.diagnose.ac import AcDiagnosis
from gridbender.studies.commitment.diagnose.ac_trials import AcTrials
from tests.gridbender.studies.commitment.small_studies import line, unit, wind, write_study
from tests.gridbender.studies.commitment.test_security import far_load

AC = {"security": {"ac": True}, "solver": {"gap": 0.01}}
OUTAGES = AC | {"security": {"ac": True, "line_outages": True, "ac_outages": True}}


def explanation(study, **overrides):
    result = gridbender.solve(study, workers=0, overrides=overrides)
    assert result.status == "infeasible"
    return result.explanation


def one_line(folder, units, load_mw, lines=None):
    loads = {14: (0, 0), 16: (1000, 0)}
    return write_study(folder, loads, lines or [line(14, 16)], units, load_mw, **AC)


def advised_skips(text):
    return re.search(r"set (security\.skip_outages = \[.*\])", text)[1]


def test_capacity_that_meets_the_load_but_not_the_loss(tmp_path):
    verdict, cause, advice = explanation(one_line(tmp_path, [unit("G", 14, 1005, 10)], [900, 1000]))
    assert "This is proved" in verdict
    short_mw = re.fullmatch(r"period 2: too little active power, by (.*) MW\.", cause)[1]
    # At 1.05 p.u., the line loses 0.002 × |S|² / V² of 1,005 MW and the MVAr that it absorbs.
    assert float(short_mw) == pytest.approx(
        100 * 0.002 * (10.05**2 + 1.9**2) / 1.05**2 - 5, abs=0.2
    )
    assert "add capacity" in advice


def test_a_surplus_that_only_the_relaxation_can_burn_is_not_called_a_proof(tmp_path):
    units = [unit("G", 14, 2000, 10, p_min_mw=1030, must_run=1)]
    verdict, cause, advice = explanation(one_line(tmp_path, units, [1000]))
    assert "not a proof" in verdict
    assert cause.startswith("period 1: too much active power")
    assert "minimum outputs" in advice
    assert "shedding" not in advice


def test_a_unit_that_would_do_only_in_part(tmp_path):
    """The load needs the near unit's reactive power, and cannot take its least output."""
    study = far_load(tmp_path, **AC)
    units = pd.read_csv(study / "units.csv").assign(p_max_mw=1500, segment_1_end_mw=1500)
    units.loc[1, ["p_min_mw", "q_max_mvar"]] = 1400, 2000
    units.to_csv(study / "units.csv", index=False)
    _, whole_units, *causes, advice = explanation(study)
    assert "no schedule of whole units" in whole_units
    assert causes
    assert all(cause.startswith("period 2: too ") for cause in causes)
    assert "p_min_mw" in advice


def test_a_ramp_that_follows_the_load_but_not_the_loss(tmp_path):
    units = [unit("G", 14, 2000, 10, ramp_up_mw=201, initial_h=5, initial_mw=600)]
    _, cause, advice = explanation(one_line(tmp_path, units, [600, 700, 900]))
    assert "ramp limits" in cause
    assert "ramp_up_mw" in advice


def test_a_cause_that_needs_no_ac_is_told_first(tmp_path):
    study = one_line(tmp_path, [unit("G", 14, 2000, 10)], [1000], [line(14, 16, 900)])
    assert "line 14-16 is at least 100 MW over its rating" in explanation(study)[1]


def test_advice_leaves_out_a_key_that_is_set_already(tmp_path):
    lines = [line(14, 16, 100)]
    lines[0][4] = 4.0
    study = one_line(tmp_path, [unit("G", 14, 2000, 10)], [50], lines)
    assert "load_shedding_cost" in explanation(study)[-1]
    *_, advice = explanation(study, **{"security.load_shedding_cost": 900})
    assert advice.startswith("To mend this")
    assert "load_shedding_cost" not in advice


def test_margins_are_blamed_only_where_the_plain_limits_can_be_met(tmp_path):
    risk = {"model": "gaussian", "epsilon": 0.01, "std_fraction": 0.25}
    units, tables = [unit("G", 14, 2000, 10, q_max_mvar=90)], wind([50, 400], [16])
    loads, settings = {14: (0, 0), 16: (1000, 0)}, AC | {"tables": tables, "uncertainty": risk}
    study = write_study(tmp_path, loads, [line(14, 16)], units, [500, 1000], **settings)
    assert gridbender.solve(study, workers=0).solved
    _, *causes, advice = explanation(study, **{"security.ac_errors": True})
    assert causes
    assert all(each.startswith("period 2: with the margins for forecast errors") for each in causes)
    assert "raise uncertainty.epsilon" in advice
    laxer = {"security.ac_errors": True, "uncertainty.epsilon": 0.4}
    assert gridbender.solve(study, workers=0, overrides=laxer).solved


def two_weak_spurs(folder):
    """Each load has a strong and a weak circuit. Bus 3 sags only at the peak."""
    loads = {1: (0, 0), 2: (200, 100), 3: (100, 50), 4: (10, 0)}
    lines = [line(1, bus, x=x) for bus in (2, 3, 4) for x in (0.02, 0.25)]
    return write_study(folder, loads, lines, [unit("G", 1, 900, 10)], [170, 310], **OUTAGES)


def test_every_fatal_outage_is_named_at_once_beside_those_skipped_already(tmp_path):
    study, skipped = two_weak_spurs(tmp_path), {"security.skip_outages": ["1-4 (row 6)"]}
    setting = advised_skips(explanation(study, **skipped)[-1])
    names = tomllib.loads(setting)["security"]["skip_outages"]
    assert sorted(names) == ["line 1-2 (row 1)", "line 1-3 (row 3)", "line 1-4 (row 6)"]
    assert gridbender.solve(study, workers=0, overrides=[setting]).solved


def test_a_stop_keeps_what_the_diagnosis_has_found(tmp_path, monkeypatch):
    study, stop, examine = read_study(two_weak_spurs(tmp_path)), Stop(), AcTrials.examine

    def interrupted_afterwards(trials, period):
        examine(trials, period)
        stop.interrupted = True

    def diagnose():
        return AcDiagnosis(study.case, study.risk, study.build()[0], {}, stop).of_any_units()

    monkeypatch.setattr(AcTrials, "examine", interrupted_afterwards)
    caveat, *causes, _ = diagnose()
    assert "1 of the periods" in caveat
    assert {cause.partition(":")[0] for cause in causes} == {"period 2"}
    assert diagnose() == []


@pytest.mark.parametrize("periods", [2, pytest.param(24, marks=pytest.mark.slow)])
def test_no_plan_for_rts24_survives_the_loss_of_its_cable(tmp_path, capsys, periods):
    study = tmp_path / "study"
    assert run(["init", "rts24", str(study)]) == 0
    for table in (study / "load.csv", study / "forecast.csv"):
        pd.read_csv(table).head(periods).to_csv(table, index=False)
    solve = ["solve", str(study), "--workers=0", "--quiet", "--set", "security.ac_outages=true"]
    assert run([*solve, "--out", str(tmp_path / "first")]) == 3
    text = capsys.readouterr().err
    voltage_pu = re.search(r"loss of line 6-10: the voltage at bus 6 is ([\d.]+) p\.u\.", text)[1]
    assert 0.6 < float(voltage_pu) < 0.85
    assert advised_skips(text) == 'security.skip_outages = ["line 6-10"]'
    # Any verified plan shows that the advice works, so spare the search for a good one.
    mended = ["--set", advised_skips(text), "--set", "solver.gap=0.5"]
    assert run([*solve, *mended, "--out", str(tmp_path / "second")]) == 0


def test_a_stalled_run_says_how_far_the_relaxation_undercuts_its_own_units(tmp_path):
    """The relaxation burns surplus wind as loss. With one unit, that is the whole of the gap."""
    tables = wind([1500], [1], capacity_mw=1600, curtailment_cost=40)
    units = [unit("G", 2, 900, 20, p_min_mw=100, must_run=1, initial_h=5, initial_mw=100)]
    loads, lines = {1: (0, 0), 2: (1000, 100)}, [line(1, 2, x=0.01)]
    result = gridbender.solve(
        write_study(tmp_path, loads, lines, units, [1000], tables=tables, **AC)
    )
    assert (result.status, result.ending) == ("feasible", "stalled")
    assert "convex relaxation" in result.warnings[-1]
    assert f"{result.proven_gap:.3%} even with this plan's own units held" in result.warnings[-1]


def test_a_bound_that_is_tight_at_the_plan_is_not_blamed(tmp_path):
    study = read_study(far_load(tmp_path, **AC))
    master, checks = study.build()
    with start_executor(0, None) as executor:
        outcome = Loop(master, checks, executor, gap=1e-4).run()
    # As if the search had given up early.
    outcome.state.convex_bound *= 0.9
    assert "have not ruled out that other units cost less" in study.why_gap_is_open(outcome, master)
