"""The polar AC equations with exact first and second derivatives, in p.u. and radians.

The state is all angles, then all magnitudes. The power entering a branch end is
S = conj(own)·v² + conj(mutual)·v·w·exp(j(θ − φ)), for the near voltage v∠θ and the far one w∠φ.
Every derivative is formed per end in (θ, φ, v, w), and summed into place by a fixed scatter.
"""

from __future__ import annotations

import numpy as np

from cases.network import Floats, Ints
from powerflow.admittance import Admittance, Complexes

# Keeps |S| differentiable on an idle branch. It overstates a flow of 0.01 p.u. by 5e-9.
_SMOOTHING_PU = 1e-5
_FIRST, _SECOND = np.tril_indices(4)


class AcEquations:
    """Call `move_to` with a state; the other methods then answer for that state."""

    def __init__(self, admittance: Admittance) -> None:
        self.bus_count = count = len(admittance.shunt)
        self._bus = admittance.bus
        self._near, self._far = near, far = admittance.near, admittance.far
        self._own, self._mutual = admittance.own.conj(), admittance.mutual.conj()
        self._shunt = admittance.shunt.conj()
        self.end_columns = np.array([near, far, near + count, far + count])
        buses = np.arange(count)

        rows = np.concatenate([np.tile(near, 4), buses])
        columns = np.concatenate([self.end_columns.ravel(), buses + count])
        rows, columns, self._jacobian_slot = _merge(rows, columns, 2 * count)
        self.jacobian_places = np.concatenate([rows, rows + count]), np.tile(columns, 2)

        first, second = self.end_columns[_FIRST], self.end_columns[_SECOND]
        self._loops = np.nonzero((first == second) & (_FIRST != _SECOND)[:, None])
        rows = np.concatenate([np.maximum(first, second).ravel(), buses + count])
        columns = np.concatenate([np.minimum(first, second).ravel(), buses + count])
        rows, columns, self._hessian_slot = _merge(rows, columns, 2 * count)
        self.hessian_places = rows, columns
        self._state = b""

    def move_to(self, state: Floats) -> None:
        if (key := state.tobytes()) == self._state:
            return
        self._state = key
        self._vm = state[self.bus_count :].copy()
        self._voltage = self._vm * np.exp(1j * state[: self.bus_count])
        self._v, self._w = self._vm[self._near], self._vm[self._far]
        self._cross = self._mutual * self._voltage[self._near] * self._voltage.conj()[self._far]
        self._flow = self._own * self._v**2 + self._cross
        self._slopes: Complexes | None = None

    def injections(self) -> Floats:
        """Active, then reactive, power at each bus."""
        power = self._voltage * (self._bus @ self._voltage).conj()
        return np.concatenate([power.real, power.imag])

    def injection_jacobian(self) -> Floats:
        """Values at `jacobian_places`."""
        terms = np.concatenate([self._flow_slopes().ravel(), 2 * self._shunt * self._vm])
        slot = self._jacobian_slot
        return np.concatenate([np.bincount(slot, terms.real), np.bincount(slot, terms.imag)])

    def loadings(self, ends: Ints | slice) -> Floats:
        """|S| at the given branch ends."""
        return np.hypot(np.abs(self._flow[ends]), _SMOOTHING_PU)

    def loading_jacobian(self, ends: Ints) -> Floats:
        """(4, len) values, in the columns `end_columns[:, ends]`."""
        direction = self._flow[ends].conj() / self.loadings(ends)
        return (direction * self._flow_slopes()[:, ends]).real

    def hessian(self, injection_weights: Floats, ends: Ints, loading_weights: Floats) -> Floats:
        """Values at `hessian_places`: the lower triangle, for the weighted sum of the functions."""
        at_bus = injection_weights[: self.bus_count] - 1j * injection_weights[self.bus_count :]
        weight = at_bus[self._near]
        if len(ends):
            per_loading = loading_weights / self.loadings(ends)
            weight[ends] += per_loading * self._flow[ends].conj()
        cross = weight * self._cross
        along, by_v, by_w = cross.real, cross.imag / self._v, cross.imag / self._w
        own, both = 2 * (weight * self._own).real, along / (self._v * self._w)
        terms = np.array(
            [-along, along, -along, -by_v, by_v, own, -by_w, by_w, both, np.zeros(len(own))]
        )
        if len(ends):
            slopes, radial = self._flow_slopes()[:, ends], self.loading_jacobian(ends)
            terms[:, ends] += per_loading * (
                (slopes[_FIRST] * slopes[_SECOND].conj()).real - radial[_FIRST] * radial[_SECOND]
            )
        # On a branch from a bus to itself, both mirror terms land on the diagonal.
        terms[self._loops] *= 2
        shunts = 2 * (at_bus * self._shunt).real
        summed = np.bincount(self._hessian_slot, np.concatenate([terms.ravel(), shunts]))
        return np.asarray(summed, dtype=float)

    def _flow_slopes(self) -> Complexes:
        if self._slopes is None:
            cross, turned = self._cross, 1j * self._cross
            by_v = 2 * self._own * self._v + cross / self._v
            self._slopes = np.array([turned, -turned, by_v, cross / self._w])
        return self._slopes


def _merge(rows: Ints, columns: Ints, width: int) -> tuple[Ints, Ints, Ints]:
    """The distinct places, and which of them each term adds to."""
    places, slot = np.unique(rows * width + columns, return_inverse=True)
    return places // width, places % width, slot
