"""Where an ascent starts: from the merit order, or from what a checkpoint kept of the last one."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from cases.commitment.case import CommitmentCase
from engine.cut import Cut, Floats
from engine.interfaces import Findings
from master.commitment.by_unit.ascent import Ascent
from master.commitment.by_unit.coupling import Coupling, Partition
from master.commitment.by_unit.pricing import Pricing

_FIRST_SOFTNESS = 0.1
# A resumed ascent has lost its schedules, and finds them again sooner under a softer barrier.
_RESUMED_SOFTER = 16.0


def start_ascent(
    case: CommitmentCase,
    parts: Partition,
    pricing: Pricing,
    cuts: Mapping[bytes, Cut],
    memory: Findings,
) -> Ascent:
    rows, merit = Coupling(parts, pricing.columns), _merit_order_prices(case)
    price = float(np.abs(merit).mean()) or 1.0
    softness = _FIRST_SOFTNESS * price
    if "duals" not in memory or len(memory["duals"]) - len(memory["cuts"]) != len(rows):
        duals = np.where(rows.room > 0, -softness, 0.0)
        duals[parts.is_balance] = merit
        return Ascent(pricing, rows, duals, price, softness)
    keys = [key.tobytes() for key in memory["cuts"]]
    kept = np.array([True] * len(rows) + [key in cuts for key in keys])
    rows.add([cuts[key] for key in keys if key in cuts])
    softness = min(softness, _RESUMED_SOFTER * float(memory["softness"]))
    return Ascent(pricing, rows, memory["duals"][kept], price, softness)


def memory_of(ascent: Ascent) -> Findings:
    keys = np.array([list(cut.key) for cut in ascent.rows.cuts], dtype=np.uint8)
    return {"duals": ascent.duals, "cuts": keys, "softness": np.array(ascent.softness)}


def _merit_order_prices(case: CommitmentCase) -> Floats:
    units = case.units
    size_mw = units.segment_end_mw[:, -1]
    fuel_cost = np.diff(units.segment_end_mw, axis=1, prepend=0.0) * units.segment_cost
    average = (units.no_load_cost + fuel_cost.sum(axis=1)) / np.maximum(size_mw, 1e-9)
    order = np.flatnonzero(size_mw > 0)[np.argsort(average[size_mw > 0])]
    need_mw = case.load_mw.sum(axis=1) - case.renewables.forecast_mw.sum(axis=1)
    marginal = np.searchsorted(np.cumsum(units.p_max_mw.max(axis=0)[order]), need_mw)
    return average[order[np.minimum(marginal, len(order) - 1)]]
