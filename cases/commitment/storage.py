"""The storage table."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cases.commitment.records import Storage
from cases.equipment.buses import bus_column
from cases.equipment.renewables import warn_of_kilowatts
from cases.errors import InputError, listing
from cases.network import Floats, Network
from cases.study.file import StudyFile
from cases.tables import Periods, Table, read_periods
from cases.tables.periods import PERIOD_COLUMNS

_INFLOW = "data.inflow"


def no_storage() -> Storage:
    none = np.zeros(0)
    return Storage((), np.zeros(0, dtype=np.int64), none, none, none, none, none, none)


def read_storage(study: StudyFile, network: Network | None, like: Periods | None) -> Storage:
    if not study.has("data.storage"):
        if study.has(_INFLOW):
            raise InputError(f"{study.label}: {_INFLOW} needs data.storage, to list the stores.")
        return no_storage()
    table = study.table("data.storage", expected=("name", "bus", "power_mw", "energy_mwh"))
    # The first release knew only the columns that are read here, and so did not use the others.
    is_plain = study.reading.first_rules
    is_rated = not is_plain and table.has("charge_mw") and table.has("discharge_mw")
    low, high = table.numbers("min_level", 0, 0, 1), table.numbers("max_level", 1, 0, 1)
    storage = Storage(
        name=table.names(),
        bus=bus_column(table, network),
        power_mw=table.numbers("power_mw", np.inf if is_rated else None, minimum=0),
        energy_mwh=table.numbers("energy_mwh", minimum=0),
        efficiency=table.numbers("efficiency", 1, 0, 1),
        min_level=low,
        max_level=high,
        initial_level=table.numbers("initial_level", (low + high) / 2, 0, 1),
        technology=table.texts("technology", "storage"),
    )
    if not is_plain:
        storage = _with_details(table, storage, like.step_h if like else 1.0)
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
    warn_of_kilowatts(table, "power_mw", np.nan_to_num(storage.power_mw, posinf=0), network)
    table.finish()
    if study.has(_INFLOW) and like is not None and len(storage):
        storage = replace(storage, inflow_mw=_read_inflow(study, storage, like))
    return storage


def _with_details(table: Table, stores: Storage, step_h: float) -> Storage:
    stores = replace(
        stores,
        charge_mw=table.numbers("charge_mw", np.inf, minimum=0),
        discharge_mw=table.numbers("discharge_mw", np.inf, minimum=0),
        min_charge_mw=table.numbers("min_charge_mw", 0, minimum=0),
        min_discharge_mw=table.numbers("min_discharge_mw", 0, minimum=0),
        discharge_efficiency=table.numbers("discharge_efficiency", stores.efficiency, 0, 1),
        retention=(1 - table.numbers("self_discharge", 0, 0, 1)) ** step_h,
        charge_cost=step_h * table.numbers("charge_cost", 0),
        discharge_cost=step_h * table.numbers("discharge_cost", 0),
    )
    if table.has("inflow_mw"):
        stores = replace(stores, inflow_mw=table.numbers("inflow_mw", 0, minimum=0))
    if table.has("final_level"):
        stores = replace(
            stores, final_level=table.numbers("final_level", stores.initial_level, 0, 1)
        )
        table.refuse(
            ~table.blank("final_level")
            & (stores.least_final_mwh() > stores.max_level * stores.energy_mwh),
            "final_level is above max_level. Correct one of them.",
        )
    table.refuse(
        (stores.efficiencies()[1] == 0) & ~table.blank("discharge_efficiency"),
        "discharge_efficiency must be above 0.",
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        most_mw = stores.most_charge_mw(), stores.most_discharge_mw()
    table.refuse(
        np.isinf(stores.power_mw) & np.isinf(most_mw).any(axis=0),
        "the store has no rating. Give power_mw, or both charge_mw and discharge_mw.",
    )
    table.refuse(
        (stores.min_charge_mw > most_mw[0]) | (stores.min_discharge_mw > most_mw[1]),
        "a least rate is above the store's rating. Lower min_charge_mw or min_discharge_mw.",
    )
    return stores


def _read_inflow(study: StudyFile, stores: Storage, like: Periods) -> Floats:
    """A store with no column, or an empty cell, keeps its `inflow_mw`."""
    table = study.table(_INFLOW, expected=(*PERIOD_COLUMNS, *stores.name))
    periods = read_periods(table, like)
    usual_mw = np.zeros(len(stores)) if stores.inflow_mw is None else stores.inflow_mw
    columns = [table.numbers(*each, minimum=0) for each in zip(stores.name, usual_mw, strict=True)]
    if not any(map(table.has, stores.name)):
        table.problem(
            None, f"name a column after each store with inflow, of {listing(stores.name)}."
        )
    table.finish()
    assert periods is not None
    return np.column_stack(columns)[periods.order]
