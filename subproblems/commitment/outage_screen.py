"""Finds the few (line, outage) pairs that could be over their limit, without forming them all."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cases.network import Floats, Ints
from powerflow.dc import DcModel
from powerflow.outages import checked_outages

_BLOCK_ENTRIES = 1_000_000
_OUTAGES_AT_ONCE = 16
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
        rated = np.flatnonzero(np.isfinite(branches.emergency_rating_mva))
        self._block = max(1, _BLOCK_ENTRIES // max(1, len(branches)))
        lines, outages, factors = [np.zeros(0, np.int32)], [np.zeros(0, np.int32)], [np.zeros(0)]
        rerouted = [np.zeros(0)]
        for first in range(0, len(self._outages), _OUTAGES_AT_ONCE):
            lost = self._outages[first : first + _OUTAGES_AT_ONCE]
            block, own = dc.transfer_factors(lost), (lost, np.arange(len(lost)))
            rerouted.append(1 - block[own])
            block[own] = 0.0
            block = block[rated] / rerouted[-1]
            row, column = np.nonzero(np.abs(block) >= _SMALL_FACTOR)
            lines.append(rated[row].astype(np.int32))
            outages.append(lost[column].astype(np.int32))
            factors.append(block[row, column])
        self._rerouted = np.concatenate(rerouted)
        self._line: np.ndarray = np.concatenate(lines)
        self._outage: np.ndarray = np.concatenate(outages)
        self._factor = np.concatenate(factors)
        self._size = np.abs(self._factor)

    def suspects(
        self, flow_mw: Floats, margin_bound_mw: Floats, limit_mw: Floats
    ) -> tuple[Ints, Ints, Floats, Floats]:
        """Lines, outages, their factors, and an upper bound on each pair's excess.

        With no margins the bounds are exact, and each line has its worst outages alone.
        """
        exact, worst_mw = not margin_bound_mw.any(), np.zeros(len(flow_mw))

        def over_limit(line: Ints, outage: Ints, factor: Floats) -> tuple[np.ndarray, ...]:
            excess_mw = np.abs(flow_mw[line] + factor * flow_mw[outage]) - limit_mw[line]
            excess_mw += margin_bound_mw[line] + np.abs(factor) * margin_bound_mw[outage]
            over = (excess_mw > worst_mw[line]) & (line != outage)
            pairs = [a[over] for a in np.broadcast_arrays(line, outage, factor, excess_mw)]
            if not exact:
                return tuple(pairs)
            np.maximum.at(worst_mw, pairs[0], pairs[-1])
            return tuple(a[pairs[-1] == worst_mw[pairs[0]]] for a in pairs)

        reach_mw = np.abs(flow_mw) + margin_bound_mw
        headroom_mw = limit_mw - reach_mw
        near = np.flatnonzero(self._size * reach_mw[self._outage] > headroom_mw[self._line])
        found = [over_limit(self._line[near], self._outage[near], self._factor[near])]
        small_mw = _SMALL_FACTOR * reach_mw[self._outages].max(initial=0.0)
        tight_lines = np.flatnonzero(small_mw - headroom_mw > worst_mw)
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
