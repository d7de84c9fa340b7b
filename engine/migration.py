"""Carry a saved run over to the present master, whose variables may not be those it was saved with.

Variables are matched by name. A master numbers its columns variable by variable, so the names and
shapes, in order, say what each column was.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from engine.cut import Cut, Floats, Ints
from engine.interfaces import Layout
from engine.state import LoopState

Shapes = Mapping[str, tuple[int, ...]]
"""Each variable's shape, in the order of the master's columns."""

_GONE = -1


@dataclass(frozen=True)
class SavedModel:
    """The master that wrote a checkpoint, and whether today's checks can use its local cuts."""

    shapes: Shapes
    keep_local_cuts: bool = True


def shapes_of(layout: Layout) -> dict[str, tuple[int, ...]]:
    return {name: np.shape(columns) for name, columns in layout.items()}


def layout_of(shapes: Shapes) -> dict[str, Ints]:
    layout, start = {}, 0
    for name, shape in shapes.items():
        layout[name] = np.arange(start, start + math.prod(shape)).reshape(shape)
        start += math.prod(shape)
    return layout


class Migration:
    """What it leaves unchanged it returns as the same object, which need not be saved again."""

    def __init__(self, saved: SavedModel, layout: Layout) -> None:
        shapes = shapes_of(layout)
        self._keep_local_cuts = saved.keep_local_cuts
        self._same_layout = list(saved.shapes.items()) == list(shapes.items())
        self._reshaped = any(shapes.get(name, old) != old for name, old in saved.shapes.items())
        self._column_count = sum(map(math.prod, shapes.values()))
        self._new_column = np.full(sum(map(math.prod, saved.shapes.values())), _GONE)
        for name, columns in layout_of(saved.shapes).items():
            if shapes.get(name) == columns.shape:
                self._new_column[columns] = layout[name]

    def cut(self, cut: Cut) -> Cut | None:
        """None for a cut that has lost its meaning."""
        if not (cut.convex or self._keep_local_cuts):
            return None
        if self._same_layout:
            return cut
        columns = self._new_column[cut.columns]
        if (columns == _GONE).any():
            return None
        if np.array_equal(columns, cut.columns):
            return cut
        # In order, so that the pool knows the cut when a task makes it again.
        order = np.argsort(columns)
        return replace(cut, columns=columns[order], coefficients=cut.coefficients[order])

    def state(self, state: LoopState, lost_cuts: bool) -> LoopState:
        """Rounds and counts always stay. ValueError if the points do not fit the saved model."""
        if self._reshaped:
            # This is another model: neither the old plan nor the old bounds are known to hold.
            return LoopState(rounds=state.rounds, counts=state.counts, cut_counts=state.cut_counts)
        if lost_cuts or not self._keep_local_cuts:
            # A task that remembered the lost cuts might never make them again.
            state = replace(
                state,
                phase="relaxation",
                lower_bound=state.convex_bound,
                used_local_cuts=False,
                memory={},
            )
        if self._same_layout:
            return state
        best, pending = state.best, state.pending
        return replace(
            state,
            best=None if best is None else replace(best, values=self._point(best.values)),
            pending=None if pending is None else self._point(pending),
            memory={},  # Findings may hold column numbers.
        )

    def _point(self, values: Floats) -> Floats:
        if len(values) != len(self._new_column):
            raise ValueError("its plan does not fit its variables")
        kept = self._new_column != _GONE
        point = np.zeros(self._column_count)
        point[self._new_column[kept]] = values[kept]
        return point
