import pytest

import gridbender
from gridbender.runs.results import verify_plan
from gridbender.studies import read_study
from tests.gridbender.studies.hydro import valley


def failures(study, plan, tables=(), overrides=(), inputs=None):
    read = read_study(study, dict(overrides), inputs)
    return " ".join(verify_plan(read, plan.tables | dict(tables), plan.summary).failures)


def test_a_saved_plan_verifies(plan):
    verification = gridbender.verify(plan.folder)
    assert verification.passed
    assert verification.objective == pytest.approx(plan.objective)


@pytest.mark.parametrize(
    ("table", "column", "change", "limit"),
    [
        ("units", "p_mw", 1, "power balance"),
        ("units", "p_mw", 1, "cost"),
        ("units", "p_mw", 300, "maximum output"),
        ("units", "p_mw", -300, "minimum output"),
        ("units", "participation", 0.01, "participation"),
        ("units", "reserve_up_mw", -0.2, "upward reserve"),
        ("units", "reserve_down_mw", -0.2, "downward reserve"),
        ("units", "ac_p_mw", 2, "AC active balance"),
        ("units", "ac_p_mw", 300, "AC output"),
        ("hydro", "p_mw", 0.2, "power curve"),
        ("hydro", "turbine_m3s", 300, "turbine flow"),
        ("hydro", "spill_m3s", -0.1, "spill:"),
        ("hydro", "spill_m3s", 0.1, "water balance"),
        ("hydro", "volume_hm3", 0.01, "final volume"),
        ("hydro", "volume_hm3", 3, "reservoir volume"),
        ("renewables", "p_mw", 1, "renewable output"),
        ("buses", "vm_pu", 0.01, "linear voltage"),
        ("buses", "va_deg", 0.1, "linear angle"),
        ("buses", "ac_q_mvar", 2, "AC reactive balance"),
        ("buses", "ac_q_mvar", 2, "AC reactive range"),
        ("buses", "ac_vm_pu", 0.001, "AC set-point"),
        ("buses", "ac_vm_pu", -0.001, "AC voltage"),
        ("branches", "p_mw", 1, "linear flow"),
    ],
)
def test_a_tampered_table_fails(study, plan, table, column, change, limit):
    tampered = plan.tables[table].assign(**{column: plan.tables[table][column] + change})
    assert limit in failures(study, plan, {table: tampered})


@pytest.mark.parametrize(
    ("key", "value", "limit"),
    [
        ("uncertainty.radius", 1.0, "line chance limit"),
        ("uncertainty.epsilon_line", 0.01, "AC rating"),
        ("uncertainty.epsilon_voltage", 0.005, "voltage chance limit"),
        ("costs.regulation_per_mwh", 11, "cost"),
    ],
)
def test_a_plan_fails_a_stricter_study(study, plan, key, value, limit):
    assert limit in failures(study, plan, overrides={key: value})


@pytest.mark.parametrize("way", ["up", "down"])
def test_a_plan_fails_tighter_ramps(study, plan, way):
    units = valley.changed(study, "units", **{f"ramp_{way}_mw": 20})
    assert f"ramp {way}" in failures(study, plan, inputs=units)
