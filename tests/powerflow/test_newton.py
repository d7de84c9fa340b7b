import numpy as np
import pytest
from pypower.api import runpf

from powerflow.newton import PowerFlow
from tests.powerflow.networks import QUIET, as_pypower, random_network, schedule


def shares(network):
    return np.where(network.buses.kind == 2, 1.0, 0) / np.sum(network.buses.kind == 2)


@pytest.mark.parametrize(("size", "islands"), [(12, 1), (90, 1), (9, 2), (40, 3)])
def test_voltages_and_flows_match_pypower(size, islands):
    network = random_network(size, size, islands)
    flow, given = PowerFlow(network), schedule(network)
    solution = flow.solve(**given)
    expected, solved = runpf(as_pypower(network), QUIET)
    assert solved and solution.converged
    assert solution.vm_pu == pytest.approx(expected["bus"][:, 7], abs=1e-7)
    assert solution.va_deg == pytest.approx(expected["bus"][:, 8], abs=1e-5)
    units = network.generators
    assert solution.added_q_mvar[units.bus] == pytest.approx(expected["gen"][:, 2], abs=1e-4)
    assert solution.slack_mw == pytest.approx(sum(expected["gen"][:, 1] - units.p_mw), abs=1e-4)
    at_from, at_to = flow.admittance.flows_mva(solution.vm_pu, solution.va_deg)
    flows = np.column_stack([at_from.real, at_from.imag, at_to.real, at_to.imag])
    assert flows == pytest.approx(expected["branch"][:, 13:17], abs=1e-4)


@pytest.mark.parametrize("seed", range(12))
def test_shared_slack_and_reactive_limits(seed):
    network = random_network(seed, size=15 + 6 * seed)
    flow, given, share = PowerFlow(network), schedule(network), shares(network)
    given["regulated"] = network.buses.kind == 2
    high = np.full(len(share), 22.0)
    s = flow.solve(**given, slack_share=share, q_min_mvar=-high / 4, q_max_mvar=high)
    assert s.converged
    asked = given["p_mw"] + share * s.slack_mw + 1j * (given["q_mvar"] + s.added_q_mvar)
    assert flow.admittance.injections_mva(s.vm_pu, s.va_deg) == pytest.approx(asked, abs=1e-5)
    assert np.all(s.added_q_mvar == pytest.approx(np.clip(s.added_q_mvar, -5.5, 22), abs=1e-5))
    assert s.vm_pu[s.regulated] == pytest.approx(given["vm_pu"][s.regulated])
    released = given["regulated"] & ~s.regulated
    assert released.any()
    limit = np.where(s.vm_pu < given["vm_pu"], 22, -5.5)
    assert s.added_q_mvar[released] == pytest.approx(limit[released])
    assert not s.added_q_mvar[~given["regulated"]].any()


@pytest.mark.parametrize(("size", "islands", "shared"), [(12, 1, 0), (12, 2, 1), (60, 1, 1)])
def test_sensitivities_match_finite_differences(size, islands, shared):
    network = random_network(3, size, islands)
    flow, given = PowerFlow(network), schedule(network)
    share = shares(network) if shared else None
    p, q = np.random.default_rng(0).normal(size=(2, size * islands, 2))
    solution = flow.solve(**given, slack_share=share)
    linear = flow.sensitivities(solution, p, q, share)

    def moved(step):
        change = {
            "p_mw": given["p_mw"] + step * p[:, 1],
            "q_mvar": given["q_mvar"] + step * q[:, 1],
        }
        s = flow.solve(**given | change, slack_share=share)
        at_from, at_to = flow.admittance.flows_mva(s.vm_pu, s.va_deg)
        return vars(s) | {"from_mva": at_from, "to_mva": at_to}

    above, below = moved(0.05), moved(-0.05)
    for name, values in vars(linear).items():
        expected = (above[name] - below[name]) / 0.1
        assert values[..., 1] == pytest.approx(expected, abs=1e-4 * np.abs(expected).max()), name
    adjoint = flow._linearise(solution, share, transposed=True)
    by_p, by_q = np.split(adjoint(np.append(flow._is_reference, np.zeros(len(p)))), 2)
    assert by_p @ p + by_q @ q == pytest.approx(linear.slack_mw)


@pytest.mark.parametrize(("size", "limit"), [(12, np.inf), (60, np.inf), (12, 25.0)])
def test_a_batch_equals_single_solves(size, limit):
    network = random_network(2, size)
    flow, given = PowerFlow(network), schedule(network)
    p_mw = given.pop("p_mw")[:, None] + np.random.default_rng(0).normal(0, 8, (size, 30))
    p_mw[1, 4], p_mw[1, 5] = -1e4, 1e4
    q_mvar = given.pop("q_mvar")
    given |= {"slack_share": shares(network), "q_max_mvar": np.full(size, limit)}
    batch = flow.solve_batch(p_mw, q_mvar, **given)
    assert not batch.converged[4] and batch.converged.sum() >= 25
    for k in np.flatnonzero(batch.converged):
        one = flow.solve(p_mw[:, k], q_mvar, **given)
        assert batch.vm_pu[:, k] == pytest.approx(one.vm_pu, abs=1e-7)
        assert batch.slack_mw[k] == pytest.approx(one.slack_mw, abs=1e-4)
        assert batch.added_q_mvar[:, k] == pytest.approx(one.added_q_mvar, abs=1e-4)


def test_one_bus_takes_its_own_load():
    network = random_network(0, size=1)
    network.buses.shunt_mw[0] = 2
    s = PowerFlow(network).solve(
        np.array([-30.0]), np.zeros(1), regulated=np.zeros(1, bool), vm_pu=np.array([1.05])
    )
    assert s.converged and s.slack_mw == pytest.approx(30 + 2 * 1.05**2)
