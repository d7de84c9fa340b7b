"""A pandapower net as a Network.

pandapower converts the buses, branches and shunts. What injects power, and every cost, is read
from the net's own tables, because that conversion can put a cost on the wrong unit.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from cases.errors import InputError
from cases.network import Network
from cases.networks.draft import Draft
from cases.networks.pandapower_net.costs import add_costs
from cases.networks.pandapower_net.coverage import LABEL, check_net, note_unused
from cases.networks.pandapower_net.grid import add_grid
from cases.networks.pandapower_net.injections import Injections


def network_from_pandapower(
    net: Any, name: str = "network", *, for_opf: bool = False, separate_circuits: bool = True
) -> Network:
    """Buses keep their pandapower index as their number. `net` is not changed.

    `for_opf` follows `runopp`: controllable loads and storage are dispatched, ratings limit the
    current, and missing limits are not assumed. `separate_circuits` makes a branch of each
    parallel circuit, to be lost by itself.
    """
    check_net(net)
    try:
        draft = Draft(LABEL, float(net.sn_mva))
        bus_of, inner_buses = add_grid(draft, net, separate_circuits and not for_opf, not for_opf)
        injections = Injections(draft, net, bus_of)
        injections.add_all(inner_buses, dispatch_loads=for_opf)
        add_costs(draft, net, injections.units, injections.links if for_opf else [])
        note_unused(draft, net)
    except InputError:
        raise
    except Exception as error:  # A net is tables that anyone may edit, so any error can come.
        raise InputError(
            f"{LABEL}: it cannot be converted ({type(error).__name__}: {error}). Check it with "
            "pandapower.runpp."
        ) from error
    if for_opf and not draft.costs:
        draft.cost_by_output()
    if not for_opf and any(row["RATE_A"] for row in draft.rows["branch"]):
        draft.warn(
            "ratings are limits on MVA here, taken at the nominal voltage. pandapower's loading "
            "is of current, which is 5% higher at 0.95 p.u. Lower max_loading_percent for a margin"
        )
    return replace(draft.network(name), ratings_limit_current=for_opf)
