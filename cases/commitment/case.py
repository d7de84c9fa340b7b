"""A unit-commitment study, as arrays. Those that vary in time are periods × items."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from cases.commitment.records import (
    Contingency,
    Emissions,
    Interfaces,
    Providers,
    Reserves,
    Storage,
)
from cases.equipment.records import Renewables, Units
from cases.forecast_errors.uncertainty import Uncertainty
from cases.network import Bools, DcLine, Floats, Ints, Network
from cases.study.settings import SolverSettings


@dataclass(frozen=True)
class Security:
    """Which checks run. A price allows load shedding or overloads; None forbids them.

    The prices broadcast to periods × buses and periods × branches. An infinite one forbids too.
    `skipped_branches` and `skipped_units` are the positions of those whose loss is not checked.
    Where there is a contingency list, only the loss of its `listed_branches` and `listed_units`
    is, each by itself. `contingencies` are the rest of the list, each within one island.
    """

    line_outages: bool = True
    unit_outages: bool = True
    ac: bool = True
    load_shedding_cost: Floats | float | None = None
    overload_cost: Floats | float | None = None
    ac_errors: bool = False
    ac_outages: bool = False
    outage_voltage_margin_pu: float = 0.05
    skipped_branches: tuple[int, ...] = ()
    skipped_units: tuple[int, ...] = ()
    listed_branches: tuple[int, ...] | None = None
    listed_units: tuple[int, ...] | None = None
    contingencies: tuple[Contingency, ...] = ()
    skipped_contingencies: tuple[str, ...] = ()


@dataclass(frozen=True)
class CommitmentCase:
    """Loads are periods × buses. Every price of power is per MW and period, not per MWh.

    `system_reserve_mw` is an upward reserve that must also fit within the units' ramps. It may
    fall short where `reserve_shortfall_cost`, per MW in each period, is given and finite.
    `dc_lines` holds only the lines that the study asked to model. Without
    `needs_participation`, every unit may be off at once. `held` fixes the units' "on" or the
    stores' "energy", wherever its values are not NaN.
    """

    name: str
    network: Network
    load_mw: Floats
    load_mvar: Floats
    system_reserve_mw: Floats
    units: Units
    renewables: Renewables
    storage: Storage
    dc_lines: tuple[DcLine, ...]
    uncertainty: Uncertainty
    security: Security
    solver: SolverSettings
    warnings: tuple[str, ...] = ()
    needs_participation: bool = True
    reserve_shortfall_cost: Floats | None = None
    held: dict[str, Floats] = field(default_factory=dict)
    reserves: Reserves | None = None
    step_minutes: float = 60.0
    interfaces: Interfaces | None = None
    has_dc_shunts_and_angles: bool = False
    emissions: Emissions | None = None
    timestamps: np.ndarray | None = None

    @property
    def periods(self) -> int:
        return len(self.load_mw)

    @property
    def step_h(self) -> float:
        return self.step_minutes / 60

    @property
    def shunt_mw(self) -> Floats:
        """Further load at each bus, where no AC network draws it."""
        return self.network.buses.shunt_mw * self.has_dc_shunts_and_angles

    @property
    def islands(self) -> int:
        return len(self.network.references)

    @cached_property
    def island(self) -> Ints:
        """Each bus's, from 0."""
        if self.islands == 1:
            return np.zeros(len(self.network.buses), dtype=np.int64)
        return self.network.parts()

    @cached_property
    def peak_load_mw(self) -> Floats:
        """Each bus's own."""
        return self.load_mw.max(axis=0)

    def by_island(self, values: Floats) -> Floats:
        """Summed along the last axis, which counts buses."""
        if self.islands == 1:
            return values.sum(axis=-1, keepdims=True)
        return values @ (self.island[:, None] == np.arange(self.islands))

    def island_name(self, island: int) -> str:
        reference = self.network.references[self.island[self.network.references] == island][0]
        return f"the island of bus {self.network.buses.label[reference]}"

    def island_of(self, lost: Contingency) -> int:
        bus = [
            *self.network.branches.from_bus[list(lost.branches)],
            *self.units.bus[list(lost.units)],
        ]
        return int(self.island[bus[0]])

    def lost_providers(self, lost: Contingency) -> Bools:
        gone = np.isin(self.providers().bus, lost.cut_off)
        gone[list(lost.units)] = True
        return gone

    def error_injections(self) -> Floats:
        """Buses × the sources of errors: where a MW of each error is injected."""
        at_sites = self.network.connections(self.renewables.bus[self.uncertainty.sites])
        loads = self.uncertainty.loads
        return at_sites if loads is None else np.hstack([at_sites, loads.shares.T])

    def curtailment_floor_mw(self) -> Floats:
        """Periods × renewables: what a plan with credit for its curtailment must leave unused."""
        floor_mw = np.zeros(self.renewables.forecast_mw.shape)
        if self.uncertainty.curtailed_mw is not None:
            floor_mw[:, self.uncertainty.sites] = self.uncertainty.curtailed_mw
        return floor_mw

    def most_renewable_mw(self) -> Floats:
        return self.renewables.forecast_mw - self.curtailment_floor_mw()

    def with_curtailment_floor(self, floor_mw: Floats) -> CommitmentCase:
        curtailed_mw = np.maximum(floor_mw[:, self.uncertainty.sites], 0.0)
        return replace(self, uncertainty=replace(self.uncertainty, curtailed_mw=curtailed_mw))

    def erring_islands(self) -> Ints:
        return np.unique(self.island[self.error_injections().any(axis=1)])

    def may_participate(self) -> Bools:
        """The units that can answer an error: those in its island."""
        erring = self.erring_islands() if self.islands > 1 else ()
        return np.isin(self.island[self.units.bus], erring) | (len(erring) != 1)

    @property
    def holds_contingency_reserve(self) -> bool:
        security = self.security
        return security.unit_outages or any(c.units or c.cut_off for c in security.contingencies)

    def providers(self) -> Providers:
        return Providers.of(self.units, self.renewables, self.storage)

    def covered_units(self) -> Bools:
        """The units whose loss is checked while they run."""
        covered = np.full(len(self.units), self.security.unit_outages)
        covered[list(self.security.skipped_units)] = False
        covered &= ~self.units.only_consumes()
        if self.security.listed_units is not None:
            covered &= np.isin(np.arange(len(covered)), self.security.listed_units)
        return covered

    def system_reserve_holders(self) -> Bools:
        """Periods × units: who may hold system reserve, in the periods that need some."""
        needed = np.broadcast_to(self.system_reserve_mw[:, None] > 0, self.units.p_max_mw.shape)
        return needed & self.units.holds_system_reserve

    def shedding_prices(self) -> Floats:
        """Periods × buses, and infinite where no load may be shed."""
        return _prices(self.security.load_shedding_cost, self.load_mw.shape)

    def overload_prices(self) -> Floats:
        """Periods × branches, and infinite where no overload is allowed."""
        return _prices(self.security.overload_cost, (self.periods, len(self.network.branches)))

    def reserve_shortfall_prices(self) -> Floats:
        """For each period, and infinite where the system reserve must be met."""
        return _prices(self.reserve_shortfall_cost, (self.periods,))

    def listed_branches(self) -> Bools:
        """The branches on the contingency list, which by default has them all."""
        every, listed = np.arange(len(self.network.branches)), self.security.listed_branches
        return np.isin(every, every if listed is None else listed)

    def unchecked_branches(self) -> list[int]:
        """Those whose loss is skipped, or is not on the contingency list."""
        unlisted = np.flatnonzero(~self.listed_branches()).tolist()
        return sorted({*unlisted, *self.security.skipped_branches})

    def skipped_outages(self) -> list[str]:
        """The names of the branches, units and contingencies that are not checked."""
        return [
            *map(self.network.branch_name, self.security.skipped_branches),
            *(self.units.name[unit] for unit in self.security.skipped_units),
            *self.security.skipped_contingencies,
        ]

    def loss_share(self, period: int) -> Floats:
        """How DC flows spread each island's loss over its buses: in proportion to load."""
        load_mw = self.load_mw[period]
        weights = np.where(self.by_island(load_mw)[self.island] > 0, load_mw, 1.0)
        return weights / self.by_island(weights)[self.island]


def _prices(cost: Floats | float | None, shape: tuple[int, ...]) -> Floats:
    return np.broadcast_to(np.inf if cost is None else cost, shape)
