"""One AC optimal power flow, on the same equations that check a commitment."""

from __future__ import annotations

import time
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from scipy import sparse

from cases.errors import InputError
from cases.network import CostCurve, Floats, Network
from cases.networks import NetworkSource, as_network
from gridbender.runs.opf_outputs import Outputs
from powerflow.ac_problem import AcProblem, AcSolution, LinearRows


@dataclass(frozen=True)
class OpfResult:
    """`status` is "optimal" (locally), "infeasible" (locally) or "no-solution".

    Unless it is "optimal", `objective` is None, the tables are empty and `message` says why.
    The objective is a cost per hour, and `seconds` leaves out reading the file.
    """

    status: str
    message: str
    objective: float | None
    seconds: float
    iterations: int
    buses: pd.DataFrame
    generators: pd.DataFrame
    branches: pd.DataFrame
    warnings: tuple[str, ...]
    dc_lines: pd.DataFrame = field(default_factory=pd.DataFrame)


@dataclass(frozen=True)
class _Piece:
    """A control: one stretch of an output, with a polynomial cost from the constant upward."""

    lower: float
    upper: float
    polynomial: tuple[float, ...]


def solve_opf(
    network: NetworkSource, time_limit_s: float | None = None, dc_lines: bool = True
) -> OpfResult:
    """Dispatch the network's generators at least cost, within all its limits.

    Without `dc_lines`, the network's DC lines are left out.
    """
    network = as_network(network, for_opf=True)
    began = time.perf_counter()
    units = network.generators
    if not units.costs:
        raise InputError(
            f"{network.name}: an optimal power flow needs generators with costs. "
            "Add mpc.gencost, with one row for each row of mpc.gen."
        )
    warnings = list(network.warnings)
    if network.dc_lines and not dc_lines:
        warnings.append(f"The network's DC lines ({len(network.dc_lines)}) are left out.")
        network = replace(network, dc_lines=())

    model = Outputs(network)
    problem, solution, dispatch = _dispatched(model, time_limit_s)
    if solution.converged and model.hold_directions(dispatch):
        left_s = time_limit_s and max(time_limit_s - (time.perf_counter() - began), 1e-3)
        problem, solution, dispatch = _dispatched(model, left_s)
    count, curves, links = len(units), model.curves[: 2 * len(units)], pd.DataFrame()
    objective, tables = None, (pd.DataFrame(), pd.DataFrame(), pd.DataFrame())
    if solution.converged:
        status, message = "optimal", "A locally optimal dispatch was found."
        costs = np.array([_cost(*output) for output in zip(model.curves, dispatch, strict=True)])
        objective = float(costs.sum())
        tables = _tables(problem, solution, dispatch[: 2 * count], costs[: 2 * count])
        links = model.dc_line_table(dispatch, costs)
        if bent := [i % count for i, curve in enumerate(curves) if not _is_convex(curve)]:
            warnings.append(
                f"The piecewise costs of generator rows {', '.join(map(str, units.row[bent]))} are "
                "not convex. They are dispatched on their convex envelope, and priced as given."
            )
    elif solution.status == "infeasible":
        status, message = "infeasible", _why_infeasible(network)
    else:
        status, message = "no-solution", f"The solver stopped without a dispatch: {solution.status}"
    seconds = time.perf_counter() - began
    return OpfResult(
        status, message, objective, seconds, solution.iterations, *tables, tuple(warnings), links
    )


def _dispatched(model: Outputs, time_limit_s: float | None) -> tuple[AcProblem, AcSolution, Floats]:
    split = [_pieces(*output) for output in zip(model.curves, *model.bounds, strict=True)]
    pieces = [piece for output in split for piece in output]
    owner = np.repeat(np.arange(len(split)), [len(output) for output in split])
    outputs = sparse.csr_array((np.ones(len(owner)), (owner, np.arange(len(owner)))))
    cost = np.zeros((max(3, *(len(piece.polynomial) for piece in pieces)), len(pieces)))
    for control, piece in enumerate(pieces):
        cost[: len(piece.polynomial), control] = piece.polynomial
    matrix, lower, upper = model.rows()
    active, reactive = model.injections()
    rows = LinearRows(matrix @ outputs, lower, upper)
    problem = AcProblem(model.network, active @ outputs, reactive @ outputs, linear_rows=rows)
    solution = problem.solve(
        model.fixed_mw(),
        -model.network.buses.load_mvar,
        np.array([piece.lower for piece in pieces]),
        np.array([piece.upper for piece in pieces]),
        cost[1],
        cost[2],
        higher_costs=list(cost[3:]),
        time_limit_s=time_limit_s,
    )
    return problem, solution, outputs @ solution.controls


def _why_infeasible(network: Network) -> str:
    load_mw, capacity_mw = network.buses.load_mw.sum(), network.generators.p_max_mw.sum()
    if load_mw > capacity_mw:
        return f"The load is {load_mw:,.1f} MW, but the generators reach {capacity_mw:,.1f} MW."
    return (
        "No dispatch within the limits was found from several starts. The search is local, so "
        "this is not a proof. Check the voltage band, reactive ranges and branch ratings."
    )


def _slopes(points: Floats) -> Floats:
    return np.diff(points[:, 1]) / np.diff(points[:, 0])


def _is_convex(curve: CostCurve) -> bool:
    if len(curve.points) < 3:
        return True
    slopes = _slopes(np.array(curve.points))
    # Files round their points, which bends a straight line by a little.
    return bool(np.all(np.diff(slopes) >= -1e-4 * np.abs(slopes).max()))


def _cost(curve: CostCurve, output: float) -> float:
    """A piecewise curve goes on straight beyond its first and last points."""
    if not curve.points:
        return sum(factor * output**power for power, factor in enumerate(curve.polynomial))
    if len(curve.points) == 1:
        return curve.points[0][1]
    points = np.array(curve.points)
    segment = np.searchsorted(points[1:-1, 0], output)
    return points[segment, 1] + _slopes(points)[segment] * (output - points[segment, 0])


def _pieces(curve: CostCurve, lower: float, upper: float) -> list[_Piece]:
    """Controls that sum to the output. Convex segments fill in order, so they need no rows."""
    if len(curve.points) < 2 or lower >= upper:
        return [_Piece(lower, upper, curve.polynomial)]
    first = lower if np.isfinite(lower) else min(curve.points[0][0], upper - 1)
    last = upper if np.isfinite(upper) else max(curve.points[-1][0], first + 1)
    hull: list[tuple[float, float]] = []
    for output in [first, *(x for x, _ in curve.points if first < x < last), last]:
        hull.append((output, _cost(curve, output)))
        while len(hull) > 2 and np.diff(_slopes(np.array(hull[-3:])))[0] <= 0:
            del hull[-2]
    edges = [lower, *(output for output, _ in hull[1:-1]), upper]
    return [
        _Piece(0.0 if k else lower, edges[k + 1] - (edges[k] if k else 0), (0.0, slope))
        for k, slope in enumerate(_slopes(np.array(hull)))
    ]


def _tables(
    problem: AcProblem, solution: AcSolution, dispatch: Floats, costs: Floats
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    network = problem.network
    number, units, lines = network.buses.number, network.generators, network.branches
    at_from, at_to = problem.admittance.flows_mva(solution.vm_pu, solution.va_deg)
    carried = np.abs([at_from, at_to])
    if network.ratings_limit_current:
        carried /= solution.vm_pu[[lines.from_bus, lines.to_bus]]
    buses = {
        "bus": number,
        "vm_pu": solution.vm_pu,
        "va_deg": solution.va_deg,
        "price": -solution.active_price,
        "reactive_price": -solution.reactive_price,
    }
    generators = {
        "generator": units.row,
        "bus": number[units.bus],
        "p_mw": dispatch[: len(units)],
        "q_mvar": dispatch[len(units) :],
        "cost": costs[: len(units)] + costs[len(units) :],
    }
    branches = {
        "branch": lines.row,
        "from_bus": number[lines.from_bus],
        "to_bus": number[lines.to_bus],
        "p_from_mw": at_from.real,
        "q_from_mvar": at_from.imag,
        "p_to_mw": at_to.real,
        "q_to_mvar": at_to.imag,
        "loading": carried.max(axis=0) / lines.rating_mva,
    }
    return pd.DataFrame(buses), pd.DataFrame(generators), pd.DataFrame(branches)
