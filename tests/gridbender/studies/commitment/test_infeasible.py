"""An infeasible study says where, by how much, and what would help."""

import pytest

import gridbender
from gridbender.cli import run
from tests.gridbender.studies.commitment.small_studies import line, unit, wind, write_study
from tests.gridbender.studies.commitment.test_security import far_load

LOADS = {14: (0, 0), 16: (1000, 0)}


def explanation(study, **overrides):
    result = gridbender.solve(study, workers=0, overrides=overrides)
    assert (result.status, result.tables, result.objective) == ("infeasible", {}, None)
    return " ".join(result.explanation)


def test_too_little_capacity(tmp_path, capsys):
    units = [unit("G", 14, 1000, 10)]
    study = write_study(tmp_path / "study", LOADS, [line(14, 16)], units, [900, 1412])
    assert run(["solve", str(study), "--out", str(tmp_path / "out")]) == 3
    text = capsys.readouterr().err
    assert "period 2: load exceeds capacity by 412 MW" in text
    assert "proved" in text
    assert not (tmp_path / "out" / "units.csv").exists()

    shed = gridbender.solve(study, overrides={"security.load_shedding_cost": 5000})
    assert shed.costs["load_shedding"] == pytest.approx(412 * 5000)
    assert shed.warnings[0].startswith("LOAD IS SHED: 412.0 MWh")


def test_too_little_ramp(tmp_path):
    units = [unit("G", 14, 2000, 10, ramp_up_mw=100, initial_h=5, initial_mw=1000)]
    text = explanation(write_study(tmp_path, LOADS, [line(14, 16)], units, [1000, 1050, 1400]))
    assert "period 3: the units' ramp limits leave supply 250 MW short of load" in text
    assert "ramp_up_mw" in text


def test_a_load_that_only_a_fraction_of_a_unit_could_meet(tmp_path):
    units = [unit("G", 14, 2000, 10, p_min_mw=1100)]
    text = explanation(write_study(tmp_path, LOADS, [line(14, 16)], units, [1000]))
    assert "period 1: the units' ranges and minimum times leave supply 100 MW above load" in text


def test_a_line_outage_that_cannot_be_secured(tmp_path):
    loads = LOADS | {15: (0, 0)}
    lines = [line(14, 16, 900, 969), line(14, 15), line(15, 16)]
    units, security = [unit("G", 14, 2000, 10)], {"line_outages": True}
    study = write_study(tmp_path, loads, lines, units, [900, 1000], security=security)
    text = explanation(study)
    assert "period 2: line 14-16 is at least 31 MW over its rating when" in text
    assert "period 1" not in text
    assert "security.overload_cost" in text

    overloaded = gridbender.solve(study, overrides={"security.overload_cost": 100})
    assert overloaded.costs["overload"] == pytest.approx(3100, abs=0.1)
    assert overloaded.warnings[0].startswith("LINES ARE OVERLOADED: by at most 31.0 MW")


def test_a_unit_outage_that_cannot_be_covered(tmp_path):
    units, security = (
        [unit("big", 14, 2000, 10), unit("small", 14, 700, 20)],
        {"unit_outages": True},
    )
    text = explanation(
        write_study(tmp_path, LOADS, [line(14, 16)], units, [1000], security=security)
    )
    assert "period 1: the other units are 300 MW short of replacing unit big" in text


def test_too_little_reactive_power_is_proved_by_the_cone_relaxation(tmp_path):
    study = far_load(tmp_path, local_mvar=0, security={"ac": True}, solver={"gap": 0.01})
    text = explanation(study)
    assert "period 2: too little reactive power at bus 2" in text
    assert "This is proved" in text
    assert "period 1" not in text
    assert "add a shunt" in text
    assert gridbender.solve(study, overrides={"security.load_shedding_cost": 900}).solved


def test_an_epsilon_that_is_too_strict(tmp_path):
    risk = {"model": "gaussian", "epsilon": 1e-4, "std_fraction": 0.25}
    units, tables = [unit("G", 14, 800, 10)], wind([400], [16])
    study = write_study(
        tmp_path, LOADS, [line(14, 16)], units, [1000], tables=tables, uncertainty=risk
    )
    text = explanation(study)
    assert "period 1: an epsilon of 0.0001 calls for 372 MW of reserve up" in text
    assert "the units are 172 MW short" in text
    assert "raise uncertainty.epsilon" in text
    assert gridbender.solve(study, overrides={"uncertainty.epsilon": 0.05}).solved
