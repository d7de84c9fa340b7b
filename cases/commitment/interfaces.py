"""The table of interfaces: limits on weighted sums of branch flows."""

from __future__ import annotations

import numpy as np

from cases.commitment.outage_names import NamedEquipment, group_names
from cases.commitment.records import Interfaces
from cases.errors import excerpt
from cases.network import Floats, Ints, Network
from cases.study.file import StudyFile
from cases.tables import Table


def read_interfaces(
    study: StudyFile, network: Network, overload_cost: float | None
) -> Interfaces | None:
    """`overload_cost` is the study's, which an interface with none of its own takes."""
    table = study.table("data.interfaces", expected=("name", "branch", "min_mw", "max_mw"))
    texts, equipment = group_names(table), NamedEquipment(network, ())
    names = tuple(dict.fromkeys(texts))
    owner = np.array([names.index(text) for text in texts], dtype=np.int64)
    weight, weights = table.numbers("weight", 1), np.zeros((len(names), len(network.branches)))
    branch_texts, repeated = table.texts("branch"), np.zeros(len(table), dtype=bool)
    for row, circuits in enumerate(equipment.branch_column(table)):
        repeated[row] = weights[owner[row], circuits].any()
        weights[owner[row], circuits] = weight[row] * equipment.ways(branch_texts[row], circuits)
    table.refuse(repeated, "this branch is in the interface already. Keep one row.")
    min_mw = _one_for_each(table, "min_mw", owner, -np.inf)
    max_mw = _one_for_each(table, "max_mw", owner, np.inf)
    price = _one_for_each(table, "overload_cost", owner, overload_cost or np.inf)
    first = np.isin(np.arange(len(table)), np.unique(owner, return_index=True)[1])
    table.refuse(first & (min_mw > max_mw)[owner], "min_mw is above max_mw. Correct one of them.")
    table.refuse(first & (price <= 0)[owner], "overload_cost must be above 0, or empty.")
    table.refuse(
        first & (np.isinf(min_mw) & np.isinf(max_mw))[owner] & (not table.has_problems),
        lambda row: f"{excerpt(texts[row])} has no limit. Give it min_mw or max_mw.",
    )
    if not len(table):
        table.warn(None, "there are no rows of data, so no interface is limited.")
    table.finish()
    return Interfaces(names, weights, min_mw, max_mw, price) if names else None


def _one_for_each(table: Table, column: str, owner: Ints, default: float) -> Floats:
    """An interface gives it in one of its rows, or alike in several."""
    values, found = table.numbers(column, default), np.full(owner.max(initial=-1) + 1, default)
    given = ~table.blank(column) & ~np.isnan(values)
    found[owner[given][::-1]] = values[given][::-1]
    table.refuse(
        given & (values != found[owner]),
        f"{column} differs from that in an earlier row of this interface. Give one value.",
    )
    return found
