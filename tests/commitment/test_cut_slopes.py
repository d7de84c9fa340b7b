"""Each cut touches the function that it stands for: same value, same slopes."""

from dataclasses import replace

import numpy as np
import pytest

from cases.matpower import read_network
from engine.interfaces import Candidate, Task
from engine.stop import Stop
from gridbender.studies import read_study
from powerflow.dc import DcModel
from subproblems.commitment.outage_screen import OutageScreen
from tests.commitment.small_studies import random_study
from tests.commitment.test_security import far_load, load_pocket


def assert_slopes_match(study, check, family, moves, period=0, prepare=None, step=1e-2):
    """A cut's violation at its own point is the function's value, so difference that."""
    master, checks = read_study(study).build()
    subproblem = next(each for each in checks if each.name == check).build()
    layout, values = master.layout, master.relax(Stop()).values
    if prepare:
        prepare(values, layout)

    def cut_at(point, origin=None):
        cuts = subproblem.solve(Candidate(point), Task(check, period)).cuts
        return next(c for c in cuts if c.family == family and origin in (None, c.origin))

    cut, steepest = cut_at(values), 0.0
    for move in moves:
        direction = np.zeros(len(values))
        for variable, item, amount in move:
            direction[layout[variable][(period, *item)]] = amount
        ahead, behind = values + step * direction, values - step * direction
        values_there = [cut_at(point, cut.origin).violation(point) for point in (ahead, behind)]
        slope = float(cut.coefficients @ direction[cut.columns])
        assert slope == pytest.approx(-np.diff(values_there)[0] / (2 * step), rel=5e-3, abs=2e-5)
        steepest = max(steepest, abs(slope))
    assert steepest > 1e-3


def swap(variable, rising, falling, amount=1.0):
    return [(variable, (rising,), amount), (variable, (falling,), -amount)]


SHIFTS = [swap("p", 0, 3), swap("p", 2, 4), [("renewable", (0,), 1), ("charge", (0,), 1)]]


def test_line_outage_cuts(tmp_path):
    study = random_study(tmp_path, 2, uncertainty={"model": "gaussian"})
    moves = [*SHIFTS, swap("participation", 0, 3, 0.1), [("p", (0,), 1), ("loss", (), 1)]]
    assert_slopes_match(study, "lines", "line-outage", moves, period=1)


def test_unit_outage_cuts(tmp_path):
    def some_reserve_inside(values, layout):
        values[layout["contingency_reserve"][0]] = [900, 900, 200, 50]

    moves = [swap("p", 0, 2), swap("p", 3, 2), swap("contingency_reserve", 3, 0)]
    assert_slopes_match(
        load_pocket(tmp_path), "units", "unit-outage", moves, 0, some_reserve_inside
    )


def test_loss_cuts(tmp_path):
    study = random_study(tmp_path, 2, security={"ac": True, "line_outages": False})
    text = (study / "network.m").read_text()
    (study / "network.m").write_text(text.replace("1.05 0.95", "1.1 0.8"))

    def all_on(values, layout):
        values[layout["on"]] = 1

    moves = [*SHIFTS, [("p", (0,), 1), ("loss", (), 1)]]
    assert_slopes_match(study, "ac", "ac-loss", moves, 4, all_on, step=0.5)


def test_feasibility_cuts(tmp_path):
    def barely_on(values, layout):
        values[layout["on"][1, 1]] = 0.1

    study = far_load(tmp_path, security={"ac": True})
    moves = [swap("p", 1, 0), [("on", (1,), 0.01)]]
    assert_slopes_match(study, "ac", "ac-feasibility", moves, 1, barely_on, step=0.5)


@pytest.mark.parametrize("seed", range(3))
def test_the_outage_screen_misses_nothing(seed):
    random = np.random.default_rng(seed)
    network = read_network("matpower:case118")
    flow_mw, bound_mw = random.normal(0, 100, (2, len(network.branches)))
    bound_mw = np.abs(bound_mw) / 10
    limit_mw = np.abs(flow_mw) + bound_mw + 10 ** random.uniform(-2, 2, len(flow_mw))
    dc = DcModel(
        replace(network, branches=replace(network.branches, emergency_rating_mva=limit_mw))
    )
    outages = np.flatnonzero(~dc.bridges)
    factors = dc.outage_factors(outages)
    reach_mw = np.abs(flow_mw[:, None] + factors * flow_mw[outages])
    reach_mw += bound_mw[:, None] + np.abs(factors) * bound_mw[outages]
    expected = {
        (i, outages[k]) for i, k in np.argwhere(reach_mw > limit_mw[:, None]) if i != outages[k]
    }
    lines, lost, _, _ = OutageScreen(dc).suspects(flow_mw, bound_mw, limit_mw)
    assert set(zip(lines, lost, strict=True)) == expected
