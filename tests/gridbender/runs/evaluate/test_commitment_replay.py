"""The replay against sums written out by hand, and against PYPOWER's power flows."""

import numpy as np
import pytest
from pypower.api import ppoption, rundcpf, runpf

import gridbender
from tests.gridbender.runs.evaluate.tiny import STUDY, solve_tiny

ERRORS_MW = np.random.default_rng(4).normal(0, 12, 40).clip(-29, 29).round(3)
LINES = {"1-2": (60, 72), "2-3": (150, 200), "1-3": (55, 200)}
QUIET = ppoption(VERBOSE=0, OUT_ALL=0)


def solve_with_held_out(folder, overrides=()):
    study = STUDY.replace("std_fraction = 0.2", 'std_fraction = 0.2\ntest_errors = "test.csv"')
    errors = "wind\n" + "\n".join(map(str, ERRORS_MW))
    return solve_tiny(folder, overrides, study_toml=study, test_csv=errors)


def pypower_case(load_mw, wind_mw, output_mw, vm_pu=(1, 1), out=None):
    scale = load_mw / 160
    rest = [0, 0, 1, 1, 0, 230, 1, 1.05, 0.95]
    bus = [
        [1, 3, 0, 0, *rest],
        [2, 2, 40 * scale, 8 * scale, *rest],
        [3, 1, 120 * scale - wind_mw, 20 * scale, *rest],
    ]
    gen = [[k + 1, output_mw[k], 0, 150, -150, vm_pu[k], 100, 1, 250, *[0] * 12] for k in (0, 1)]
    branch = [
        [*map(int, name.split("-")), 0.005, 0.05, 0, 0, 0, 0, 0, 0, name != out, -360, 360]
        for name in LINES
    ]
    arrays = {"bus": bus, "gen": gen, "branch": branch}
    return {"version": "2", "baseMVA": 100.0} | {k: np.array(v, float) for k, v in arrays.items()}


def periods_of(result):
    for period, load_mw in ((1, 130), (2, 180)):
        units = result.units[result.units.period == period]
        wind_mw = result.renewables.p_mw[result.renewables.period == period].item()
        yield period, load_mw, wind_mw, units


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
@pytest.mark.parametrize("model", ["gaussian", "none"])
def test_every_count_and_the_cost_match_a_replay_by_hand(tmp_path, model):
    result = solve_with_held_out(tmp_path, {"uncertainty.model": model})
    evaluation = gridbender.evaluate(result, workers=0)

    expected, cost = {}, np.full(len(ERRORS_MW), result.objective - result.costs["fuel"])
    for period, load_mw, wind_mw, units in periods_of(result):
        response_mw = -np.outer(ERRORS_MW, units.participation)
        output_mw = units.p_mw.to_numpy() + response_mw
        cost += (
            10 * output_mw[:, 0] + 4 * np.maximum(output_mw[:, 0] - 80, 0) + 30 * output_mw[:, 1]
        )
        for k, unit in enumerate(units.itertuples()):
            up, down = f"upward reserve of {unit.name}", f"downward reserve of {unit.name}"
            expected[period, up] = response_mw[:, k] <= unit.reserve_up_mw + 1e-6
            expected[period, down] = -response_mw[:, k] <= unit.reserve_down_mw + 1e-6
        for out in (None, *LINES):
            cases = (
                pypower_case(load_mw, wind_mw + error, output, out=out)
                for error, output in zip(ERRORS_MW, output_mw, strict=True)
            )
            flow_mw = np.array([rundcpf(case, QUIET)[0]["branch"][:, 13] for case in cases])
            for k, (line, ratings) in enumerate(LINES.items()):
                limit_mw = ratings[out is not None] + 1e-4 * load_mw
                for side, sign in (("forward", 1), ("backward", -1)):
                    name = f"line {line}, {side}" + (f", when {out} is out" if out else "")
                    expected[period, name] = sign * flow_mw[:, k] <= limit_mw

    listed = evaluation.limits.set_index(["period", "limit"])["held"]
    for key, kept in expected.items():
        assert listed.get(key, len(ERRORS_MW)) == kept.sum(), key
    broken = evaluation.limits[evaluation.limits.reliability < 1]
    assert set(broken.family) >= {"reserve", "line", *["line outage"] * (model == "none")}
    assert evaluation.samples == len(ERRORS_MW)
    assert evaluation.min_reliability == min(kept.mean() for kept in expected.values())
    assert evaluation.joint_reliability == np.all(list(expected.values()), axis=0).mean()
    assert evaluation.realised_cost["mean"] == pytest.approx(cost.mean(), rel=1e-9)


def test_ac_counts_match_pypower(tmp_path):
    result = solve_with_held_out(tmp_path, {"security.ac": True})
    listed = gridbender.evaluate(result, ac=True, workers=0).limits
    listed = listed.set_index(["period", "limit"])["held"]

    for period, load_mw, wind_mw, units in periods_of(result):
        vm_pu = result.buses.vm_pu[result.buses.period == period].to_numpy()
        planned_mw, shares = units.p_mw.to_numpy(), units.participation.to_numpy()
        solutions = []
        for error in ERRORS_MW:
            called_mw = -error
            for _ in range(3):  # PYPOWER has one slack bus, so share its surprise out again.
                output_mw = planned_mw + shares * called_mw
                solved, _ = runpf(pypower_case(load_mw, wind_mw + error, output_mw, vm_pu), QUIET)
                called_mw += solved["gen"][0, 1] - output_mw[0]
            solutions.append(solved)
        flows = np.array([each["branch"][2, 13:17] for each in solutions])
        mva = np.maximum(np.hypot(*flows.T[:2]), np.hypot(*flows.T[2:]))
        assert listed[period, "MVA of line 1-3"] == (mva <= 55 + 1e-4 * load_mw).sum()
        voltage_pu = np.array([each["bus"][2, 7] for each in solutions])
        assert listed[period, "lowest voltage at bus 3"] == (voltage_pu >= 0.95 - 1e-4).sum()
    assert listed[2, "MVA of line 1-3"] < len(ERRORS_MW)


def test_a_gaussian_plan_meets_normal_errors_as_often_as_it_promised(tmp_path):
    evaluation = gridbender.evaluate(solve_tiny(tmp_path), samples=45_000, workers=0)
    assert evaluation.min_reliability == pytest.approx(0.95, abs=0.004)
    assert evaluation.weakest_limit["target"] == 0.95
    assert (evaluation.limits.samples == 45_000).all()


@pytest.mark.parametrize("ac", [False, True])
def test_a_study_with_nothing_uncertain_holds_every_limit(tmp_path, ac):
    certain = {"uncertainty.model": "none", "uncertainty.std_fraction": None, "security.ac": ac}
    result = solve_tiny(tmp_path, certain)
    evaluation = gridbender.evaluate(result, ac=ac, workers=0)
    assert evaluation.min_reliability == evaluation.joint_reliability == 1
    assert evaluation.realised_cost["mean"] == pytest.approx(result.objective)
    assert not evaluation.warnings
