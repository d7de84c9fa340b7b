from dataclasses import replace

import numpy as np
import pytest

from cases.files import packaged_file
from cases.networks import read_network
from powerflow.dc import DcModel
from powerflow.linear import LinearFlow
from powerflow.newton import PowerFlow
from powerflow.ratings import with_assumed_ratings
from powerflow.setpoints import setpoint_sensitivities


def operating(name, seed=0):
    """A packaged case with a few phase shifters added, and its own injections and set-points."""
    network = read_network(packaged_file(f"matpower:{name}"), name)
    buses, units, lines = network.buses, network.generators, network.branches
    shifted = np.random.default_rng(seed).random(len(lines)) < 0.1
    network = replace(network, branches=replace(lines, shift_deg=1.5 * shifted))
    p_mw = np.bincount(units.bus, units.p_mw, len(buses)) - buses.load_mw
    vm_pu = np.ones(len(buses))
    vm_pu[units.bus] = units.vm_setpoint_pu
    return network, p_mw, -buses.load_mvar, np.isin(np.arange(len(buses)), units.bus), vm_pu


def test_with_no_resistance_the_flows_are_the_dc_flows():
    network, p_mw, q_mvar, held, vm_pu = operating("case118")
    lines = network.branches
    network = replace(network, branches=replace(lines, resistance_pu=0 * lines.resistance_pu))
    state = LinearFlow(network, held).solve(p_mw[:, None], q_mvar[:, None], vm_pu[:, None])
    assert state.flow_mw[:, 0] == pytest.approx(DcModel(network).flows_mw(p_mw), abs=1e-7)


@pytest.mark.parametrize("name", ["case14", "case57"])
def test_the_error_against_the_ac_flow_is_of_second_order(name):
    """Everything that moves the state from flat is scaled down: taps, shifts and shunts too."""
    network, p_mw, q_mvar, held, vm_pu = operating(name)
    lines, buses, errors = network.branches, network.buses, []
    for size in (0.1, 0.01):
        near = replace(
            network,
            buses=replace(
                buses, shunt_mvar=size * buses.shunt_mvar, shunt_mw=size + buses.shunt_mw
            ),
            branches=replace(
                lines,
                tap=1 + size * (lines.tap - 1),
                shift_deg=size * lines.shift_deg,
                charging_pu=size * lines.charging_pu,
            ),
        )
        given = size * p_mw, size * q_mvar, 1 + size * (vm_pu - 1)
        flow = PowerFlow(near)
        exact = flow.solve(*given[:2], regulated=held, vm_pu=given[2])
        state = LinearFlow(near, held).solve(*(each[:, None] for each in given))
        flow_mw = flow.admittance.flows_mva(exact.vm_pu, exact.va_deg)[0].real
        pairs = (state.vm_pu, exact.vm_pu), (state.va_deg, exact.va_deg), (state.flow_mw, flow_mw)
        errors.append([np.abs(linear[:, 0] - ac).max() for linear, ac in pairs])
    assert np.divide(*errors) == pytest.approx(100, rel=0.2)


def test_the_response_is_the_difference_of_two_solutions():
    network, p_mw, q_mvar, held, vm_pu = operating("case300")
    flow, given = LinearFlow(network, held), np.stack([p_mw, q_mvar, vm_pu])[..., None]
    step = np.random.default_rng(1).normal(size=(3, len(p_mw), 4))
    before, after, change = flow.solve(*given), flow.solve(*given + step), flow.response(*step)
    assert after.flow_mw - before.flow_mw == pytest.approx(change.flow_mw, abs=1e-6)
    assert after.vm_pu - before.vm_pu == pytest.approx(change.vm_pu, abs=1e-9)


def test_setpoint_sensitivities_match_finite_differences():
    network, p_mw, q_mvar, held, vm_pu = operating("case14")
    flow, share = PowerFlow(network), held / held.sum()
    direction = np.random.default_rng(2).normal(size=len(held)) * held

    def state(step):
        at = flow.solve(
            p_mw, q_mvar, regulated=held, vm_pu=vm_pu + step * direction, slack_share=share
        )
        return at, [at.vm_pu, at.added_q_mvar, *flow.admittance.flows_mva(at.vm_pu, at.va_deg)]

    found = setpoint_sensitivities(flow, state(0)[0], direction[:, None], share)
    slopes = found.vm_pu, found.added_q_mvar, found.from_mva, found.to_mva
    for slope, above, below in zip(slopes, state(1e-3)[1], state(-1e-3)[1], strict=True):
        assert slope[:, 0] == pytest.approx((above - below) / 2e-3, abs=1e-3 * np.abs(slope).max())


def test_assumed_ratings_follow_the_files_own_flows_and_keep_given_ones():
    network = read_network(packaged_file("matpower:case118"), "case118")
    given = np.where(np.arange(186) == 0, 17.0, np.inf)
    network = replace(network, branches=replace(network.branches, rating_mva=given))
    rating_mva = with_assumed_ratings(network, 1.2, 200).branches.rating_mva
    # Branch 9-10 carries only the 450 MW of bus 10, scaled from 4,377.4 MW to the load.
    assert rating_mva[[0, 1, 8]] == pytest.approx([17, 200, 1.2 * 450 * 4242 / 4377.4], abs=0.01)
