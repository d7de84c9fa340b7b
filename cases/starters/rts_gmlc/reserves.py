"""The reserve products, and their day-ahead requirements."""

from __future__ import annotations

from collections.abc import Collection
from pathlib import Path

import pandas as pd

from cases.errors import listing
from cases.network import Floats
from cases.starters.rts_gmlc.series import DAY_AHEAD, Pointer, Series
from cases.starters.rts_gmlc.source import optional_table

ASSUMED_SHORTFALL_COST = 1000


def read_products(
    folder: Path, series: Series, technologies: Collection[str]
) -> tuple[pd.DataFrame, dict[str, Floats], list[str]]:
    """The table, each product's requirement by period where it has one, and what was assumed."""
    table = optional_table(folder, "reserves.csv", "Reserve Product", "Direction")
    if table is None:
        return pd.DataFrame(), {}, ["There is no reserves.csv, so no fixed reserve is held."]
    names, known = table.texts("Reserve Product"), {each.casefold() for each in technologies}
    listed = [_items(text) for text in table.texts("Eligible Device SubCategories", "")]
    absent = dict.fromkeys(
        each for kinds in listed for each in kinds if each.casefold() not in known
    )
    for row, kinds in enumerate(listed):
        if kinds and absent.keys() >= set(kinds):
            table.problem(row, "gen.csv has no plant of these categories. Name one that it has.")
    products = {
        "name": names,
        "direction": [each.lower() for each in table.texts("Direction")],
        "requirement_mw": table.numbers("Requirement (MW)", minimum=0),
        "units": [";".join(each for each in kinds if each not in absent) for kinds in listed],
        "area": [";".join(_items(text)) for text in table.texts("Eligible Regions", "")],
        "within_minutes": table.numbers("Timeframe (sec)", minimum=0) / 60,
        "shortfall_cost": ASSUMED_SHORTFALL_COST,
    }
    table.finish(ignore_unknown=True)
    needs_mw = {
        name: series.get(Pointer(DAY_AHEAD, "Reserve", name, "Requirement")) for name in names
    }
    notes = [
        f"Assumed: a reserve may fall short at {ASSUMED_SHORTFALL_COST:,} per MWh, and its "
        "day-ahead requirement also holds on the day."
    ]
    if unlimited := [name for name, kinds in zip(names, listed, strict=True) if not kinds]:
        notes.append(
            f"Assumed: any plant may hold {listing(unlimited)}, as reserves.csv gives no Eligible "
            "Device SubCategories."
        )
    if absent:
        notes.append(f"reserves.csv names {listing(absent)}, of which gen.csv has none.")
    return pd.DataFrame(products), {k: mw for k, mw in needs_mw.items() if mw is not None}, notes


def _items(text: str) -> list[str]:
    """A list is written as (a,b,c)."""
    return [each.strip() for each in text.strip("() ").split(",") if each.strip()]
