"""A network's loops, covered by small groups of buses: the cliques of a chordal extension."""

from __future__ import annotations

import heapq
from itertools import combinations

from cases.network import Network
from powerflow.topology import bridges

_LARGEST_GROUP = 8


class Loops:
    """`groups` hold three buses or more. `pairs` numbers the buses that are linked, lower first.

    A branch in a loop links two buses, and so does a group. Large groups cost more than they give,
    and are left out.
    """

    def __init__(self, network: Network) -> None:
        lines = network.branches
        neighbours: dict[int, set[int]] = {}
        looped = ~bridges(network) & (lines.from_bus != lines.to_bus)
        for start, end in zip(
            lines.from_bus[looped].tolist(), lines.to_bus[looped].tolist(), strict=True
        ):
            neighbours.setdefault(start, set()).add(end)
            neighbours.setdefault(end, set()).add(start)
        linked = [(bus, other) for bus, near in neighbours.items() for other in near if bus < other]
        self.groups = _cliques(neighbours)
        shared = (pair for group in self.groups for pair in combinations(group, 2))
        self.pairs = {pair: at for at, pair in enumerate(sorted({*linked, *shared}))}


def _cliques(neighbours: dict[int, set[int]]) -> list[tuple[int, ...]]:
    """Eliminate the bus with the fewest neighbours, join those to each other, and go on."""
    queue = sorted((len(near), bus) for bus, near in neighbours.items())
    groups: list[tuple[int, ...]] = []
    member_of: dict[int, list[set[int]]] = {bus: [] for bus in neighbours}
    while queue:
        degree, bus = heapq.heappop(queue)
        if bus not in neighbours or degree != len(neighbours[bus]):
            continue
        if degree >= _LARGEST_GROUP:
            break
        near = neighbours.pop(bus)
        group = near | {bus}
        if degree >= 2 and not any(group <= earlier for earlier in member_of[bus]):
            groups.append(tuple(sorted(group)))
            for other in near:
                member_of[other].append(group)
        for other in near:
            neighbours[other] = (neighbours[other] | near) - {bus, other}
            heapq.heappush(queue, (len(neighbours[other]), other))
    return groups
