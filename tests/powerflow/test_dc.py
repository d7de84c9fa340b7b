from dataclasses import replace

import numpy as np
import pytest
from pypower.api import rundcpf
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from cases.errors import InputError
from powerflow.admittance import Admittance
from powerflow.dc import DcModel
from tests.powerflow.networks import QUIET, as_pypower, random_network, schedule


def pypower_dc(network, without=None):
    case = as_pypower(network)
    case["bus"][:, 4] = 0
    if without is not None:
        case["branch"][without, 10] = 0
    result, solved = rundcpf(case, QUIET)
    assert solved
    return result


@pytest.mark.parametrize("seed", range(3))
def test_flows_match_pypower_with_each_line_removed(seed):
    network = random_network(seed)
    model, p_mw = DcModel(network), schedule(network)["p_mw"]
    flows, expected = model.flows_mw(p_mw), pypower_dc(network)
    assert flows == pytest.approx(expected["branch"][:, 13], abs=1e-8)
    assert model.angles_deg(p_mw) == pytest.approx(expected["bus"][:, 8], abs=1e-8)
    outages = np.flatnonzero(~model.bridges)
    after = flows[:, None] + model.outage_factors(outages) * flows[outages]
    for column, line in zip(after.T, outages, strict=True):
        assert column == pytest.approx(pypower_dc(network, line)["branch"][:, 13], abs=1e-8)


def test_shift_factors_and_blocks_agree_on_two_islands():
    model = DcModel(random_network(1, islands=2))
    injections = np.random.default_rng(0).normal(size=(24, 3))
    chosen = np.array([20, 2, 7])
    response = model.response(injections)
    assert model.shift_factors(chosen) @ injections == pytest.approx(response[chosen])
    assert model.flows_mw(injections)[:, 1] == pytest.approx(model.flows_mw(injections[:, 1]))
    assert not model.shift_factors(chosen)[0, :12].any()


@pytest.mark.parametrize("seed", range(20))
def test_bridges_match_removing_each_branch(seed):
    network = random_network(seed, size=6, islands=2, loops=seed % 4)
    ends = np.array([network.branches.from_bus, network.branches.to_bus])
    expected = []
    for branch in range(ends.shape[1]):
        rest = np.delete(ends, branch, axis=1)
        graph = sparse.csr_array((np.ones(rest.shape[1]), tuple(rest)), shape=(12, 12))
        expected.append(connected_components(graph, directed=False)[0] > 2)
    assert DcModel(network).bridges.tolist() == expected


def test_a_long_feeder_is_all_bridges_and_has_no_outage_factors():
    network = random_network(0, size=3000, loops=0)
    chain = replace(network.branches, from_bus=np.arange(2999))
    model = DcModel(replace(network, branches=chain))
    assert model.bridges.all()
    with pytest.raises(ValueError, match="5-6 splits"):
        model.outage_factors(np.array([4]))


def test_one_bus_has_no_flows():
    model = DcModel(random_network(0, size=1))
    assert model.flows_mw(np.ones((1, 4))).shape == (0, 4)
    assert model.shift_factors(np.arange(0)).shape == (0, 1)
    assert model.outage_factors(np.arange(0)).shape == (0, 0)


@pytest.mark.parametrize("model", [DcModel, Admittance])
def test_a_branch_without_impedance_is_named(model):
    network = random_network(0, loops=0)
    network.branches.reactance_pu[0] = network.branches.resistance_pu[0] = 0
    with pytest.raises(InputError, match="branch 1-2 has"):
        model(network)
