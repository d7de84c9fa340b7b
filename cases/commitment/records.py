"""The parts of a commitment case that no other study has, as arrays."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cases.equipment.records import Equipment, Renewables, Units
from cases.network import Bools, Floats, Ints


@dataclass(frozen=True)
class Storage(Equipment):
    """Levels are fractions of `energy_mwh`, and `efficiency` applies each way."""

    power_mw: Floats
    energy_mwh: Floats
    efficiency: Floats
    min_level: Floats
    max_level: Floats
    initial_level: Floats
    final_level: Floats | None = None
    technology: tuple[str, ...] = ()

    def least_final_mwh(self) -> Floats:
        """By default a store ends no lower than it began."""
        level = self.initial_level if self.final_level is None else self.final_level
        return level * self.energy_mwh

    def efficiencies(self) -> tuple[Floats, Floats]:
        """In charging, and in discharging."""
        return self.efficiency, self.efficiency

    def most_charge_mw(self) -> Floats:
        """On the grid's side, as is `most_discharge_mw`."""
        return self.power_mw / self.efficiencies()[0]

    def most_discharge_mw(self) -> Floats:
        return self.power_mw * self.efficiencies()[1]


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
