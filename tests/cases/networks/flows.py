"""A power flow of a network that has been read, to set beside another program's."""

import numpy as np

from powerflow.newton import PowerFlow


def power_flow(network):
    """At the generators' set-points, with no reactive limits."""
    buses, units = network.buses, network.generators
    vm_pu = np.ones(len(buses))
    vm_pu[units.bus] = units.vm_setpoint_pu
    solution = PowerFlow(network).solve(
        network.sum_by_bus(units.bus, units.p_mw) - buses.load_mw,
        -buses.load_mvar,
        regulated=np.isin(np.arange(len(buses)), units.bus),
        vm_pu=vm_pu,
    )
    assert solution.converged
    return solution
