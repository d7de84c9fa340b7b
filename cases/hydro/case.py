"""A hydro-dispatch study, as arrays. Those that vary in time are periods × items."""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from cases.equipment.records import Equipment, Renewables
from cases.forecast_errors.uncertainty import Uncertainty
from cases.hydro.settings import HydroSettings
from cases.network import Bools, Floats, Ints, Network

HM3_PER_M3S_HOUR = 3600 / 1e6
# The master counts voltage in these steps, which weigh about as much in its rows as a megawatt.
STEPS_PER_PU = 1000.0


@dataclass(frozen=True)
class Machines(Equipment):
    """What thermal units and hydro plants have in common. All of them run in every period."""

    p_min_mw: Floats
    p_max_mw: Floats
    q_min_mvar: Floats
    q_max_mvar: Floats
    ramp_up_mw: Floats
    ramp_down_mw: Floats
    reserve_cost: Floats


@dataclass(frozen=True)
class Thermal(Machines):
    """The fuel cost is `minimum_cost` at `p_min_mw`, and rises over segments, units × segments."""

    minimum_cost: Floats
    segment_mw: Floats
    segment_cost: Floats
    regulation_cost: Floats

    def fuel_cost(self, p_mw: Floats) -> Floats:
        """For outputs whose last axis is the units."""
        return self.minimum_cost + _along(p_mw - self.p_min_mw, self.segment_mw, self.segment_cost)


@dataclass(frozen=True)
class Cascade(Machines):
    """A plant gives `p_min_mw` at `flow_min_m3s`, and more over segments, plants × segments.

    Its release reaches the plant at position `downstream`, or leaves at -1, after `delay_h`.
    Before period 1 it released `initial_release_m3s`.
    """

    downstream: Ints
    delay_h: Ints
    volume_min_hm3: Floats
    volume_max_hm3: Floats
    volume_initial_hm3: Floats
    volume_final_hm3: Floats
    flow_min_m3s: Floats
    segment_m3s: Floats
    segment_mw_per_m3s: Floats
    spill_max_m3s: Floats
    spill_cost_per_hm3: Floats
    initial_release_m3s: Floats
    inflow_m3s: Floats

    def output_mw(self, turbine_m3s: Floats) -> Floats:
        """The power curves, for flows whose last axis is the plants."""
        above_m3s = turbine_m3s - self.flow_min_m3s
        return self.p_min_mw + _along(above_m3s, self.segment_m3s, self.segment_mw_per_m3s)

    def turbine_m3s(self, p_mw: Floats) -> Floats:
        """The inverse of `output_mw`."""
        segment_mw = self.segment_m3s * self.segment_mw_per_m3s
        above_mw = p_mw - self.p_min_mw
        return self.flow_min_m3s + _along(above_mw, segment_mw, 1 / self.segment_mw_per_m3s)

    def arriving_m3s(self, release_m3s: Floats) -> Floats:
        """What each reservoir gets from the plants above it, periods × plants."""
        arriving_m3s = np.zeros(release_m3s.shape)
        for plant in np.flatnonzero(self.downstream >= 0):
            earlier_m3s = np.full(self.delay_h[plant], self.initial_release_m3s[plant])
            delayed_m3s = np.concatenate([earlier_m3s, release_m3s[:, plant]])
            arriving_m3s[:, self.downstream[plant]] += delayed_m3s[: len(release_m3s)]
        return arriving_m3s


def _along(amount: Floats, widths: Floats, slopes: Floats) -> Floats:
    """The rise of piecewise-linear curves whose segments fill in order. It stops at their ends."""
    starts = np.cumsum(widths, axis=1) - widths
    rise = np.zeros(amount.shape)
    for start, width, slope in zip(starts.T, widths.T, slopes.T, strict=True):
        rise += slope * np.clip(amount - start, 0.0, width)
    return rise


@dataclass(frozen=True)
class HydroCase:
    """The network is one island. Loads are periods × buses, and `actual_mw` periods × sites."""

    network: Network
    load_mw: Floats
    load_mvar: Floats
    thermal: Thermal
    cascade: Cascade
    renewables: Renewables
    actual_mw: Floats | None
    uncertainty: Uncertainty
    settings: HydroSettings
    warnings: tuple[str, ...] = ()

    @property
    def periods(self) -> int:
        return len(self.load_mw)

    @property
    def holds_ac_limits(self) -> bool:
        return self.settings.security.ac and self.settings.security.ac_limits

    @cached_property
    def machines(self) -> Machines:
        """The thermal units, and then the hydro plants."""
        thermal, cascade = self.thermal, self.cascade
        names = [field.name for field in fields(Machines)[1:]]
        arrays = (np.append(getattr(thermal, name), getattr(cascade, name)) for name in names)
        return Machines(thermal.name + cascade.name, *arrays)

    @cached_property
    def reactive_range_mvar(self) -> Floats:
        """The lowest and the highest reactive output of each bus's machines, 2 × buses."""
        machines = self.machines
        limits_mvar = np.column_stack([machines.q_min_mvar, machines.q_max_mvar])
        return self.at_buses(machines.bus, limits_mvar).T

    @cached_property
    def regulated(self) -> Bools:
        """The buses whose machines have a reactive range, and so hold a voltage set-point."""
        return self.reactive_range_mvar[1] > self.reactive_range_mvar[0]

    @cached_property
    def usual_vm_pu(self) -> Floats:
        """The network file's voltages and set-points, moved into the band."""
        buses, generators = self.network.buses, self.network.generators
        vm_pu = buses.vm_pu.copy()
        vm_pu[generators.bus] = generators.vm_setpoint_pu
        return np.clip(vm_pu, buses.vm_min_pu, buses.vm_max_pu)

    @property
    def renewable_mvar_per_mw(self) -> float:
        """σ of Song (6)."""
        return float(np.tan(np.arccos(self.settings.network.renewable_power_factor)))

    @cached_property
    def demand_mw(self) -> Floats:
        """What the machines must supply in each period, with no losses."""
        consumed_mw = self.load_mw.sum(axis=1) + self.network.buses.shunt_mw.sum()
        return consumed_mw - self.renewables.forecast_mw.sum(axis=1)

    @cached_property
    def fixed_injection_mva(self) -> np.ndarray:
        """Buses × periods, as P + jQ: forecasts less loads, and reactive outputs with no range."""
        sites = self.renewables
        forecast_mw = self.at_buses(sites.bus, sites.forecast_mw.T)
        fixed_mvar = np.where(self.regulated, 0.0, self.reactive_range_mvar[0])[:, None]
        q_mvar = self.renewable_mvar_per_mw * forecast_mw + fixed_mvar - self.load_mvar.T
        return forecast_mw - self.load_mw.T + 1j * q_mvar

    def loss_shares(self, highest_mw: Floats) -> Floats:
        """Who supplies the losses: the thermal units, by their room above output and reserve."""
        # The floor leaves the shares defined when every unit is full.
        room_mw = np.maximum(self.machines.p_max_mw - highest_mw, 1e-6)
        room_mw[..., len(self.thermal) :] = 0.0
        return room_mw / room_mw.sum(axis=-1, keepdims=True)

    def at_buses(self, bus: Ints, values: Floats) -> Floats:
        """Sum rows, one for each item, by the items' buses."""
        return self.network.sum_by_bus(bus, values)


@dataclass(frozen=True)
class Response:
    """What a participation factor of 1 brings with it, in each period.

    The reserves are those of Song (9) and (10). `regulation_mw` is the worst expected size of the
    total error, (23), and `surplus_mw` is that of its positive part.
    """

    uncertain: bool
    up_mw: Floats
    down_mw: Floats
    regulation_mw: Floats
    surplus_mw: Floats

    def prices(self, case: HydroCase) -> dict[str, Floats]:
        """The costs of a participation factor of 1, periods × machines.

        A plant that backs off spills the water it had planned to use. That is priced at the
        curve's flattest slope, which needs the most water for each MW.
        """
        units, plants = case.thermal, case.cascade
        hm3_per_mwh = HM3_PER_M3S_HOUR / plants.segment_mw_per_m3s.min(axis=1)
        regulation = np.append(units.regulation_cost, np.zeros(len(plants)))
        spill = np.append(np.zeros(len(units)), plants.spill_cost_per_hm3 * hm3_per_mwh)
        return {
            "reserve": np.outer(self.up_mw + self.down_mw, case.machines.reserve_cost),
            "regulation": np.outer(self.regulation_mw, regulation),
            "expected_spill": np.outer(self.surplus_mw, spill),
        }
