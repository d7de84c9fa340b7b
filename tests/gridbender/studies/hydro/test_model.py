from itertools import pairwise

import numpy as np
import pytest
from pypower.api import case9, ppoption, runpf

import gridbender
from cases.forecast_errors.settings import MODELS
from gridbender.studies import read_study
from tests.gridbender.studies.hydro import valley
from tests.gridbender.studies.hydro.valley import LINEAR, grid, solve
from tests.gridbender.studies.hydro.written_out import least_cost


def simulated(tmp_path):
    """The same study, with Laplace errors of 6% of the forecast."""
    folder = valley.write(tmp_path / "simulated")
    text = valley.STUDY.replace(
        'radius = 0.2\nerrors = "errors.csv"',
        'confidence = 0.9\nstd_fraction = 0.06\ndistribution = "laplace"\nsamples = 4000',
    )
    (folder / "study.toml").write_text(text)
    return folder


def test_the_cost_is_that_of_the_model_written_out_in_full(study):
    result = solve(study, LINEAR)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(least_cost(study), rel=1e-6)
    # Each part of the model is at work in that figure.
    assert result.cuts.keys() == {"line", "voltage"}
    assert result.details["binding_lines"].keys() == {"6-7"}
    assert min(result.costs.values()) > 0
    assert least_cost(study, ordered=False) < result.objective - 1


@pytest.mark.parametrize("model", MODELS)
def test_every_risk_model_gives_a_verified_plan(tmp_path, model):
    result = solve(
        simulated(tmp_path),
        {"uncertainty.model": model, "solver.gap": 0.001, "network.vm_min_pu": 0.96},
    )
    assert result.status == "optimal"
    assert (result.costs["reserve"] > 0) == (model != "none")


def test_cost_falls_with_more_samples_and_lies_between_gaussian_and_robust(tmp_path):
    folder = simulated(tmp_path)

    def cost(model, samples):
        chosen = {"uncertainty.model": model, "uncertainty.samples": samples}
        return solve(folder, LINEAR | chosen).objective

    ball = [cost("wasserstein-cvar", samples) for samples in (1000, 5000, 25_000)]
    order = [cost("robust", 25_000), *ball, cost("gaussian", 25_000)]
    assert all(dearer > cheaper for dearer, cheaper in pairwise(order))


@pytest.mark.parametrize(
    ("key", "values"), [("confidence", (0.5, 0.9, 0.99)), ("epsilon", (0.2, 0.1, 0.05))]
)
def test_cost_rises_with_caution(tmp_path, key, values):
    folder = simulated(tmp_path)
    costs = [solve(folder, LINEAR | {f"uncertainty.{key}": value}).objective for value in values]
    assert costs[0] < costs[1] < costs[2]


def test_each_family_has_its_own_epsilon(study):
    usual = solve(study, LINEAR)
    for family in ("line", "voltage", "reserve"):
        looser = solve(study, LINEAR | {f"uncertainty.epsilon_{family}": 0.4})
        assert looser.objective < usual.objective - 1e-3


def test_the_masters_columns_do_not_depend_on_the_samples(tmp_path):
    folder = simulated(tmp_path)
    shapes = {
        read_study(folder, {"uncertainty.samples": count}).build()[0].program.matrix.shape
        for count in (1000, 100_000)
    }
    assert len(shapes) == 1


def test_a_price_on_spill_moves_regulation_off_the_plants(study):
    free, dear = (solve(study, LINEAR | {"costs.spill_per_hm3": price}) for price in (0, 20_000))
    assert dear.details["hydro_participation"] < free.details["hydro_participation"] - 0.1
    assert dear.details["actual_day"]["spill_hm3"] < free.details["actual_day"]["spill_hm3"]


@pytest.mark.parametrize("delay_h", [0, 2, 7])
def test_water_arrives_after_its_delay(study, delay_h):
    result = solve(study, LINEAR, **valley.changed(study, "hydro", delay_h=[delay_h, 0]))
    release_m3s = grid(result.hydro, "turbine_m3s") + grid(result.hydro, "spill_m3s")
    arriving_m3s = ([150] * delay_h + release_m3s[:, 0].tolist())[:4]
    gain_hm3 = 0.0036 * (np.array([10, 10, 20, 20]) + arriving_m3s - release_m3s[:, 1])
    assert grid(result.hydro, "volume_hm3")[:, 1] == pytest.approx(10 + gain_hm3.cumsum())


def test_ac_limits_mend_what_the_linear_plan_breaks(study, plan):
    reported = solve(study, {"security.ac_limits": False})
    assert reported.objective == pytest.approx(solve(study, LINEAR).objective)
    assert reported.periods["ac_voltage_excess_pu"].max() > 0.005
    assert any("outside its band" in warning for warning in reported.warnings)
    assert plan.periods["ac_voltage_excess_pu"].max() == 0
    assert plan.objective > reported.objective


def test_the_ac_state_and_the_linear_error_agree_with_pypower(plan):
    for period, load_mw in enumerate([300, 380, 460, 350]):
        case = case9()
        case["bus"], case["gen"] = case["bus"].astype(float), case["gen"].astype(float)
        case["bus"][:, 2:4] *= load_mw / 315
        for column, name in ((2, "p_mw"), (3, "q_mvar")):
            case["bus"][[6, 4], column] -= grid(plan.renewables, name)[period]
        upper_mw, lower_mw = grid(plan.hydro, "p_mw")[period]
        case["bus"][5, 2] -= lower_mw
        case["gen"][:, 1] = *grid(plan.units, "ac_p_mw")[period], upper_mw
        case["gen"][:, 5] = grid(plan.buses, "vm_pu")[period, :3]
        peer, solved = runpf(case, ppoption(VERBOSE=0, OUT_ALL=0))
        assert solved
        assert grid(plan.buses, "ac_vm_pu")[period] == pytest.approx(peer["bus"][:, 7], abs=1e-6)
        error_mw = np.abs(grid(plan.branches, "p_mw")[period] - peer["branch"][:, 13]).max()
        error_pu = np.abs(grid(plan.buses, "vm_pu")[period] - peer["bus"][:, 7]).max()
        assert plan.periods["flow_error_mw"][period] == pytest.approx(error_mw, abs=1e-3)
        assert plan.periods["voltage_error_pu"][period] == pytest.approx(error_pu, abs=1e-6)


def test_the_price_is_the_cost_of_more_load_at_the_reference(study):
    def at_bus_1(added_mw):
        loads = {f"bus_{n}_mw": share for n, share in ((5, 90), (7, 100), (9, 125))}
        table = valley.changed(study, "load", **loads, bus_1_mw=[0, added_mw, 0, 0])["load"]
        return solve(study, LINEAR, load=table.drop(columns="total_mw"))

    usual, more = at_bus_1(0), at_bus_1(0.1)
    assert usual.periods["price"][1] == pytest.approx(
        (more.objective - usual.objective) / 0.1, 1e-3
    )


@pytest.mark.slow
def test_two_workers_give_the_same_plan(study, plan):
    spread = gridbender.solve(study, workers=2)
    assert spread.objective == pytest.approx(plan.objective, rel=1e-9)
    assert (spread.cuts, spread.workers) == (plan.cuts, 2)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["hydro118", "hydro300"])
def test_a_bundled_study_solves_verifies_and_is_reliable(name, tmp_path):
    result = gridbender.solve(name, tmp_path / name, workers=0)
    assert result.status == "optimal"
    assert result.details["binding_lines"]
    assert gridbender.verify(result.folder).passed
    evaluation = gridbender.evaluate(result, workers=0)
    assert evaluation.min_reliability >= 0.95
    assert evaluation.details["actual_day"]["spill_reduction"] > 0
