from dataclasses import replace

import numpy as np
import pytest

from cases.forecast_errors.uncertainty import Uncertainty
from cases.network import DcLine
from subproblems.commitment.ac_state import AcState, ReactiveRanges, participation
from tests.gridbender.studies.commitment.small_studies import random_study
from tests.subproblems.commitment.ac_states import Grid


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    """Its units are at the buses in positions 0, 0, 1, 2, 3, 4 and 2, and its wind at 0 and 3."""
    return Grid.of(random_study(tmp_path_factory.mktemp("state"), 0, periods=2))


def test_a_bus_sums_the_ranges_of_its_running_units_its_sites_and_its_dc_lines(grid):
    grid = grid.changed("renewables", q_min_mvar=np.array([0, -7]), q_max_mvar=np.array([0, 9]))
    grid = grid.changed("units", q_max_mvar=np.array([500] * 6 + [np.inf]))
    link = DcLine(1, 1, 3, 0, 50, (-1, 2), (-3, 4), 0, 0)
    ranges = ReactiveRanges(replace(grid.case, dc_lines=(link,)), grid.layout)
    values = grid.dispatch(1, on=[1, 0.5, 0, 0, 0, 9e-4, 1])
    assert ranges.at_buses(values, 1).tolist() == [[-750, -1, -500, -10, 0], [750, 2, 1e5, 13, 0]]


def test_shed_load_keeps_its_power_factor(grid):
    values = grid.dispatch(0)
    values[grid.layout["shed"][0, 1]] = grid.case.load_mw[0, 1] / 4
    left_mvar = ReactiveRanges(grid.case, grid.layout).load_mvar(values, 0)
    assert left_mvar == pytest.approx(grid.case.load_mvar[0] * [1, 0.75, 1, 1, 1])


def test_participation_is_the_masters_unless_nothing_is_uncertain(grid):
    on = np.array([1, 0, 1, 0, 0.5, 0, 0])
    state = AcState(0, grid.dispatch(0, on), np.ones(5), np.zeros(5))
    at_buses = grid.case.network.connections(grid.case.units.bus)
    chosen = participation(grid.case, grid.layout, state).at_buses(grid.case)
    assert chosen == pytest.approx(at_buses @ state.values[grid.layout["participation"][0]])
    certain = replace(grid.case, uncertainty=Uncertainty.certain(2))
    size_mw = on * certain.units.p_max_mw[0]
    by_size = participation(certain, grid.layout, state).at_buses(certain)
    assert by_size == pytest.approx(at_buses @ size_mw / size_mw.sum())
