"""Replays a single-period plan, by its linear response or by AC power flow."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from cases.network import Bools, Floats
from cases.tolerances import VOLTAGE_PU
from gridbender.core.replay import ReplayRequest, Tally
from gridbender.studies.snapshot.operation import Operation
from powerflow.response import SIDES


class OperationReplay:
    """`cost` prices the devices' outputs, samples × devices, in MW; it must pickle.

    Devices follow their policy even past their reserves, which counts as a broken limit.
    """

    periods = 1

    def __init__(
        self, operation: Operation, cost: Callable[[Floats], Floats], request: ReplayRequest
    ) -> None:
        uncertainty = operation.snapshot.uncertainty
        self._operation, self._cost, self._ac = operation, cost, request.ac
        self._errors_mw = uncertainty.test_samples_mw(0, request.samples, request.seed)
        self.samples = len(self._errors_mw)
        self.source = uncertainty.test_description

    def run(self, period: int, samples: slice) -> Tally:
        operation, quantities = self._operation, self._operation.quantities
        errors_mw = self._errors_mw[samples]
        moves_mw = errors_mw @ operation.policy.T
        if self._ac:
            values, moves_mw, solved = self._power_flows(errors_mw, moves_mw)
        else:
            response = operation.response
            values = response.nominal + errors_mw @ response.exposure(operation.policy).T
            solved = np.ones(len(errors_mw), dtype=bool)
        tolerance_mw = operation.snapshot.tolerances.limit_mw
        tolerance = quantities.tolerance(VOLTAGE_PU, tolerance_mw)
        up_mw, down_mw = operation.reserves_mw + tolerance_mw
        held = np.hstack(
            [
                values <= quantities.high + tolerance,
                values >= quantities.low - tolerance,
                moves_mw <= up_mw,
                moves_mw >= -down_mw,
            ]
        )
        held &= solved[:, None]
        limit = [f"{name}, {side}" for side in SIDES for name in quantities.names()]
        limit += [
            f"{way} reserve of {name}" for way in ("upward", "downward") for name in operation.name
        ]
        family = np.concatenate(
            [quantities.family, quantities.family, ["reserve"] * 2 * len(up_mw)]
        )
        real = np.isfinite(np.concatenate([quantities.high, quantities.low, up_mw, down_mw]))
        return Tally(
            family[real].tolist(),
            np.array(limit)[real].tolist(),
            held[:, real].sum(axis=0),
            np.asarray(held[:, real].all(axis=1)),
            self._cost(operation.p_mw + moves_mw),
            {"failed_power_flows": (~solved).astype(float)} if self._ac else {},
        )

    def _power_flows(self, errors_mw: Floats, moves_mw: Floats) -> tuple[Floats, Floats, Bools]:
        """Units that balance the network also share the change in its losses."""
        operation, quantities = self._operation, self._operation.quantities
        device_buses = operation.snapshot.at_buses(operation.bus)
        nominal_mva = quantities.flow.admittance.injections_mva(operation.vm_pu, operation.va_deg)
        asked_mva = nominal_mva[:, None] + operation.snapshot.error_mva @ errors_mw.T
        asked_mva += device_buses @ moves_mw.T
        shares = operation.participation
        flows = quantities.flow.solve_batch(
            asked_mva.real,
            asked_mva.imag,
            regulated=quantities.regulated,
            vm_pu=operation.vm_pu,
            va_deg=operation.va_deg,
            slack_share=None if shares is None else device_buses @ shares,
        )
        if shares is not None:
            moves_mw = moves_mw + np.outer(np.where(flows.converged, flows.slack_mw, 0), shares)
        generated_mvar = operation.generated_mvar[:, None] + flows.added_q_mvar
        values = quantities.values(flows.vm_pu, flows.va_deg, generated_mvar)
        return values.T, moves_mw, flows.converged

    def details(self) -> dict[str, Any]:
        return {}
