"""Linear (DC) flows, shift factors and outage factors from one sparse factorisation."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from cases.errors import InputError
from cases.network import Bools, Floats, Ints, Network
from powerflow import topology


class DcModel:
    """Lossless flows. Each island's reference bus absorbs whatever its injections leave over."""

    def __init__(self, network: Network) -> None:
        lines = network.branches
        if np.any(lines.reactance_pu == 0):
            raise InputError(
                *(
                    f"{network.name}: branch {network.branch_name(int(branch))} has zero "
                    "reactance. Give it a small one, such as 0.0001 p.u., or merge its buses."
                    for branch in np.flatnonzero(lines.reactance_pu == 0)
                )
            )
        self.network = network
        self.island = topology.islands(network)
        susceptance = 1 / (lines.reactance_pu * lines.tap)
        self._free = np.setdiff1d(np.arange(len(network.buses)), network.references)
        links = topology.incidence(network)
        self._links = links[:, self._free]
        self._angle_to_flow = sparse.csr_array(self._links.multiply(susceptance[:, None]))
        try:
            self._factors = splu(
                sparse.csc_array(self._links.T @ self._angle_to_flow),
                permc_spec="MMD_AT_PLUS_A",
                diag_pivot_thresh=0.01,
                options={"SymmetricMode": True},
            )
        except RuntimeError:
            raise InputError(
                f"{network.name}: positive and negative reactances cancel, so the linear flows "
                "have no solution. Check the branches with a negative reactance."
            ) from None
        shifted_mw = -susceptance * np.radians(lines.shift_deg) * network.base_mva
        self._shifter_injection_mw = links.T @ shifted_mw
        self.offset_mw: Floats = shifted_mw - self.response(self._shifter_injection_mw)

    def __reduce__(self) -> tuple[type[DcModel], tuple[Network]]:
        """A factorisation cannot travel between processes, so the receiver makes its own."""
        return DcModel, (self.network,)

    def response(self, injection: Floats) -> Floats:
        """The change of flows, (L,) or (L, K), for a change of injections, (B,) or (B, K)."""
        return self._angle_to_flow @ self._solve(np.asarray(injection)[self._free])

    def flows_mw(self, injection_mw: Floats) -> Floats:
        """Flows from the from bus to the to bus, with those that phase shifters drive."""
        flows = self.response(injection_mw)
        return flows + (self.offset_mw if flows.ndim == 1 else self.offset_mw[:, None])

    def angles_deg(self, injection_mw: Floats) -> Floats:
        """Bus angles, (B,) or (B, K), with each reference at zero."""
        net_mw = (np.asarray(injection_mw).T - self._shifter_injection_mw).T
        angles = np.zeros(net_mw.shape)
        angles[self._free] = self._solve(net_mw[self._free])
        return np.degrees(angles / self.network.base_mva)

    def shift_factors(self, branches: Ints) -> Floats:
        """(len, B): flow on each branch per MW sent from each bus to its reference."""
        return self._by_bus(self._angle_to_flow[np.asarray(branches, dtype=np.int64)])

    def summed_shift_factors(self, branches: Ints, weights: Floats) -> Floats:
        """(K, B): the same for each of K weighted sums of flows. Both arguments are (K, terms)."""
        count, terms = branches.shape
        entries = weights.ravel(), branches.ravel(), terms * np.arange(count + 1)
        sums = sparse.csr_array(entries, (count, len(self.network.branches)))
        return self._by_bus(sums @ self._angle_to_flow)

    @cached_property
    def bridges(self) -> Bools:
        """Branches whose outage splits the network."""
        return topology.bridges(self.network)

    def transfer_factors(self, across: Ints) -> Floats:
        """(L, len): the flow on every branch per MW sent between the ends of each of `across`."""
        return self._angle_to_flow @ self._solve(self._links[across].toarray().T)

    def outage_factors(self, outages: Ints) -> Floats:
        """(L, len): the share of each lost branch's flow that moves to every branch."""
        outages = np.asarray(outages, dtype=np.int64)
        if self.bridges[outages].any():
            name = self.network.branch_name(int(outages[self.bridges[outages]][0]))
            raise ValueError(f"Losing branch {name} splits the network: it has no outage factors.")
        factors = self.transfer_factors(outages)
        own = outages, np.arange(len(outages))
        factors /= 1 - factors[own]
        factors[own] = -1
        return factors

    def _by_bus(self, by_angle: sparse.csr_array) -> Floats:
        factors = np.zeros((by_angle.shape[0], len(self.network.buses)))
        factors[:, self._free] = self._solve(by_angle.toarray().T).T
        return factors

    def _solve(self, right: Floats) -> Floats:
        return self._factors.solve(right.astype(float)) if right.size else np.zeros(right.shape)
