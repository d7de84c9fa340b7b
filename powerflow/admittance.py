"""The pi model of every branch, with its tap at the from end, and the bus admittance matrix."""

from __future__ import annotations

import copy

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from cases.errors import InputError
from cases.network import Floats, Network

Complexes = NDArray[np.complex128]


def phasors(vm_pu: Floats, va_deg: Floats) -> Complexes:
    return np.multiply(vm_pu, np.exp(1j * np.radians(va_deg)))


class Admittance:
    """Sparse matrices from bus voltages to currents, in p.u.

    The same data is also held per branch end, from ends first: the current that enters end e is
    `own[e] * V[near[e]] + mutual[e] * V[far[e]]`.
    """

    def __init__(self, network: Network) -> None:
        lines, buses = network.branches, network.buses
        impedance = lines.resistance_pu + 1j * lines.reactance_pu
        if np.any(impedance == 0):
            raise InputError(
                *(
                    f"{network.name}: branch {network.branch_name(int(branch))} has no impedance. "
                    "Give it a small reactance, such as 0.0001 p.u., or merge its buses."
                    for branch in np.flatnonzero(impedance == 0)
                )
            )
        series = 1 / impedance
        charged = series + 0.5j * lines.charging_pu
        ratio = phasors(lines.tap, lines.shift_deg)
        self.base_mva = network.base_mva
        self.near = np.concatenate([lines.from_bus, lines.to_bus])
        self.far = np.concatenate([lines.to_bus, lines.from_bus])
        self.own = np.concatenate([charged / lines.tap**2, charged])
        self.mutual = np.concatenate([-series / ratio.conj(), -series / ratio])
        self.shunt = (buses.shunt_mw + 1j * buses.shunt_mvar) / network.base_mva

        values = np.concatenate([self.own, self.mutual])
        columns = np.concatenate([self.near, self.far])
        end, bus = np.arange(len(self.near)), np.arange(len(buses))
        ends = sparse.csr_array((values, (np.tile(end, 2), columns)), shape=(len(end), len(bus)))
        self.from_end = ends[: len(lines)]
        self.to_end = ends[len(lines) :]
        # Zero shunts are stored too, so the pattern always holds the whole diagonal.
        places = np.concatenate([self.near, self.near, bus]), np.concatenate([columns, bus])
        self.bus = sparse.csr_array(
            (np.concatenate([values, self.shunt]), places), shape=(len(bus), len(bus))
        )

    def without(self, branch: int, fraction: float = 1.0) -> Admittance:
        """With that fraction of a branch taken out. The matrices keep their sparsity patterns."""
        other = copy.copy(self)
        other.own, other.mutual = self.own.copy(), self.mutual.copy()
        other.bus, other.from_end, other.to_end = (
            _with_own_values(matrix) for matrix in (self.bus, self.from_end, self.to_end)
        )
        for end, currents in (
            (branch, other.from_end),
            (branch + len(self.near) // 2, other.to_end),
        ):
            currents.data[currents.indptr[branch] : currents.indptr[branch + 1]] *= 1 - fraction
            near = self.near[end]
            first, last = self.bus.indptr[near : near + 2]
            row, columns = other.bus.data[first:last], self.bus.indices[first:last]
            row[columns == near] -= fraction * self.own[end]
            row[columns == self.far[end]] -= fraction * self.mutual[end]
            other.own[end] *= 1 - fraction
            other.mutual[end] *= 1 - fraction
        return other

    def injections_mva(self, vm_pu: Floats, va_deg: Floats) -> Complexes:
        """Generation minus load at each bus. Voltages are (B,), or (B, K) for K states."""
        voltage = phasors(vm_pu, va_deg)
        return self.base_mva * voltage * (self.bus @ voltage).conj()

    def flows_mva(self, vm_pu: Floats, va_deg: Floats) -> tuple[Complexes, Complexes]:
        """The power that enters each branch at its from end and at its to end."""
        voltage = phasors(vm_pu, va_deg)
        at_from, at_to = np.split(self.base_mva * voltage[self.near], 2)
        return at_from * (self.from_end @ voltage).conj(), at_to * (self.to_end @ voltage).conj()


def _with_own_values(matrix: sparse.csr_array) -> sparse.csr_array:
    """A copy that shares the pattern, and so skips SciPy's slow checks of it."""
    other = copy.copy(matrix)
    other.data = matrix.data.copy()
    return other
