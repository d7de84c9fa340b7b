"""One call of Ipopt on the AC equations, in p.u. and radians.

Variables are angles, magnitudes and controls. Rows are the active and reactive balances, |S| at
the from and to ends, angle differences and extra linear rows. Each is a function of the voltages
(none for the last two kinds) plus a linear part. A call carries only the rows it is given.
"""

from __future__ import annotations

import signal
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import cyipopt
import numpy as np
from scipy import sparse

from cases.network import Bools, Floats
from powerflow.derivatives import AcEquations

Options = Mapping[str, str | int | float]

_OPTIONS: Options = {
    "sb": "yes",
    "print_level": 0,
    "option_file_name": "",
    "nlp_scaling_method": "none",
    "tol": 1e-6,
    "constr_viol_tol": 1e-7,
    "acceptable_tol": 1e-5,
    "acceptable_constr_viol_tol": 1e-7,
    "acceptable_iter": 5,
    "bound_relax_factor": 1e-10,
    "max_iter": 300,
    "mumps_pivot_order": 0,
    "mumps_mem_percent": 100,
    "fast_step_computation": "yes",
}
_STATUS = {0: "optimal", 1: "optimal", 2: "infeasible", 5: "interrupted", 6: "optimal"}
_NEARLY_BALANCED_PU = 0.05


@dataclass(frozen=True)
class Instance:
    """The numbers of one problem. Row k of `cost` multiplies each control to the power k + 1."""

    lower: Floats
    upper: Floats
    row_lower: Floats
    row_upper: Floats
    cost: Floats
    deadline: float


@dataclass(frozen=True)
class Point:
    """Variables, the multipliers of all rows, and reduced costs (positive at a lower bound)."""

    x: Floats
    multipliers: Floats
    reduced_costs: Floats


def polynomial(cost: Floats, controls: Floats, derivative: int = 0) -> Floats:
    """Each control's cost, or a derivative of it, by Horner's rule."""
    value = np.zeros(len(controls))
    for power in range(len(cost), max(derivative, 1) - 1, -1):
        factor = (1, power, power * (power - 1))[derivative]
        value = value * controls + factor * cost[power - 1]
    return value if derivative else value * controls


@contextmanager
def _interruptions_deferred(raised: list[BaseException]) -> Iterator[None]:
    """Collect what signal handlers raise, and raise it on leaving.

    An exception such as Ctrl-C inside one of cyipopt's callbacks is lost, or crashes the process.
    """
    handlers: dict[int, Any] = {}
    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM):
            if callable(handler := signal.getsignal(number)):
                handlers[number] = handler

    def collect(number: int, frame: object) -> None:
        try:
            handlers[number](number, frame)
        except BaseException as interruption:
            raised.append(interruption)

    try:
        for watched in handlers:
            signal.signal(watched, collect)
        yield
    finally:
        for watched, original in handlers.items():
            signal.signal(watched, original)
    if raised:
        raise raised[0]


class Program:
    """The callbacks that cyipopt asks for, under the names that it fixes."""

    def __init__(
        self, equations: AcEquations, linear: sparse.csr_array, carried: Bools, instance: Instance
    ) -> None:
        self._equations, self._instance = equations, instance
        self._states = states = 2 * equations.bus_count
        self._rows = np.flatnonzero(carried)
        self._ends = np.flatnonzero(carried[states : states + equations.end_columns.shape[1]])
        self._end_rows = slice(states, states + len(self._ends))
        self._linear = linear[self._rows]
        linear_rows = np.repeat(np.arange(len(self._rows)), np.diff(self._linear.indptr))
        rows, columns = equations.jacobian_places
        self._places = (
            np.concatenate([rows, np.tile(states + np.arange(len(self._ends)), 4), linear_rows]),
            np.concatenate(
                [columns, equations.end_columns[:, self._ends].ravel(), self._linear.indices]
            ),
        )
        self._curved = np.flatnonzero(instance.cost[1:].any(axis=0))
        rows, columns = equations.hessian_places
        diagonal = states + self._curved
        self._hessian_places = np.concatenate([rows, diagonal]), np.concatenate([columns, diagonal])
        self._interruptions: list[BaseException] = []
        self.iterations = 0

    def run(
        self, start: Point, options: Options, strayed: Callable[[Floats], bool]
    ) -> tuple[str, Point]:
        """The run is "interrupted" at the deadline, or at a balanced iterate that has `strayed`."""
        instance = self._instance
        self._strayed, self._iterate = strayed, start.x
        lower, upper = self._bounds()
        solver = cyipopt.Problem(
            n=len(lower),
            m=len(self._rows),
            problem_obj=self,
            lb=lower,
            ub=upper,
            cl=instance.row_lower[self._rows],
            cu=instance.row_upper[self._rows],
        )
        for name, value in {**_OPTIONS, **options}.items():
            solver.add_option(name, value)
        with np.errstate(all="ignore"), _interruptions_deferred(self._interruptions):
            x, outcome = solver.solve(
                np.clip(start.x, lower, upper),
                lagrange=start.multipliers[self._rows],
                zl=np.maximum(start.reduced_costs, 0),
                zu=np.maximum(-start.reduced_costs, 0),
            )
            solver.close()
            # Ipopt oversteps bounds by a hair. Clipping a voltage would unbalance a stiff branch.
            x[self._states :] = np.clip(x, lower, upper)[self._states :]
            multipliers = np.zeros(len(instance.row_lower))
            multipliers[self._rows] = outcome["mult_g"]
            # Worked out here because Ipopt's bound multipliers leave out fixed variables.
            rows, columns = self._places
            reduced_costs = self.gradient(x) + np.bincount(
                columns, self.jacobian(x) * outcome["mult_g"][rows], minlength=len(x)
            )
        status = _STATUS.get(outcome["status"]) or outcome["status_msg"].decode()
        return status, Point(x, multipliers, reduced_costs)

    def _bounds(self) -> tuple[Floats, Floats]:
        """A control that is in no carried row and has a linear cost is fixed at its cheap end."""
        instance, states = self._instance, self._states
        lower, upper = instance.lower.copy(), instance.upper.copy()
        idle = np.ones(len(lower), dtype=bool)
        idle[:states] = idle[self._linear.indices] = idle[states + self._curved] = False
        slope = np.concatenate([np.zeros(states), instance.cost[0]])
        best = np.where(slope > 0, lower, np.where(slope < 0, upper, np.clip(0, lower, upper)))
        idle &= np.isfinite(best)
        lower[idle] = upper[idle] = best[idle]
        return lower, upper

    def objective(self, x: Floats) -> float:
        return polynomial(self._instance.cost, x[self._states :]).sum()

    def gradient(self, x: Floats) -> Floats:
        slopes = polynomial(self._instance.cost, x[self._states :], 1)
        return np.concatenate([np.zeros(self._states), slopes])

    def constraints(self, x: Floats) -> Floats:
        self._equations.move_to(x[: self._states])
        values = self._linear @ x
        values[: self._states] += self._equations.injections()
        values[self._end_rows] += self._equations.loadings(self._ends)
        return values

    def jacobianstructure(self) -> tuple[np.ndarray, np.ndarray]:
        return self._places

    def jacobian(self, x: Floats) -> Floats:
        self._iterate = x
        self._equations.move_to(x[: self._states])
        loadings = self._equations.loading_jacobian(self._ends).ravel()
        return np.concatenate([self._equations.injection_jacobian(), loadings, self._linear.data])

    def hessianstructure(self) -> tuple[np.ndarray, np.ndarray]:
        return self._hessian_places

    def hessian(self, x: Floats, multipliers: Floats, objective_factor: float) -> Floats:
        self._equations.move_to(x[: self._states])
        network = self._equations.hessian(
            multipliers[: self._states], self._ends, multipliers[self._end_rows]
        )
        if not len(self._curved):
            return network
        curvature = polynomial(self._instance.cost, x[self._states :], 2)[self._curved]
        return np.concatenate([network, objective_factor * curvature])

    def intermediate(
        self, restoring: int, iteration: int, _objective: float, residual: float, *_rest: float
    ) -> bool:
        self.iterations = iteration
        balanced = iteration > 0 and not restoring and residual < _NEARLY_BALANCED_PU
        if balanced and self._strayed(self._iterate):
            return False
        return not self._interruptions and time.monotonic() < self._instance.deadline
