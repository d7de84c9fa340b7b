"""Rounding the relaxation to a commitment, a few units at a time."""

from __future__ import annotations

import numpy as np

from engine.cut import Floats, Ints
from engine.interfaces import Layout
from engine.stop import Stop
from master.linear import LinearProgram
from master.solver import INTEGRALITY_TOLERANCE

_IDLE_MW = 1e-6


class Dive:
    """Fixes columns of `linear` until its solution is a commitment. The caller resets them."""

    def __init__(self, linear: LinearProgram, layout: Layout, stop: Stop) -> None:
        self._linear, self._layout, self._stop = linear, layout, stop

    def run(self, cutoff: float = np.inf) -> Floats | None:
        values = self._linear.solve(self._stop, cutoff)
        for variable in ("on", "segment_full"):
            columns = self._layout[variable].ravel()
            while values is not None and len(open_columns := _fractional(values, columns)):
                values = self._step(values, open_columns, cutoff)
        if values is not None:
            self._hold(self._layout["on"].ravel(), values)
            self._hold(self._layout["segment_full"].ravel(), values)
        return None if values is None else self._choose_storage_modes(values, cutoff)

    def _step(self, values: Floats, columns: Ints, cutoff: float) -> Floats | None:
        """Round the largest fractions up. Where one alone costs more than its opposite, go down."""
        linear = self._linear
        ranked = columns[np.argsort(-values[columns], kind="stable")]
        batch = ranked[: max(1, len(ranked) // 20)]
        batch = batch[: max(1, np.count_nonzero(values[batch] >= 0.7))]
        while True:
            linear.change_bounds(batch, 1.0, 1.0)
            raised = linear.solve(self._stop, cutoff)
            if len(batch) == 1 or raised is not None:
                break
            linear.change_bounds(batch, 0.0, 1.0)
            batch = batch[: len(batch) // 2]
        if len(batch) > 1 or (raised is not None and values[batch[0]] >= 0.7):
            return raised
        raised_cost, basis = (cutoff if raised is None else linear.objective), linear.basis()
        linear.change_bounds(batch, 0.0, 0.0)
        lowered = linear.solve(self._stop, raised_cost)
        if lowered is not None or raised is None:
            return lowered
        linear.change_bounds(batch, 1.0, 1.0)
        linear.set_basis(basis)
        return linear.solve(self._stop, cutoff)

    def _choose_storage_modes(self, values: Floats, cutoff: float) -> Floats | None:
        """A store's binary matters only in the hours in which it both charges and discharges."""
        modes, charge, discharge = (
            self._layout[name].ravel() for name in ("charging", "charge", "discharge")
        )
        while len(both := np.flatnonzero(np.minimum(values[charge], values[discharge]) > _IDLE_MW)):
            clearest = both[np.argsort(-np.abs(values[modes[both]] - 0.5), kind="stable")]
            chosen = clearest[: max(1, len(both) // 4)]
            mode = (values[charge[chosen]] > values[discharge[chosen]]).astype(float)
            self._linear.change_bounds(modes[chosen], mode, mode)
            solved = self._linear.solve(self._stop, cutoff)
            if solved is None:
                return None
            values = solved
        return with_storage_modes(values, self._layout)

    def _hold(self, columns: Ints, values: Floats) -> None:
        self._linear.change_bounds(columns, np.round(values[columns]), np.round(values[columns]))


def with_storage_modes(values: Floats, layout: Layout) -> Floats:
    """Set each store's binary from what it does. An idle one keeps its last direction."""
    net_mw = values[layout["charge"]] - values[layout["discharge"]]
    modes = np.ones(net_mw.shape)
    for period, row_mw in enumerate(net_mw):
        modes[period] = np.where(np.abs(row_mw) > _IDLE_MW, row_mw > 0, modes[period - 1])
    values = values.copy()
    values[layout["charging"]] = modes
    return values


def _fractional(values: Floats, columns: Ints) -> Ints:
    return columns[np.abs(values[columns] - np.round(values[columns])) > INTEGRALITY_TOLERANCE]
