"""The cut form against Liu's mixed-integer cone model, written out in full for SCIP."""

import numpy as np
import pandas as pd
import pyscipopt
import pytest
from pypower.api import case30, ppoption, runopf

from engine.in_process import InProcessExecutor
from engine.loop import Loop
from engine.stop import Stop
from gridbender.studies import read_study
from gridbender.studies.reactive.verify import read_operation
from powerflow.loops import Loops
from tests.gridbender.studies.voltage import feeder
from tests.gridbender.studies.voltage.feeder import BASE_MVA, at_bus
from tests.gridbender.studies.voltage.plans import solved

RATED, RATING_MVA, BAND_PU, EPSILON, RADIUS = 1, 1.6, (0.985, 1.03), 0.1, 0.002
LOAD_BUSES = [1, 2, 4, 5, 6]
SITES = np.array([(1 + 0.75j) * at_bus(5), at_bus(7)])


def peer_response(result):
    """The limited quantities at the plan, and their slopes by site and by unit, from PYPOWER."""
    case = feeder.matrices()
    case["bus"][3, 1] = 2
    case["bus"][5, 5] = result.shunts["setting_mvar"][0]
    case["branch"][0, 8] = result.taps["ratio"][0]
    case["gen"] = np.tile(case["gen"], (2, 1))
    case["gen"][:, [0, 1, 5]] = result.units[["bus", "p_mw", "vm_pu"]]

    def measure(injection):
        flow = feeder.peer_flow(injection, case)
        p_from, q_from, p_to, q_to = flow["branch"][RATED, 13:17]
        line = [p_from, np.hypot(p_from, q_from), np.hypot(p_to, q_to)]
        return np.concatenate([flow["bus"][LOAD_BUSES, 7] ** 2, flow["gen"][:, 2], line])

    forecast = 0.45 * SITES.sum(axis=0)
    by_unit = feeder.slopes(measure, forecast, [at_bus(1), at_bus(4)])
    return measure(forecast), feeder.slopes(measure, forecast, SITES), by_unit


def full_cost(tables, by_site, by_unit):
    units, samples = tables["units"], tables["uncertainty.errors"].to_numpy()
    model = pyscipopt.Model()
    model.hideOutput()
    model.setParam("numerics/feastol", 1e-7)
    add = model.addCons

    def variables(count, low=None, high=None):
        return np.array([model.addVar(lb=low, ub=high) for _ in range(count)])

    def stepped(voltage, factors):
        """Liu's big-M form, (4)."""
        chosen, total = [model.addVar(vtype="B") for _ in factors], 0
        add(pyscipopt.quicksum(chosen) == 1)
        for factor, on, part in zip(factors, chosen, variables(len(factors), 0), strict=True):
            add(part <= 2 * on)
            add(part <= voltage)
            add(part >= voltage - 2 * (1 - on))
            total += factor * part
        return total

    def require_cvar(exposure, room):
        (threshold, largest), tail = variables(2), variables(len(samples), 0)
        for each in exposure:
            add(each <= largest)
            add(-each <= largest)
        for sample, beyond in zip(samples, tail, strict=True):
            add(exposure @ sample - threshold <= beyond)
        add(threshold + (RADIUS * largest + tail.sum() / len(samples)) / EPSILON <= room)

    voltage = np.array([model.addVar(lb=1, ub=1), *variables(6, *np.square(BAND_PU))])
    p, q, share, up, down = (variables(2, low) for low in (None, None, 0, 0, 0))
    net = 0.45 * SITES.sum(axis=0) - feeder.LOAD_MW - 1j * feeder.LOAD_MVAR
    active, reactive = net.real.astype(object), net.imag.astype(object)
    active[[0, 3]] += p
    reactive[[0, 3]] += q
    reactive[5] += stepped(voltage[5], np.linspace(-0.2, 0.6, 5))
    charging = 0.001 * BASE_MVA
    for row, (start, end, r, x) in enumerate(feeder.BRANCHES):
        (sent_p, sent_q), (current, sending) = variables(2), variables(2, 0)
        ratios = np.linspace(0.98, 1.02, 5)
        add(sending == (voltage[start - 1] if row else stepped(voltage[0], ratios**-2)))
        drop = 2 * (r * sent_p + x * sent_q) - (r**2 + x**2) * current
        add(BASE_MVA * (sending - voltage[end - 1]) == drop)
        add(sent_p**2 + sent_q**2 <= BASE_MVA * current * sending)
        ends = [
            (start, sent_p, sent_q - charging * sending),
            (end, r * current - sent_p, x * current - sent_q - charging * voltage[end - 1]),
        ]
        if row == RATED:
            line = [sent_p, *variables(2, 0)]
        for at, (bus, end_p, end_q) in enumerate(ends):
            active[bus - 1] -= end_p
            reactive[bus - 1] -= end_q
            if row == RATED:
                parts = variables(2)
                add(parts[0] == end_p)
                add(parts[1] == end_q)
                add(parts[0] ** 2 + parts[1] ** 2 <= line[1 + at] ** 2)
    for balance in (*active, *reactive):
        add(balance == 0)

    add(share.sum() == 1)
    for unit in range(2):
        add(p[unit] + up[unit] <= units["p_max_mw"][unit])
        add(p[unit] - down[unit] >= 0)
        require_cvar(-share[unit] * np.ones(2), up[unit])
        require_cvar(share[unit] * np.ones(2), down[unit])
    nominal = [*voltage[LOAD_BUSES], *q, *line]
    low = [*[BAND_PU[0] ** 2] * 5, *units["q_min_mvar"], -RATING_MVA, -9, -9]
    high = [*[BAND_PU[1] ** 2] * 5, *units["q_max_mvar"], *[RATING_MVA] * 3]
    for row, exposure in enumerate(by_site - (by_unit @ share)[:, None]):
        require_cvar(exposure, high[row] - nominal[row])
        require_cvar(-exposure, nominal[row] - low[row])

    # (35): the samples' mean cost, plus the radius times the steepest slope at either end.
    slope, curvature, totals = units["linear_cost"], units["quadratic_cost"], samples.sum(axis=1)
    generation, reactive_cost = variables(2)
    for sign, end in ((1, totals.max()), (-1, totals.min())):
        mean = float(totals.mean() + sign * RADIUS)
        square = float((totals**2).mean() + 2 * sign * RADIUS * end)
        costs = [
            curvature[g] * (p[g] ** 2 - 2 * mean * p[g] * share[g] + square * share[g] ** 2)
            + slope[g] * (p[g] - mean * share[g])
            for g in range(2)
        ]
        add(pyscipopt.quicksum(costs) <= generation)
    add(0.5 * q[0] ** 2 <= reactive_cost)
    reserve = (
        units["reserve_up_cost"].to_numpy() @ up + units["reserve_down_cost"].to_numpy() @ down
    )
    model.setObjective(generation + reactive_cost + reserve + units["no_load_cost"].sum())
    model.setParam("limits/gap", 1e-6)
    model.optimize()
    assert model.getStatus() in ("optimal", "gaplimit")
    return model.getObjVal()


def test_the_cost_equals_that_of_the_cone_model_in_full(small):
    result = solved("reactive30", **small)
    nominal, by_site, by_unit = peer_response(result)
    assert {"reactive", "line"} <= set(result.limits.query("binding == 1")["family"])
    assert result.objective == pytest.approx(full_cost(small["tables"], by_site, by_unit), rel=1e-4)
    assert abs(result.details["relaxation_gap"]) < 5e-4

    study = read_study("reactive30", **small)
    response = read_operation(study.case, result.tables).response
    assert response.nominal == pytest.approx(nominal, abs=1e-5)
    assert response.direct == pytest.approx(by_site, abs=1e-5)
    assert response.per_mw == pytest.approx(by_unit, abs=1e-5)


def test_with_no_steps_or_errors_it_is_an_optimal_power_flow():
    """On a meshed network, so that the loop cuts must leave the true optimum in."""
    tables = {
        "renewables": pd.DataFrame(columns=["name", "bus", "capacity_mw", "forecast_mw"]),
        "taps": pd.DataFrame(columns=["name", "branch", "min_ratio", "max_ratio", "ratio_step"]),
        "shunts": pd.DataFrame(columns=["name", "bus", "min_mvar", "max_mvar", "step_mvar"]),
    }
    result = solved("reactive30", {"solver.gap": 0.001}, tables)
    expected = runopf(case30(), ppoption(VERBOSE=0, OUT_ALL=0))["f"]
    assert result.objective == pytest.approx(expected, rel=1e-5)
    assert 0 <= result.details["relaxation_gap"] < 0.001


@pytest.mark.parametrize("seed", range(4))
def test_no_ac_solution_breaks_a_cut_or_a_row_of_the_relaxation(small, tmp_path, seed):
    """Pin the master to the exact plan on a random meshed network: it must stay feasible."""
    generator = np.random.default_rng(seed)
    ties = [(5, 7), (7, 2), (1, 3), (4, 3)]
    branches = feeder.BRANCHES + [(*tie, *generator.uniform(0.03, 0.3, 2).tolist()) for tie in ties]
    overrides = small["overrides"] | {
        "data.network": feeder.write_network(tmp_path, branches=branches),
        "solver.gap": 0.002,
    }
    study = read_study("reactive30", overrides, small["tables"])
    master, checks = study.build()
    best = Loop(master, checks, InProcessExecutor(), gap=0.002).run().state.best
    exact, layout = best.findings["exact"][0], master.layout
    assert any(cut.family == "loop" for cut in master.cuts.values())

    voltage = exact["vm_pu"] * np.exp(1j * np.radians(exact["va_deg"]))
    products = np.array(
        [voltage[i] * voltage[j].conj() for i, j in Loops(study.snapshot.network).pairs]
    )
    pinned = np.concatenate([layout["voltage"], layout["product"].ravel(), layout["power"]])
    values = np.concatenate([exact["vm_pu"] ** 2, products.real, products.imag, exact["p_mw"]])
    program = master.relaxation
    program.set_cuts({key: cut for key, cut in master.cuts.items() if cut.convex})
    program.set_bounds(master.program.lower, master.program.upper)
    program.change_bounds(pinned, values - 1e-6, values + 1e-6)
    assert program.solve(Stop()) is not None
    assert program.objective <= best.objective * (1 + 1e-5)
