"""The load table: a total, or a column per area or per bus, for each period."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np

from cases.equipment.buses import no_such_bus
from cases.equipment.load_columns import PART, name_load_columns
from cases.equipment.load_shares import (
    held_loads,
    held_warning,
    multiples,
    without_fixed_generation,
)
from cases.errors import InputError, listing
from cases.network import Floats, Network
from cases.study.file import StudyFile
from cases.tables import Periods, Table, read_periods
from cases.tables.headers import column_key
from cases.tables.time_columns import PERIOD_COLUMNS

MOST_BUS_PERIODS = 50_000_000


@dataclass(frozen=True)
class Load:
    """Periods × buses. `periods` is None where the load is the network's own."""

    mw: Floats
    mvar: Floats
    periods: Periods | None = None


def constant_load(network: Network, periods: int = 1) -> Load:
    buses = network.buses
    return Load(np.tile(buses.load_mw, (periods, 1)), np.tile(buses.load_mvar, (periods, 1)))


def read_load(
    study: StudyFile, network: Network | None, key: str = "data.load", like: Periods | None = None
) -> Load:
    """Each bus keeps its share and its power factor from the network.

    With no network (it could not be read) the table is still checked, and the load has no buses.
    """
    table = study.table(key, expected=(*PERIOD_COLUMNS, "total_mw"))
    name_load_columns(table, network)
    periods = read_periods(table, like)
    areas, buses = _numbered(table, "area", "mw"), _numbered(table, "bus", "mw")
    reactive = _numbered(table, "bus", "mvar")
    for column in table.columns:
        if match := re.fullmatch(r"([ab]\D{0,4})(\d+)\D*", column_key(column)):
            table.expect(f"{'area' if match[1].startswith('a') else 'bus'}_{match[2]}_mw")
    if areas and buses:
        table.problem(None, "it has both area and bus columns. Keep one kind.")
    by_part = bool(areas or buses)
    total_mw = np.full(len(table), np.nan)
    # Where the study picks some of a file's zones, the file's total is not theirs.
    if (
        not by_part
        or table.reading.columns.keys() <= {*PERIOD_COLUMNS}
        or "total_mw" in table.reading.columns
    ):
        total_mw = table.numbers("total_mw", np.nan if by_part else None, minimum=0)
    if by_part:
        table.settle(["total_mw"])
    if network is None or table.has_problems:
        table.finish()
        return Load(np.zeros((len(table), 0)), np.zeros((len(table), 0)), periods)
    assert periods is not None
    if len(table) * len(network.buses) > MOST_BUS_PERIODS:
        raise InputError(
            f"{table.label}: periods × buses is over the limit of {MOST_BUS_PERIODS:,}. Study "
            "fewer periods at a time."
        )
    fixed_mw, fixed_mvar = network.buses.fixed_mw, network.buses.fixed_mvar
    network = replace(network, buses=without_fixed_generation(network.buses))
    load = constant_load(network, len(table))
    if buses:
        _set_buses(table, network, load, buses)
    elif areas:
        _set_areas(table, network, load, areas)
    else:
        everywhere = np.ones(len(network.buses), dtype=bool)
        _share_out(table, network, load, everywhere, total_mw, "the network")
    for number, values in reactive.items():
        if number not in network.buses.number:
            table.problem(None, f"column bus_{number}_mvar: {no_such_bus(network, number)}")
        load.mvar[:, network.buses.number == number] = values[:, None]
    sum_mw = load.mw.sum(axis=1)
    load = Load(load.mw - fixed_mw, load.mvar - fixed_mvar)
    table.refuse(
        by_part & (np.abs(sum_mw - total_mw) > 0.005 * total_mw),
        lambda row: (
            f"total_mw is {total_mw[row]:g}, but the parts add up to {sum_mw[row]:g}. "
            "Remove total_mw, or correct the parts."
        ),
    )
    _warn_of_units(table, sum_mw.max(), network.buses.load_mw.sum())
    table.finish()
    return Load(load.mw[periods.order], load.mvar[periods.order], periods)


def _numbered(table: Table, prefix: str, unit: str) -> dict[int, Floats]:
    matches = (PART.match(column_key(header)) for header in table.columns)
    columns = {int(m[2]): f"{prefix}_{m[2]}_{unit}" for m in matches if m and m[1] == prefix}
    return {
        number: table.numbers(column)
        for number, column in columns.items()
        if table.headers.find(column, asked=False)
    }


def _share_out(
    table: Table, network: Network, load: Load, among: np.ndarray, total_mw: Floats, place: str
) -> None:
    own_mw = load.mw[0, among]
    held = held_loads(own_mw, table.reading.first_rules)
    if own_mw[~held].sum() != 0:
        factors = multiples(own_mw, total_mw, held)
        load.mw[:, among] *= factors
        load.mvar[:, among] *= factors
        if held.any():
            table.warn(None, held_warning(network.buses.number[among][held], own_mw[held]))
    elif total_mw.any():
        table.problem(
            None,
            f"{place} has no load in the network file, so its buses' shares are unknown. Give "
            "bus_N_mw columns.",
        )


def _set_areas(table: Table, network: Network, load: Load, areas: dict[int, Floats]) -> None:
    area = network.buses.area
    for number, total_mw in areas.items():
        if number in area:
            _share_out(table, network, load, area == number, total_mw, f"area {number}")
        else:
            known = listing(np.unique(area))
            table.problem(None, f"the network has no area {number}. Its areas are {known}.")
    _note_left_out(table, "area", area[network.buses.load_mw != 0], areas)


def _set_buses(table: Table, network: Network, load: Load, columns: dict[int, Floats]) -> None:
    buses = network.buses
    position = {number: at for at, number in enumerate(buses.number.tolist())}
    for number, values in columns.items():
        if number not in position:
            table.problem(None, f"column bus_{number}_mw: {no_such_bus(network, number)}")
            continue
        bus = position[number]
        load.mw[:, bus] = values
        if buses.load_mw[bus] != 0:
            load.mvar[:, bus] *= values / buses.load_mw[bus]
    _note_left_out(table, "bus", buses.number[buses.load_mw != 0], columns)


def _note_left_out(table: Table, kind: str, loaded: np.ndarray, given: dict[int, Floats]) -> None:
    left_out = [number for number in np.unique(loaded) if number not in given]
    if left_out:
        table.warn(
            None,
            f"there is no column for {kind} {listing(left_out)}, which keeps the network file's "
            "load in every period.",
        )


def _warn_of_units(table: Table, peak_mw: float, network_mw: float) -> None:
    if network_mw > 0 and not network_mw / 20 < peak_mw < network_mw * 20:
        unit = "kW" if peak_mw > network_mw else "GW or per unit"
        table.warn(
            None,
            f"the peak load is {peak_mw:,.6g} MW, but the network file's is {network_mw:,.6g} MW. "
            f"Check that the table is in MW, not {unit}.",
        )
