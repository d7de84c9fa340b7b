"""The loop on a textbook problem, against every choice of facilities."""

import itertools
import subprocess
import sys
from dataclasses import replace
from functools import partial

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import linprog

import gridbender
from engine import active_cuts
from engine.checkpoint import Checkpoint
from engine.loop import Loop, Observer
from engine.start import start_executor
from engine.stop import Stop
from examples import facility_location as example

SMALL = example.random_problem(facilities=5, customers=8, scenarios=3)


def brute_force(problem):
    shipping, best = example.Shipping(problem, {}), np.inf
    for opened in itertools.product([0, 1], repeat=len(problem.capacity)):
        supply, costs = problem.capacity * opened, problem.shipping_cost.ravel()
        if supply.sum() >= problem.demand.sum(axis=1).max():
            flows = [
                linprog(costs, shipping.sent, supply, shipping.received, d) for d in problem.demand
            ]
            best = min(best, problem.opening_cost @ opened + np.mean([f.fun for f in flows]))
    return best


def run(problem, **options):
    master = example.build_master(problem)
    build = partial(example.Shipping, problem, master.layout)
    check = gridbender.Check("shipping", build, len(problem.demand))
    return Loop(master, [check], start_executor(0), gap=1e-7, **options).run()


def test_feasibility_and_optimality_cuts_reach_the_optimum():
    result, optimum = run(SMALL), brute_force(SMALL)
    assert result.ending == "converged"
    assert result.state.upper_bound == pytest.approx(optimum)
    assert set(result.state.cut_counts) == {"feasibility", "optimality"}
    assert all(r.lower_bound <= optimum + 1e-6 <= r.upper_bound + 2e-6 for r in result.state.rounds)


def test_retiring_cuts_early_changes_the_path_and_not_the_answer(monkeypatch):
    monkeypatch.setattr(active_cuts, "SLACK_ROUNDS", 1)
    state = run(SMALL).state
    assert state.upper_bound == pytest.approx(brute_force(SMALL))
    assert state.rounds[-1].active_cuts < sum(state.cut_counts.values())
    assert sum(r.new_cuts for r in state.rounds) > sum(state.cut_counts.values())


def test_convex_cuts_prove_infeasibility():
    result = run(replace(SMALL, capacity=SMALL.capacity / 10))
    assert (result.ending, result.state.best) == ("infeasible", None)


@pytest.mark.parametrize("rounds", [1, 4, 9])
def test_a_stopped_run_goes_on_from_its_checkpoint(tmp_path, rounds):
    stop = Stop()

    class Interrupter(Observer):
        def on_round(self, state, reports):
            stop.interrupted = len(state.rounds) >= rounds

    first = run(SMALL, stop=stop, observer=Interrupter(), checkpoint=Checkpoint(tmp_path, "same"))
    second = run(SMALL, checkpoint=Checkpoint(tmp_path, "same"))
    assert (first.ending, second.ending) == ("stopped", "converged")
    assert second.state.rounds[:rounds] == first.state.rounds[:rounds]
    assert second.state.upper_bound == pytest.approx(run(SMALL).state.upper_bound)


class Counting(example.Shipping):
    def solve(self, candidate, task):
        runs = task.previous.get("runs", np.array(0)) + 1
        return replace(super().solve(candidate, task), findings={"runs": runs})


def test_tasks_keep_their_findings_through_a_resume(tmp_path, monkeypatch):
    monkeypatch.setattr(example, "Shipping", Counting)
    stop = Stop()

    class Interrupter(Observer):
        def on_round(self, state, reports):
            stop.interrupted = len(state.rounds) >= 4

    run(SMALL, stop=stop, observer=Interrupter(), checkpoint=Checkpoint(tmp_path, "same"))
    state = run(SMALL, checkpoint=Checkpoint(tmp_path, "same")).state
    checked = sum(each.tasks > 0 for each in state.rounds)
    assert checked > 4
    assert [task["runs"] for task in state.memory["shipping"].values()] == [checked] * 3


class Misleading:
    """Needs x >= 3. A fractional point, or any point if `always`, gets an impossible local cut."""

    def __init__(self, column, always):
        self.column, self.always = column, always

    def solve(self, candidate, task):
        if candidate.values[self.column] >= 3:
            return gridbender.Outcome()
        least = 3 if candidate.integral and not self.always else 99
        cut = gridbender.Cut.from_terms([(self.column, -1.0)], -least, "local", convex=False)
        return gridbender.Outcome([cut], feasible=False)


@pytest.mark.parametrize(("always", "ending"), [(False, "converged"), (True, "locally-infeasible")])
def test_local_cuts_are_dropped_before_giving_up(always, ending):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(domain=pyo.Integers, bounds=(0, 10))
    model.least = pyo.Constraint(expr=2 * model.x >= 1)
    model.cost = pyo.Objective(expr=model.x)
    master = gridbender.PyomoMaster(model)
    check = gridbender.Check("local", partial(Misleading, master.layout["x"], always), 1)
    result = gridbender.decompose(master, [check])
    assert result.ending == ending
    assert result.state.upper_bound == (np.inf if always else 3)


def test_the_example_runs_on_ray():
    done = subprocess.run(
        [sys.executable, example.__file__], capture_output=True, text=True, check=True
    )
    expected, _ = example.solve(example.random_problem(), workers=0)
    assert f"{expected.state.upper_bound:,.2f}" in done.stdout
