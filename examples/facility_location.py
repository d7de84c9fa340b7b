"""Stochastic facility location on the gridbender engine, with one task per demand scenario.

Run it with: python examples/facility_location.py [WORKERS]
"""

import sys
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyomo.environ as pyo
from scipy.optimize import linprog

import gridbender


@dataclass(frozen=True)
class Problem:
    opening_cost: np.ndarray  # by facility
    capacity: np.ndarray  # by facility
    shipping_cost: np.ndarray  # facilities × customers
    demand: np.ndarray  # scenarios × customers


def random_problem(facilities: int = 8, customers: int = 12, scenarios: int = 20) -> Problem:
    random = np.random.default_rng(0)
    sites, homes = random.random((facilities, 1, 2)), random.random((customers, 2))
    return Problem(
        opening_cost=random.uniform(200, 400, facilities),
        capacity=random.uniform(60, 120, facilities),
        shipping_cost=10 * np.linalg.norm(sites - homes, axis=2),
        demand=random.uniform(5, 35, (scenarios, customers)),
    )


def build_master(problem: Problem) -> gridbender.PyomoMaster:
    """Which facilities to open, and an estimate of each scenario's shipping cost."""
    model = pyo.ConcreteModel()
    model.open = pyo.Var(range(len(problem.capacity)), domain=pyo.Binary)
    model.shipping = pyo.Var(range(len(problem.demand)), domain=pyo.NonNegativeReals)
    opening = sum(cost * model.open[k] for k, cost in enumerate(problem.opening_cost))
    model.cost = pyo.Objective(expr=opening + sum(model.shipping.values()) / len(problem.demand))
    return gridbender.PyomoMaster(model)


class Shipping:
    """Built once in each worker. It answers a candidate with a feasibility or an optimality cut."""

    def __init__(self, problem: Problem, layout: dict[str, np.ndarray]) -> None:
        self.problem, self.layout = problem, layout
        facilities, customers = problem.shipping_cost.shape
        self.sent = np.kron(np.eye(facilities), np.ones(customers))
        self.received = np.kron(np.ones(facilities), np.eye(customers))

    def solve(self, candidate: gridbender.Candidate, task: gridbender.Task) -> gridbender.Outcome:
        capacity, demand = self.problem.capacity, self.problem.demand[task.index]
        opened, estimate = self.layout["open"], self.layout["shipping"][task.index]
        supply = capacity * candidate.values[opened]
        if supply.sum() < demand.sum() - 1e-7:
            cut = gridbender.Cut.from_terms([(opened, -capacity)], -demand.sum(), "feasibility")
            return gridbender.Outcome([cut], feasible=False)

        flows = linprog(
            self.problem.shipping_cost.ravel(), self.sent, supply, self.received, demand
        )
        terms = [(opened, flows.ineqlin.marginals * capacity), (estimate, -1.0)]
        cut = gridbender.Cut.from_terms(terms, -flows.eqlin.marginals @ demand, "optimality")
        underestimate = flows.fun - candidate.values[estimate]
        return gridbender.Outcome(
            [cut] if underestimate > 1e-6 else [],
            extra_cost=underestimate / len(self.problem.demand),
        )


def solve(problem: Problem, workers: int) -> tuple[gridbender.LoopResult, np.ndarray]:
    master = build_master(problem)
    build = partial(Shipping, problem, master.layout)
    check = gridbender.Check("shipping", build, tasks=len(problem.demand))
    result = gridbender.decompose(master, [check], gap=1e-6, workers=workers)
    return result, np.flatnonzero(result.state.best.values[master.layout["open"]])


if __name__ == "__main__":
    result, chosen = solve(random_problem(), int(sys.argv[1]) if len(sys.argv) > 1 else 2)
    print(f"Open {chosen.tolist()} at an expected cost of {result.state.upper_bound:,.2f}.")
    print(f"The gap is {result.state.gap:.4%}, after {len(result.state.rounds)} rounds.")
