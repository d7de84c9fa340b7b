import signal
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from powerflow.ac_problem import AcProblem, LinearRows
from powerflow.ac_program import Program
from powerflow.admittance import Admittance
from powerflow.derivatives import AcEquations
from tests.powerflow.networks import random_network, schedule


def support_problem(network, rating_mva=30.0):
    """Reactive support and a shared loss, with penalised reactive and overload slacks."""
    buses, lines, hosts = len(network.buses), len(network.branches), network.generators.bus
    eye = np.eye(buses)
    active, reactive = np.zeros((2, buses, 1 + len(hosts) + 2 * buses + lines))
    active[:, 0] = 1 / buses
    reactive[:, 1 : 1 + len(hosts) + 2 * buses] = np.hstack([eye[:, hosts], eye, -eye])
    overload = sparse.eye_array(lines, active.shape[1], k=active.shape[1] - lines)
    sizes = [1, len(hosts), 2 * buses + lines]
    given = schedule(network)
    arguments = {
        "p_mw": given["p_mw"],
        "q_mvar": given["q_mvar"],
        "lower": np.repeat([-np.inf, -10, 0], sizes),
        "upper": np.repeat([np.inf, 15, np.inf], sizes),
        "linear_cost": np.repeat([1.0, 0, 100], sizes),
        "rating_mva": np.full(lines, rating_mva),
    }
    arguments["lower"][1] = arguments["upper"][1] = 0
    problem = AcProblem(network, sparse.csr_array(active), sparse.csr_array(reactive), overload)
    return problem, arguments


@pytest.mark.parametrize("seed", range(3))
def test_derivatives_match_finite_differences(seed):
    rng = np.random.default_rng(seed)
    network = random_network(seed, size=8)
    network.branches.to_bus[-1] = network.branches.from_bus[-1]
    equations = AcEquations(Admittance(network))
    ends = np.r_[0:22:2, 21]
    weights = rng.normal(size=16 + len(ends))
    state = np.concatenate([rng.normal(0, 0.1, 8), rng.uniform(0.9, 1.1, 8)])

    def values(x):
        equations.move_to(x)
        return np.concatenate([equations.injections(), equations.loadings(ends)])

    def jacobian(x):
        equations.move_to(x)
        matrix = np.zeros((len(weights), 16))
        matrix[equations.jacobian_places] = equations.injection_jacobian()
        places = 16 + np.arange(len(ends)), equations.end_columns[:, ends]
        np.add.at(matrix, places, equations.loading_jacobian(ends))
        return matrix

    def differences(function):
        steps = 1e-6 * np.eye(16)
        return np.array([function(state + h) - function(state - h) for h in steps]).T / 2e-6

    expected = differences(lambda x: weights @ jacobian(x))
    assert differences(values) == pytest.approx(jacobian(state), abs=1e-6)
    hessian = np.zeros((16, 16))
    hessian[equations.hessian_places] = equations.hessian(weights[:16], ends, weights[16:])
    assert hessian == pytest.approx(np.tril(expected), abs=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_prices_match_finite_differences(seed):
    problem, arguments = support_problem(random_network(seed), rating_mva=18.0)
    base = problem.solve(**arguments)
    assert base.converged and base.objective > 100
    rng = np.random.default_rng(seed)
    fixed = np.arange(len(base.controls)) == 1
    support = np.isin(np.arange(len(base.controls)), [2, 3, 4])
    p, q = rng.normal(size=(2, 12))
    rating = rng.normal(size=17)
    for change, slope in [
        ({"p_mw": p}, base.active_price @ p),
        ({"q_mvar": q}, base.reactive_price @ q),
        ({"upper": support}, base.upper_price @ support),
        ({"lower": support}, base.lower_price @ support),
        ({"lower": fixed, "upper": fixed}, (base.lower_price + base.upper_price) @ fixed),
        ({"rating_mva": rating}, base.limit_price[:34] @ np.tile(rating, 2)),
    ]:
        above, below = (
            problem.solve(**arguments | {k: arguments[k] + h * v for k, v in change.items()})
            for h in (0.01, -0.01)
        )
        expected = (above.objective - below.objective) / 0.02
        assert slope == pytest.approx(expected, rel=2e-3, abs=0.02), list(change)


@pytest.mark.parametrize("seed", range(4))
def test_a_warm_start_gives_the_cold_answer_in_fewer_steps(seed):
    problem, arguments = support_problem(random_network(seed, size=24), rating_mva=45.0)
    start = problem.solve(**arguments)
    arguments["p_mw"] = arguments["p_mw"] + np.random.default_rng(seed).normal(0, 0.1, 24)
    cold, warm = problem.solve(**arguments), problem.solve(**arguments, start=start)
    assert warm.converged and warm.objective == pytest.approx(cold.objective, rel=1e-5, abs=2e-3)
    assert warm.attempts == 1 and warm.iterations < cold.iterations / 2
    flows = np.abs(problem.admittance.flows_mva(warm.vm_pu, warm.va_deg))
    assert np.all(flows <= 45 + warm.controls[-flows.shape[1] :] + 1e-4)


def test_a_useless_start_is_given_up():
    problem, arguments = support_problem(random_network(0))
    good = problem.solve(**arguments)
    again = problem.solve(**arguments, start=replace(good, vm_pu=np.full(12, np.nan)))
    assert again.converged and again.objective == pytest.approx(good.objective, rel=1e-5)


def test_failures_never_count_as_converged():
    problem, arguments = support_problem(random_network(0), rating_mva=1.0)
    late = problem.solve(**arguments, time_limit_s=0)
    assert (late.converged, late.status) == (False, "time limit")
    arguments["upper"][5:] = 0
    overloaded = problem.solve(**arguments)
    assert (overloaded.converged, overloaded.status) == (False, "infeasible")
    assert overloaded.attempts > 1
    arguments["lower"][2] = 99
    assert problem.solve(**arguments).status == "infeasible"


def test_one_bus_with_a_linear_row_is_solved_silently(tmp_path, monkeypatch, capfd):
    (tmp_path / "ipopt.opt").write_text("max_iter 0\nprint_level 5\n")
    monkeypatch.chdir(tmp_path)
    network = random_network(0, size=1)
    network.buses.shunt_mw[0] = network.buses.shunt_mvar[0] = 0
    rows = LinearRows(sparse.csr_array([[1.0, -1.0]]), np.array([-np.inf]), np.array([10.0]))
    problem = AcProblem(network, sparse.csr_array([[1.0, 1]]), sparse.csr_array((1, 2)), None, rows)
    s = problem.solve(
        np.array([-50.0]), np.zeros(1), np.zeros(2), np.full(2, 100.0), np.array([1.0, 3.0])
    )
    assert s.converged and s.controls == pytest.approx([30, 20], abs=1e-4)
    assert s.active_price == pytest.approx([-2], abs=1e-4)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("callback", ["jacobianstructure", "hessianstructure", "hessian"])
def test_ctrl_c_inside_a_callback_reaches_the_caller(callback, monkeypatch):
    original = getattr(Program, callback)

    def interrupted(*arguments):
        signal.raise_signal(signal.SIGINT)
        return original(*arguments)

    problem, arguments = support_problem(random_network(0))
    monkeypatch.setattr(Program, callback, interrupted)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            problem.solve(**arguments)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)
