"""Least-cost controls subject to the AC equations and the network's limits, on Ipopt."""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from cases.network import Bools, Floats, Ints, Network
from powerflow import ac_starts as starts
from powerflow import topology
from powerflow.ac_program import Instance, Options, Point, Program, polynomial
from powerflow.ac_solution import AcSolution
from powerflow.admittance import Admittance
from powerflow.derivatives import AcEquations

__all__ = ["AcProblem", "AcSolution", "LinearRows"]

_RESIDUAL_PU = 1e-6
_FAR_OUTSIDE_PU = 0.02
_WATCH_FROM_LOADING = 0.85
_LARGEST_SCALED_SLOPE = 100.0
_LOWEST_VOLTAGE_PU = 0.01


@dataclass(frozen=True)
class LinearRows:
    """`lower <= matrix @ controls + by_vm @ vm_pu <= upper`."""

    matrix: sparse.sparray
    lower: Floats
    upper: Floats
    by_vm: sparse.sparray | None = None


def _rating_by_vm(network: Network, end: Ints) -> sparse.csr_array:
    rating_pu = np.nan_to_num(network.branches.rating_mva, posinf=0) / network.base_mva
    shape = len(end), len(network.buses)
    return sparse.csr_array((-rating_pu, (np.arange(len(end)), end)), shape=shape)


class AcProblem:
    """Buses inject `p_mw + active @ u` and `q_mvar + reactive @ u`, for controls u in MW or MVAr.

    Both ends of a branch carry at most its rating plus `overload @ u`. Voltages stay in their band
    and angle differences, less `angle_relief @ u` in degrees, within their limits. Each
    reference bus has the angle zero.

    Few branch limits bind, so Ipopt carries only those that come near. Its iterates and its answer
    are checked against all of them, and it starts again where one was missed.
    """

    def __init__(
        self,
        network: Network,
        active: sparse.sparray,
        reactive: sparse.sparray,
        overload: sparse.sparray | None = None,
        linear_rows: LinearRows | None = None,
        angle_relief: sparse.sparray | None = None,
    ) -> None:
        self.network = network
        self.admittance = Admittance(network)
        self._equations = AcEquations(self.admittance)
        buses, lines, controls = len(network.buses), len(network.branches), active.shape[1]
        self._states, self._incidence = 2 * buses, topology.incidence(network)
        self._ends = slice(2 * buses, 2 * buses + 2 * lines)
        self._angles = slice(self._ends.stop, self._ends.stop + lines)
        if overload is None:
            overload = sparse.csr_array((lines, controls))
        self._extra = linear_rows or LinearRows(
            sparse.csr_array((0, controls)), np.zeros(0), np.zeros(0)
        )
        by_vm = None if self._extra.by_vm is None else self._extra.by_vm / network.base_mva
        relief = None if angle_relief is None else -np.radians(network.base_mva) * angle_relief
        # A limit on current is |S| - rating · vm <= 0.
        from_vm, to_vm = (
            _rating_by_vm(network, end) if network.ratings_limit_current else None
            for end in (network.branches.from_bus, network.branches.to_bus)
        )
        self._linear = sparse.csr_array(
            sparse.bmat(
                [
                    [None, None, -active],
                    [None, sparse.csr_array((buses, buses)), -reactive],
                    [None, from_vm, -overload],
                    [None, to_vm, -overload],
                    [self._incidence, None, relief],
                    [None, by_vm, self._extra.matrix],
                ],
                dtype=float,
            )
        )
        # What one p.u. or radian of each variable and row is in the caller's units.
        base, degrees = network.base_mva, np.degrees(1.0)
        self._unit = np.repeat([degrees, 1.0, base], [buses, buses, controls])
        self._row_unit = np.full(self._linear.shape[0], float(base))
        self._row_unit[self._angles] = degrees
        self._always = np.ones(len(self._row_unit), dtype=bool)
        self._always[self._ends] = self._always[self._angles] = False

    def solve(
        self,
        p_mw: Floats,
        q_mvar: Floats,
        lower: Floats,
        upper: Floats,
        linear_cost: Floats,
        quadratic_cost: Floats | None = None,
        *,
        higher_costs: Sequence[Floats] = (),
        start: AcSolution | None = None,
        vm_min_pu: Floats | None = None,
        vm_max_pu: Floats | None = None,
        rating_mva: Floats | None = None,
        time_limit_s: float | None = None,
        persevere: bool = True,
        usual_price: float | None = None,
        watched: Bools | None = None,
        band_share: float | None = None,
        repriced: bool = False,
    ) -> AcSolution:
        """Minimise `linear_cost @ u + quadratic_cost @ u**2`, plus `higher_costs` from u³ upward.

        `start` may come from any problem of the same sizes. The optimum is a local one. Without
        `persevere`, the slow starts of last resort are left out. Where some costs are penalties,
        `usual_price` gives the size of the others, for scaling. `watched` marks the ends and the
        angles to carry from the start. `band_share` starts the voltages that far up their bands,
        in search of another optimum. `repriced` says that `start` was for quite other costs.
        """
        buses, lines = self.network.buses, self.network.branches
        vm_min = np.maximum(buses.vm_min_pu if vm_min_pu is None else vm_min_pu, _LOWEST_VOLTAGE_PU)
        vm_max = buses.vm_max_pu if vm_max_pu is None else vm_max_pu
        rating = np.tile(lines.rating_mva if rating_mva is None else rating_mva, 2)
        if self.network.ratings_limit_current:
            rating = rating - np.tile(np.nan_to_num(lines.rating_mva, posinf=0), 2)
        swing = np.full(len(buses), np.inf)
        swing[self.network.references] = 0
        unlimited = np.full(len(rating), -np.inf)
        row_lower = [p_mw, q_mvar, unlimited, lines.angle_min_deg, self._extra.lower]
        row_upper = [p_mw, q_mvar, rating, lines.angle_max_deg, self._extra.upper]
        if quadratic_cost is None:
            quadratic_cost = np.zeros(len(lower))
        cost = np.array([linear_cost, quadratic_cost, *higher_costs], dtype=float)
        cost *= float(self.network.base_mva) ** np.arange(1, len(cost) + 1)[:, None]
        slopes = polynomial(cost, starts.middle(lower, upper) / self.network.base_mva, 1)
        if usual_price is not None:
            slopes = np.array([usual_price * self.network.base_mva])
        cost_unit = np.abs(slopes).max(initial=0) / _LARGEST_SCALED_SLOPE or 1.0
        instance = Instance(
            np.concatenate([-swing, vm_min, lower]) / self._unit,
            np.concatenate([swing, vm_max, upper]) / self._unit,
            np.concatenate(row_lower) / self._row_unit,
            np.concatenate(row_upper) / self._row_unit,
            cost / cost_unit,
            time.monotonic() + (np.inf if time_limit_s is None else time_limit_s),
        )

        iterations: list[int] = []
        refusals, known = 0, self._always.copy()
        if watched is not None:
            known[self._states : self._angles.stop] = watched
            known &= np.isfinite(instance.row_lower) | np.isfinite(instance.row_upper)
        for point, carried, options in self._starts(instance, start, cost_unit, band_share):
            if repriced and options is starts.WARM and len(buses) >= starts.TEPID_FROM_BUSES:
                options = starts.TEPID
            if np.any(instance.lower > instance.upper):
                status = "infeasible"
                break
            carried = carried | known
            status, point, carried = self._descend(instance, point, carried, options, iterations)
            known = known if watched is None else carried
            refusals += status == "infeasible" and options is not starts.HOT
            if status in ("optimal", "time limit") or refusals == 2:
                break
            if options is starts.COLD and not persevere:
                break

        values = point.x * self._unit
        row_prices = -point.multipliers * cost_unit / self._row_unit
        bound_prices = point.reduced_costs * cost_unit / self._unit
        count, states = len(buses), self._states
        return AcSolution(
            converged=status == "optimal",
            status=status,
            objective=float(polynomial(cost, point.x[states:]).sum()),
            vm_pu=values[count:states],
            va_deg=values[:count],
            controls=np.clip(values[states:], lower, upper),
            active_price=row_prices[:count],
            reactive_price=row_prices[count:states],
            lower_price=np.maximum(bound_prices[states:], 0),
            upper_price=np.minimum(bound_prices[states:], 0),
            voltage_price=bound_prices[count:states],
            limit_price=row_prices[states:],
            watched=carried[states:],
            iterations=sum(iterations),
            attempts=len(iterations),
        )

    def _starts(
        self,
        instance: Instance,
        start: AcSolution | None,
        cost_unit: float,
        band_share: float | None,
    ) -> Iterator[tuple[Point, Bools, Options]]:
        """Where to start, with which rows and settings: the quickest first, the surest last."""
        buses, states = self.network.buses, self._states
        limited = np.isfinite(instance.row_lower) | np.isfinite(instance.row_upper)
        if start is not None and start.converged:
            x = np.concatenate([start.va_deg, start.vm_pu, start.controls]) / self._unit
            rows = np.concatenate([start.active_price, start.reactive_price, start.limit_price])
            bounds = np.concatenate(
                [np.zeros(len(buses)), start.voltage_price, start.lower_price + start.upper_price]
            )
            point = Point(x, -rows * self._row_unit / cost_unit, bounds * self._unit / cost_unit)
            carried = self._always | self._inspect(instance, x)[1]
            injected = (self._linear @ x)[:states] + self._equations.injections()
            moved_pu = np.abs(injected - instance.row_lower[:states]).max()
            outside_pu = np.abs(x - np.clip(x, instance.lower, instance.upper)).max()
            if (
                len(buses) <= starts.HOT_UP_TO_BUSES
                and moved_pu + outside_pu <= starts.HOT_UP_TO_PU
            ):
                yield point, carried, starts.HOT
            yield point, carried, starts.WARM
        x = starts.middle(instance.lower, instance.upper)
        band = slice(len(buses), states)
        x[band] = np.where(np.isfinite(instance.upper[band]), x[band], np.maximum(x[band], 1))
        if band_share is not None:
            aside, width = x.copy(), np.minimum(instance.upper - instance.lower, 1.0)[band]
            aside[:states] = starts.quiet_state(self.network, x[band] + (band_share - 0.5) * width)
            yield Point(aside, np.zeros(len(limited)), np.zeros(len(x))), limited, starts.OFF_CENTRE
        x[:states] = starts.quiet_state(self.network, x[band])
        flat = Point(x, np.zeros(len(limited)), np.zeros(len(x)))
        yield flat, self._always, starts.COLD
        yield flat, limited, starts.CAREFUL
        reference = self.network.references[topology.islands(self.network)]
        angles = np.radians(buses.va_deg - buses.va_deg[reference])
        stored = np.concatenate([angles, np.where(buses.vm_pu > 0, buses.vm_pu, 1), x[states:]])
        yield Point(stored, flat.multipliers, flat.reduced_costs), limited, starts.ADAPTIVE

    def _descend(
        self,
        instance: Instance,
        point: Point,
        carried: Bools,
        options: Options,
        iterations: list[int],
    ) -> tuple[str, Point, Bools]:
        """Solve from one start, taking on more rows until none is violated."""

        def strayed(x: Floats) -> bool:
            return self._inspect(instance, x)[0][~carried].max(initial=0) > _FAR_OUTSIDE_PU

        while True:
            program = Program(self._equations, self._linear, carried, instance)
            status, point = program.run(point, options, strayed)
            iterations.append(program.iterations)
            if status not in ("optimal", "interrupted"):
                return status, point, carried
            excess, near = self._inspect(instance, point.x)
            if status == "optimal" and np.all(excess <= _RESIDUAL_PU):
                return status, point, carried
            if time.monotonic() >= instance.deadline:
                return "time limit", point, carried
            missed = (excess > _RESIDUAL_PU) & ~carried
            if not missed.any():
                return "Ipopt stopped at a point that breaks the constraints.", point, carried
            options = starts.WARM if status == "optimal" else starts.RECENTRED
            carried = carried | missed | near

    def _inspect(self, instance: Instance, x: Floats) -> tuple[Floats, Bools]:
        """How far `x` is outside each row, and the branch limits that it comes near."""
        self._equations.move_to(x[: self._states])
        values = self._linear @ x
        values[: self._states] += self._equations.injections()
        loadings = self._equations.loadings(slice(None))
        values[self._ends] += loadings
        low, high = instance.row_lower, instance.row_upper
        excess = np.maximum(low - values, values - high)
        values[self._ends] = loadings
        if self.network.ratings_limit_current:
            high = high.copy()
            high[self._ends] += np.tile(self.network.branches.rating_mva, 2) / self.network.base_mva
        values[self._angles] = self._incidence @ x[: self._states // 2]
        near = (values < _WATCH_FROM_LOADING * low) | (values > _WATCH_FROM_LOADING * high)
        return excess, near & ~self._always
