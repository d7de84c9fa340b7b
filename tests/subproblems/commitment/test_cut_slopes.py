"""Each cut touches the function that it stands for: same value, same slopes."""

from dataclasses import replace

import numpy as np
import pytest

from cases.networks import read_network
from engine.interfaces import Candidate, Task
from engine.stop import Stop
from gridbender.studies import read_study
from powerflow.dc import DcModel
from subproblems.commitment.ac_secure import SecureOpf, Visit
from subproblems.commitment.outage_screen import OutageScreen
from subproblems.commitment.period_model import PeriodModel
from subproblems.commitment.period_rows import MasterRows
from tests.gridbender.studies.commitment.small_studies import random_study
from tests.gridbender.studies.commitment.test_security import far_load, load_pocket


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


class AcPeriod:
    """One period's AC optimal power flow, with chosen columns held."""

    def __init__(self, folder, period):
        study = read_study(folder)
        self.master, checks = study.build()
        self.checks = {check.name: check for check in checks}
        rows = MasterRows(self.master.program, self.master.layout, self.master.column_period)
        self.model = PeriodModel(study.case, rows, period)
        self.opf = SecureOpf(study.case, self.master.layout, study.risk.line, [])
        self.relaxed = self.master.relax(Stop())

    def solve(self, **held):
        """Each variable maps items to their values. Returns the attempt and the master's point."""
        model, values = self.model, self.relaxed.values
        program = model.rows.alone()
        for variable, items in held.items():
            columns = model.place(variable)[list(items)] - model.own.start
            point = np.zeros(len(program.cost))
            point[columns] = list(items.values())
            program = program.holding(columns, point)
        attempt = self.opf.solve(Visit(model, values, [], {}), model.reduced(program))
        return attempt, model.spliced(values, attempt.optimum.point)


def lossy_study(folder):
    security = {"ac": True, "line_outages": False, "unit_outages": False}
    return random_study(folder, 2, security=security, uncertainty={"model": "none"})


def test_an_ac_tangent_follows_the_losses(tmp_path):
    """So the AC states next to its own lie on it, though each move changes the loss."""
    period, step_mw = AcPeriod(lossy_study(tmp_path), 4), 0.5
    # Surplus wind would make losses welcome, and the optimum would then jump between voltages.
    held = {"on": dict.fromkeys(range(7), 1), "renewable": {0: 0, 1: 0}}
    output_mw = {3: 150.0, 4: 150.0, 5: 100.0}
    attempt, values = period.solve(**held, p=output_mw)
    slopes, least = attempt.optimum.slopes, attempt.optimum.least
    size = np.abs(attempt.optimum.solution.active_price).max()
    cut = period.model.cut(slopes / size, least / size, "ac-tangent", "")
    assert attempt.secure
    assert cut.violation(values) == pytest.approx(0, abs=1e-3)
    steepest = 0.0
    for unit, mw in output_mw.items():
        ahead, behind = (
            period.solve(**held, p=output_mw | {unit: mw + move_mw})[1]
            for move_mw in (step_mw, -step_mw)
        )
        slope = (ahead - behind) / (2 * step_mw)
        assert cut.coefficients @ slope[cut.columns] == pytest.approx(0, abs=2e-5)
        steepest = max(steepest, abs(slope[period.master.layout["loss"][4]]))
    assert steepest > 1e-3


def test_an_ac_tangent_values_the_unit_that_would_end_a_shortfall(tmp_path):
    period, step = AcPeriod(far_load(tmp_path, security={"ac": True}), 1), 5e-3
    behind, here, ahead = (
        period.solve(on={0: 1, 1: 0.1 + move}, p={1: 0})[0].optimum for move in (-step, 0, step)
    )
    assert [each.family for each in here.shortfalls] == ["reactive"]
    worth = period.model.without_outputs(here.slopes)[0][period.model.on[1]]
    saved = (behind.solution.objective - ahead.solution.objective) / (2 * step)
    assert worth == pytest.approx(saved, rel=5e-3)


def cone_cut(period):
    candidate = period.master.brief(period.relaxed, held=False)
    outcome = period.checks["cone"].build().solve(candidate, Task("cone", period.model.period))
    return next(cut for cut in outcome.cuts if cut.family == "ac-cone")


def test_a_cone_cut_holds_at_distant_ac_states(tmp_path):
    period, random = AcPeriod(lossy_study(tmp_path), 4), np.random.default_rng(0)
    cut, secure = cone_cut(period), 0
    assert cut.convex
    assert cut.violation(period.relaxed.values) > 1
    for _ in range(12):
        stopped, steered, *others = random.permutation(7).tolist()
        on = dict.fromkeys([steered, *others], 1) | {stopped: 0}
        attempt, values = period.solve(on=on, p={steered: random.uniform(100, 300)})
        secure += attempt.secure
        assert not attempt.secure or cut.violation(values) < 1e-3
    assert secure >= 8


def test_a_cone_cut_touches_the_ac_optimum_where_there_is_no_loop(tmp_path):
    period = AcPeriod(far_load(tmp_path, security={"ac": True}), 0)
    attempt, values = period.solve(on={0: 1, 1: 0})
    assert attempt.secure
    assert cone_cut(period).violation(values) == pytest.approx(0, abs=1e-2)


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

    # With no margins, a line's worst outage is enough.
    limit_mw -= bound_mw + 1
    after_mw = np.abs(flow_mw[:, None] + factors * flow_mw[outages]) - limit_mw[:, None]
    after_mw[outages, np.arange(len(outages))] = 0.0
    lines, _, _, excess_mw = OutageScreen(dc).suspects(flow_mw, 0 * bound_mw, limit_mw)
    worst_mw = np.zeros(len(flow_mw))
    np.maximum.at(worst_mw, lines, excess_mw)
    assert worst_mw == pytest.approx(np.maximum(after_mw.max(axis=1), 0.0), abs=1e-8)
