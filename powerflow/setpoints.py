"""How an AC power flow responds to its voltage set-points."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cases.network import Floats
from powerflow.admittance import phasors
from powerflow.newton import FlowSolution, PowerFlow, Sensitivities


def setpoint_sensitivities(
    flow: PowerFlow, solution: FlowSolution, directions_pu: Floats, slack_share: Floats | None
) -> Sensitivities:
    """The response to (B, K) changes of the regulated buses' voltages.

    Moving those voltages alone would draw some power. The rest of the state answers as it would
    to a load of that size, so the response is the sum of the two effects.
    """
    admittance = flow.admittance
    voltage = phasors(solution.vm_pu, solution.va_deg)[:, None]
    change = voltage * directions_pu / solution.vm_pu[:, None]

    def drawn_mva(currents: np.ndarray, at: np.ndarray | slice) -> np.ndarray:
        moved = change[at] * (currents @ voltage).conj() + voltage[at] * (currents @ change).conj()
        return admittance.base_mva * moved

    load_mva, lines = drawn_mva(admittance.bus, slice(None)), flow.network.branches
    rest = flow.sensitivities(solution, -load_mva.real, -load_mva.imag, slack_share)
    return replace(
        rest,
        vm_pu=rest.vm_pu + directions_pu,
        from_mva=rest.from_mva + drawn_mva(admittance.from_end, lines.from_bus),
        to_mva=rest.to_mva + drawn_mva(admittance.to_end, lines.to_bus),
    )
