"""Where Ipopt starts, and with which barrier settings."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from cases.network import Floats, Network
from powerflow import topology
from powerflow.ac_program import Options

# The admittance that ties each starting voltage to the middle of its band.
_PULL_PU = 10.0
# On larger networks some limit nearly always starts or stops binding, which stalls a hot start.
HOT_UP_TO_BUSES = 150
# So does a larger change of any injection or bound.
HOT_UP_TO_PU = 0.1


def _from_duals(barrier: float, push: float, most_iterations: int) -> Options:
    pushes = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push")
    return {
        "warm_start_init_point": "yes",
        "mu_init": barrier,
        "max_iter": most_iterations,
        **{f"warm_start_{name}": push for name in pushes},
    }


HOT = _from_duals(1e-6, 1e-5, 8)
WARM: Options = {**_from_duals(1e-3, 1e-3, 80), "mu_strategy": "adaptive"}
# For multipliers of another scale, on which the adaptive barrier stalls in a large network.
TEPID = _from_duals(0.1, 1e-3, 80)
TEPID_FROM_BUSES = 1000
COLD: Options = {"mu_init": 10.0, "max_iter": 100}
# A high barrier would draw the start back to the centre.
OFF_CENTRE: Options = {"mu_init": 1e-2, "max_iter": 100}
RECENTRED: Options = {"mu_init": 1.0}
ADAPTIVE: Options = {"mu_strategy": "adaptive", "fast_step_computation": "no"}
CAREFUL: Options = {
    "nlp_scaling_method": "gradient-based",
    "fast_step_computation": "no",
    "bound_relax_factor": 1e-8,
    "max_iter": 500,
}


def middle(lower: Floats, upper: Floats) -> Floats:
    """The middle of each range, or the point nearest zero where it has no middle."""
    bounded = np.isfinite(lower) & np.isfinite(upper)
    centre = (np.where(bounded, lower, 0) + np.where(bounded, upper, 0)) / 2
    return np.clip(centre, lower, upper)


def quiet_state(network: Network, vm_pu: Floats) -> Floats:
    """Angles, and magnitudes near `vm_pu`, that drive little current through taps and shifters.

    At a truly flat start, a stiff transformer can carry thousands of times its rating.
    """
    lines, links = network.branches, topology.incidence(network)
    weighted = links.T.multiply(1 / np.hypot(lines.resistance_pu, lines.reactance_pu)).tocsr()
    stiffness = weighted @ links
    anchors = np.zeros(len(vm_pu))
    anchors[network.references] = 1
    angles = spsolve(
        sparse.csc_array(stiffness + sparse.diags_array(anchors)),
        weighted @ np.radians(lines.shift_deg),
    )
    logarithms = spsolve(
        sparse.csc_array(stiffness + _PULL_PU * sparse.eye_array(len(vm_pu))),
        weighted @ np.log(np.abs(lines.tap)) + _PULL_PU * np.log(vm_pu),
    )
    return np.concatenate([angles, np.exp(logarithms)])
