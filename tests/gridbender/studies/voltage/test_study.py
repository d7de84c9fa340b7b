import pickle

import numpy as np
import pandas as pd
import pytest

import gridbender
from benchmarks.feeders import voltage_inputs
from cases.errors import InputError
from cases.forecast_errors.settings import MODELS
from gridbender.core.replay import ReplayRequest
from gridbender.studies import read_study
from tests.gridbender.studies.voltage.feeder import at_bus, peer_flow
from tests.gridbender.studies.voltage.plans import failures_after, master_columns, replayed, solved


@pytest.fixture(scope="module")
def bundled(tmp_path_factory):
    return gridbender.solve("voltage69", tmp_path_factory.mktemp("voltage") / "run", workers=0)


def test_the_bundled_study_solves_verifies_and_is_reliable(bundled):
    assert bundled.status == "optimal"
    assert gridbender.verify(bundled.folder).passed
    assert bundled.buses["vm_before_pu"].min() < 0.93
    assert bundled.buses["vm_low_pu"].min() == pytest.approx(0.97, abs=1e-4)
    for ac in (False, True):
        evaluation = gridbender.evaluate(bundled.folder, ac=ac, workers=0)
        assert 0.95 <= evaluation.summary["min_reliability"] < 1


@pytest.mark.parametrize(
    ("table", "column", "change", "failure"),
    [
        ("devices", "p_mw", lambda p: p * 0.98, "AC active balance"),
        ("devices", "p_mw", lambda p: p + 0.002, "output range"),
        ("devices", "q_mvar", lambda q: q + 0.01, "reactive range"),
        ("devices", "reserve_up_mw", lambda mw: mw * 0.9, "the upward reserve"),
        ("devices", "reserve_down_mw", lambda mw: mw * 0.9, "the downward reserve"),
        ("response", "per_mw_of_PV65", np.zeros_like, "voltage chance limit"),
        ("response", "per_mw_of_PV12", lambda share: share + 6, "response limit"),
        ("buses", "vm_pu", lambda vm: vm + 0.001, "voltage: bus 1 "),
        ("buses", "vm_pu", np.zeros_like, "not above 0"),
    ],
)
def test_a_tampered_plan_fails(bundled, table, column, change, failure):
    assert failure in failures_after(read_study("voltage69"), bundled, table, column, change)


@pytest.mark.parametrize("model", MODELS)
def test_changing_only_the_risk_model_gives_a_plan(model):
    result = solved("voltage69", {"uncertainty.model": model})
    assert (result.costs["reserve"] > 0) == (model != "none")


@pytest.mark.parametrize(
    "feeder", ["case33bw", pytest.param("case85", marks=pytest.mark.slow), "case118zh"]
)
def test_other_feeders(feeder):
    inputs = voltage_inputs(feeder, sites=4)
    result = solved("voltage69", **inputs)
    assert result.buses["vm_before_pu"].min() < 0.95
    tally = replayed(read_study("voltage69", **inputs), result, 1000, ac=True)
    assert tally.held.min() >= 950


def test_cost_rises_with_the_radius_and_with_caution_and_stays_below_robust(small):
    def cost(**keys):
        overrides = {f"uncertainty.{key}": value for key, value in keys.items()}
        return solved("voltage69", small["overrides"] | overrides, small["tables"]).objective

    by_radius = [*(cost(radius=each) for each in (0, 0.0005, 0.002)), cost(model="robust")]
    assert (np.diff(by_radius) > 0.01).all()
    assert (np.diff([cost(epsilon=each) for each in (0.2, 0.1, 0.05)]) > 0.01).all()
    assert cost(epsilon_reserve=0.05) > cost() + 0.01


def test_the_masters_columns_do_not_depend_on_the_samples():
    assert master_columns("voltage69", 10**3) == master_columns("voltage69", 10**6)


def test_the_ac_replay_counts_what_pypower_counts(small):
    """The plan is the deterministic one, so that the limits break often."""
    errors = small["tables"]["uncertainty.errors"][:40]
    tables = small["tables"] | {"uncertainty.test_errors": errors}
    overrides = small["overrides"] | {"uncertainty.model": "none"}
    result, study = (
        solved("voltage69", overrides, tables),
        read_study("voltage69", overrides, tables),
    )
    replay = pickle.loads(pickle.dumps(study.replay(result.tables, ReplayRequest(40, 0, True))))
    tally = replay.run(0, slice(0, 40))
    planned = result.devices["p_mw"].to_numpy() @ np.array([at_bus(bus) for bus in (4, 5, 7)])
    sites = (0.4 + errors.to_numpy()) @ np.array([at_bus(5), (1 - 0.75j) * at_bus(6)])
    kept = sum(peer_flow(planned + each)["bus"][1:, 7] >= 0.97 - 1e-4 for each in sites)
    held = dict(zip(tally.limit, tally.held, strict=True))
    assert kept.min() < 30
    assert [held[f"voltage at bus {bus}, lower"] for bus in range(2, 8)] == kept.tolist()
    assert tally.cost == pytest.approx(result.objective)


def test_free_reactive_power_is_used_first(small):
    plain = solved("voltage69", **small)
    small["tables"]["devices"] = small["tables"]["devices"].assign(q_min_mvar=-0.1, q_max_mvar=0.1)
    helped = solved("voltage69", **small)
    assert helped.objective < 0.9 * plain.objective
    assert helped.devices["q_mvar"].to_numpy() == pytest.approx(0.1)


def test_a_feeder_that_collapses_without_its_devices(small):
    small["tables"]["load"] = pd.DataFrame({"period": [1, 2], "total_mw": [3.6, 18.0]})
    small["tables"]["devices"] = small["tables"]["devices"].assign(p_max_mw=12.0)
    result = solved(
        "voltage69",
        small["overrides"] | {"data.period": 2, "voltage.min_pu": 0.93},
        small["tables"],
    )
    assert result.buses["vm_before_pu"].isna().all()
    assert result.buses["load_mw"].sum() == pytest.approx(18)


def test_a_study_with_no_renewables(small):
    none = small["tables"]["renewables"][:0]
    result = solved(
        "voltage69", small["overrides"], {"devices": small["tables"]["devices"], "renewables": none}
    )
    assert result.buses["vm_pu"].min() == pytest.approx(0.97, abs=1e-6)


@pytest.mark.parametrize(
    ("overrides", "said"),
    [
        ({"voltage.min_pu": 0.999}, ["below its limit of 0.999", "an exact forecast"]),
        ({"uncertainty.radius": 0.2}, ["margins for errors are the cause", "uncertainty.radius"]),
    ],
)
def test_infeasibility_is_explained(small, overrides, said):
    overrides = small["overrides"] | {"solver.gap": 0.001} | overrides
    result = gridbender.solve("voltage69", overrides=overrides, tables=small["tables"], workers=0)
    assert result.status == "infeasible"
    assert all(words in " ".join(result.explanation) for words in said)


@pytest.mark.parametrize(
    ("table", "change", "said"),
    [
        ("devices", {"bus": [4, 5, 70]}, "row 3: bus 70 is not in the network"),
        ("devices", {"p_min_mw": 1.1}, "p_min_mw is above p_max_mw"),
        ("devices", {"reserve_up_cost": -1}, "must be at least 0"),
        ("renewables", {"forecast_mw": 400}, "forecast_mw is above capacity_mw"),
        ("renewables", {"power_factor": 0}, "power_factor is too near 0"),
    ],
)
def test_bad_tables(small, table, change, said):
    small["tables"][table] = small["tables"][table].assign(**change)
    with pytest.raises(InputError, match=said):
        read_study("voltage69", **small)


@pytest.mark.parametrize(
    ("overrides", "said"),
    [
        ({"voltage.min_pu": 1.04}, "runs from 1.04 to 1.03"),
        ({"voltage.min": 0.9}, "min_pu"),
        ({"data.period": 2}, "the last period is 1"),
    ],
)
def test_bad_settings(overrides, said):
    with pytest.raises(InputError, match=said):
        read_study("voltage69", overrides)


def test_a_blank_power_factor_is_1_with_a_warning(small):
    small["tables"]["renewables"] = small["tables"]["renewables"].assign(power_factor=[None, 0.8])
    study = read_study("voltage69", **small)
    assert study.snapshot.sites.mvar_per_mw == pytest.approx([0, 0.75])
    assert any("row 1: power_factor is not given" in warning for warning in study.warnings)


def test_a_forecast_table_needs_a_period(small):
    small["tables"]["renewables"] = small["tables"]["renewables"].drop(columns="forecast_mw")
    small["tables"]["forecast"] = pd.DataFrame({"period": [1, 2], "P5": [0, 0.3], "P6": [0, 0.2]})
    with pytest.raises(InputError, match=r"Set data\.period"):
        read_study("voltage69", **small)
    study = read_study("voltage69", small["overrides"] | {"data.period": 2}, small["tables"])
    assert study.snapshot.sites.forecast_mw.tolist() == [0.3, 0.2]


@pytest.mark.slow
def test_two_workers_give_the_same_plan(bundled):
    result = gridbender.solve("voltage69", workers=2)
    assert result.objective == pytest.approx(bundled.objective, rel=1e-9)
    assert result.iterations == bundled.iterations
