from dataclasses import replace

import numpy as np
import pytest

from ambiguity import Gaussian, NoRisk, NormalErrors
from cases.forecast_errors.uncertainty import Uncertainty
from powerflow.jacobian import Jacobian
from powerflow.newton import PowerFlow
from subproblems.commitment.ac_margins import AcMargins
from subproblems.commitment.ac_state import ReactiveRanges
from tests.gridbender.studies.commitment.small_studies import random_study
from tests.subproblems.commitment.ac_states import Grid, rts24, rts24_peak

EPSILONS = {"epsilon_voltage": 0.05, "epsilon_reactive": 0.1, "epsilon_line": 0.2}
DEVIATION_MW, MEAN_MW = 2.0, 0.5


def margins_at(grid, state):
    sites = len(grid.case.uncertainty.sites)
    errors = NormalErrors(np.full(sites, MEAN_MW), DEVIATION_MW**2 * np.eye(sites))
    return AcMargins(grid.case, grid.layout, [Gaussian(errors, 0.01)] * grid.case.periods).at(state)


@pytest.mark.parametrize("name", ["rts24", "small"])
def test_margins_are_the_quantiles_of_ac_power_flows(name, tmp_path):
    if name == "rts24":
        grid = rts24()
        state = rts24_peak(grid)
    else:
        grid = Grid.of(random_study(tmp_path, 3, periods=2))
        state = grid.state(1, grid.dispatch(1, on=[1, 1, 1, 0, 0, 0, 1]), 1.02)
    settings = grid.case.uncertainty.settings.model_copy(update=EPSILONS)
    grid = grid.changed("uncertainty", settings=settings)
    case, network, margins = grid.case, grid.case.network, margins_at(grid, state)

    flow, sites = PowerFlow(network), case.renewables.bus[case.uncertainty.sites]
    errors_mw = np.random.default_rng(0).normal(MEAN_MW, DEVIATION_MW, (len(sites), 10_000))
    before = flow.admittance.injections_mva(state.vm_pu, state.va_deg)[:, None]
    low, high = ReactiveRanges(case, grid.layout).at_buses(state.values, state.period)
    shares = state.values[grid.layout["participation"][state.period]]
    after = flow.solve_batch(
        before.real + network.sum_by_bus(sites, errors_mw),
        np.repeat(before.imag, errors_mw.shape[1], axis=1),
        regulated=high > low,
        vm_pu=state.vm_pu,
        va_deg=state.va_deg,
        slack_share=network.sum_by_bus(case.units.bus, shares),
    )
    assert after.converged.all()

    def both_sides(change, epsilon):
        return np.maximum(np.quantile([-change, change], 1 - epsilon, axis=2), 0)

    def assert_close(found, expected):
        assert expected.max() > 0
        assert found == pytest.approx(expected, rel=0.06, abs=0.02 * expected.max())

    # A margin on the square is worth more voltage at the band's lower end than at the state.
    squared = both_sides(after.vm_pu**2 - state.vm_pu[:, None] ** 2, 0.05)
    band = np.array([network.buses.vm_min_pu, network.buses.vm_max_pu])
    inward = np.array([[1], [-1]])
    assert_close(inward * ((band + inward * margins.voltage_pu) ** 2 - band**2), squared)
    assert_close(margins.reactive_mvar, both_sides(after.added_q_mvar, 0.1))
    assert not margins.voltage_pu[:, high > low].any()
    assert not margins.reactive_mvar[:, high <= low].any()
    rise_mva = np.abs(flow.admittance.flows_mva(after.vm_pu, after.va_deg))
    rise_mva -= np.abs(flow.admittance.flows_mva(state.vm_pu, state.va_deg))[:, :, None]
    assert_close(margins.rating_mva, np.quantile(rise_mva, 0.8, axis=2).max(axis=0).clip(0))


def test_an_unrated_branch_has_no_margin():
    rating_mva = rts24().case.network.branches.rating_mva.copy()
    rating_mva[::2] = np.inf
    grid = rts24().changed("branches", rating_mva=rating_mva)
    margins = margins_at(grid, rts24_peak(grid))
    assert not margins.rating_mva[::2].any()
    assert margins.rating_mva[1::2].all()


def test_a_certain_study_has_no_margins():
    grid = rts24()
    case = replace(grid.case, uncertainty=Uncertainty.certain(grid.case.periods))
    margins = AcMargins(case, grid.layout, [NoRisk(0, 0.05)] * case.periods).at(rts24_peak(grid))
    assert not any(each.any() for each in vars(margins).values())


def test_a_singular_jacobian_gives_none(monkeypatch):
    state = rts24_peak(rts24())
    monkeypatch.setattr(Jacobian, "factorise", lambda *_: None)
    assert margins_at(rts24(), state) is None
