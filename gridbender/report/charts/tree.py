"""A radial network, drawn from left to right with its longest paths straight."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from cases.network import Ints
from gridbender.report.charts.svg import FULL, GOLD, GREY, INK, LINE_PX, Canvas, text_width

_MOST_HEIGHT_PX = 420
_MOST_DOTS = 600


def tree_chart(
    names: Sequence[str],
    links: Ints,
    roots: Iterable[int],
    marked: Mapping[int, str],
    key: tuple[str, str],
) -> str:
    """`key` names the roots and the marked nodes. A label with no room is left to its tip."""
    roots = [int(root) for root in roots]
    parent, depth, row = _layout(len(names), links, roots)
    canvas = Canvas(FULL)
    top = canvas.legend([(key[0], INK, "fill"), (key[1], GOLD, "fill")], 0) + 24
    x = 14 + depth * (FULL - 40) / max(depth.max(), 1)
    y = top + row * min(20, _MOST_HEIGHT_PX / max(row.max(), 1))
    gap = np.full(len(names), np.nan)
    corners = np.c_[x[parent], x[parent], x, gap], np.c_[y[parent], y, y, gap]
    canvas.path(corners[0].ravel(), corners[1].ravel(), GREY, width=1.3)
    for node in range(len(names) * (len(names) <= _MOST_DOTS)):
        canvas.add("circle", names[node], cx=x[node], cy=y[node], r=2.6, fill=GREY)
    for root in roots:
        canvas.rect(x[root] - 6, y[root] - 6, 12, 12, INK, names[root])
    for node, label in marked.items():
        canvas.add("circle", label, cx=x[node], cy=y[node], r=7.5, fill=GOLD, stroke=INK)
    taken = [(x[node], y[node], 0.0) for node in marked]
    for node, label in marked.items():
        half = text_width(label) / 2
        middle = float(np.clip(x[node], half, FULL - half))
        for level in (y[node] - LINE_PX - 1, y[node] + LINE_PX + 1):
            if all(abs(middle - a) > half + b + 8 or abs(level - c) > LINE_PX for a, c, b in taken):
                taken.append((middle, level, half))
                canvas.rect(middle - half, level - 8, 2 * half, 16, "#fff6dc")
                canvas.text(middle, level, label, "middle")
                break
    return canvas.svg(round(y.max()) + 30, f"{key[1]}s on the network")


def _layout(count: int, links: Ints, roots: Sequence[int]) -> tuple[Ints, Ints, Ints]:
    """Each node's parent, depth and row. A branch takes the first row that it can reach freely."""
    neighbours = defaultdict(list)
    for one, other in links.tolist():
        neighbours[one].append(other)
        neighbours[other].append(one)
    parent, depth, height = np.arange(count), np.zeros(count, int), np.zeros(count, int)
    order, seen, children = list(roots), set(roots), defaultdict(list)
    for node in order:
        for child in set(neighbours[node]) - seen:
            parent[child], depth[child] = node, depth[node] + 1
            seen.add(child)
            order.append(child)
            children[node].append(child)
    for node in reversed(order):
        height[node] = 1 + max((height[child] for child in children[node]), default=-1)

    row, lowest_used = np.zeros(count, int), np.full(depth.max() + 1, -1)
    starts = list(reversed(roots))
    while starts:
        node = starts.pop()
        columns = slice(depth[parent[node]], depth[node] + height[node] + 1)
        lowest_used[columns] = level = lowest_used[columns].max() + 1
        while children[node]:
            row[node] = level
            node, *others = sorted(children[node], key=lambda child: -height[child])
            starts += others
        row[node] = level
    return parent, depth, row
