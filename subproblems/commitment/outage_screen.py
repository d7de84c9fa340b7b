"""Finds the few (line, outage) pairs that could be over their limit, without forming them all."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cases.network import Floats, Ints
from powerflow.dc import DcModel
from powerflow.outages import checked_outages, outage_blocks

_BLOCK_ENTRIES = 1_000_000
_SMALL_FACTOR = 0.004


class OutageScreen:
    """Keeps the outage factors above a threshold, which on a large network are few.

    The smaller ones can only matter to a line with almost no headroom. Such a line's whole row is
    worked out when needed, so the screen misses nothing.
    """

    def __init__(self, dc: DcModel, skipped: Sequence[int] = ()) -> None:
        self._dc = dc
        branches = dc.network.branches
        self._outages = checked_outages(dc, skipped)
        rated = np.isfinite(branches.emergency_rating_mva)
        self._block = max(1, _BLOCK_ENTRIES // max(1, len(branches)))
        lines, outages, factors = [np.zeros(0, np.int32)], [np.zeros(0, np.int32)], [np.zeros(0)]
        rerouted = [np.zeros(0)]
        for lost, block in outage_blocks(dc, skipped):
            block[lost, np.arange(len(lost))] = 0.0
            line, column = np.nonzero((np.abs(block) >= _SMALL_FACTOR) & rated[:, None])
            lines.append(line.astype(np.int32))
            outages.append(lost[column].astype(np.int32))
            factors.append(block[line, column])
            rerouted.append(1 - np.diag(self._transfers(lost, lost)))
        self._rerouted = np.concatenate(rerouted)
        self._line, self._outage = np.concatenate(lines), np.concatenate(outages)
        self._factor = np.concatenate(factors)

    def suspects(
        self, flow_mw: Floats, margin_bound_mw: Floats, limit_mw: Floats
    ) -> tuple[Ints, Ints, Floats, Floats]:
        """Lines, outages, their factors, and an upper bound on each pair's excess."""

        def over_limit(line: Ints, outage: Ints, factor: Floats) -> tuple[np.ndarray, ...]:
            excess_mw = np.abs(flow_mw[line] + factor * flow_mw[outage]) - limit_mw[line]
            excess_mw += margin_bound_mw[line] + np.abs(factor) * margin_bound_mw[outage]
            over = (excess_mw > 0) & (line != outage)
            return tuple(a[over] for a in np.broadcast_arrays(line, outage, factor, excess_mw))

        reach_mw = np.abs(flow_mw) + margin_bound_mw
        headroom_mw = limit_mw - reach_mw
        tight = headroom_mw < _SMALL_FACTOR * reach_mw[self._outages].max(initial=0.0)
        moved_mw = np.abs(self._factor) * reach_mw[self._outage]
        near = np.flatnonzero(moved_mw > headroom_mw[self._line])
        near = near[~tight[self._line[near]]]
        found = [over_limit(self._line[near], self._outage[near], self._factor[near])]
        tight_lines = np.flatnonzero(tight)
        for first in range(0, len(tight_lines), self._block):
            lines = tight_lines[first : first + self._block]
            factors = self._transfers(lines, self._outages) / self._rerouted
            found.append(over_limit(lines[:, None], self._outages[None, :], factors))
        line, outage, factor, excess_mw = (np.concatenate(p) for p in zip(*found, strict=True))
        return line, outage, factor, excess_mw

    def _transfers(self, lines: Ints, across: Ints) -> Floats:
        """The flow on each of `lines` per MW sent between the ends of each of `across`."""
        branches = self._dc.network.branches
        factors = self._dc.shift_factors(lines)
        return factors[:, branches.from_bus[across]] - factors[:, branches.to_bus[across]]
