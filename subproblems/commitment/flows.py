"""DC flows with their chance margins (26), (27), which both kinds of outage start from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ambiguity import RiskModel
from cases.commitment.case import CommitmentCase
from cases.network import Floats
from engine.interfaces import Layout
from powerflow.dc import DcModel
from subproblems.commitment.injections import Injections, Terms


@dataclass(frozen=True)
class FlowState:
    """One period of a candidate. `exposure` is branches × uncertain sites.

    `worst_errors_mw` and `margin_mw` have the forward side first, then the backward side.
    """

    flow_mw: Floats
    exposure: Floats
    worst_errors_mw: Floats
    margin_mw: Floats
    overload_mw: Floats


SIDES = np.array([1.0, -1.0])


class ChanceFlows:
    def __init__(self, case: CommitmentCase, layout: Layout, risk: Sequence[RiskModel]) -> None:
        self.case, self.layout, self.risk = case, layout, risk
        self.dc = DcModel(case.network)
        self.injections = Injections(case, layout)
        self.site_bus = case.renewables.bus[case.uncertainty.sites]
        self.direct = self.response_to(self.site_bus)
        self._rated = np.isfinite(case.network.branches.emergency_rating_mva) | np.isfinite(
            case.network.branches.rating_mva
        )

    def response_to(self, buses: np.ndarray) -> Floats:
        """Shift factors as branches × `buses`."""
        unit_injections = np.zeros((len(self.case.network.buses), len(buses)))
        unit_injections[buses, np.arange(len(buses))] = 1.0
        return self.dc.response(unit_injections)

    def state(self, values: Floats, period: int) -> FlowState:
        shares = values[self.layout["participation"][period]]
        response = self.dc.response(self.injections.at_buses(self.case.units.bus, shares))
        exposure = self.direct - response[:, None]
        worst = np.zeros((2, *exposure.shape))
        for side, sign in enumerate(SIDES):
            worst[side, self._rated] = self.risk[period].worst_case(
                sign * exposure[self._rated], self.direct[self._rated]
            )
        return FlowState(
            flow_mw=self.dc.flows_mw(self.injections.net_mw(values, period)),
            exposure=exposure,
            worst_errors_mw=worst,
            margin_mw=SIDES[:, None] * (worst * exposure).sum(axis=2),
            overload_mw=self.injections.overload_mw(values, period),
        )

    def flow_terms(
        self, factors: Floats, offset_mw: Floats, errors_mw: Floats, period: int
    ) -> tuple[Terms, float]:
        """The terms and the constant of a sum of flows, each at its own errors.

        `factors` is flows × buses and `errors_mw` flows × sites; signs and weights are folded
        into `factors` and `offset_mw`.
        """
        total = factors.sum(axis=0)
        response = errors_mw.sum(axis=1) @ factors[:, self.case.units.bus]
        terms = self.injections.terms(total, period, movable_only=True)
        terms.append((self.layout["participation"][period], -response))
        constant_mw = total @ self.injections.fixed_mw(period) + offset_mw.sum()
        return terms, float(constant_mw + (factors[:, self.site_bus] * errors_mw).sum())
