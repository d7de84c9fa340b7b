"""A plan of voltage control or of reactive dispatch, and its linear response."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ambiguity.families import FamilyRisk
from cases.network import Floats, Ints
from cases.snapshot import Snapshot
from powerflow.response import Quantities, Response


@dataclass(frozen=True)
class Operation:
    """An AC solution, and the devices that move by `policy @ errors` MW around it.

    `quantities` holds the network with the plan's taps and shunts. `reserves_mw` is 2 × devices,
    upward first. With `participation`, the devices follow the total error and balance the network;
    without, the substation does.
    """

    snapshot: Snapshot
    quantities: Quantities
    vm_pu: Floats
    va_deg: Floats
    name: tuple[str, ...]
    bus: Ints
    p_mw: Floats
    q_mvar: Floats
    reserves_mw: Floats
    policy: Floats
    participation: Floats | None = None

    @property
    def generated_mvar(self) -> Floats:
        return self.snapshot.at_buses(self.bus) @ self.q_mvar

    @cached_property
    def response(self) -> Response:
        snapshot = self.snapshot
        return self.quantities.linearise(
            self.vm_pu,
            self.va_deg,
            self.generated_mvar,
            snapshot.error_mva,
            snapshot.at_buses(self.bus),
        )

    def extremes(self, risk: FamilyRisk) -> Floats:
        """2 × quantities: the highest and lowest values that the risk model allows for."""
        response, quantities = self.response, self.quantities
        direct = None if self.participation is None else response.direct
        margins = risk.margins(quantities.family, response.exposure(self.policy), direct)
        return quantities.in_units(response.nominal + np.array([[1.0], [-1.0]]) * margins)

    def needed_reserves_mw(self, risk: FamilyRisk) -> Floats:
        return risk.reserves_mw(self.policy, on_total=self.participation is not None)
