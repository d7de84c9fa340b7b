"""The network as a graph: its incidence matrix, its islands and its bridges."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from cases.errors import InputError
from cases.network import Bools, Ints, Network


def incidence(network: Network) -> sparse.csr_array:
    """(L, B), with +1 at each branch's from bus and -1 at its to bus."""
    lines = network.branches
    places = np.tile(np.arange(len(lines)), 2), np.concatenate([lines.from_bus, lines.to_bus])
    return sparse.csr_array(
        (np.repeat([1.0, -1.0], len(lines)), places), shape=(len(lines), len(network.buses))
    )


def islands(network: Network) -> Ints:
    """For each bus, the position in `network.references` of its island's reference."""
    links = incidence(network)
    count, label = connected_components(links.T @ links, directed=False)
    wrong = np.bincount(label[network.references], minlength=count)[label] != 1
    if wrong.any():
        raise InputError(
            f"{network.name}: the island of bus {network.buses.number[wrong][0]} needs exactly "
            "one reference bus. Connect it, or give one of its buses type 3."
        )
    return np.argsort(label[network.references])[label]


def bridges(network: Network) -> Bools:
    """Branches whose outage splits an island, by Tarjan's depth-first search."""
    lines, count = network.branches, len(network.buses)
    neighbours: list[list[tuple[int, int]]] = [[] for _ in range(count)]
    for branch, ends in enumerate(zip(lines.from_bus.tolist(), lines.to_bus.tolist(), strict=True)):
        neighbours[ends[0]].append((ends[1], branch))
        neighbours[ends[1]].append((ends[0], branch))
    found = np.zeros(len(lines), dtype=bool)
    reached, lowest, clock = [0] * count, [0] * count, 0
    for root in network.references.tolist():
        reached[root] = lowest[root] = clock = clock + 1
        stack = [(root, -1, iter(neighbours[root]))]
        while stack:
            bus, entered_by, remaining = stack[-1]
            for other, branch in remaining:
                if not reached[other]:
                    reached[other] = lowest[other] = clock = clock + 1
                    stack.append((other, branch, iter(neighbours[other])))
                    break
                # Skipping the branch, not the parent bus, lets a parallel line close a loop.
                if branch != entered_by:
                    lowest[bus] = min(lowest[bus], reached[other])
            else:
                stack.pop()
                if stack:
                    parent = stack[-1][0]
                    lowest[parent] = min(lowest[parent], lowest[bus])
                    found[entered_by] = lowest[bus] > reached[parent]
    return found
