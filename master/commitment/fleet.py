"""The master with identical units merged into groups, and the way back to single units."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cases.commitment.case import CommitmentCase
from engine.cut import Floats, Ints
from engine.interfaces import Layout, Solution
from engine.program import Program
from engine.stop import Stop
from master.commitment.diving import dive, dive_by_spells, has_long_spells
from master.commitment.model import choices
from master.solver.folding import Folding
from master.solver.linear import LinearProgram

_IDLE_MW = 1e-6
_QUICK_H = 3
# The share of the requested gap that a dive may give away for speed.
_HASTE = 0.3


class Fleet:
    """`program` relaxes the master: it counts each group's running units, and it has a store's
    binary only where `both_ways` marks a need. `on` is periods × groups.
    """

    def __init__(self, original: Program, layout: Layout, case: CommitmentCase) -> None:
        units, self._haste = case.units, _HASTE * case.solver.gap
        self._original_layout, self._units = layout, units
        self._one_way = np.logical_not(case.storage.both_ways)
        apart = np.concatenate([layout["charging"].ravel(), choices(layout)])
        self.folding = Folding(original, apart)
        self.layout = {name: self.folding.column_class[each] for name, each in layout.items()}
        _, first, self._group = np.unique(
            self.layout["on"][0], return_index=True, return_inverse=True
        )
        self.on = self.layout["on"][:, first]
        self.size_mw = np.maximum(units.p_max_mw, -units.p_min_mw)[:, first]
        self.quick = np.maximum(units.min_up_h, units.min_down_h)[first] * case.step_h <= _QUICK_H
        integer = self.folding.program.integer.copy()
        integer[self.layout["charging"]] = False
        self.program = replace(self.folding.program, integer=integer)

    def require_directions(self, values: Floats) -> None:
        """Give a binary to the hours in which `values` has a store charge and discharge at once."""
        self.program.integer[self.layout["charging"].ravel()[self._both_ways(values)]] = True

    def round(self, program: Program, stop: Stop, start: Floats | None = None) -> Floats | None:
        """Dive on `program`, which is `self.program` with tighter bounds."""
        if start is not None and has_long_spells(start[self.on]):
            found = dive_by_spells(program, self.on, self.size_mw, self._haste, stop, start)
            if found is not None and not len(choices(self.layout)):
                return found
            if found is not None:
                program, start = program.holding(self.on.ravel(), np.round(found)), found
        columns = np.concatenate([self.on.ravel(), choices(self.layout)])
        weight = np.concatenate([self.size_mw.ravel(), np.zeros(len(columns) - self.on.size)])
        return dive(program, columns, weight + 1e-3, self._haste, stop, start)

    def unfold(self, values: Floats, stop: Stop) -> Solution | None:
        """A commitment of the original master. Only its integer columns are exact."""
        directed = self._with_one_direction(values, stop)
        if directed is None:
            return None
        layout, whole = self._original_layout, self.folding.spread(directed)
        on = self._assign(np.round(directed[self.layout["stop"]]), np.round(directed[self.on]))
        change = np.diff(on, axis=0, prepend=[self._units.initial_h > 0])
        whole[layout["on"]], whole[layout["start"]], whole[layout["stop"]] = (
            on,
            change > 0,
            change < 0,
        )
        net_mw = whole[layout["charge"]] - whole[layout["discharge"]]
        charging = np.ones(net_mw.shape[1])
        for columns, row_mw in zip(layout["charging"], net_mw, strict=True):
            # An idle store keeps its last direction.
            whole[columns] = charging = np.where(np.abs(row_mw) > _IDLE_MW, row_mw > 0, charging)
        return Solution(whole, self.program.objective(directed))

    def _both_ways(self, values: Floats) -> Ints:
        charge_mw, discharge_mw = values[self.layout["charge"]], values[self.layout["discharge"]]
        return np.flatnonzero((np.minimum(charge_mw, discharge_mw) > _IDLE_MW) & self._one_way)

    def _with_one_direction(self, values: Floats, stop: Stop) -> Floats | None:
        """Stop each store from doing both at once, the clearest cases first."""
        if not len(self._both_ways(values)):
            return values
        self.require_directions(values)
        held = np.concatenate([self.on.ravel(), choices(self.layout)])
        linear = LinearProgram(self.program.holding(held, np.round(values)))
        modes = self.layout["charging"].ravel()
        while len(both := self._both_ways(values)):
            net_mw = (values[self.layout["charge"]] - values[self.layout["discharge"]]).ravel()
            chosen = both[np.argsort(-np.abs(net_mw[both]), kind="stable")[: len(both) // 4 + 1]]
            charging = np.where(net_mw[chosen] > 0, 1.0, 0.0)
            linear.change_bounds(modes[chosen], charging, charging)
            solved = linear.solve(stop)
            if solved is None:
                return None
            values = solved
        return values

    def _assign(self, stops: Floats, running: Floats) -> Floats:
        """Which members run. Of those free to switch, the one that switched last goes first.

        That gives the warmest starts, and the groups' own minimum times see that enough are free.
        """
        units, on = self._units, np.zeros(stops.shape)
        hours = units.initial_h.astype(float)
        groups = running.shape[1]
        for period in range(len(on)):
            was_on = hours > 0
            free = np.where(was_on, hours >= units.min_up_h, -hours >= units.min_down_h)
            order = np.lexsort((np.abs(hours), ~free, was_on, self._group))
            side = (2 * self._group + was_on)[order]
            rank = np.empty(len(order))
            rank[order] = np.arange(len(order)) - np.searchsorted(side, side)
            change = (running[period] - np.bincount(self._group, was_on, groups))[self._group]
            stopping = np.maximum(stops[period], -change)
            on[period] = was_on ^ (rank < np.where(was_on, stopping, stopping + change))
            hours = np.where(on[period], np.maximum(hours, 0) + 1, np.minimum(hours, 0) - 1)
        return on
