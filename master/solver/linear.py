"""A linear program that stays in HiGHS, and keeps its basis as cuts and bounds change."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import highspy
import numpy as np

from engine.cut import Cut, Floats, Ints
from engine.program import Program, cut_rows
from engine.stop import Stop, Stopped
from master.solver.highs import SolverError, load, run_watched

_Status = highspy.HighsModelStatus
_INFEASIBLE = (_Status.kInfeasible, _Status.kUnboundedOrInfeasible, _Status.kObjectiveBound)
_BROKEN = 1e-6
_PRIMAL_SIMPLEX = 4
_SCALE_BY_LARGEST = 4


class LinearProgram:
    """The relaxation of `program`. Cut changes reach HiGHS at the next solve."""

    def __init__(self, program: Program, seed: int = 0) -> None:
        self._program, self._seed = program, seed
        self._highs = self._loaded(program)
        self._stop = Stop()
        self._held = program.lower == program.upper
        self.lower, self.upper = program.lower.copy(), program.upper.copy()
        self.cuts: list[Cut] = []
        self.objective = np.nan

    def set_cuts(self, cuts: dict[bytes, Cut]) -> None:
        base_rows = self._program.matrix.shape[0]
        gone = [base_rows + row for row, cut in enumerate(self.cuts) if cut.key not in cuts]
        kept = [cut for cut in self.cuts if cut.key in cuts]
        known = {cut.key for cut in kept}
        new = [cut for key, cut in cuts.items() if key not in known]
        if gone:
            self._delete_rows(gone)
        self.cuts = kept
        self.add_cuts(new)

    def add_cuts(self, cuts: Sequence[Cut]) -> None:
        self._add_rows(cuts)
        self.cuts = [*self.cuts, *cuts]

    def set_bounds(self, lower: Floats, upper: Floats) -> None:
        changed = np.flatnonzero((lower != self.lower) | (upper != self.upper))
        self.change_bounds(changed, lower[changed], upper[changed])

    def change_bounds(self, columns: Ints, lower: Floats | float, upper: Floats | float) -> None:
        self.lower[columns], self.upper[columns] = lower, upper
        columns = np.unique(columns).astype(np.int32)
        self._highs.changeColsBounds(
            len(columns), columns, self.lower[columns], self.upper[columns]
        )

    def solve(self, stop: Stop, cutoff: float = np.inf) -> Floats | None:
        """The optimal point, or None where there is none that costs less than `cutoff`."""
        self._stop = stop
        highs = self._highs
        highs.setOptionValue("objective_bound", float(cutoff))
        for solver in ("simplex", "simplex", "ipm"):
            stop.raise_if_requested()
            highs.setOptionValue("solver", solver)
            self._run(highs)
            status = highs.getModelStatus()
            if status in (_Status.kOptimal, _Status.kModelEmpty):
                self.objective = (
                    highs.getObjectiveValue() if len(self.lower) else self._program.offset
                )
                return np.array(highs.getSolution().col_value) if self.objective <= cutoff else None
            if status in _INFEASIBLE:
                return None
            if status == _Status.kInterrupt:
                raise Stopped
            # A long-used basis can go numerically bad; a fresh start usually mends that.
            highs.clearSolver()
            if self.cuts:
                highs.setOptionValue("simplex_scale_strategy", _SCALE_BY_LARGEST)
        if self._least_violation() > _BROKEN:
            return None
        raise SolverError(f"HiGHS ended the master with: {highs.modelStatusToString(status)}")

    def solve_from(self, values: Floats, stop: Stop) -> Floats | None:
        """`solve`, by primal simplex from a feasible point that has no basis."""
        point = highspy.HighsSolution()
        point.col_value = values
        self._highs.setSolution(point)
        usual = self._highs.getOptionValue("simplex_strategy")[1]
        self._highs.setOptionValue("simplex_strategy", _PRIMAL_SIMPLEX)
        try:
            return self.solve(stop)
        finally:
            self._highs.setOptionValue("simplex_strategy", usual)

    def solve_inside(self, stop: Stop) -> Floats | None:
        """`solve`, by an interior-point method. It suits a cold and very degenerate program."""
        self._stop = stop
        self._highs.setOptionValue("solver", "ipm")
        self._run(self._highs)
        return self.solve(stop)

    def basis(self) -> Any:
        return self._highs.getBasis()

    def set_basis(self, basis: Any) -> None:
        self._highs.setBasis(basis)

    def row_duals(self, with_cuts: bool = False) -> Floats:
        """Those of the program's own rows at the last solve, and then of the cuts if asked."""
        duals = np.array(self._highs.getSolution().row_dual)
        return duals if with_cuts else duals[: self._program.matrix.shape[0]]

    def reduced_costs(self) -> Floats:
        """The cost of one more unit of each column, held ones included."""
        duals = np.array(self._highs.getSolution().row_dual)
        program = self._program
        base_rows = program.matrix.shape[0]
        binding = np.flatnonzero(duals[base_rows:])
        rows, _ = cut_rows([self.cuts[row] for row in binding], len(program.cost))
        return program.cost - duals[:base_rows] @ program.matrix - duals[base_rows + binding] @ rows

    def _loaded(self, program: Program) -> highspy.Highs:
        highs = load(program, integer=False, seed=self._seed)
        # Each solve has a thread of its own, for which HiGHS would start a pool.
        highs.setOptionValue("threads", 1)
        # Their tiny entries mislead the usual scaling, and simplex then crawls or stalls.
        if program.shift_factors:
            highs.setOptionValue("simplex_scale_strategy", _SCALE_BY_LARGEST)
        highs.cbSimplexInterrupt.subscribe(self._interrupt)
        highs.cbIpmInterrupt.subscribe(self._interrupt)
        return highs

    def _run(self, highs: highspy.Highs) -> None:
        """A stalled simplex ignores its interrupt. It is then left behind, and a copy goes on."""
        if not run_watched(highs.run, lambda: self._stop.requested, lambda: None):
            self._highs = self._loaded(replace(self._program, lower=self.lower, upper=self.upper))
            self._add_rows(self.cuts)
            raise Stopped

    def _least_violation(self) -> float:
        """Simplex can fail to prove infeasibility, but this program is always feasible."""
        highs = highspy.Highs()
        highs.silent()
        highs.passModel(self._highs.getLp())
        columns, rows = highs.getNumCol(), highs.getNumRow()
        highs.changeColsCost(columns, np.arange(columns, dtype=np.int32), np.zeros(columns))
        highs.changeObjectiveOffset(0.0)
        each_row, ones = np.arange(rows, dtype=np.int32), np.ones(rows)
        for sign in (1.0, -1.0):
            highs.addCols(
                rows, ones, 0 * ones, np.inf * ones, rows, each_row, each_row, sign * ones
            )
        self._run(highs)
        return highs.getObjectiveValue() if highs.getModelStatus() == _Status.kOptimal else 0.0

    def _add_rows(self, cuts: Sequence[Cut]) -> None:
        if not cuts:
            return
        rows, upper = cut_rows(cuts, len(self._held))
        # Columns that can never move would only make the rows denser.
        upper -= rows @ np.where(self._held, self._program.lower, 0.0)
        rows.data[self._held[rows.indices]] = 0.0
        rows.eliminate_zeros()
        status = self._highs.addRows(
            len(cuts),
            np.full(len(cuts), -np.inf),
            upper,
            rows.nnz,
            rows.indptr[:-1].astype(np.int32),
            rows.indices.astype(np.int32),
            rows.data,
        )
        if status == highspy.HighsStatus.kError:
            raise SolverError(f"HiGHS refused a cut of the family {cuts[0].family!r}")

    def _delete_rows(self, rows: list[int]) -> None:
        basis = self._highs.getBasis()
        self._highs.deleteRows(len(rows), np.array(rows, dtype=np.int32))
        if basis.valid and not self._highs.getBasis().valid:
            # Deleting a binding row voids the basis, but HiGHS can mend an "alien" one.
            gone = set(rows)
            basis.row_status = [s for row, s in enumerate(basis.row_status) if row not in gone]
            basis.alien = True
            self._highs.setBasis(basis)

    def _interrupt(self, event: Any) -> None:
        event.interrupt(self._stop.requested)
