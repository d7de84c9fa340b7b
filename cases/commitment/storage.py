"""The storage table."""

from __future__ import annotations

import numpy as np

from cases.commitment.records import Storage
from cases.equipment.buses import bus_column
from cases.equipment.renewables import warn_of_kilowatts
from cases.network import Network
from cases.study.file import StudyFile


def no_storage() -> Storage:
    none = np.zeros(0)
    return Storage((), np.zeros(0, dtype=np.int64), none, none, none, none, none, none)


def read_storage(study: StudyFile, network: Network | None) -> Storage:
    if not study.has("data.storage"):
        return no_storage()
    table = study.table("data.storage", expected=("name", "bus", "power_mw", "energy_mwh"))
    low, high = table.numbers("min_level", 0, 0, 1), table.numbers("max_level", 1, 0, 1)
    storage = Storage(
        name=table.names(),
        bus=bus_column(table, network),
        power_mw=table.numbers("power_mw", minimum=0),
        energy_mwh=table.numbers("energy_mwh", minimum=0),
        efficiency=table.numbers("efficiency", 1, 0, 1),
        min_level=low,
        max_level=high,
        initial_level=table.numbers("initial_level", (low + high) / 2, 0, 1),
        technology=table.texts("technology", "storage"),
    )
    table.refuse(storage.efficiency == 0, "efficiency must be above 0.")
    table.refuse(low > high, "min_level is above max_level. Correct one of them.")
    table.refuse(
        (low <= high) & ((storage.initial_level < low) | (storage.initial_level > high)),
        "initial_level must lie between min_level and max_level.",
    )
    table.warn(table.blank("efficiency"), "efficiency is not given. Assumed: no losses.")
    table.warn(
        (storage.efficiency > 0) & (storage.efficiency < 0.3),
        "efficiency is under 0.3. Check that it is the share kept, not the share lost.",
    )
    table.warn(
        (storage.power_mw > 0) & (storage.energy_mwh > 900 * storage.power_mw),
        "the store takes over 900 hours to fill. Check that energy_mwh is in MWh, not kWh.",
    )
    warn_of_kilowatts(table, "power_mw", storage.power_mw, network)
    table.finish()
    return storage
