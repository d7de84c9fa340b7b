"""The decoupled linear power flow, which has voltage magnitudes as well as angles.

This is the model behind Song and Wei 2022 (doi:10.3390/en15113886), equation (7). A branch of
series admittance g + jb, tap t and shift φ carries, with no loss,

    P = g·(V_from/t - V_to) - (b/t)·(θ_from - θ_to - φ)

Reactive power is linear in the same way, and charging and shunts give it in proportion to V.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from cases.errors import InputError
from cases.network import Bools, Floats, Network
from powerflow import topology
from powerflow.admittance import Admittance


@dataclass(frozen=True)
class LinearState:
    """Buses × states, and branches × states for the flow out of each from bus."""

    vm_pu: Floats
    va_deg: Floats
    flow_mw: Floats


class LinearFlow:
    """`regulated` buses hold their voltage, and each reference takes what its island leaves over.

    Injections are generation minus load, buses × states. Reactive injections matter only at buses
    that are not regulated, and `vm_pu` only at those that are.
    """

    def __init__(self, network: Network, regulated: Bools) -> None:
        self.network, self.regulated = network, regulated
        lines, count = network.branches, len(network.buses)
        admittance, links = Admittance(network), topology.incidence(network)
        series = 1 / (lines.resistance_pu + 1j * lines.reactance_pu)
        start, end = links.maximum(0), -links.minimum(0)
        drop = sparse.diags_array(1 / lines.tap) @ start - end
        by_angle = series / lines.tap
        self._flow = sparse.hstack(
            [sparse.diags_array(-by_angle.imag) @ links, sparse.diags_array(series.real) @ drop]
        ).tocsr()
        shunt = admittance.shunt.imag + (start.T @ (lines.charging_pu / lines.tap**2)) / 2
        shunt += (end.T @ lines.charging_pu) / 2
        reactive = sparse.hstack(
            [
                -links.T @ sparse.diags_array(by_angle.real) @ links,
                -drop.T @ sparse.diags_array(series.imag) @ drop - sparse.diags_array(shunt),
            ]
        )
        self._equations = sparse.vstack([links.T @ self._flow, reactive]).tocsr()
        shifted = by_angle * np.radians(lines.shift_deg)
        self._flow_offset = shifted.imag[:, None]
        self._offset = np.concatenate(
            [links.T @ shifted.imag + admittance.shunt.real, links.T @ shifted.real]
        )[:, None]
        is_reference = np.isin(np.arange(count), network.references)
        self._free = np.flatnonzero(~np.concatenate([is_reference, regulated]))
        try:
            self._factors = splu(sparse.csc_array(self._equations[self._free][:, self._free]))
        except RuntimeError:
            raise InputError(
                f"{network.name}: the linear power flow has no solution. Check the branches with "
                "a zero or negative reactance, and that some unit regulates the voltage."
            ) from None

    def __reduce__(self) -> tuple[type[LinearFlow], tuple[Network, Bools]]:
        """A factorisation cannot travel between processes, so the receiver makes its own."""
        return LinearFlow, (self.network, self.regulated)

    def solve(self, p_mw: Floats, q_mvar: Floats, vm_pu: Floats) -> LinearState:
        return self._state(p_mw, q_mvar, vm_pu, 1.0)

    def response(self, p_mw: Floats, q_mvar: Floats, vm_pu: Floats) -> LinearState:
        """The change of the state for changes of the injections and the set-points."""
        return self._state(p_mw, q_mvar, vm_pu, 0.0)

    def _state(self, p_mw: Floats, q_mvar: Floats, vm_pu: Floats, offsets: float) -> LinearState:
        base = self.network.base_mva
        p_mw, q_mvar, vm_pu = np.broadcast_arrays(p_mw, q_mvar, vm_pu)
        state = np.vstack([np.zeros(vm_pu.shape), vm_pu * self.regulated[:, None]])
        missing = np.vstack([p_mw, q_mvar]) / base - offsets * self._offset
        missing = (missing - self._equations @ state)[self._free]
        if missing.size:
            state[self._free] = self._factors.solve(missing)
        angle, magnitude = np.split(state, 2)
        flow_mw = base * (self._flow @ state + offsets * self._flow_offset)
        return LinearState(magnitude, np.degrees(angle), flow_mw)
