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
_WIDE_BAND_PU = (0.7, 1.3)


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

    def reference_response(self) -> Response:
        """The response at the cheapest dispatch with no errors, or failing that at one near it."""
        units, count = self._case.units, len(self._case.units)
        no_margins, no_reserves = np.zeros((2, len(self.quantities))), np.zeros((2, count))
        solution = self._solve(no_margins, no_reserves, units.active_cost[1], None)
        if not solution.converged:
            solution = self._solve(no_margins, no_reserves, units.active_cost[1], None, wide=True)
        if solution.converged:
            return self._linearise(solution)
        flat = np.zeros(len(self._network.buses))
        return self._linearise(replace(solution, vm_pu=flat + 1, va_deg=flat))

    def solve(self, participation: Floats, p_mw: Floats, first: Response) -> Dispatch | None:
        """`p_mw` and the `first` response are guesses. None where no solution was found."""
        units, quantities = self._case.units, self.quantities
        policy = -np.outer(participation, np.ones(self._risk.model.sites))
        reserves_mw = self._risk.reserves_mw(policy, on_total=True)
        margins = self._margins(first, policy)
        solution, safe, trusted = None, None, False
        for passes in range(_MOST_PASSES):
            mean_mw = self._worst_cost(p_mw, participation)[1]
            slope = units.active_cost[1] - 2 * units.active_cost[2] * mean_mw * participation
            found = self._solve(margins, reserves_mw, slope, solution)
            if not found.converged:
                if trusted or not margins.any():
                    break
                # The guessed margins may be to blame. Find this network's own.
                margins, trusted = np.zeros_like(margins), True
                continue
            solution, trusted = found, True
            p_mw, q_mvar = np.split(solution.controls, 2)
            response = self._linearise(solution)
            needed, room = self._margins(response, policy), quantities.room(response.nominal)
            if (needed <= room + self._tolerance).all():
                cost = units.generation_cost(p_mw) + units.reactive_power_cost(q_mvar)
                cost += self._worst_cost(p_mw, participation)[0]
                cost += (units.reserve_costs * reserves_mw).sum()
                state = solution.vm_pu, solution.va_deg
                if safe is None or cost < safe.cost:
                    safe = Dispatch(
                        self._positions, participation, p_mw, q_mvar, *state, float(cost)
                    )
                held_back = (room < margins + self._tolerance) & (
                    needed < margins - self._tolerance
                )
                if not held_back.any() or passes >= _SAFE_FROM_PASS:
                    break
            margins = needed if passes < _SAFE_FROM_PASS else np.maximum(margins, needed)
        return safe

    def _worst_cost(self, p_mw: Floats, participation: Floats) -> tuple[float, float]:
        curve = self._case.units.response_curve(p_mw, participation)
        worst = self._risk.model.expected_cost(**curve)
        return worst.value, worst.mean

    def _linearise(self, solution: AcSolution) -> Response:
        generated_mvar = self._unit_buses @ np.split(solution.controls, 2)[1]
        return self.quantities.linearise(
            solution.vm_pu, solution.va_deg, generated_mvar, self._error_mva, self._unit_buses
        )

    def _margins(self, response: Response, policy: Floats) -> Floats:
        """Exact where a limit is near, and elsewhere an overestimate that leaves it slack."""
        room = self.quantities.room(response.nominal)
        family = self.quantities.family
        return self._risk.margins(family, response.exposure(policy), response.direct, room)

    def _solve(
        self,
        margins: Floats,
        reserves_mw: Floats,
        slope: Floats,
        start: AcSolution | None,
        wide: bool = False,
    ) -> AcSolution:
        """Controls are the units' active outputs and then their reactive ones."""
        case, units, quantities = self._case, self._case.units, self.quantities
        high, low = quantities.high - margins[0], quantities.low + margins[1]
        buses, at_buses = self._network.buses, sparse.csr_array(self._unit_buses)
        band_pu = np.array([buses.vm_min_pu, buses.vm_max_pu])
        squared = np.array([low, high])[:, quantities.voltages]
        band_pu[:, quantities.load_buses] = np.sqrt(np.maximum(squared, 0))
        rating_mva = self._ratings_mva(low, high, start)
        if wide:
            band_pu[:, quantities.load_buses] = np.array(_WIDE_BAND_PU)[:, None]
            rating_mva[:] = np.inf
        idle = sparse.csr_array(at_buses.shape)
        reactive = sparse.hstack([idle, at_buses], format="csr")
        bus_limits = LinearRows(
            reactive[quantities.unit_buses], low[quantities.reactive], high[quantities.reactive]
        )
        problem = AcProblem(
            self._network, sparse.hstack([at_buses, idle], format="csr"), reactive, None, bus_limits
        )
        lowest_mw = units.p_min_mw + reserves_mw[1]
        # The master meets a unit's range only to its own rounding.
        highest_mw = np.maximum(units.p_max_mw - reserves_mw[0], lowest_mw)
        self.solves += 1
        return problem.solve(
            case.snapshot.injection_mva.real,
            case.snapshot.injection_mva.imag,
            np.concatenate([lowest_mw, units.q_min_mvar]),
            np.concatenate([highest_mw, units.q_max_mvar]),
            np.concatenate([slope, units.reactive_cost[1]]),
            np.concatenate([units.active_cost[2], units.reactive_cost[2]]),
            start=start,
            vm_min_pu=band_pu[0],
            vm_max_pu=band_pu[1],
            rating_mva=rating_mva,
        )

    def _ratings_mva(self, low: Floats, high: Floats, last: AcSolution | None) -> Floats:
        """A limit on active flow becomes one on MVA, at the reactive flow of the last solution."""
        quantities, rating_mva = self.quantities, self._network.branches.rating_mva.copy()
        tightened = high[quantities.apparent].reshape(2, -1).min(axis=0)
        if last is not None:
            flows = quantities.flow.admittance.flows_mva(last.vm_pu, last.va_deg)
            flow = flows[0][quantities.rated]
            most_mw = np.where(flow.real >= 0, high[quantities.active], -low[quantities.active])
            tightened = np.minimum(tightened, np.hypot(np.maximum(most_mw, 0), flow.imag))
        rating_mva[quantities.rated] = tightened
        return rating_mva
