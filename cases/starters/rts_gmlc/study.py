"""Puts the tables together as a study of all the days that the series cover."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd

from cases.errors import InputError
from cases.files import is_file
from cases.network import Floats, Network
from cases.starters.draft import Draft
from cases.starters.rts_gmlc import thermal
from cases.starters.rts_gmlc.grid import read_grid
from cases.starters.rts_gmlc.plants import Plants
from cases.starters.rts_gmlc.reserves import read_products
from cases.starters.rts_gmlc.series import DAY_AHEAD, REAL_TIME, Pointer, Series
from cases.starters.rts_gmlc.source import located, source_table

_SETTINGS = """
[security]
line_outages = true
unit_outages = false
ac = false
load_shedding_cost = 10000  # assumed

# With another model, `gridbender simulate` fits it to the errors of the days before each day.
[uncertainty]
model = "none"
epsilon = 0.05
surplus = "curtailed"

[solver]
gap = 0.01
"""


def rts_gmlc_draft(folder: Path) -> Draft:
    """`folder` is `SourceData`."""
    generators = source_table(folder, "gen.csv", "GEN UID", "Bus ID")
    if not len(generators):
        raise InputError(f"{generators.label}: there are no rows of data. Add the generators.")
    network, notes = read_grid(folder, generators)
    series = Series(folder)
    load_mw, actual_load_mw = (_area_loads(network, series, run) for run in (DAY_AHEAD, REAL_TIME))
    if series.times is None or not load_mw:
        raise InputError(
            f"{folder}: there is no day-ahead load. timeseries_pointers.csv must name a file that "
            "exists for the MW Load of each Area."
        )
    stamps = {"timestamp": series.times.strftime("%Y-%m-%d %H:%M")}
    plants = Plants(folder, generators, series)
    products, needs_mw, of_reserves = read_products(folder, series, generators.texts("Category"))
    by_period = {"load": load_mw, "actual_load": actual_load_mw and load_mw | actual_load_mw}
    by_period["reserve_requirements"] = needs_mw
    tables = {
        "units": thermal.units_table(generators, ~plants.is_site & ~plants.is_store),
        "renewables": plants.sites_table(),
        "storage": plants.storage_table(),
        "reserves": products,
        **{
            k: pd.DataFrame(stamps | each)
            for k, each in (by_period | plants.profiles).items()
            if each
        },
    }
    tables = {key: table for key, table in tables.items() if len(table)}
    data = "".join(f'{key} = "{key}.csv"\n' for key in tables)
    data += "dc_lines = true\n" * bool(network.dc_lines)
    files = {"network.m": network} | {f"{key}.csv": table for key, table in tables.items()}
    return Draft(
        "rts-gmlc",
        f'[data]\nnetwork = "network.m"\n{data}{_SETTINGS}',
        {**files, **_notice(folder)},
        [*series.notes(), *network.warnings, *notes, thermal.NOTE, *plants.notes, *of_reserves],
    )


def _area_loads(network: Network, series: Series, simulation: str) -> dict[str, Floats]:
    loads = {
        f"area_{area}_mw": series.get(Pointer(simulation, "Area", str(area), "MW Load"))
        for area in np.unique(network.buses.area)
    }
    return {column: mw.round(6) for column, mw in loads.items() if mw is not None}


def _notice(folder: Path) -> dict[str, bytes]:
    """The data's terms go with every copy."""
    found = filter(is_file, (located(folder, f"{up}/NOTICE.md") for up in (".", "..", "../..")))
    return {"NOTICE.md": path.read_bytes()} if (path := next(found, None)) else {}
