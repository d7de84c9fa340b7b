from dataclasses import replace

import numpy as np
import pytest

from cases.network import Branches
from powerflow import topology
from powerflow.adjoint import apparent_flow_partials, input_slopes
from powerflow.newton import PowerFlow
from powerflow.outage_estimates import OutageEstimates
from powerflow.setpoints import setpoint_sensitivities
from tests.powerflow.networks import random_network, schedule


def removed(network, branch):
    arrays = {name: column for name, column in vars(network.branches).items() if name != "name"}
    left = {name: np.delete(column, branch) for name, column in arrays.items()}
    return replace(network, branches=Branches(**left))


@pytest.mark.parametrize("size", [12, 60])
def test_a_branch_taken_out_in_place_is_as_if_removed(size):
    network = random_network(1, size)
    flow, given = PowerFlow(network), schedule(network)
    intact = flow.solve(**given)
    for branch in np.flatnonzero(~topology.bridges(network))[::3]:
        without, rebuilt = flow.without(branch), PowerFlow(removed(network, branch))
        found, expected = without.solve(**given), rebuilt.solve(**given)
        assert found.converged and found.iterations == expected.iterations
        assert found.vm_pu == pytest.approx(expected.vm_pu, abs=1e-9)
        flows = np.array(rebuilt.admittance.flows_mva(expected.vm_pu, expected.va_deg))
        found_flows = np.array(without.admittance.flows_mva(found.vm_pu, found.va_deg))
        assert found_flows == pytest.approx(np.insert(flows, branch, 0, axis=1), abs=1e-6)
    assert flow.solve(**given).vm_pu.tolist() == intact.vm_pu.tolist()


@pytest.mark.parametrize("size", [12, 60])
def test_adjoint_slopes_match_the_forward_response(size):
    network = random_network(2, size)
    flow, given, end = PowerFlow(network), schedule(network), 5
    share = given["regulated"] / given["regulated"].sum()
    at = flow.solve(**given, slack_share=share)
    partials = apparent_flow_partials(flow.admittance, at, end)[None]
    slopes = input_slopes(flow, at, partials, share)
    along = np.exp(-1j * np.angle(flow.admittance.flows_mva(at.vm_pu, at.va_deg)[0][end]))
    each = np.eye(size)
    for found, response in [
        (slopes.per_mw, flow.sensitivities(at, each, 0 * each, share)),
        (slopes.per_mvar, flow.sensitivities(at, 0 * each, each, share)),
        (slopes.per_setpoint_pu, setpoint_sensitivities(flow, at, each * at.regulated, share)),
    ]:
        assert found[0] == pytest.approx((along * response.from_mva[end]).real, abs=1e-8)


def test_estimates_follow_the_voltages_where_sources_saturate():
    network = random_network(4, 30, loops=30)
    flow, given = PowerFlow(network), schedule(network)
    share = given["regulated"] / given["regulated"].sum()
    before = flow.solve(**given, slack_share=share)
    low, high = before.added_q_mvar - 5, before.added_q_mvar + 5
    lost = np.flatnonzero(~topology.bridges(network))
    estimates = OutageEstimates(flow, before, share)
    range_mvar = np.repeat(np.array([low, high])[:, :, None], len(lost), axis=2)
    injections_mva = estimates.branch_injections_mva(lost)
    change_pu = estimates.after(injections_mva, range_mvar).vm_pu.T
    unlimited_pu = estimates.after(
        injections_mva, range_mvar + np.array([[[-1e4]], [[1e4]]])
    ).vm_pu.T
    limits = {"slack_share": share, "q_min_mvar": low, "q_max_mvar": high}
    exact_pu = np.array([flow.without(k).solve(**given, **limits).vm_pu for k in lost])
    exact_pu -= before.vm_pu
    assert np.abs(exact_pu[:, before.regulated]).max() > 0.003
    error = np.linalg.norm(change_pu - exact_pu)
    # What remains is of second order: mostly the reactive loss of the rerouted flows.
    assert error < 0.3 * np.linalg.norm(exact_pu)
    assert error < 0.7 * np.linalg.norm(unlimited_pu - exact_pu)
