"""One operating hour of a network with uncertain renewables, for studies of a single period."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from pydantic import Field

from cases.equipment.load import constant_load, read_load
from cases.equipment.records import Equipment
from cases.equipment.renewables import read_site_profiles, read_sites
from cases.errors import InputError, Problems, listing
from cases.forecast_errors.reader import read_uncertainty
from cases.forecast_errors.uncertainty import Uncertainty, UncertaintySettings
from cases.network import Floats, Ints, Network
from cases.study.file import StudyFile
from cases.study.settings import Settings, StudySettings
from cases.tables import Periods
from cases.tolerances import Tolerances


class SnapshotData(Settings):
    """`period` picks a row of `load` and `forecast`, counted from 1."""

    network: str | None = None
    load: str | None = None
    renewables: str | None = None
    forecast: str | None = None
    period: int | None = Field(default=None, ge=1)


class VoltageBand(Settings):
    """The `[voltage]` table. It overrides the network file's limits."""

    min_pu: float | None = Field(default=None, ge=0.5, le=1.5)
    max_pu: float | None = Field(default=None, ge=0.5, le=1.5)
    substation_pu: float | None = Field(default=None, ge=0.5, le=1.5)


class SnapshotSettings(StudySettings):
    voltage: VoltageBand = VoltageBand()
    uncertainty: UncertaintySettings = UncertaintySettings()


@dataclass(frozen=True)
class Controllable(Equipment):
    """Equipment with set-points and reserves. Reserve costs are per MW and hour."""

    p_min_mw: Floats
    p_max_mw: Floats
    q_min_mvar: Floats
    q_max_mvar: Floats
    reserve_up_cost: Floats
    reserve_down_cost: Floats

    @property
    def reserve_costs(self) -> Floats:
        """2 × items, upward first."""
        return np.array([self.reserve_up_cost, self.reserve_down_cost])


@dataclass(frozen=True)
class Sites(Equipment):
    """Renewables at their forecast. Each gives `mvar_per_mw` of its output, error included."""

    capacity_mw: Floats
    forecast_mw: Floats
    mvar_per_mw: Floats


@dataclass(frozen=True)
class Snapshot:
    """`network` holds the hour's load and the study's voltage band."""

    network: Network
    sites: Sites
    uncertainty: Uncertainty
    warnings: tuple[str, ...]

    @property
    def load_mw(self) -> float:
        return float(np.abs(self.network.buses.load_mw).sum())

    @property
    def tolerances(self) -> Tolerances:
        return Tolerances.for_load(self.network.buses.load_mw.sum())

    def at_buses(self, bus: Ints) -> Floats:
        """Buses × items: 1 where an item is connected."""
        return self.network.connections(bus)

    @property
    def site_mva(self) -> np.ndarray:
        """Buses × sites: the complex power injected per MW of each site's output."""
        return self.at_buses(self.sites.bus) * (1 + 1j * self.sites.mvar_per_mw)

    @property
    def error_mva(self) -> np.ndarray:
        """`site_mva` of the uncertain sites."""
        return self.site_mva[:, self.uncertainty.sites]

    @property
    def injection_mva(self) -> np.ndarray:
        """The renewables' forecast less the load, at each bus."""
        buses = self.network.buses
        return self.site_mva @ self.sites.forecast_mw - buses.load_mw - 1j * buses.load_mvar

    def describe(self) -> list[str]:
        buses, sites = self.network.buses, self.sites
        return [
            f"Network: {len(buses):,} buses and {len(self.network.branches):,} branches in "
            f"service, with a load of {buses.load_mw.sum():,.4g} MW and "
            f"{buses.load_mvar.sum():,.4g} MVAr.",
            f"Voltage limits: from {buses.vm_min_pu.min():g} to {buses.vm_max_pu.max():g} p.u.",
            f"Renewables: {len(sites.name):,}, forecast at {sites.forecast_mw.sum():,.4g} of "
            f"{sites.capacity_mw.sum():,.4g} MW.",
        ]


def read_snapshot(
    study: StudyFile,
    network: Network | None,
    data: SnapshotData,
    settings: SnapshotSettings,
) -> Snapshot | None:
    """With no network (it could not be read) the tables are still checked, and None is returned."""
    problems = Problems()
    load = problems.attempt(read_load, study, network) if data.load else None
    found = problems.attempt(_read_sites, study, network, load.periods if load else None)
    if network is not None:
        network = problems.attempt(_with_band, study.label, network, settings.voltage)
    if network is not None and len(network.references) > 1:
        problems.add(
            f"The network {network.name} has {len(network.references)} islands, around buses "
            f"{listing(network.buses.number[network.references])}. This study needs one: join "
            "them with branches in service, or study each by itself."
        )
    problems.finish()
    if network is None or found is None:
        return None
    sites, forecast_mw = found
    load = load or constant_load(network)
    row = _chosen_row(study.label, data.period, max(len(load.mw), len(forecast_mw)))
    sites = replace(sites, forecast_mw=forecast_mw[min(row, len(forecast_mw) - 1)])
    row = min(row, len(load.mw) - 1)
    buses = replace(network.buses, load_mw=load.mw[row], load_mvar=load.mvar[row])
    uncertainty = read_uncertainty(
        study, settings.uncertainty, sites.name, sites.forecast_mw[None], sites.capacity_mw
    )
    notes = ["The network's DC lines are left out."] if network.dc_lines else []
    warnings = (*network.warnings, *notes, *uncertainty.warnings)
    return Snapshot(replace(network, buses=buses), sites, uncertainty, warnings)


def _read_sites(
    study: StudyFile, network: Network | None, like: Periods | None
) -> tuple[Sites, Floats]:
    """The sites, and their forecast as periods × sites."""
    none = np.zeros(0)
    if not study.has("data.renewables"):
        if study.has("data.forecast"):
            raise InputError(f"{study.label}: data.forecast needs data.renewables, to list sites.")
        return Sites((), np.zeros(0, dtype=np.int64), none, none, none), none[None]
    table = study.table("data.renewables", expected=("name", "bus", "capacity_mw"))
    listed = read_sites(table, network)
    factor = table.numbers("power_factor", 1, -1, 1)
    table.refuse(np.abs(factor) < 0.1, "power_factor is too near 0. Use 1 for no reactive power.")
    if table.has("power_factor"):
        table.warn(table.blank("power_factor"), "power_factor is not given. Assumed: 1.")
    table.warn(
        (listed.q_min_mvar != 0) | (listed.q_max_mvar != 0),
        "q_min_mvar and q_max_mvar are not used: in this study a site keeps its power_factor.",
    )
    forecast_mw = none[None]
    if not study.has("data.forecast"):
        forecast_mw = table.numbers("forecast_mw", minimum=0)[None]
        table.refuse(
            forecast_mw[0] > listed.capacity_mw,
            "forecast_mw is above capacity_mw. Check that both are in MW.",
        )
    table.finish()
    if study.has("data.forecast") and len(table):
        forecast_mw, _ = read_site_profiles(
            study, "data.forecast", listed.name, listed.capacity_mw, like
        )
    mvar_per_mw = np.sqrt(1 - factor**2) / factor
    return Sites(listed.name, listed.bus, listed.capacity_mw, none, mvar_per_mw), forecast_mw


def _chosen_row(label: str, period: int | None, count: int) -> int:
    if period is None and count > 1:
        raise InputError(
            f"{label}: the tables have {count} periods, and this study plans one. Set data.period "
            f"to a number from 1 to {count}, or run them all with gridbender sweep."
        )
    if period is not None and period > count:
        raise InputError(f"{label}: data.period is {period}, but the last period is {count}.")
    return (period or 1) - 1


def _with_band(label: str, network: Network, band: VoltageBand) -> Network:
    """A reference bus that the file holds at one voltage stays there, but for `substation_pu`."""
    buses, reference = network.buses, network.references
    low, high = buses.vm_min_pu.copy(), buses.vm_max_pu.copy()
    free = np.ones(len(buses), dtype=bool)
    free[reference] = low[reference] < high[reference]
    if band.min_pu is not None:
        low[free] = band.min_pu
    if band.max_pu is not None:
        high[free] = band.max_pu
    if band.substation_pu is not None:
        low[reference] = high[reference] = band.substation_pu
    if (wrong := ~((low <= high) & (low >= 0) & (high > 0) & (high <= 2))).any():
        bus = int(wrong.argmax())
        raise InputError(
            f"{label}: the voltage band of bus {buses.number[bus]} runs from {low[bus]:g} to "
            f"{high[bus]:g} p.u. Set voltage.min_pu below voltage.max_pu, such as 0.95 and 1.05."
        )
    return replace(network, buses=replace(buses, vm_min_pu=low, vm_max_pu=high))
