"""Least-cost controls on the cone relaxation, and the inequality that its multipliers prove."""

from __future__ import annotations

from dataclasses import dataclass

import clarabel
import numpy as np
from scipy import sparse

from cases.network import Floats, Network
from powerflow.ac_problem import LinearRows
from powerflow.cone_model import ConeModel, interleaved

_MOST_SOLVES = 4
_LOOSE = 1e-4
_WATCH_FROM_LOADING = 0.8
_BROKEN_LOADING = 1.005
_BROKEN_PU = 1e-4
_TOLERANCE = 1e-6
# Where the solver's rounding is charged at a largest flow, that is this many times its own.
_REACH = 10.0


@dataclass(frozen=True)
class Controls:
    """Buses inject `p_mw + active @ u` and `q_mvar + reactive @ u`, for u in MW or MVAr.

    A branch carries at most `rating_mva + overload @ u`.
    """

    p_mw: Floats
    q_mvar: Floats
    rating_mva: Floats
    active: sparse.csr_array
    reactive: sparse.csr_array
    overload: sparse.csr_array
    lower: Floats
    upper: Floats
    rows: LinearRows


@dataclass(frozen=True)
class Support:
    """Every AC state keeps `active·MW + reactive·MVAr + rating·MVA >= least`.

    The first two weigh each bus's injection, and the third the rating that each branch keeps.
    `controls` is the relaxation's optimum, where it has one.
    """

    active: Floats
    reactive: Floats
    rating: Floats
    least: float
    controls: Floats | None


class ConeProblem:
    """Few branch limits bind, so each is carried only once some solution has come near it.

    Leaving one out weakens the inequality, and cannot make it false.
    """

    def __init__(self, network: Network, ratings_hold: bool = False) -> None:
        """`ratings_hold` says that no branch is ever allowed more than the network's rating."""
        self._base_mva, self._buses = network.base_mva, len(network.buses)
        self._model = ConeModel(network, ratings_hold)
        self.solves = 0
        self._watched_ends = np.zeros(2 * len(network.branches), dtype=bool)
        self._watched_angles = np.zeros(len(self._model.angle_upper), dtype=bool)
        self._settings = settings = clarabel.DefaultSettings()
        settings.verbose, settings.max_threads, settings.direct_solve_method = False, 1, "qdldl"
        settings.tol_gap_abs = settings.tol_gap_rel = _TOLERANCE
        # Refinement doubles the time, so it waits until a network proves to need it.
        settings.max_iter, settings.iterative_refinement_enable = 100, False

    def watch(self, branches: np.ndarray) -> None:
        """Carry these branches' ratings from now on."""
        self._watched_ends |= np.tile(branches, 2)

    def solve(self, given: Controls, linear_cost: Floats, quadratic_cost: Floats) -> Support | None:
        """Costs should be near 1 for each MW. None where the solver breaks down."""
        size, settings = len(self._model.lower), self._settings
        rating_pu = np.tile(given.rating_mva, 2) / self._base_mva
        overload = sparse.vstack([given.overload] * 2, format="csr")
        curvature = np.concatenate([np.zeros(size), 2 * self._base_mva * quadratic_cost])
        squares = sparse.csc_matrix(sparse.diags_array(curvature))
        cost = np.concatenate([np.zeros(size), linear_cost])
        for _ in range(_MOST_SOLVES):
            ends = np.flatnonzero(self._watched_ends & np.isfinite(rating_pu))
            matrix, right, cones = self._rows(given, ends, overload[ends], rating_pu[ends])
            rows = sparse.csc_matrix(matrix)
            solution = clarabel.DefaultSolver(squares, cost, rows, right, cones, settings).solve()
            self.solves += 1
            status, point, multipliers = str(solution.status), solution.x, np.array(solution.z)
            optimum = None if "Infeasible" in status else np.array(point)
            support, again = None, status not in ("Solved", "PrimalInfeasible")
            if np.isfinite(multipliers).all() and np.isfinite(point).all():
                support = self._support(given, matrix, right, multipliers, ends, optimum)
                again |= _is_loose(support, given)
            again &= not settings.iterative_refinement_enable
            settings.iterative_refinement_enable |= again
            if support is not None and optimum is not None:
                again |= self._watch_near(optimum[:size], rating_pu + overload @ optimum[size:])
            if not again:
                break
        return support

    def _watch_near(self, state: Floats, rating_pu: Floats) -> bool:
        """Whether the state breaks a limit that was not carried."""
        model = self._model
        loading = np.abs(model.end_flows @ state) / rating_pu
        outside_pu = model.angle_rows @ state - model.angle_upper
        missed = (loading[~self._watched_ends] > _BROKEN_LOADING).any()
        missed |= (outside_pu[~self._watched_angles] > _BROKEN_PU).any()
        self._watched_ends |= loading > _WATCH_FROM_LOADING
        self._watched_angles |= np.tile((outside_pu > 0).reshape(4, -1).any(axis=0), 4)
        return bool(missed)

    def _rows(
        self, given: Controls, ends: np.ndarray, overload: sparse.csr_array, rating_pu: Floats
    ) -> tuple[sparse.csr_array, Floats, list[object]]:
        """`right - matrix @ x` lies in the cones. The balances come first, and the ratings last."""
        model, base = self._model, self._base_mva
        limits = sparse.vstack([given.rows.matrix, sparse.eye_array(len(given.lower))], "csr")
        lower = np.concatenate([given.rows.lower, given.lower]) / base
        upper = np.concatenate([given.rows.upper, given.upper]) / base
        equal = lower == upper
        capped, floored = np.isfinite(upper) & ~equal, np.isfinite(lower) & ~equal
        voltages = sparse.eye_array(self._buses, len(model.lower), format="csr")
        highest = model.upper[: self._buses]
        flows, watched = model.end_flows[ends], self._watched_angles
        no_state, no_control = 0 * flows.real, 0 * overload
        equalities = [
            (model.injections.real, -given.active, given.p_mw / base),
            (model.injections.imag, -given.reactive, given.q_mvar / base),
            (model.drops, None, np.zeros(model.drops.shape[0])),
            (None, limits[equal], upper[equal]),
        ]
        inequalities = [
            (None, limits[capped], upper[capped]),
            (None, -limits[floored], -lower[floored]),
            (voltages[np.isfinite(highest)], None, highest[np.isfinite(highest)]),
            (-voltages, None, -model.lower[: self._buses]),
            (model.angle_rows[watched], None, model.angle_upper[watched]),
        ]
        curved = [
            (-model.cones, None, np.zeros(model.cones.shape[0])),
            (
                -interleaved([no_state, flows.real, flows.imag]),
                -interleaved([overload, no_control, no_control]),
                np.outer(rating_pu, [1, 0, 0]).ravel(),
            ),
        ]
        blocks = [*equalities, *inequalities, *curved]
        matrix = sparse.block_array([block[:2] for block in blocks], format="csr")
        matrix.eliminate_zeros()
        cones = [
            clarabel.ZeroConeT(sum(len(block[2]) for block in equalities)),
            clarabel.NonnegativeConeT(sum(len(block[2]) for block in inequalities)),
            *[clarabel.SecondOrderConeT(4)] * model.drops.shape[0],
            *[clarabel.SecondOrderConeT(3)] * len(ends),
        ]
        return matrix, np.concatenate([block[2] for block in blocks]), cones

    def _support(
        self,
        given: Controls,
        matrix: sparse.csr_array,
        right: Floats,
        multipliers: Floats,
        ends: np.ndarray,
        point: Floats | None,
    ) -> Support:
        """Sum the network's rows by their multipliers, which lie in the dual cones.

        The state then drops out, but for a residual that is charged at its worst. So the result
        holds whether the solver converged, stopped early, or showed that there is no solution.
        """
        model, buses, size = self._model, self._buses, len(self._model.lower)
        on_state = matrix[:, :size]
        ratings = len(right) - 3 * len(ends) + 3 * np.arange(len(ends))
        constant = np.diff(on_state.indptr) > 0
        constant[: 2 * buses] = False
        flow_pu = np.abs(given.p_mw + 1j * given.q_mvar).sum() / self._base_mva
        if point is not None:
            flow_pu = np.abs(model.end_flows @ point[:size]).max(initial=0.0)
        first = len(right) - 3 * len(ends) - model.cones.shape[0]
        on_cones = multipliers[first : first + model.cones.shape[0]].reshape(-1, 4).T
        least_pu = model.least(multipliers @ on_state, on_cones, _REACH * flow_pu)
        least_pu -= multipliers[constant] @ right[constant]
        lines = len(given.rating_mva)
        return Support(
            active=multipliers[:buses],
            reactive=multipliers[buses : 2 * buses],
            rating=np.bincount(ends % max(lines, 1), multipliers[ratings], lines).astype(float),
            least=float(least_pu * self._base_mva),
            controls=None if point is None else point[size:] * self._base_mva,
        )


def _is_loose(support: Support, given: Controls) -> bool:
    """Whether rounding has left the inequality short of the optimum that it should touch."""
    if (controls := support.controls) is None:
        return False
    rated = support.rating != 0
    reached = support.active @ (given.p_mw + given.active @ controls)
    reached += support.reactive @ (given.q_mvar + given.reactive @ controls)
    reached += support.rating[rated] @ (given.rating_mva + given.overload @ controls)[rated]
    return bool(reached - support.least > _LOOSE * np.abs(given.p_mw).sum())
