"""The least by which the limits of an infeasible dispatch would have to give."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy import sparse

from engine.cut import Cut, Floats
from engine.program import Program
from engine.stop import Stop
from master.solver.base import PyomoMaster
from master.solver.linear import LinearProgram


def least_gaps(
    master: PyomoMaster, weights: Mapping[str, float], stop: Stop
) -> dict[str, Floats] | None:
    """With no cuts, let the named variables rise from 0, and minimise their weighted sum."""
    cost, upper = np.zeros(len(master.program.cost)), master.program.upper.copy()
    for name, weight in weights.items():
        cost[master.layout[name]], upper[master.layout[name]] = weight, np.inf
    values = LinearProgram(replace(master.program, cost=cost, upper=upper)).solve(stop)
    return None if values is None else {name: values[master.layout[name]] for name in weights}


def least_excess(master: PyomoMaster, cuts: list[Cut], stop: Stop) -> dict[str, float]:
    """For each origin of the cuts, how far it is broken where the sum of those is least."""
    origins = {origin: k for k, origin in enumerate(dict.fromkeys(cut.origin for cut in cuts))}
    held, count = master.program.with_cuts(cuts), len(origins)
    rows = len(master.program.row_upper) + np.arange(len(cuts))
    give = sparse.csr_array(
        (-np.ones(len(cuts)), (rows, np.array([origins[cut.origin] for cut in cuts], dtype=int))),
        shape=(len(held.row_upper), count),
    )
    elastic = Program(
        cost=np.append(0 * held.cost, np.ones(count)),
        offset=0.0,
        lower=np.append(held.lower, np.zeros(count)),
        upper=np.append(held.upper, np.full(count, np.inf)),
        integer=np.zeros(len(held.cost) + count, dtype=bool),
        matrix=sparse.hstack([held.matrix, give], format="csr"),
        row_lower=held.row_lower,
        row_upper=held.row_upper,
    )
    values = LinearProgram(elastic).solve(stop)
    return {} if values is None else dict(zip(origins, values[len(held.cost) :], strict=True))
