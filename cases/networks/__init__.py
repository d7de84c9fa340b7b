"""MATPOWER cases: read without running them, checked, and written."""

from cases.networks.build import network_from_fields
from cases.networks.pandapower_net import network_from_pandapower
from cases.networks.reader import read_case_fields, read_network
from cases.networks.writer import write_network

__all__ = [
    "network_from_fields",
    "network_from_pandapower",
    "read_case_fields",
    "read_network",
    "write_network",
]
