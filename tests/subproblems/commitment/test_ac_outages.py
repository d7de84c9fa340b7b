from dataclasses import replace

import numpy as np
import pytest
from pypower.api import runpf

from cases.forecast_errors.uncertainty import Uncertainty
from powerflow.jacobian import Jacobian
from subproblems.commitment.ac_outages import AcOutages
from subproblems.commitment.ac_state import ReactiveRanges
from subproblems.commitment.injections import Injections
from tests.gridbender.studies.commitment.small_studies import line, random_study, unit, write_study
from tests.powerflow.networks import QUIET, as_pypower
from tests.subproblems.commitment.ac_states import Grid, rts24, rts24_peak

MOVED = ("p", "renewable", "on", "shed", "overload", "participation", "contingency_reserve")


def outages_of(grid):
    return AcOutages(grid.case, grid.layout)


def named(outages, state, name):
    return next(outage for outage in outages.listed(state) if outages.name(outage) == name)


def slopes(breach, grid):
    row = np.zeros(grid.columns)
    for columns, coefficients in breach.terms:
        np.add.at(row, columns, coefficients)
    return row


def predicted(breach, grid, state, moved):
    by_columns = slopes(breach, grid) @ (moved.values - state.values)
    return breach.by_vm @ (moved.vm_pu - state.vm_pu) + by_columns


def strict(grid):
    """Limits that most outages break, in all three ways."""
    network = grid.case.network
    grid = grid.changed("branches", emergency_rating_mva=0.5 * network.branches.rating_mva)
    return grid.changed("security", outage_voltage_margin_pu=-0.035)


def small(folder, seed):
    """Narrow reactive ranges, a unit that is off, one partly on, and one with fixed MVAr."""
    grid = strict(Grid.of(random_study(folder, seed, periods=2)))
    q_min_mvar = np.array([-40, -40, -40, -40, -40, 12, -40.0])
    q_max_mvar = np.array([90, 90, 70, 60, 60, 12, 60.0])
    grid = grid.changed("units", q_min_mvar=q_min_mvar, q_max_mvar=q_max_mvar)
    values = grid.dispatch(1, [1, 1, 1, 0.6, 0, 1, 1], seed)
    values[grid.layout["shed"][1]] = 3.0
    return grid, grid.state(1, values, 1.02)


@pytest.fixture(params=["rts24", "small", "certain", "no reserves"])
def stressed(request, tmp_path):
    if request.param == "rts24":
        return strict(rts24()), rts24_peak(rts24())
    grid, state = small(tmp_path, seed=len(request.param))
    if request.param == "certain":
        grid = replace(grid, case=replace(grid.case, uncertainty=Uncertainty.certain(2)))
    if request.param == "no reserves":
        state.values[grid.layout["contingency_reserve"]] = 0.0
    return grid, state


def test_states_match_pypower_and_keep_the_reactive_limits(stressed):
    grid, state = stressed
    case, layout, period, outages = grid.case, grid.layout, state.period, outages_of(grid)
    network, ranges, saturated = case.network, ReactiveRanges(case, layout), 0
    for outage in outages.listed(state):
        after, values = outages.solve(state, outage), state.values.copy()
        if not after.converged:
            assert outages.name(outage) == "line 6-10"
            continue
        data, lost = as_pypower(network), outage - len(network.branches)
        weights = values[layout["participation"][period]]
        if not len(case.uncertainty.sites):
            weights = values[layout["on"][period]] * case.units.p_max_mw[period]
        if lost < 0:
            data["branch"][outage, 10] = 0
        else:
            if (reserve_mw := values[layout["contingency_reserve"][period]]).any():
                weights = reserve_mw
            weights[lost] = values[layout["p"][period, lost]] = 0.0
            values[layout["on"][period, lost]] = 0.0
        values[layout["p"][period]] += after.slack_mw * weights / weights.sum()
        low, high = ranges.at_buses(values, period)
        held = np.flatnonzero(after.regulated)
        limit_mvar = np.where(after.vm_pu < state.vm_pu, high, low) * ~after.regulated
        data["bus"][:, 1] = 1 + after.regulated
        data["bus"][held[0], 1] = 3
        data["bus"][:, 2] = -Injections(case, layout).net_mw(values, period)
        data["bus"][:, 3] = ranges.load_mvar(values, period) - limit_mvar
        data["gen"] = np.zeros((len(held), 21))
        data["gen"][:, [3, 4, 7]] = 1e4, -1e4, 1
        data["gen"][:, 0], data["gen"][:, 5] = network.buses.number[held], state.vm_pu[held]
        del data["gencost"]
        expected, solved = runpf(data, QUIET)
        assert solved
        assert after.vm_pu == pytest.approx(expected["bus"][:, 7], abs=1e-6)
        assert expected["gen"][:, 1] == pytest.approx(0, abs=1e-3)
        q_mvar = expected["gen"][:, 2]
        assert q_mvar == pytest.approx(q_mvar.clip(low[held], high[held]), abs=1e-3)
        saturated += ((high > low) & ~after.regulated).any()
    assert saturated


@pytest.mark.parametrize("variable", [*MOVED, "vm"])
def test_slopes_match_finite_differences_along_ac_feasible_moves(stressed, variable):
    grid, state = stressed
    outages, random, period = outages_of(grid), np.random.default_rng(1), state.period
    # A bus that is just at a reactive limit has a kink, so move the set-points off theirs.
    vm_pu = state.vm_pu + random.uniform(-1e-3, 1e-3, len(state.vm_pu))
    state = grid.state(period, state.values, vm_pu, within_limits=False)
    move, vm_move = np.zeros(grid.columns), np.zeros(len(vm_pu))
    if variable == "vm":
        vm_move = 1e-5 * random.normal(size=len(vm_pu))
    else:
        columns = grid.layout[variable][period]
        step = 1e-3 if variable in ("on", "participation") else 0.05
        movable = (state.values[columns] > 0) | (variable in ("shed", "overload"))
        move[columns] = step * random.normal(size=len(columns)) * movable
    behind, ahead = (
        grid.state(period, state.values + sign * move, vm_pu + sign * vm_move, within_limits=False)
        for sign in (-1, 1)
    )
    listed = outages.listed(state)[:: 1 + len(grid.case.units) // 16]
    here, before, after = (
        {(b.outage, b.limit): b for b in outages.breaches(each, listed, 0.05)}
        for each in (state, behind, ahead)
    )
    shared = [key for key in set(here).intersection(before, after) if key[1] != outages.no_solution]
    assert len(shared) > max(5, 0.8 * len(here))
    assert {here[key].unit for key in shared} == {"MVA", "p.u."}
    for key in shared:
        change = after[key].excess - before[key].excess
        noise = 4e-5 if here[key].unit == "MVA" else 6e-8
        assert predicted(here[key], grid, behind, ahead) == pytest.approx(change, 2e-3, noise)


def test_the_slope_in_a_unit_that_is_off_is_that_of_starting_it(tmp_path):
    grid, state = small(tmp_path, seed=0)
    outages, column = outages_of(grid), grid.layout["on"][1, 4]
    started = replace(state, values=state.values.copy())
    started.values[column] = 0.002
    before, after = (
        {(b.outage, b.limit): b for b in outages.breaches(each, outages.listed(state), 0.05)}
        for each in (state, started)
    )
    bus = grid.case.units.bus[4]
    moved = [
        key
        for key in before.keys() & after
        if abs(outages.solve(state, key[0]).vm_pu[bus] - state.vm_pu[bus]) > 1e-3
    ]
    assert moved
    for key in moved:
        change = after[key].excess - before[key].excess
        assert 0.002 * slopes(before[key], grid)[column] == pytest.approx(change, 0.02, 2e-6)


def test_the_list_leaves_out_bridges_idle_units_and_what_is_skipped(tmp_path):
    grid, state = small(tmp_path, seed=0)
    state.values[grid.layout["p"][1, 0]] = 0.0

    def names(**security):
        outages = outages_of(grid.changed("security", **security))
        return [outages.name(outage) for outage in outages.listed(state)]

    lines = ["line 10-7", "line 7-33", "line 33-4", "line 4-10", "line 10-33"]
    units = [f"unit G{number}" for number in (0, 1, 2, 3, 5, 6)]
    assert names() == lines + units
    assert names(line_outages=False, skipped_units=(0, 1)) == units[2:]
    assert names(unit_outages=False, skipped_branches=(0,)) == lines[1:]


def test_losing_the_cable_of_rts24_sinks_bus_6():
    grid = rts24()
    outages, state = outages_of(grid), rts24_peak(grid)
    cable = named(outages, state, "line 6-10")
    vm_pu = outages.solve(state, cable).vm_pu[5]
    assert 0.6 < vm_pu < 0.75
    words = [breach.words for breach in outages.breaches(state, [cable], 0.05)]
    assert f"the voltage at bus 6 is {vm_pu:.3f} p.u., under its limit of 0.9" in words
    assert cable in outages.screen(state)


@pytest.mark.parametrize("share_of_rating", [0.8, 1.0])
def test_the_screen_keeps_every_breach_and_drops_most_of_the_rest(share_of_rating):
    rating_mva = share_of_rating * rts24().case.network.branches.emergency_rating_mva
    grid = rts24().changed("branches", emergency_rating_mva=rating_mva)
    outages, state = outages_of(grid), rts24_peak(grid)
    listed, screened = outages.listed(state), set(outages.screen(state))
    broken = {breach.outage for breach in outages.breaches(state, listed, 0.05)}
    assert broken and broken <= screened
    assert len(screened - broken) < (len(listed) - len(broken)) / 2


def far_load(folder, far_mvar, load_mw):
    """Two long lines feed a load, beside a unit with that reactive range."""
    units = [
        unit("near", 1, 2000, 10, q_min_mvar=-5000, q_max_mvar=5000),
        unit("far", 2, 300, 50, q_min_mvar=-far_mvar, q_max_mvar=far_mvar),
    ]
    loads, lines = {1: (0, 0), 2: (100, 20)}, [line(1, 2, x=0.3)] * 2
    security = {"line_outages": True, "unit_outages": True}
    grid = Grid.of(write_study(folder, loads, lines, units, [load_mw], security=security))
    values = grid.dispatch(0)
    values[grid.layout["p"][0, 1]] = 0.0
    return grid, grid.state(0, values, 1.0)


@pytest.mark.parametrize(
    ("far_mvar", "load_mw", "outage"),
    [(0, 200, 0), (60, 250, 0), (300, 330, 0), (5000, 400, 0), (5000, 330, 3), (200, 330, 3)],
)
def test_shedding_what_a_collapse_asks_for_brings_back_a_solution(
    tmp_path, far_mvar, load_mw, outage
):
    grid, state = far_load(tmp_path, far_mvar, load_mw)
    outages, shed = outages_of(grid), grid.layout["shed"][0, 1]
    assert not outages.solve(state, outage).converged
    assert outage in outages.screen(state)
    for _ in range(8):
        (breach,) = outages.breaches(state, [outage], 0.05)
        assert breach.limit == outages.no_solution
        assert "has no solution" in breach.words and "bus 2" in breach.words
        assert breach.excess > 0 > slopes(breach, grid)[shed]
        state.values[shed] -= breach.excess / slopes(breach, grid)[shed]
        state = grid.state(0, state.values, 1.0)
        if outages.solve(state, outage).converged:
            break
    assert outages.solve(state, outage).converged
    assert state.values[shed] < 0.6 * load_mw


def test_losing_the_only_source_asks_for_another_to_start(tmp_path):
    grid, _ = far_load(tmp_path, 100, 100)
    state = grid.state(0, grid.dispatch(0, on=[1, 0]), 1.0)
    (breach,) = outages_of(grid).breaches(state, [2], 0.05)
    assert breach.excess > 0 > slopes(breach, grid)[grid.layout["on"][0, 1]]


def test_a_singular_jacobian_clears_no_outage(monkeypatch):
    outages, state = outages_of(rts24()), rts24_peak(rts24())
    monkeypatch.setattr(Jacobian, "factorise", lambda *_: None)
    assert outages.screen(state).tolist() == outages.listed(state).tolist()
    (breach,) = outages.breaches(state, [0], 0.05)
    assert breach.limit == outages.no_solution and breach.excess > 0
