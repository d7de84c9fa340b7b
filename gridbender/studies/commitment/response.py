"""Who answers a forecast error in a replay, and what that costs."""

from __future__ import annotations

import numpy as np

from cases.network import Floats
from gridbender.studies.commitment.verify.schedule import Schedule


def by_direction(called_mw: Floats) -> Floats:
    """2 × samples: the calls for more, and those for less, which are negative."""
    return np.array([np.maximum(called_mw, 0.0), np.minimum(called_mw, 0.0)])


class Response:
    """Units follow their participation factors. A plan with no risk model has only its reserve
    products to call on, and then answers `by_holders`, in proportion to what each holds.

    `held_mw` is all the reserve for errors, as upward and downward × periods.
    """

    def __init__(self, plan: Schedule) -> None:
        case, self._plan = plan.case, plan
        self._bus = case.providers().bus
        self.by_holders = case.reserves is not None and not case.uncertainty.has_errors
        is_up = np.zeros(0) if case.reserves is None else 1.0 * case.reserves.is_up
        holdings_mw = np.array([is_up @ plan.product_mw, (1 - is_up) @ plan.product_mw])
        if len(erring := case.erring_islands()):
            holdings_mw *= np.isin(case.island[self._bus], erring)
        total_mw = holdings_mw.sum(axis=2, keepdims=True)
        self.held_mw = total_mw[..., 0] + np.sum([plan.reserve_up_mw, plan.reserve_down_mw], axis=2)
        self._shares = np.zeros(holdings_mw.shape)
        self._shares[..., : len(case.units)] = plan.participation
        if self.by_holders:
            np.divide(holdings_mw, total_mw, out=self._shares, where=total_mw > 0)

    def at_buses(self, period: int) -> Floats:
        """Buses × 2: each one's share of a call for more, and of a call for less."""
        return self._plan.case.network.sum_by_bus(self._bus, self._shares[:, period].T)

    def fuel_cost(self, period: int, called_mw: Floats) -> Floats:
        """The change in it, with its emissions. Beyond a cost curve, its outer slopes go on."""
        units, calls_mw = self._plan.case.units, by_direction(called_mw)
        shares, cost = self._shares[:, period, : len(units)], np.zeros(len(called_mw))
        rates = self._plan.case.emissions
        levy = np.zeros(len(units)) if rates is None else rates.price * rates.output_t
        for unit in np.flatnonzero((shares > 0).any(axis=0)):
            scheduled_mw = self._plan.p_mw[period, unit]
            output_mw = scheduled_mw + shares[:, unit] @ calls_mw
            edges_mw = [-np.inf, *units.segment_end_mw[unit, :-1], np.inf]
            for segment, price in enumerate(units.segment_costs()[period, unit] + levy[unit]):
                ends_mw = edges_mw[segment], edges_mw[segment + 1]
                cost += price * (np.clip(output_mw, *ends_mw) - np.clip(scheduled_mw, *ends_mw))
        return cost
