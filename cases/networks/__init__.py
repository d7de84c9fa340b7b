"""Networks from MATPOWER, PSS/E and pandapower: read without running them, and checked."""

from cases.networks.build import network_from_fields
from cases.networks.pandapower_net import network_from_pandapower
from cases.networks.reader import NetworkSource, as_network, read_case_fields, read_network
from cases.networks.writer import write_network

__all__ = [
    "NetworkSource",
    "as_network",
    "network_from_fields",
    "network_from_pandapower",
    "read_case_fields",
    "read_network",
    "write_network",
]
