"""How the fleet's part of each coupling row answers to each row's dual."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from engine.cut import Floats, Ints
from master.commitment.by_unit.coupling import Coupling

# Up to here, one product over all schedules is quicker than going unit by unit.
_FEW_TERMS = 300


def fleet_curvature(spread: Floats, unit: Ints, elasticity: Floats, rows: Coupling) -> Floats:
    """Each row of `spread` is a way in which the supply of its `unit` moves. `unit` is in order.

    Output and reserve are also taken to follow their own prices, by each unit's `elasticity`.
    """
    order = np.argsort(rows.slot, kind="stable")
    shift = rows.shift[order]
    slots, begins, slot = np.unique(rows.slot[order], return_index=True, return_inverse=True)
    groups = [slice(*ends) for ends in zip(begins, [*begins[1:], len(slot)], strict=True)]
    if len(order) <= _FEW_TERMS:
        effects = np.take(spread, slots[slot], axis=1) * np.ascontiguousarray(shift.T)[unit]
        matrix = effects.T @ effects
    else:
        matrix = _by_unit(np.take(spread, slots, axis=1), unit, shift, slot, groups)
    for group, is_state in zip(groups, slots >= 2 * rows.slots // 3, strict=True):
        if not is_state:
            matrix[group, group] += shift[group] * elasticity @ shift[group].T
    entries = np.ones(len(order)), (rows.row[order], np.arange(len(order)))
    summing = sparse.csr_array(entries, (len(rows), len(order)))
    return summing @ (summing @ matrix).T


def _by_unit(spread: Floats, unit: Ints, shift: Floats, slot: Ints, groups: list[slice]) -> Floats:
    """From each unit's covariance of slots, so that more schedules cost little more."""
    units, firsts = np.unique(unit, return_index=True)
    covariance = np.empty((len(units), len(groups), len(groups)))
    for position, own in enumerate(np.split(spread, firsts[1:])[: len(units)]):
        np.dot(own.T, own, out=covariance[position])
    shift, matrix = np.take(shift, units, axis=1), np.zeros((len(slot), len(slot)))
    for position, group in enumerate(groups):
        with_later = np.ascontiguousarray(covariance[:, position, position:].T)
        later = shift[group.start :] * with_later[slot[group.start :] - position]
        matrix[group, group.start :] = shift[group] @ later.T
    return np.triu(matrix) + np.triu(matrix, 1).T
