"""The plants that follow a series, and the stores."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd

from cases.errors import InputError, listing
from cases.network import Bools, Floats
from cases.starters.rts_gmlc.series import DAY_AHEAD, REAL_TIME, Pointer, Series
from cases.starters.rts_gmlc.source import optional_table
from cases.tables import Table

_MWH_PER_GWH = 1000


class Plants:
    """`profiles` holds each site's series, by the key of `[data]` that will name their table."""

    def __init__(self, folder: Path, generators: Table, series: Series) -> None:
        self._generators, self._series = generators, series
        self._names = np.array(generators.texts("GEN UID"), dtype=object)
        self._p_max_mw = generators.numbers("PMax MW")
        self._reservoirs = _reservoirs(folder)
        self.notes: list[str] = []
        self.profiles: dict[str, dict[str, Floats]] = {
            key: {} for key in ("forecast", "renewable_minimum", "actual")
        }
        self.is_store = np.array(
            [each.upper() == "STORAGE" for each in generators.texts("Unit Type")]
        )
        self.is_site = ~self.is_store & list(map(self._read_profiles, range(len(generators))))
        unused = self._reservoirs.index.intersection(self._names[~self.is_store])
        if idle := [name for name in unused if not self._has_inflow(name)]:
            self.notes.append(
                f"Left out: the reservoirs of {listing(idle, 3)}. Those plants follow their series."
            )

    def sites_table(self) -> pd.DataFrame:
        table = self._rows(self.is_site, q_min_mvar="QMin MVAR", q_max_mvar="QMax MVAR")
        table.insert(2, "technology", np.array(self._generators.texts("Category"))[self.is_site])
        peaks_mw = [
            max(each[name].max() for each in self.profiles.values() if name in each)
            for name in table["name"]
        ]
        table.insert(3, "capacity_mw", np.maximum(self._p_max_mw[self.is_site], peaks_mw))
        return table

    def storage_table(self) -> pd.DataFrame:
        table = self._rows(
            self.is_store,
            charge_mw="Pump Load MW",
            discharge_mw="PMax MW",
            efficiency="Storage Roundtrip Efficiency",
        )
        volumes = self._reservoirs.reindex(table["name"])
        if (unknown := ~(volumes["most_mwh"] > 0)).any():
            raise InputError(
                f"storage.csv: {listing(volumes.index[unknown])} has no Max Volume GWh. Add a row "
                "with the position head."
            )
        return table.assign(
            technology=np.array(self._generators.texts("Category"))[self.is_store],
            energy_mwh=volumes["most_mwh"].to_numpy(),
            initial_level=(volumes["initial_mwh"] / volumes["most_mwh"]).to_numpy(),
            efficiency=np.sqrt(table["efficiency"] / 100).round(6),
        )

    def _rows(self, chosen: Bools, **columns: str) -> pd.DataFrame:
        read = {name: self._generators.numbers(each) for name, each in columns.items()}
        table = pd.DataFrame(
            {"name": self._names, "bus": self._generators.integers("Bus ID")} | read
        )
        self._generators.finish(ignore_unknown=True)
        return table[chosen].reset_index(drop=True)

    def _has_inflow(self, name: str) -> bool:
        return (
            name in self._reservoirs.index
            and self._series.has("Generator", self._reservoirs["store"][name], "Natural_Inflow")
            and not self._series.has("Generator", name, "PMax MW")
        )

    def _read_profiles(self, row: int) -> bool:
        name, series = self._names[row], self._series
        if self._has_inflow(name):
            forecast_mw, actual_mw = (self._from_inflow(row, run) for run in (DAY_AHEAD, REAL_TIME))
            self.notes.append(
                f"Assumed: {name} is a renewable that runs as hard as its inflow and its store "
                "allow. Its minimum output and start-up costs are left out."
            )
        elif series.has("Generator", name, "PMax MW"):
            forecast_mw, actual_mw = (
                series.get(Pointer(run, "Generator", name, "PMax MW"))
                for run in (DAY_AHEAD, REAL_TIME)
            )
        else:
            return False
        if forecast_mw is None:
            assert series.times is not None
            forecast_mw = np.zeros(len(series.times))
            self.notes.append(f"{name} has no day-ahead series, so its forecast is 0.")
        minimum_mw = series.get(Pointer(DAY_AHEAD, "Generator", name, "PMin MW"))
        # A site that must give all its forecast must give all that it really has, too.
        series.get(Pointer(REAL_TIME, "Generator", name, "PMin MW"))
        for key, values in zip(self.profiles, (forecast_mw, minimum_mw, actual_mw), strict=True):
            if values is not None:
                self.profiles[key][name] = values.round(6)
        return True

    def _from_inflow(self, row: int, simulation: str) -> Floats | None:
        name = self._names[row]
        store, most_mwh, held_mwh = self._reservoirs.loc[name]
        inflow_mw = self._series.get(
            Pointer(simulation, "Generator", store, "Natural_Inflow"), name
        )
        if inflow_mw is None:
            return None
        output_mw = np.zeros(len(inflow_mw))
        for hour, arriving_mw in enumerate(inflow_mw):
            output_mw[hour] = min(held_mwh + arriving_mw, self._p_max_mw[row])
            held_mwh = min(held_mwh + arriving_mw - output_mw[hour], most_mwh)
        return output_mw


def _reservoirs(folder: Path) -> pd.DataFrame:
    """Each plant's upper reservoir, by the plant's name."""
    table = optional_table(folder, "storage.csv", "GEN UID", "Storage")
    if table is None:
        return pd.DataFrame(columns=["store", "most_mwh", "initial_mwh"])
    columns = {
        "store": table.texts("Storage"),
        "most_mwh": _MWH_PER_GWH * table.numbers("Max Volume GWh", minimum=0),
        "initial_mwh": _MWH_PER_GWH * table.numbers("Initial Volume GWh", minimum=0),
    }
    rows = pd.DataFrame(columns, index=list(table.texts("GEN UID")))
    upper = np.array([each.casefold() != "tail" for each in table.texts("position", "head")], bool)
    repeated = upper.copy()
    repeated[upper] = rows.index[upper].duplicated()
    table.refuse(repeated, "this plant already has a head reservoir. Keep one.")
    table.finish(ignore_unknown=True)
    return rows[upper]
