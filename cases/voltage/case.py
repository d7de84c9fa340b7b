"""A voltage-control study, validated."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cases.network import Bools, Floats
from cases.snapshot import Controllable, Snapshot
from cases.study.settings import SolverSettings


@dataclass(frozen=True)
class Devices(Controllable):
    """Regulating devices. `cost` is per MWh injected."""

    cost: Floats


@dataclass(frozen=True)
class VoltageCase:
    """`regulated` buses hold their voltage, to which their band in the snapshot is narrowed.

    `generation_mva` is what the network file's generators inject at each bus. `response_limit`
    bounds each entry of the response matrix, in MW per MW of error.
    """

    snapshot: Snapshot
    devices: Devices
    regulated: Bools
    generation_mva: np.ndarray
    response_limit: float
    solver: SolverSettings

    def injection_mva(self, p_mw: Floats, q_mvar: Floats) -> np.ndarray:
        """Each bus's injection at the forecast, before the substation balances the feeder."""
        devices_mva = self.snapshot.at_buses(self.devices.bus) @ (p_mw + 1j * q_mvar)
        return self.snapshot.injection_mva + self.generation_mva + devices_mva

    @property
    def start_vm_pu(self) -> Floats:
        """The set-points, and the substation's voltage at every other bus."""
        network = self.snapshot.network
        held = network.buses.vm_max_pu
        return np.where(self.regulated, held, held[network.references[0]])
