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
        self._errors = case.error_injections()
        self.direct = self.dc.response(self._errors)
        self._rated = np.isfinite(case.network.branches.emergency_rating_mva) | np.isfinite(
            case.network.branches.rating_mva
        )

    def response_to(self, buses: np.ndarray) -> Floats:
        """Shift factors as branches × `buses`."""
        unit_injections = np.zeros((len(self.case.network.buses), len(buses)))
        unit_injections[buses, np.arange(len(buses))] = 1.0
        return self.dc.response(unit_injections)

    def exposure(self, values: Floats, period: int) -> Floats:
        """Branches × the sources of errors, net of the units' answer."""
        shares = values[self.layout["participation"][period]]
        response = self.dc.response(self.injections.at_buses(self.case.units.bus, shares))
        return self.direct - response[:, None]

    def state(self, values: Floats, period: int) -> FlowState:
        exposure = self.exposure(values, period)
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
        terms, constant_mw = self.injections.weighted(factors.sum(axis=0), period)
        margin, margin_mw = self.margin_terms(factors, errors_mw, period)
        return terms + margin, float(constant_mw + offset_mw.sum() + margin_mw)

    def margin_terms(self, factors: Floats, errors_mw: Floats, period: int) -> tuple[Terms, float]:
        """The part of `flow_terms` that the errors cause."""
        response = errors_mw.sum(axis=1) @ factors[:, self.case.units.bus]
        terms: Terms = [(self.layout["participation"][period], -response)]
        return terms, float((factors @ self._errors * errors_mw).sum())
