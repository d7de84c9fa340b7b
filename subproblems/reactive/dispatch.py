"""The exact AC dispatch at given taps, shunts and participation factors."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ambiguity.families import FamilyRisk
from cases.network import Floats, Ints
from cases.reactive.case import ReactiveCase
from cases.tolerances import VOLTAGE_PU
from powerflow.ac_problem import AcProblem, AcSolution, LinearRows
from powerflow.response import Quantities, Response

_MOST_PASSES = 16
# From this pass on margins only grow, which ends any cycle between two solutions.
_SAFE_FROM_PASS = 6
# Missing reactive power is blamed only where a line's rating cannot be.
_REACTIVE_WEIGHT = 3.0


@dataclass(frozen=True)
class Dispatch:
    """An AC solution whose chance limits hold on its own linear response."""

    positions: Ints
    participation: Floats
    p_mw: Floats
    q_mvar: Floats
    vm_pu: Floats
    va_deg: Floats
    cost: float


@dataclass(frozen=True)
class Shortfall:
    """The AC solution that comes nearest to the limits. `lacking_mvar` is for each bus."""

    positions: Ints
    participation: Floats
    overload_mva: Floats
    lacking_mvar: Floats
    solution: AcSolution
    response: Response

    @property
    def cost(self) -> float:
        return self.solution.objective


@dataclass(frozen=True)
class _Limits:
    """`margins` and the room that they leave `spare` are 2 × quantities. The rest is by branch."""

    margins: Floats
    spare: Floats
    loading_mva: Floats
    rating_mva: Floats

    def tightest(self, other: _Limits) -> _Limits:
        margins = np.maximum(self.margins, other.margins)
        return replace(
            other, margins=margins, rating_mva=np.minimum(self.rating_mva, other.rating_mva)
        )


class ExactDispatch:
    """With the participation fixed, each margin is a number by which to tighten a limit.

    The margins depend on the solution through its Jacobian, so they are found again until they
    agree. `solves` counts the AC problems.
    """

    def __init__(self, case: ReactiveCase, risk: FamilyRisk, positions: Ints) -> None:
        self._case, self._risk, self._positions = case, risk, positions
        self._network = case.network_with(case.settings_at(positions))
        self.quantities = Quantities(self._network, case.regulated, case.q_range_mvar)
        self._unit_buses = case.snapshot.at_buses(case.units.bus)
        self._error_mva = case.snapshot.error_mva
        aim = case.snapshot.tolerances.for_gap(case.solver.gap)
        share = aim.limit_mw / case.snapshot.tolerances.limit_mw
        self._tolerance = self.quantities.tolerance(VOLTAGE_PU * max(share, 0.02), aim.limit_mw) / 2
        self._tolerance = np.maximum(self._tolerance, 1e-6 * (self.quantities.family != "voltage"))
        self.solves = 0

    def least_shortfall(
        self, participation: Floats, near: Shortfall | None, first: Response
    ) -> Shortfall | None:
        """How near the limits can be met, with the margins at `near`, or else at `first`."""
        policy = self._policy(participation)
        limits = self._tightened(first if near is None else near.response, policy)
        reserves_mw = self._risk.reserves_mw(policy, on_total=True)
        solution = self._solve(limits, reserves_mw, None, None if near is None else near.solution)
        if not solution.converged:
            return None
        count, buses = 2 * len(self._case.units), len(self._network.buses)
        given, absorbed, overload_mva = np.split(solution.controls[count:], [buses, 2 * buses])
        return Shortfall(
            self._positions,
            participation,
            overload_mva,
            given - absorbed,
            solution,
            self._linearise(solution),
        )

    def solve(self, participation: Floats, p_mw: Floats, first: Response) -> Dispatch | None:
        """`p_mw` and the `first` response are guesses. None where no solution was found."""
        units = self._case.units
        policy = self._policy(participation)
        reserves_mw = self._risk.reserves_mw(policy, on_total=True)
        limits = self._tightened(first, policy)
        solution, safe = None, None
        for passes in range(_MOST_PASSES):
            mean_mw = self._worst_cost(p_mw, participation)[1]
            slope = units.active_cost[1] - 2 * units.active_cost[2] * mean_mw * participation
            found = self._solve(limits, reserves_mw, slope, solution)
            if not found.converged:
                break
            solution = found
            p_mw, q_mvar = np.split(solution.controls, 2)
            needed = self._tightened(self._linearise(solution), policy)
            if (needed.spare >= -self._tolerance).all():
                cost = units.generation_cost(p_mw) + units.reactive_power_cost(q_mvar)
                cost += self._worst_cost(p_mw, participation)[0]
                cost += (units.reserve_costs * reserves_mw).sum()
                state = solution.vm_pu, solution.va_deg
                if safe is None or cost < safe.cost:
                    safe = Dispatch(
                        self._positions, participation, p_mw, q_mvar, *state, float(cost)
                    )
                if passes >= _SAFE_FROM_PASS or not self._held_back(limits, needed):
                    break
            limits = needed if passes < _SAFE_FROM_PASS else limits.tightest(needed)
        return safe

    def _policy(self, participation: Floats) -> Floats:
        return -np.outer(participation, np.ones(self._risk.model.sites))

    def _worst_cost(self, p_mw: Floats, participation: Floats) -> tuple[float, float]:
        curve = self._case.units.response_curve(p_mw, participation)
        worst = self._risk.model.expected_cost(**curve)
        return worst.value, worst.mean

    def _linearise(self, solution: AcSolution) -> Response:
        count = len(self._case.units)
        generated_mvar = self._unit_buses @ solution.controls[count : 2 * count]
        return self.quantities.linearise(
            solution.vm_pu, solution.va_deg, generated_mvar, self._error_mva, self._unit_buses
        )

    def _tightened(self, response: Response, policy: Floats) -> _Limits:
        """Margins are exact where a limit is near, and elsewhere overestimates that leave it slack.

        The AC problem has one rating for both ends of a branch. It is set so that the heavier end
        may grow by the least room that any of the branch's three limits has left.
        """
        quantities, nominal = self.quantities, response.nominal
        room = quantities.room(nominal)
        exposure = response.exposure(policy)
        margins = self._risk.margins(quantities.family, exposure, response.direct, room)
        spare = room - margins
        ends_mva, flow_mw = nominal[quantities.apparent].reshape(2, -1), nominal[quantities.active]
        most_mw = np.abs(flow_mw) + np.where(flow_mw >= 0, *spare[:, quantities.active])
        by_active = np.sqrt(np.maximum(most_mw, 0) ** 2 + np.abs(ends_mva[0] ** 2 - flow_mw**2))
        growth_mva = np.minimum(
            spare[0, quantities.apparent].reshape(2, -1).min(axis=0), by_active - ends_mva[0]
        )
        return _Limits(margins, spare, ends_mva.max(axis=0), ends_mva.max(axis=0) + growth_mva)

    def _held_back(self, used: _Limits, needed: _Limits) -> bool:
        """Whether the solution stands at a limit that was tightened more than it needs."""
        tolerance, others = self._tolerance, self.quantities.family != "line"
        pressed = needed.spare + needed.margins < used.margins + tolerance
        aim_mva = tolerance[self.quantities.active]
        return bool(
            (pressed & (needed.spare > tolerance))[:, others].any()
            or (
                (needed.loading_mva > used.rating_mva - aim_mva)
                & (needed.rating_mva > used.rating_mva + aim_mva)
            ).any()
        )

    def _solve(
        self, limits: _Limits, reserves_mw: Floats, slope: Floats | None, start: AcSolution | None
    ) -> AcSolution:
        """Controls are the units' active outputs and then their reactive ones.

        With no cost `slope`, it minimises further controls instead: MVAr given at each bus, MVAr
        absorbed at each bus, and each branch's overload.
        """
        case, units, quantities = self._case, self._case.units, self.quantities
        high, low = quantities.high - limits.margins[0], quantities.low + limits.margins[1]
        buses, lines = self._network.buses, self._network.branches
        band_pu = np.array([buses.vm_min_pu, buses.vm_max_pu])
        squared = np.array([low, high])[:, quantities.voltages]
        band_pu[:, quantities.load_buses] = np.sqrt(np.maximum(squared, 0))
        rating_mva = lines.rating_mva.copy()
        rating_mva[quantities.rated] = limits.rating_mva
        lowest_mw = units.p_min_mw + reserves_mw[1]
        # The master meets a unit's range only to its own rounding.
        highest_mw = np.maximum(units.p_max_mw - reserves_mw[0], lowest_mw)

        outputs, extra = 2 * len(units), 0 if slope is not None else 2 * len(buses) + len(lines)

        def controls(count: int, first: int) -> sparse.sparray:
            return sparse.eye_array(count, outputs + extra, k=first, format="csr")

        at_buses = sparse.csr_array(self._unit_buses)
        active = at_buses @ controls(len(units), 0)
        reactive = at_buses @ controls(len(units), len(units))
        bus_limits = LinearRows(
            reactive[quantities.unit_buses], low[quantities.reactive], high[quantities.reactive]
        )
        if slope is None:
            reactive += controls(len(buses), outputs) - controls(len(buses), outputs + len(buses))
            overload = controls(len(lines), outputs + 2 * len(buses))
            weights = [0.0, _REACTIVE_WEIGHT, 1.0]
            costs = [np.repeat(weights, [outputs, 2 * len(buses), len(lines)])]
        else:
            overload = None
            costs = [
                np.concatenate([slope, units.reactive_cost[1]]),
                np.concatenate([units.active_cost[2], units.reactive_cost[2]]),
            ]
        self.solves += 1
        return AcProblem(self._network, active, reactive, overload, bus_limits).solve(
            case.snapshot.injection_mva.real,
            case.snapshot.injection_mva.imag,
            np.concatenate([lowest_mw, units.q_min_mvar, np.zeros(extra)]),
            np.concatenate([highest_mw, units.q_max_mvar, np.full(extra, np.inf)]),
            *costs,
            start=start,
            vm_min_pu=band_pu[0],
            vm_max_pu=band_pu[1],
            rating_mva=rating_mva,
        )
