"""The inverters' reactive power in one hour at one output: the least loss within the limits."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import linprog, nnls

from cases.network import Floats
from cases.siting.case import SitingCase
from cases.tolerances import Tolerances
from powerflow.radial import AcFeeder
from subproblems.siting.limits import FeederLimits, Injection, Limit

_MOST_PASSES = 60
# In tolerances: rows may be eased by the first, and are beyond help if over by the second.
_EASED, _BEYOND_HELP = 0.6, 0.5
_TIE_BREAK = 1e-9


@dataclass(frozen=True)
class Dispatch:
    """`weights` are the multipliers of `limits`.

    Where the limits hold, they are prices in kW. Where they cannot, they are a proof of that, and
    the injection is the one that comes nearest. With no weights there is no proof either way.
    """

    feasible: bool
    given: Injection
    limits: list[Limit]
    weights: Floats

    def proof(self) -> Limit:
        """The weighted sum of the limits, named after the one that weighs most."""
        limits, weights = self.limits, self.weights
        chief = limits[int(weights.argmax())]
        return Limit(
            chief.kind,
            chief.bus,
            weights @ np.array([limit.per_mw for limit in limits]),
            weights @ np.array([limit.per_mvar for limit in limits]),
            float(weights @ np.array([limit.upper for limit in limits])),
            any(limits[at].from_ac for at in np.flatnonzero(weights)),
        )


def period_limits(case: SitingCase, ac: AcFeeder, period: int) -> FeederLimits:
    tolerance_mva = Tolerances.for_load(case.gross_load_mw[period]).limit_mw
    return FeederLimits(ac, case.load_mw[period], case.load_mvar[period], tolerance_mva)


def dispatch_inverters(limits: FeederLimits, output_mw: Floats, mvar_per_mw: float) -> Dispatch:
    """Chen (6)-(10) for given sites, with each broken limit added as it is found.

    The linear limits come first. Where the AC flow then breaks a limit, its tangent is added too,
    which tightens the limit by just as much as the linear flow is out.
    """
    problem = _ReactiveProblem(limits, output_mw, mvar_per_mw)
    rows: list[Limit] = []
    for _ in range(_MOST_PASSES):
        found = problem.solve(rows)
        if not found.feasible:
            return found
        broken = limits.broken_linear(found.given) or limits.broken_ac(found.given)
        if broken is None:
            break
        if not broken:
            return found
        rows = rows + broken
    return Dispatch(False, found.given, [], np.zeros(0))


class _ReactiveProblem:
    """A small quadratic program in the reactive power of each site."""

    def __init__(self, limits: FeederLimits, output_mw: Floats, mvar_per_mw: float) -> None:
        self._output_mw = output_mw
        self._sites = np.flatnonzero(output_mw * mvar_per_mw > 0)
        self._range_mvar = mvar_per_mw * output_mw[self._sites]
        if not self._sites.size:
            return
        feeder = limits.feeder
        ways = feeder.above[self._sites].toarray()
        weighted = 2000 * ways * feeder.resistance
        # The loss in kW is q·curvature·q / 2 - pull·q, plus a constant.
        curvature = weighted @ ways.T
        curvature += _TIE_BREAK * max(curvature.max(), 1e-3) * np.eye(len(ways))
        factor = np.linalg.cholesky(curvature)
        self._whiten = solve_triangular(factor, np.eye(len(ways)), lower=True).T
        self._unlimited = self._whiten.T @ (weighted @ limits.flow_mvar)

    def solve(self, limits: list[Limit]) -> Dispatch:
        rows = np.array([limit.per_mvar[self._sites] for limit in limits])
        rows = rows.reshape(len(limits), len(self._sites))
        room = np.array([limit.upper - limit.per_mw @ self._output_mw for limit in limits])
        least = self._least_loss(rows, room)
        if least is None:
            excess, nearest, proof = self._least_excess(rows, room)
            if excess > _BEYOND_HELP:
                return Dispatch(False, self._injection(nearest), limits, proof)
            least = self._least_loss(rows, room + _EASED) or (nearest, np.zeros(len(limits)))
        return Dispatch(True, self._injection(least[0]), limits, least[1])

    def _injection(self, site_mvar: Floats) -> Injection:
        mvar = np.zeros(len(self._output_mw))
        mvar[self._sites] = np.clip(site_mvar, -self._range_mvar, self._range_mvar)
        return Injection(self._output_mw, mvar)

    def _least_loss(self, rows: Floats, room: Floats) -> tuple[Floats, Floats] | None:
        """The answer and the rows' prices, by Lawson and Hanson's least-distance method."""
        count = len(self._sites)
        if (room + np.abs(rows) @ self._range_mvar < 0).any():
            return None
        if not count:
            return np.zeros(0), np.zeros(len(room))
        matrix = np.vstack([rows, np.eye(count), -np.eye(count)]) @ self._whiten
        slack = (
            np.concatenate([room, self._range_mvar, self._range_mvar]) - matrix @ self._unlimited
        )
        lengths = np.maximum(np.linalg.norm(matrix, axis=1), 1e-12)
        distance = max(float((-slack / lengths).max()), 1e-6)
        system = -np.vstack([matrix.T, slack / distance]) / lengths
        try:
            duals, residual = nnls(system, np.eye(count + 1)[-1], maxiter=30 * len(slack))
        except RuntimeError:
            return None
        if residual < 1e-7:
            return None
        prices = distance * duals / (lengths * residual**2)
        mvar = self._whiten @ (self._unlimited - matrix.T @ prices)
        mvar = np.clip(mvar, -self._range_mvar, self._range_mvar)
        return None if (rows @ mvar - room > 0.1).any() else (mvar, prices[: len(room)])

    def _least_excess(self, rows: Floats, room: Floats) -> tuple[float, Floats, Floats]:
        """The least that the worst row can be over, where, and the weights that prove it."""
        count = len(self._sites)
        if not len(room):
            return 0.0, np.zeros(count), np.zeros(0)
        if not count:
            return float(-room.min()), np.zeros(0), np.eye(len(room))[room.argmin()]
        answer = linprog(
            np.eye(count + 1)[-1],
            A_ub=np.column_stack([rows * self._range_mvar, -np.ones(len(room))]),
            b_ub=room,
            bounds=[*[(-1, 1)] * count, (None, None)],
        )
        if not answer.success:
            return np.inf, np.zeros(count), np.zeros(len(room))
        return answer.fun, answer.x[:-1] * self._range_mvar, -answer.ineqlin.marginals
