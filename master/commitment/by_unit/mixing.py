"""Blocks that each choose a mix of options, smoothed by a logarithmic barrier.

Arrays are blocks × places. A place with no option in it has an infinite cost.
"""

from __future__ import annotations

import numpy as np

from cases.network import Floats
from master.commitment.by_unit.compiled import compiled


@compiled
def centre(cost: Floats, change: Floats, step: float, barrier: Floats, shares: Floats) -> float:
    """Fill in the shares that minimise the cost of `cost - step * change`, less the barrier.

    Returns the total of `change` under those shares.
    """
    total, places = 0.0, cost.shape[1]
    excess, used = np.empty(places), np.empty(places, np.int64)
    for block in range(len(cost)):
        count, least = 0, np.inf
        for k in range(places):
            shares[block, k] = 0.0
            if cost[block, k] < np.inf:
                used[count] = k
                excess[count] = (cost[block, k] - step * change[block, k]) / barrier[block]
                least = min(least, excess[count])
                count += 1
        # Newton's method on the reciprocal of the shares' sum, which is concave in the shift.
        shift, whole = 1.0, 1.0
        for _ in range(30):
            whole, squares = 0.0, 0.0
            for i in range(count):
                share = 1.0 / (excess[i] - least + shift)
                shares[block, used[i]] = share
                whole += share
                squares += share * share
            if whole < 1 + 1e-9:
                break
            shift += whole * (whole - 1) / squares
        for i in range(count):
            shares[block, used[i]] /= whole
            total += shares[block, used[i]] * change[block, used[i]]
    return total


@compiled
def revenues(supply: Floats, cost: Floats, prices: Floats) -> Floats:
    """What each option's supply earns at its block's prices."""
    earned = np.zeros(cost.shape)
    for block in range(len(cost)):
        for k in range(cost.shape[1]):
            if cost[block, k] < np.inf:
                total = 0.0
                for s in range(prices.shape[1]):
                    total += supply[block, k, s] * prices[block, s]
                earned[block, k] = total
    return earned


@compiled
def mixed(supply: Floats, shares: Floats) -> Floats:
    total = np.zeros((len(supply), supply.shape[2]))
    for block in range(len(supply)):
        for k in range(shares.shape[1]):
            if shares[block, k] != 0:
                for s in range(supply.shape[2]):
                    total[block, s] += shares[block, k] * supply[block, k, s]
    return total
