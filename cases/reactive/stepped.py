"""The tables of tap changers and of switched shunts."""

from __future__ import annotations

import numpy as np

from cases.equipment.buses import bus_column
from cases.errors import listing
from cases.network import Floats, Ints, Network
from cases.reactive.case import Stepped
from cases.study.file import StudyFile
from cases.tables import Table

MOST_STEPS = 200
# A step such as 0.00625 is often typed rounded.
_WHOLE = 0.01


def read_taps(study: StudyFile, network: Network | None) -> tuple[Stepped, ...]:
    if not study.has("data.taps"):
        return ()
    table = study.table("data.taps", expected=("name", "from_bus", "to_bus", "min_ratio"))
    names = table.names()
    settings = _settings(table, "min_ratio", "max_ratio", "ratio_step", 0.5, 1.5)
    branches = _branches(table, network)
    table.finish()
    return tuple(map(Stepped, names, branches.tolist(), settings))


def read_shunts(study: StudyFile, network: Network | None) -> tuple[Stepped, ...]:
    if not study.has("data.shunts"):
        return ()
    table = study.table("data.shunts", expected=("name", "bus", "max_mvar", "step_mvar"))
    names, buses = table.names(), bus_column(table, network)
    settings = _settings(table, "min_mvar", "max_mvar", "step_mvar", None, None)
    if network is not None:
        load_mva = np.hypot(network.buses.load_mw, network.buses.load_mvar).sum()
        table.warn(
            np.array([0 < 5 * load_mva < np.abs(each).max() for each in settings], dtype=bool),
            "the shunt is over five times the whole load. Check that it is in MVAr, not kVAr.",
        )
    table.finish()
    return tuple(map(Stepped, names, buses.tolist(), settings))


def _settings(
    table: Table, first: str, last: str, by: str, least: float | None, most: float | None
) -> list[Floats]:
    low, high = (table.numbers(column, None, least, most) for column in (first, last))
    step = table.numbers(by, minimum=0)
    with np.errstate(all="ignore"):
        steps = np.where(low == high, 0, (high - low) / step)
        uneven = np.abs(steps - np.round(steps)) > _WHOLE
    table.refuse(low > high, f"{first} is above {last}. Correct one.")
    table.refuse(steps > MOST_STEPS, f"{by} gives over {MOST_STEPS} steps. Make it larger.")
    table.refuse(
        uneven & (steps > 0) & (steps <= MOST_STEPS),
        f"{by} does not go a whole number of times from {first} to {last}. Correct one of them.",
    )
    counts = np.where((steps >= 0) & (steps <= MOST_STEPS), np.round(steps), 0).astype(int) + 1
    return [np.linspace(*each).round(10) + 0.0 for each in zip(low, high, counts, strict=True)]


def _branches(table: Table, network: Network | None) -> Ints:
    """A branch is named by its ends, or by `branch`, its row in the network file."""
    found = np.full(len(table), -1, dtype=np.int64)
    rows = table.whole_numbers("branch", 0, minimum=0)
    start, end = (table.whole_numbers(column, 0) for column in ("from_bus", "to_bus"))
    if network is None:
        return found
    lines = network.branches
    starts, ends = network.buses.number[lines.from_bus], network.buses.number[lines.to_bus]
    for row in np.flatnonzero(~np.isnan(rows + start + end)).tolist():
        named = f"{start[row]:.0f}-{end[row]:.0f}"
        by_ends = (starts == start[row]) & (ends == end[row])
        has_ends = bool(start[row] or end[row])
        matches = np.flatnonzero(
            (by_ends if has_ends else True) & (lines.row == rows[row]) if rows[row] else by_ends
        )
        if len(matches) == 1 and matches[0] not in found:
            found[row] = matches[0]
        elif len(matches) == 1:
            table.problem(row, "this branch has a tap changer in an earlier row. Keep one.")
        elif len(matches):
            table.problem(
                row,
                f"branches {listing(lines.row[matches])} all join {named}. Add a branch column "
                "to say which.",
            )
        elif rows[row]:
            joining = f" that joins {named}" if has_ends else ""
            table.problem(
                row, f"row {rows[row]:.0f} of mpc.branch is no branch in service{joining}."
            )
        elif not has_ends:
            table.problem(row, "give from_bus and to_bus, or branch, the row of mpc.branch.")
        elif ((starts == end[row]) & (ends == start[row])).any():
            table.problem(
                row,
                f"the network lists {named} the other way round. Swap from_bus and to_bus: the "
                "ratio applies at the network file's from end.",
            )
        else:
            table.problem(row, f"no branch in service joins {named}.")
    return found
