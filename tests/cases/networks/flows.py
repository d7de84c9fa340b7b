"""A power flow of a network that has been read, to set beside another program's."""

import numpy as np

from powerflow.ac_starts import quiet_state
from powerflow.newton import PowerFlow


def power_flow(network, static=0):
    """At the generators' set-points, with no reactive limits. The last `static` hold their Mvar."""
    buses, units = network.buses, network.generators
    holds_vm = np.arange(len(units)) < len(units) - static
    vm_pu = np.ones(len(buses))
    vm_pu[units.bus[holds_vm]] = units.vm_setpoint_pu[holds_vm]
    # Stiff phase shifters defeat a flat start on the largest networks.
    start = np.degrees(quiet_state(network, vm_pu)[: len(buses)]) if len(buses) > 1000 else None
    solution = PowerFlow(network).solve(
        network.sum_by_bus(units.bus, units.p_mw) - buses.load_mw,
        network.sum_by_bus(units.bus, units.q_mvar * ~holds_vm) - buses.load_mvar,
        regulated=np.isin(np.arange(len(buses)), units.bus[holds_vm]),
        vm_pu=vm_pu,
        va_deg=start,
    )
    assert solution.converged
    return solution
