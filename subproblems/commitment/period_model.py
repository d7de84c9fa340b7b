"""One period of the master, joined to the AC network: to its controls, and back to cuts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from cases.commitment.case import CommitmentCase
from cases.network import Floats
from engine.cut import Cut
from engine.program import Program, cut_rows
from engine.shrinking import Shrinking
from powerflow.ac_problem import LinearRows
from powerflow.cone_problem import Controls
from subproblems.commitment.ac_state import ReactiveRanges
from subproblems.commitment.injections import Injections
from subproblems.commitment.period_rows import MasterRows, PeriodRows

_NARROW_MW = 1e-6


@dataclass(frozen=True)
class Reduced:
    """A period's program without what its bounds settle. Its controls are on the scale of MW."""

    controls: Controls
    cost: Floats
    to_columns: sparse.csr_array
    settled: Floats

    def point(self, controls: Floats) -> Floats:
        return self.settled + self.to_columns @ controls

    def controls_at(self, point: Floats) -> Floats:
        """The inverse of `point`. Controls that stand for no column are 0."""
        unit = self.to_columns.sum(axis=0)
        return point @ self.to_columns / np.where(unit > 0, unit, 1.0) ** 2


class PeriodModel:
    """Its columns are each source bus's reactive output, and then the master's for the period.

    `active`, `reactive` and `overload` turn them into the network's terms.
    """

    def __init__(self, case: CommitmentCase, master: MasterRows, period: int) -> None:
        self.case, self.layout, self.period = case, master.layout, period
        self.rows = rows = PeriodRows(master, period)
        self._master_width = width = len(master.program.cost)
        self._ranges = ranges = ReactiveRanges(case, master.layout)
        injections, network = Injections(case, master.layout), case.network
        self.sources = np.union1d(case.units.bus, np.flatnonzero(ranges.standing_mvar.any(axis=0)))
        self.own = slice(len(self.sources), len(self.sources) + len(rows.columns))
        self.width = self.own.stop
        self.on = self.place("on")
        self.p_mw, self.q_mvar = injections.fixed_mw(period), -case.load_mvar[period]

        buses, lines = len(network.buses), len(network.branches)
        self.active = self._from_master(injections.matrix(period, width))
        self.reactive = self._entries(1.0, self.sources, np.arange(len(self.sources)), buses)
        self.overload = sparse.csr_array((lines, self.width))
        if "shed" in self.layout:
            sheddable = np.flatnonzero(case.load_mw[period] > 0)
            per_mw, shed = ranges.mvar_per_mw(period)[sheddable], self.place("shed")[sheddable]
            self.reactive += self._entries(per_mw, sheddable, shed, buses)
        if "overload" in self.layout:
            self.overload = self._entries(1.0, np.arange(lines), self.place("overload"), lines)

        # A source's output, less what its running units can give: at least, then at most, the rest.
        source = np.searchsorted(self.sources, case.units.bus)
        output = sparse.eye_array(len(self.sources), self.width, format="csr")
        self._given = []
        for name, unit_mvar in zip(
            ("reactive_low", "reactive_high"), ranges.unit_mvar.copy(), strict=True
        ):
            columns = self.on.copy()
            if name in self.layout:
                curved = case.units.curved_units()
                unit_mvar[curved], columns[curved] = 1.0, self.place(name)
            self._given.append(self._entries(unit_mvar, source, columns, len(self.sources)))
        self.range_rows = sparse.vstack([self._given[0] - output, output - self._given[1]], "csr")
        self.range_upper = (ranges.standing_mvar[:, self.sources] * [[-1], [1]]).ravel()

        self.is_share = np.zeros(self.width, dtype=bool)
        self.is_share[self.own] = master.program.integer[rows.columns]
        self.is_share[self.place("participation")] = True
        prices = np.abs(master.program.cost[rows.columns][~self.is_share[self.own]])
        self.highest_price = float(prices.max(initial=0.0)) or 1.0
        self.usual_price = float(np.median(prices[prices > 0])) if prices.any() else 1.0
        self.usual_cost = self.usual_price * float(np.abs(case.load_mw[period]).sum())

    def place(self, variable: str) -> np.ndarray:
        return self.own.start + self.rows.position(self.layout[variable][self.period])

    def spliced(self, values: Floats, point: Floats) -> Floats:
        """The master's vector, with this period's columns taken from `point`."""
        values = values.copy()
        values[self.rows.columns] = point[self.own]
        return values

    def cut_rows(self, cuts: Sequence[Cut]) -> tuple[sparse.csr_array, Floats]:
        """Any column that a cut has outside this period must be held at zero."""
        matrix, upper = cut_rows(cuts, self._master_width)
        return self._from_master(matrix), upper

    def reduced(self, own: Program) -> Reduced:
        """`own` is one of `self.rows`' programs. Any further columns of its own come last."""
        sources, more = len(self.sources), len(own.cost) - len(self.rows.columns)
        free = np.full(sources, np.inf)
        whole = Program(
            np.concatenate([np.zeros(sources), own.cost]),
            0.0,
            np.concatenate([-free, own.lower]),
            np.concatenate([free, own.upper]),
            np.zeros(self.width + more, dtype=bool),
            sparse.vstack(
                [_padded(own.matrix, sources, 0), _padded(self.range_rows, 0, more)], "csr"
            ),
            np.concatenate([own.row_lower, -free, -free]),
            np.concatenate([own.row_upper, self.range_upper]),
        )
        small = Shrinking(whole, lenient=True)
        program = small.program
        # An interior-point method has no room between bounds this close.
        upper = np.where(program.upper - program.lower < _NARROW_MW, program.lower, program.upper)
        share = np.append(self.is_share, np.zeros(more, dtype=bool))[small.kept]
        unit = np.where(share, 1 / self.case.network.base_mva, 1.0)
        to_columns = sparse.csr_array(
            (unit, (small.kept, np.arange(len(unit)))), shape=(len(whole.cost), len(unit))
        )[: self.width]
        settled = small.expand(np.zeros(len(unit)))[: self.width]
        matrix = sparse.csr_array(program.matrix.multiply(unit))
        size = abs(matrix).max(axis=1).toarray() if matrix.nnz else np.ones(matrix.shape[0])
        rows = LinearRows(
            sparse.csr_array(matrix.multiply(1 / size[:, None])),
            program.row_lower / size,
            program.row_upper / size,
        )
        controls = Controls(
            p_mw=self.p_mw + self.active @ settled,
            q_mvar=self.q_mvar + self.reactive @ settled,
            rating_mva=self.case.network.branches.rating_mva + self.overload @ settled,
            active=self.active @ to_columns,
            reactive=self.reactive @ to_columns,
            overload=self.overload @ to_columns,
            lower=program.lower / unit,
            upper=upper / unit,
            rows=rows,
        )
        return Reduced(controls, program.cost * unit, to_columns, settled)

    def slopes(self, active: Floats, reactive: Floats, rating: Floats) -> Floats:
        """A weighted sum of the injections and the overloads, by column."""
        return active @ self.active + reactive @ self.reactive + rating @ self.overload

    def without_outputs(self, slopes: Floats) -> tuple[Floats, float]:
        """Slopes and a constant for `slopes · columns`, with reactive outputs at their best.

        That is how a cut comes to value a running unit.
        """
        by_source = slopes[: len(self.sources)]
        wanted = np.array([np.minimum(by_source, 0.0), np.maximum(by_source, 0.0)])
        constant = float((wanted * self._ranges.standing_mvar[:, self.sources]).sum())
        return slopes + wanted[0] @ self._given[0] + wanted[1] @ self._given[1], constant

    def cut(self, slopes: Floats, least: float, family: str, origin: str) -> Cut:
        """`slopes · columns >= least`, in the master's columns alone (47)."""
        slopes, constant = self.without_outputs(slopes)
        least -= constant
        cut = Cut.from_terms([(self.rows.columns, -slopes[self.own])], -least, family)
        return replace(cut, origin=f"period {self.period + 1}: {origin}")

    def _from_master(self, matrix: sparse.csr_array) -> sparse.csr_array:
        return _padded(matrix[:, self.rows.columns], len(self.sources), 0)

    def _entries(
        self, values: Floats | float, rows: np.ndarray, columns: np.ndarray, height: int
    ) -> sparse.csr_array:
        entries = np.broadcast_to(values, len(rows))
        return sparse.csr_array((entries, (rows, columns)), shape=(height, self.width))


class PeriodModels(dict[int, PeriodModel]):
    """Each is built when a worker first meets its period."""

    def __init__(self, case: CommitmentCase, master: MasterRows) -> None:
        self._case, self._master = case, master

    def __missing__(self, period: int) -> PeriodModel:
        self[period] = PeriodModel(self._case, self._master, period)
        return self[period]


def _padded(matrix: sparse.csr_array, before: int, after: int) -> sparse.csr_array:
    shape = matrix.shape[0], before + matrix.shape[1] + after
    return sparse.csr_array((matrix.data, matrix.indices + before, matrix.indptr), shape=shape)
