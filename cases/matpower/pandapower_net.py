"""A pandapower network, by way of pandapower's own conversion to a MATPOWER case."""

from __future__ import annotations

import copy
from typing import Any

import numpy as np

from cases.errors import InputError
from cases.matpower.build import network_from_fields
from cases.network import Network

_LABEL = "the pandapower network"


def network_from_pandapower(net: Any, name: str = "network") -> Network:
    """Buses keep their pandapower index as their number."""
    try:
        from pandapower.auxiliary import pandapowerNet
        from pandapower.converter.pypower import to_ppc
    except ImportError:
        raise InputError(
            f"{_LABEL}: pandapower is missing. Run: pip install 'gridbender[pandapower]'"
        ) from None
    if not isinstance(net, pandapowerNet):
        raise InputError(f"{_LABEL}: pass a pandapower net, not a {type(net).__name__}.")
    net = copy.deepcopy(net)
    case = to_ppc(net, init="flat", calculate_voltage_angles=True)
    fields = {key: np.atleast_2d(case[key]).real for key in ("baseMVA", "bus", "gen", "branch")}
    return network_from_fields(fields, name, _LABEL)
