"""One period's AC state at given active injections: by Ipopt (46), or by Newton's method."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from cases.network import Floats, Network
from cases.tolerances import ANGLE_DEG, VOLTAGE_PU
from powerflow.ac_problem import AcProblem, AcSolution
from powerflow.newton import FlowSolution, PowerFlow

# MW of loss that one MVAr of shortfall, or MVA of overload, is worth. Far above any real trade.
PENALTY = 30.0
_ADJUSTMENTS = 4


@dataclass(frozen=True)
class Conditions:
    """What the candidate fixes, by bus. `p_mw` sums to zero; the loss comes in by `loss_share`."""

    p_mw: Floats
    q_mvar: Floats
    q_min_mvar: Floats
    q_max_mvar: Floats
    rating_mva: Floats
    loss_share: Floats


@dataclass(frozen=True)
class Slopes:
    """A quantity, and its change per unit of each of the `Conditions`."""

    value: float
    p_mw: Floats
    q_mvar: Floats
    rating_mva: Floats


@dataclass(frozen=True)
class Optimum:
    """`penalised` is the least loss plus `PENALTY` times `violation_mva`."""

    solution: AcSolution
    loss_mw: float
    violation_mva: float
    penalised: Slopes
    trouble: str


class AcPeriods:
    """Controls are the loss, each source bus's reactive power, and the slacks."""

    def __init__(self, network: Network, source_buses: np.ndarray) -> None:
        self._network = network
        self._flow = PowerFlow(network)
        self._sources = source_buses
        self._rated = np.flatnonzero(np.isfinite(network.branches.rating_mva))
        self._problems: dict[bytes, AcProblem] = {}
        buses = len(network.buses)
        sizes = [1, len(source_buses), 2 * buses, 2 * buses, len(self._rated)]
        ends = np.cumsum(sizes)
        self._support, self._q_slack, self._p_slack, self._overload = map(slice, ends, ends[1:])
        self._controls = int(ends[-1])
        # An interior-point method leaves every slack a little above zero.
        self._dust_mva = 1e-7 * network.base_mva

    def optimise(
        self, given: Conditions, start: AcSolution | None, least_loss_mw: float = -np.inf
    ) -> Optimum:
        """The least loss, with penalised slacks where the limits cannot be met."""
        lower, upper = np.zeros(self._controls), np.full(self._controls, np.inf)
        cost = np.full(self._controls, PENALTY)
        lower[0], cost[0], cost[self._support] = least_loss_mw, 1.0, 0.0
        lower[self._support] = given.q_min_mvar[self._sources]
        upper[self._support] = given.q_max_mvar[self._sources]
        # Active slacks double the work, and only angle or transfer limits call for them.
        problem, attempts = self._problem(given.loss_share), 0
        had_them = start is not None and (start.controls[self._p_slack] > self._dust_mva).any()
        for active_slack_mw in (np.inf,) if had_them else (0.0, np.inf):
            upper[self._p_slack] = active_slack_mw
            solution = problem.solve(
                given.p_mw,
                given.q_mvar,
                lower,
                upper,
                cost,
                start=start,
                rating_mva=given.rating_mva,
            )
            attempts += solution.attempts
            if solution.converged:
                break
        lines, slacks_mva = len(given.rating_mva), solution.controls[self._q_slack.start :]
        return Optimum(
            solution=replace(solution, attempts=attempts),
            loss_mw=float(solution.controls[0]),
            violation_mva=float(slacks_mva[slacks_mva > self._dust_mva].sum()),
            penalised=Slopes(
                solution.objective,
                solution.active_price,
                solution.reactive_price,
                solution.limit_price[:lines] + solution.limit_price[lines : 2 * lines],
            ),
            trouble=self._trouble(solution.controls),
        )

    def follow(self, given: Conditions, vm_pu: Floats, va_deg: Floats) -> FlowSolution:
        """The power flow that holds the sources at these voltages, as far as their ranges allow."""
        regulated = given.q_max_mvar > given.q_min_mvar
        return self._flow.solve(
            given.p_mw,
            given.q_mvar + np.where(regulated, 0.0, given.q_min_mvar),
            regulated=regulated,
            vm_pu=vm_pu,
            va_deg=va_deg,
            slack_share=given.loss_share,
            q_min_mvar=given.q_min_mvar,
            q_max_mvar=given.q_max_mvar,
        )

    def loss_slopes(self, given: Conditions, flow: FlowSolution) -> Slopes:
        by_p, by_q = self._flow.slack_gradient(flow, given.loss_share)
        return Slopes(flow.slack_mw, by_p, by_q, np.zeros(len(given.rating_mva)))

    def match_loss(
        self,
        given: Conditions,
        flow: FlowSolution,
        loss_mw: float,
        within_mw: float,
        limit_mva: float,
    ) -> FlowSolution | None:
        """A state near `flow` that keeps every limit and has this loss, if a simple one exists.

        Lowering all set-points together clears a small overvoltage, and raises the loss.
        """
        buses, setpoints_pu = self._network.buses, flow.vm_pu
        for _ in range(_ADJUSTMENTS):
            if not flow.converged or flow.slack_mw > loss_mw + within_mw:
                return None
            drop_pu = float((flow.vm_pu - buses.vm_max_pu).max())
            if flow.slack_mw < loss_mw - within_mw:
                wanted_mw = loss_mw - within_mw / 2 - flow.slack_mw
                drop_pu = max(drop_pu, wanted_mw / max(1.8 * flow.slack_mw, 1e-9))
            elif drop_pu <= VOLTAGE_PU / 2:
                return flow if self._within_limits(given, flow, limit_mva) else None
            if drop_pu > 0.1:
                return None
            setpoints_pu = setpoints_pu - drop_pu
            flow = self.follow(given, setpoints_pu, flow.va_deg)
        return None

    def _within_limits(self, given: Conditions, flow: FlowSolution, limit_mva: float) -> bool:
        lines = self._network.branches
        angle_deg = flow.va_deg[lines.from_bus] - flow.va_deg[lines.to_bus]
        loading_mva = np.abs(self._flow.admittance.flows_mva(flow.vm_pu, flow.va_deg))
        return bool(
            (flow.vm_pu >= self._network.buses.vm_min_pu - VOLTAGE_PU / 2).all()
            and (loading_mva <= given.rating_mva + limit_mva).all()
            and (angle_deg <= lines.angle_max_deg + ANGLE_DEG / 2).all()
            and (angle_deg >= lines.angle_min_deg - ANGLE_DEG / 2).all()
        )

    def _problem(self, loss_share: Floats) -> AcProblem:
        key = np.round(loss_share, 12).tobytes()
        if key not in self._problems:
            buses, lines = len(loss_share), len(self._network.branches)
            identity = sparse.eye_array(buses, format="csc")
            both_ways = sparse.hstack([identity, -identity])

            def placed(block: sparse.sparray, first: int) -> sparse.sparray:
                entries = sparse.coo_array(block)
                shape = (entries.shape[0], self._controls)
                return sparse.csr_array((entries.data, (entries.row, entries.col + first)), shape)

            self._problems[key] = AcProblem(
                self._network,
                placed(loss_share[:, None], 0) + placed(both_ways, self._p_slack.start),
                placed(sparse.hstack([identity[:, self._sources], both_ways]), self._support.start),
                placed(sparse.eye_array(lines, format="csc")[:, self._rated], self._overload.start),
            )
        return self._problems[key]

    def _trouble(self, controls: Floats) -> str:
        """The largest slack, in words."""
        network, first = self._network, self._q_slack.start
        largest = int(np.argmax(controls[first:]))
        if first + largest >= self._overload.start:
            branch = self._rated[first + largest - self._overload.start]
            return f"the AC rating of line {network.branch_name(branch)}"
        kind, bus = divmod(largest, len(network.buses))
        amount, power = ("little", "much")[kind % 2], ("reactive", "active")[kind // 2]
        return f"too {amount} {power} power at bus {network.buses.number[bus]}"
