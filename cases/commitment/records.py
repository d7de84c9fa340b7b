"""The parts of a commitment case that no other study has, as arrays."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cases.equipment.records import Equipment, Renewables, Units
from cases.network import Bools, Floats, Ints


@dataclass(frozen=True)
class Storage(Equipment):
    """Levels are fractions of `energy_mwh`, and `efficiency` applies each way by default.

    `power_mw` limits what enters and leaves the store itself, and the other rates are on the
    grid's side. Costs are per MW and period, and `retention` is the share kept over a period. All
    but the size and the initial and final levels may be periods × stores.
    """

    power_mw: Floats
    energy_mwh: Floats
    efficiency: Floats
    min_level: Floats
    max_level: Floats
    initial_level: Floats
    final_level: Floats | None = None
    technology: tuple[str, ...] = ()
    most_final_level: Floats | float = np.inf
    charge_mw: Floats | float = np.inf
    discharge_mw: Floats | float = np.inf
    min_charge_mw: Floats | float = 0.0
    min_discharge_mw: Floats | float = 0.0
    discharge_efficiency: Floats | None = None
    retention: Floats | float = 1.0
    inflow_mw: Floats | None = None
    charge_cost: Floats | float = 0.0
    discharge_cost: Floats | float = 0.0
    both_ways: Bools | bool = False

    def levels_mwh(self, periods: int) -> tuple[Floats, Floats]:
        """The lowest and the highest, as periods × stores."""
        size_mwh = np.tile(self.energy_mwh, (periods, 1))
        return self.min_level * size_mwh, self.max_level * size_mwh

    def least_final_mwh(self) -> Floats:
        """By default a store ends no lower than it began."""
        level = self.initial_level if self.final_level is None else self.final_level
        return level * self.energy_mwh

    def efficiencies(self) -> tuple[Floats, Floats]:
        """In charging, and in discharging."""
        own = self.discharge_efficiency
        return self.efficiency, self.efficiency if own is None else own

    def most_charge_mw(self) -> Floats:
        """On the grid's side, as is `most_discharge_mw`."""
        return np.minimum(self.power_mw / self.efficiencies()[0], self.charge_mw)

    def most_discharge_mw(self) -> Floats:
        return np.minimum(self.power_mw * self.efficiencies()[1], self.discharge_mw)


@dataclass(frozen=True)
class Providers:
    """All that could hold a reserve: the units, then the renewables, then the stores."""

    kind: tuple[str, ...]
    name: tuple[str, ...]
    technology: tuple[str, ...]
    bus: Ints

    @classmethod
    def of(cls, units: Units, sites: Renewables, stores: Storage) -> Providers:
        return cls(
            ("unit",) * len(units) + ("renewable",) * len(sites) + ("store",) * len(stores),
            units.name + sites.name + stores.name,
            units.technology + sites.technology + (stores.technology or ("storage",) * len(stores)),
            np.concatenate([units.bus, sites.bus, stores.bus]),
        )


@dataclass(frozen=True)
class Reserves:
    """`requirement_mw` is periods × products, and `eligible` products × providers.

    `shortfall_cost` is per MW and period. It and `within_minutes` are infinite where absent.
    """

    name: tuple[str, ...]
    is_up: Bools
    requirement_mw: Floats
    eligible: Bools
    within_minutes: Floats
    sustain_minutes: Floats
    shortfall_cost: Floats

    def __len__(self) -> int:
        return len(self.name)


@dataclass(frozen=True)
class Contingency:
    """The positions of what is lost at once, and of the buses that this cuts off."""

    name: str
    branches: tuple[int, ...] = ()
    units: tuple[int, ...] = ()
    cut_off: tuple[int, ...] = ()


@dataclass(frozen=True)
class Interfaces:
    """`weights` is interfaces × branches. What is absent is infinite.

    `overload_cost` is per MW and period.
    """

    name: tuple[str, ...]
    weights: Floats
    min_mw: Floats
    max_mw: Floats
    overload_cost: Floats

    def __len__(self) -> int:
        return len(self.name)


@dataclass(frozen=True)
class Emissions:
    """Each unit's tonnes per MW and period, per period of running, and per start.

    `price` is per tonne, and `cap_t` is for all the periods together.
    """

    output_t: Floats
    running_t: Floats
    startup_t: Floats
    price: float = 0.0
    cap_t: float = np.inf

    def __len__(self) -> int:
        return len(self.output_t)

    @property
    def is_regulated(self) -> bool:
        return self.price != 0 or self.cap_t < np.inf
