"""DC flows after line outages, a block of outages at a time."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from cases.network import Floats, Ints
from powerflow.dc import DcModel

_BLOCK_ENTRIES = 200_000


def checked_outages(dc: DcModel, skipped: Sequence[int] = ()) -> Ints:
    """The branches whose loss leaves the network whole, less the `skipped` ones."""
    checked = ~dc.bridges
    checked[list(skipped)] = False
    return np.flatnonzero(checked)


def outage_blocks(dc: DcModel, skipped: Sequence[int] = ()) -> Iterator[tuple[Ints, Floats]]:
    """The checked outages, with their factors as branches × outages."""
    outages = checked_outages(dc, skipped)
    width = max(1, _BLOCK_ENTRIES // max(1, len(dc.bridges)))
    for first in range(0, len(outages), width):
        lost = outages[first : first + width]
        yield lost, dc.outage_factors(lost)


def worst_outages(dc: DcModel, flow_mw: Floats, skipped: Sequence[int] = ()) -> tuple[Ints, Floats]:
    """For periods × branches, the outage that gives the largest flow (or -1), and that flow."""
    outage, worst_mw = np.full(flow_mw.shape, -1), np.zeros(flow_mw.shape)
    branches = np.arange(flow_mw.shape[1])
    for lost, factors in outage_blocks(dc, skipped):
        for period, before_mw in enumerate(flow_mw):
            after_mw = factors * before_mw[lost]
            after_mw += before_mw[:, None]
            column = np.abs(after_mw).argmax(axis=1)
            largest_mw = after_mw[branches, column]
            worse = np.abs(largest_mw) > np.abs(worst_mw[period]) + 1e-9
            outage[period, worse], worst_mw[period, worse] = lost[column[worse]], largest_mw[worse]
    return outage, worst_mw
