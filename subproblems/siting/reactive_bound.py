"""A lower bound on the reactive part of the loss, for any placement, that is exact at one.

The dispatch problem is relaxed by a price on reactive power at each bus. It then falls apart into
one convex function for each branch, of the inverters behind that branch. Each is replaced by a
tangent in perspective form, which is also exact for a branch that has no site behind it. Without
that, the master would expect the gain of a little PV everywhere.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cases.network import Floats
from powerflow.radial import Feeder
from subproblems.siting.dispatch import Dispatch
from subproblems.siting.limits import FeederLimits


@dataclass(frozen=True)
class ReactiveBound:
    """A constant, plus each bus's terms: per inverter there, per inverter behind, and if used."""

    constant_kw: float
    per_inverter: Floats
    per_behind: Floats
    if_used: Floats
    from_ac: bool


def reactive_bound(
    limits: FeederLimits,
    found: Dispatch | None,
    inverter_mw: float,
    inverter_mvar: float,
    touch: Floats,
) -> ReactiveBound:
    """The bound at `found`'s prices, or at none. Tangents touch at `touch` inverters behind."""
    feeder, demand = limits.feeder, limits.flow_mvar
    weight = 1000 * feeder.resistance
    constant, from_ac = float(weight @ demand**2), False
    per_inverter, charge, price = np.zeros((3, len(demand)))
    if found is not None:
        for limit, dual in zip(found.limits, found.weights, strict=True):
            constant -= dual * limit.upper
            per_inverter += dual * inverter_mw * limit.per_mw
            charge += dual * limit.per_mvar
            from_ac |= bool(limit.from_ac and dual > 0)
        supplied = feeder.below @ found.given.mvar
        worth = feeder.above @ (2 * weight * (demand - supplied)) - charge
        price = _bus_prices(feeder, worth, found.given.mw)
        per_inverter -= inverter_mvar * np.abs(price)

    # What a branch is charged for each MVAr that the sites behind it give.
    toll = charge + price
    toll = toll - np.where(feeder.is_source, 0.0, toll[feeder.parent])
    pull = 2 * weight * demand - toll
    reach = inverter_mvar * touch
    supplied = np.minimum(reach, np.abs(pull) / np.maximum(2 * weight, 1e-30))
    change = supplied * (weight * supplied - np.abs(pull))
    slope = inverter_mvar * np.minimum(2 * weight * reach - np.abs(pull), 0.0)
    return ReactiveBound(constant, per_inverter, slope, change - slope * touch, from_ac)


def _bus_prices(feeder: Feeder, worth: Floats, output_mw: Floats) -> Floats:
    """The marginal `worth` of reactive power, less all that the branches' own limits can carry.

    A branch's limit binds where every site behind it is at the same end of its range. The more of
    the price that rests on such limits, the better the bound is for other placements.
    """
    sites = np.flatnonzero(output_mw > 0)
    behind = feeder.above[sites].toarray() > 0
    used = behind.any(axis=0)
    price = worth.copy()
    for sign in (1, -1):
        least = np.where(behind, sign * worth[sites, None], np.inf).min(axis=0, initial=np.inf)
        carried = np.where(used, np.clip(sign * worth, 0.0, np.maximum(least, 0.0)), 0.0)
        price -= sign * np.maximum.reduceat(carried[feeder.above.indices], feeder.above.indptr[:-1])
    return np.where(used, price, 0.0)
