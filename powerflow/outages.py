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
    size_mw = np.abs(flow_mw)
    lead_mw = -size_mw.max(axis=0)
    for lost, factors in outage_blocks(dc, skipped):
        # Few branches feel these outages enough to pass their worst flow so far, in any period.
        moved_mw = (np.abs(factors) * size_mw[:, lost].max(axis=0)).max(axis=1)
        near = np.flatnonzero(moved_mw > lead_mw + 1e-9)
        factors, rows = factors[near], np.arange(len(near))
        for period, before_mw in enumerate(flow_mw):
            after_mw = factors * before_mw[lost] + before_mw[near, None]
            column = np.abs(after_mw).argmax(axis=1)
            largest_mw = after_mw[rows, column]
            worse = np.abs(largest_mw) > np.abs(worst_mw[period, near]) + 1e-9
            outage[period, near[worse]] = lost[column[worse]]
            worst_mw[period, near[worse]] = largest_mw[worse]
        lead_mw[near] = (np.abs(worst_mw[:, near]) - size_mw[:, near]).min(axis=0)
    return outage, worst_mw
