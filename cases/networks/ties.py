"""Branches with no impedance get a small reactance, and so keep their buses, rating and outage."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cases.errors import listing
from cases.network import Bools, Network

# PSS/E's own threshold for a line of zero impedance.
_LARGEST_TIE_PU = 1e-4
_SHARE_OF_TYPICAL = 0.01


def with_tie_reactance(network: Network, ties: Bools, reason: str) -> Network:
    """`reason` starts the warning. The reactance stays far below the network's typical one."""
    if not ties.any():
        return network
    lines = network.branches
    others_pu = np.hypot(lines.resistance_pu, lines.reactance_pu)[~ties]
    typical_pu = np.median(others_pu) if len(others_pu) else np.inf
    tie_pu = float(f"{min(_LARGEST_TIE_PU, _SHARE_OF_TYPICAL * typical_pu):.0e}")
    names = [network.branch_name(branch) for branch in np.flatnonzero(ties).tolist()]
    return replace(
        network,
        branches=replace(lines, reactance_pu=np.where(ties, tie_pu, lines.reactance_pu)),
        warnings=(*network.warnings, f"{reason}, so {tie_pu:g} p.u. is used: {listing(names)}."),
    )


def fit_for_dc_flows(network: Network) -> Network:
    """AC flows can use a branch that has only resistance. DC flows cannot."""
    reason = f"{network.name}: DC flows need a reactance, and some branches have none"
    return with_tie_reactance(network, network.branches.reactance_pu == 0, reason)
