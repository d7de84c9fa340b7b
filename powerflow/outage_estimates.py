"""Linear estimates of the AC state after many outages at once, from the intact Jacobian."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cases.network import Floats, Ints
from powerflow.admittance import Complexes
from powerflow.newton import FlowSolution, PowerFlow
from powerflow.setpoints import setpoint_sensitivities

_SATURATION_SWEEPS = 30


@dataclass(frozen=True)
class Estimate:
    """Changes, a column for each outage. `end_mva` has the from ends, then the to ends.

    `unmet_mvar` is the reactive power past the sources' limits that the estimate failed to place.
    """

    vm_pu: Floats
    va_deg: Floats
    end_mva: Complexes
    unmet_mvar: Floats


class OutageEstimates:
    """An outage is stood for by a change of the injections. A singular Jacobian raises."""

    def __init__(self, flow: PowerFlow, before: FlowSolution, slack_share: Floats) -> None:
        self._flow, self._before, self._share = flow, before, slack_share
        self.end_mva = np.concatenate(flow.admittance.flows_mva(before.vm_pu, before.va_deg))
        self._held = np.flatnonzero(before.regulated)
        setpoints = flow.network.connections(self._held)
        self._by_setpoint = setpoint_sensitivities(flow, before, setpoints, slack_share)

    def branch_injections_mva(self, branches: Ints) -> Complexes:
        """Buses × branches: injections at a branch's ends that just feed what then enters it.

        The rest of the network sees no branch there.
        """
        network, each = self._flow.network, np.arange(len(branches))
        ends = np.array([network.branches.from_bus[branches], network.branches.to_bus[branches]])
        buses, place = np.unique(ends, return_inverse=True)
        probes = network.connections(buses)
        probes_mva = np.hstack([probes, 1j * probes])
        change = self._flow.sensitivities(
            self._before, probes_mva.real, probes_mva.imag, self._share
        )
        # Each branch has four unknowns: the MW at both ends, then the MVAr.
        place = place.reshape(ends.shape)
        own = branches, np.vstack([place, place + len(buses)])
        entering = np.array([change.from_mva[own], change.to_mva[own]])
        feedback = np.concatenate([entering.real, entering.imag]).transpose(2, 0, 1)
        before_mva = self.end_mva.reshape(2, -1)[:, branches]
        carried = np.vstack([before_mva.real, before_mva.imag]).T
        fed = np.linalg.solve(np.eye(4) - feedback, carried[:, :, None])[:, :, 0].T
        injections_mva = np.zeros((len(network.buses), len(branches)), dtype=complex)
        np.add.at(injections_mva, (ends, each), fed[:2] + 1j * fed[2:])
        return injections_mva

    def after(self, injections_mva: Complexes, range_mvar: Floats) -> Estimate:
        """`range_mvar`, 2 × buses × outages, limits what the regulated buses add."""
        change = self._flow.sensitivities(
            self._before, injections_mva.real, injections_mva.imag, self._share
        )
        wanted_mvar = (self._before.added_q_mvar[:, None] + change.added_q_mvar)[self._held]
        let_go_pu, unmet_mvar = self._saturate(wanted_mvar, range_mvar[:, self._held])
        moved = self._by_setpoint
        return Estimate(
            change.vm_pu + moved.vm_pu @ let_go_pu,
            change.va_deg + moved.va_deg @ let_go_pu,
            np.vstack(
                [
                    change.from_mva + moved.from_mva @ let_go_pu,
                    change.to_mva + moved.to_mva @ let_go_pu,
                ]
            ),
            unmet_mvar,
        )

    def _saturate(self, wanted_mvar: Floats, range_mvar: Floats) -> tuple[Floats, Floats]:
        """Projected Jacobi sweeps: each bus lets its voltage go as far as its own limit needs."""
        stiffness = self._by_setpoint.added_q_mvar[self._held]
        own = np.maximum(np.abs(stiffness.diagonal()), 1e-6)[:, None]
        let_go_pu, added_mvar = np.zeros(wanted_mvar.shape), wanted_mvar
        for _ in range(_SATURATION_SWEEPS):
            holding_mvar = added_mvar - own * let_go_pu
            let_go_pu = (np.clip(holding_mvar, *range_mvar) - holding_mvar) / own
            added_mvar = wanted_mvar + stiffness @ let_go_pu
        return let_go_pu, np.abs(added_mvar - np.clip(added_mvar, *range_mvar)).sum(axis=0)
