"""One period's AC optimal power flow (32)-(36), with a price on each limit that may have to give.

So it nearly always has a solution, and where the true problem has none, that solution says what is
short and its multipliers say what would help.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from cases.network import Floats
from engine.interfaces import Findings
from powerflow.ac_problem import AcProblem, AcSolution, LinearRows
from subproblems.commitment.ac_margins import Margins
from subproblems.commitment.period_model import PeriodModel, Reduced

# An interior-point method leaves every slack a little above zero.
_DUST_PU = 1e-7
# Ipopt is scaled for this multiple of the usual price, between the costs and the penalties.
_SCALE = 30.0
# A row gives way before the network does, so that it is the one that gets named.
_ROW_DISCOUNT = 0.3
_STATE = ("vm_pu", "va_deg", "active_price", "reactive_price", "voltage_price")


@dataclass(frozen=True)
class SoftRows:
    """`matrix @ columns + by_vm @ vm_pu <= upper`, on the scale of MW. Each row has `words`."""

    matrix: sparse.csr_array
    by_vm: sparse.csr_array
    upper: Floats
    words: Sequence[str]
    family: str


@dataclass(frozen=True)
class Shortfall:
    """`family` is "active", "reactive", "rating", or that of some `SoftRows`."""

    family: str
    words: str
    amount: float


@dataclass(frozen=True)
class Optimum:
    """Unless `solution.converged`, the rest means nothing. Shortfalls come largest first.

    Near here, the network and the rows that the master lacks keep `slopes · columns >= least`.
    `start` is the warm start for another solve, of any period.
    """

    solution: AcSolution
    point: Floats
    shortfalls: list[Shortfall]
    slopes: Floats
    least: float
    start: Findings

    @property
    def short_mva(self) -> float:
        return sum(each.amount for each in self.shortfalls)


class ElasticOpf:
    """Controls are the period's own, then slacks: active, reactive, on ratings and on rows."""

    def __init__(
        self,
        model: PeriodModel,
        reduced: Reduced,
        soft: Sequence[SoftRows],
        margins: Margins | None,
        *,
        active_slack_by_bus: bool = False,
    ) -> None:
        self._model, self._reduced, self._soft = model, reduced, soft
        network, given = model.case.network, reduced.controls
        buses, self._network = len(network.buses), network
        self._rated = np.flatnonzero(np.isfinite(given.rating_mva))
        every_bus = sparse.eye_array(buses, format="csc")
        share = np.abs(model.case.loss_share(model.period))
        # Slacks at every bus slow Ipopt, and only a transfer limit calls for active ones.
        spread = (
            every_bus if active_slack_by_bus else sparse.csc_array(share[:, None] / share.sum())
        )
        self._rows = sparse.vstack([each.matrix for each in soft], format="csr")
        self._by_vm = sparse.vstack([each.by_vm for each in soft], format="csr")
        lines = network.branches
        self._angled = np.flatnonzero(lines.angle_max_deg - lines.angle_min_deg < 360)
        sizes = [len(given.lower), 2 * spread.shape[1], 2 * buses]
        sizes.append(len(self._rated) + 2 * len(self._angled))
        self._ends = np.cumsum([*sizes, self._rows.shape[0]])
        hard = given.rows
        upper = np.concatenate([each.upper for each in soft]) - self._rows @ reduced.settled
        slack = -sparse.eye_array(len(upper))
        rows = LinearRows(
            sparse.vstack(
                [self._wide(hard.matrix), self._wide(self._rows @ reduced.to_columns, slack, 3)]
            ),
            np.concatenate([hard.lower, np.full(len(upper), -np.inf)]),
            np.concatenate([hard.upper, upper]),
            sparse.vstack([sparse.csr_array((len(hard.lower), buses)), self._by_vm]),
        )
        every_line = sparse.eye_array(len(lines), format="csc")
        overload, turned = every_line[:, self._rated], every_line[:, self._angled]
        # The angle that one MW more would open across each line.
        turned = turned.multiply(self._degrees_per_mw(self._angled))
        self._problem = AcProblem(
            network,
            self._wide(given.active, sparse.hstack([spread, -spread]), 0),
            self._wide(given.reactive, sparse.hstack([every_bus, -every_bus]), 1),
            self._wide(given.overload, overload, 2),
            rows,
            self._wide(0 * given.overload, sparse.hstack([0 * overload, turned, -turned]), 2),
        )
        self._persevere = active_slack_by_bus
        self._band_pu = np.array([network.buses.vm_min_pu, network.buses.vm_max_pu])
        self._rating_mva = given.rating_mva
        if margins is not None:
            self._band_pu = self._band_pu + margins.voltage_pu * [[1], [-1]]
            self._rating_mva = self._rating_mva - margins.rating_mva
        self._crossed_pu = np.maximum(self._band_pu[0] - self._band_pu[1], 0.0)
        self._band_pu += self._crossed_pu * [[-0.5], [0.5]]

    def solve(self, penalty: float, start: Findings) -> Optimum:
        given, ends = self._reduced.controls, self._ends
        slacks = ends[-1] - ends[0]
        cost = np.concatenate([self._reduced.cost, np.full(slacks, penalty)])
        cost[ends[3] :] *= _ROW_DISCOUNT
        solution = self._problem.solve(
            given.p_mw,
            given.q_mvar,
            np.concatenate([given.lower, np.zeros(slacks)]),
            np.concatenate([given.upper, np.full(slacks, np.inf)]),
            cost,
            start=self._warm(start, cost),
            vm_min_pu=self._band_pu[0],
            vm_max_pu=np.maximum(*self._band_pu),
            rating_mva=self._rating_mva,
            persevere=self._persevere,
            usual_price=_SCALE * self._model.usual_price,
            watched=start.get("watched", np.zeros(3 * len(self._rating_mva), dtype=bool)),
            band_share=float(start["band_share"]) if "band_share" in start else None,
            repriced=not 0.2 < float(start.get("penalty", penalty)) / penalty < 5,
        )
        dust_mw = _DUST_PU * self._network.base_mva
        controls = solution.controls[: ends[0]]
        for bound in (given.lower, given.upper):
            controls = np.where(np.abs(controls - bound) < dust_mw, bound, controls)
        point = self._reduced.point(controls)
        slack_mva = np.where(solution.controls > dust_mw, solution.controls, 0.0)
        slack_mva[: ends[0]] = 0.0
        slopes, owed = self._tangent(solution, cost * slack_mva)
        return Optimum(
            solution,
            point,
            sorted(self._shortfalls(slack_mva), key=lambda each: -each.amount),
            slopes,
            float(slopes @ point + owed),
            self._start_from(solution, point, penalty) if solution.converged else start,
        )

    def _degrees_per_mw(self, branches: np.ndarray) -> Floats:
        lines = self._network.branches
        impedance_pu = np.hypot(lines.resistance_pu, lines.reactance_pu)[branches]
        return np.degrees(impedance_pu / self._network.base_mva)

    def _wide(
        self, own: sparse.sparray, slack: sparse.sparray | None = None, block: int = 0
    ) -> sparse.csr_array:
        """Rows over all the controls, from those over the period's own and one block of slacks."""
        parts = [(sparse.coo_array(own), 0)]
        if slack is not None:
            parts.append((sparse.coo_array(slack), self._ends[block]))
        entries = [(part.data, part.row, part.col + first) for part, first in parts]
        data, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        entry = data != 0
        places = rows[entry], columns[entry]
        return sparse.csr_array((data[entry], places), shape=(own.shape[0], self._ends[-1]))

    def _tangent(self, solution: AcSolution, paid: Floats) -> tuple[Floats, float]:
        """The multipliers' sum of the network's rows, and what its slacks cost."""
        lines, rows = len(self._rating_mva), self._rows.shape[0]
        prices = -solution.limit_price
        own = np.concatenate(
            [np.full(len(each.upper), each.family != "cut") for each in self._soft]
        )
        slopes = self._model.slopes(
            -solution.active_price,
            -solution.reactive_price,
            prices[: 2 * lines].reshape(2, -1).sum(0),
        )
        slopes -= (own * prices[len(prices) - rows :]) @ self._rows
        return slopes, float(paid[: self._ends[3]].sum() + paid[self._ends[3] :] @ own)

    def _shortfalls(self, slack_mva: Floats) -> list[Shortfall]:
        network, found = self._network, []
        _, active, reactive, overload, rows, _ = np.split(slack_mva, self._ends)
        for family, slack, unit in (("active", active, "MW"), ("reactive", reactive, "MVAr")):
            sides = slack.reshape(2, -1)
            for side, bus in np.argwhere(sides):
                place = f" at bus {network.buses.number[bus]}" * (sides.shape[1] > 1)
                words = f"too {('little', 'much')[side]} {family} power{place}, by {{}} {unit}"
                found.append(Shortfall(family, words, sides[side, bus]))
        overload, turned = np.split(overload, [len(self._rated)])
        for branch, mw in zip(
            np.tile(self._angled, 2)[turned > 0], turned[turned > 0], strict=True
        ):
            name = network.branch_name(branch)
            words = f"line {name} carries {{}} MW more than its angle limit allows"
            found.append(Shortfall("angle", words, mw))
        for k in np.flatnonzero(overload):
            words = f"line {network.branch_name(self._rated[k])} is {{}} MVA over its rating"
            found.append(Shortfall("rating", words, overload[k]))
        listed = [(each.family, words) for each in self._soft for words in each.words]
        found += [Shortfall(*listed[row], rows[row]) for row in np.flatnonzero(rows)]
        for bus in np.flatnonzero(self._crossed_pu):
            words = f"forecast errors move the voltage at bus {network.buses.number[bus]} by more "
            amount = self._crossed_pu[bus] * network.base_mva
            found.append(Shortfall("margin", f"{words}than the width of its band", amount))
        return found

    def _start_from(self, solution: AcSolution, point: Floats, penalty: float) -> Findings:
        network_rows, to_columns = 3 * len(self._rating_mva), self._reduced.to_columns
        bound_price = (solution.lower_price + solution.upper_price)[: self._ends[0]]
        row_price = solution.limit_price[network_rows:]
        return {name: getattr(solution, name) for name in _STATE} | {
            "watched": solution.watched[:network_rows],
            "limit_price": solution.limit_price[:network_rows],
            "row_price": row_price[: len(self._reduced.controls.rows.lower)],
            "soft_price": row_price[len(self._reduced.controls.rows.lower) :],
            "bound_price": to_columns.astype(bool) @ bound_price,
            "point": point,
            "penalty": np.array(penalty),
        }

    def _warm(self, start: Findings, cost: Floats) -> AcSolution | None:
        """Rows and controls come and go, so keep those multipliers that still have a place."""
        if len(start.get("point", ())) != self._model.width:
            return None
        reduced, own = self._reduced, slice(self._ends[0])
        controls, bound_price = np.zeros(len(cost)), cost.copy()
        controls[own] = reduced.controls_at(start["point"])
        bound_price[own] = start["bound_price"] @ reduced.to_columns.astype(bool)
        hard, soft = np.zeros(len(reduced.controls.rows.lower)), np.zeros(self._rows.shape[0])
        if len(start["row_price"]) == len(hard):
            hard = start["row_price"]
        if len(start["soft_price"]) <= len(soft):
            soft[: len(start["soft_price"])] = start["soft_price"]
        return AcSolution(
            converged=True,
            status="optimal",
            objective=0.0,
            controls=controls,
            lower_price=np.maximum(bound_price, 0.0),
            upper_price=np.minimum(bound_price, 0.0),
            limit_price=np.concatenate([start["limit_price"], hard, soft]),
            watched=np.zeros(0, dtype=bool),
            iterations=0,
            attempts=0,
            **{name: start[name] for name in _STATE},
        )
