"""Assumed ratings, for network files that give their branches none."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cases.network import Network
from powerflow.dc import DcModel


def with_assumed_ratings(network: Network, flow_factor: float, minimum_mva: float) -> Network:
    """Rate each unrated branch at `flow_factor` times its flow, and at least at `minimum_mva`.

    The flow is the DC flow of the file's own dispatch, scaled to meet the file's load.
    """
    buses, lines, generators = network.buses, network.branches, network.generators
    output_mw = np.bincount(generators.bus, generators.p_mw, len(buses)).astype(float)
    if output_mw.sum() > 0:
        output_mw *= buses.load_mw.sum() / output_mw.sum()
    flow_mw = DcModel(network).flows_mw(output_mw - buses.load_mw)
    assumed_mva = np.ceil(np.maximum(flow_factor * np.abs(flow_mw), minimum_mva) * 100) / 100
    rating_mva = np.where(np.isinf(lines.rating_mva), assumed_mva, lines.rating_mva)
    return replace(network, branches=replace(lines, rating_mva=rating_mva))
