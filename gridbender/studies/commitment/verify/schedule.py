"""A commitment plan as arrays, with the injections and the costs that follow from it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cases.commitment.case import CommitmentCase
from cases.network import Floats, Ints
from gridbender.core.ledger import LongTable, MalformedResult


@dataclass
class Schedule:
    """Every array is periods × items. `link_mvar` has the DC lines' from ends, then to ends.

    `product_mw` is periods × reserve products × the case's providers.
    """

    case: CommitmentCase
    on: Floats
    p_mw: Floats
    q_mvar: Floats
    participation: Floats
    reserve_up_mw: Floats
    reserve_down_mw: Floats
    contingency_reserve_mw: Floats
    system_reserve_mw: Floats
    renewable_mw: Floats
    renewable_mvar: Floats
    charge_mw: Floats
    discharge_mw: Floats
    energy_mwh: Floats
    spill_mw: Floats
    link_mw: Floats
    link_mvar: Floats
    shed_mw: Floats
    overload_mw: Floats
    vm_pu: Floats
    va_deg: Floats
    product_mw: Floats
    interface_overload_mw: Floats

    @classmethod
    def from_tables(cls, case: CommitmentCase, tables: Mapping[str, pd.DataFrame]) -> Schedule:
        periods, network = case.periods, case.network
        units = LongTable(tables, "units", "name", case.units.name, periods)
        sites = LongTable(tables, "renewables", "name", case.renewables.name, periods)
        stores = LongTable(tables, "storage", "name", case.storage.name, periods)
        buses = LongTable(tables, "buses", "bus", network.buses.label, periods)
        branches = LongTable(tables, "branches", "branch", network.branches.label, periods)
        link_mw = link_mvar = np.zeros((periods, 0))
        if case.dc_lines:
            links = LongTable(tables, "dc_lines", "line", [k.row for k in case.dc_lines], periods)
            link_mw = links["p_from_mw"]
            link_mvar = np.hstack([links["q_from_mvar"], links["q_to_mvar"]])
        interface_overload_mw = np.zeros((periods, 0))
        if case.interfaces is not None:
            listed = LongTable(tables, "interfaces", "name", case.interfaces.name, periods)
            interface_overload_mw = listed["overload_mw"]
        return cls(
            case=case,
            on=units["on"],
            p_mw=units["p_mw"],
            q_mvar=units["q_mvar"],
            participation=units["participation"],
            reserve_up_mw=units["reserve_up_mw"],
            reserve_down_mw=units["reserve_down_mw"],
            contingency_reserve_mw=units["contingency_reserve_mw"],
            system_reserve_mw=units["system_reserve_mw"],
            renewable_mw=sites["p_mw"],
            renewable_mvar=sites["q_mvar"],
            charge_mw=stores["charge_mw"],
            discharge_mw=stores["discharge_mw"],
            energy_mwh=stores["energy_mwh"],
            spill_mw=0 * stores["charge_mw"]
            if case.storage.inflow_mw is None
            else stores["spill_mw"],
            link_mw=link_mw,
            link_mvar=link_mvar,
            shed_mw=buses["shed_mw"],
            overload_mw=branches["overload_mw"],
            vm_pu=buses["vm_pu"],
            va_deg=buses["va_deg"],
            product_mw=_holdings_mw(case, tables),
            interface_overload_mw=interface_overload_mw,
        )

    def at_buses(self, bus: Ints, amounts: Floats) -> Floats:
        return np.ascontiguousarray(self.case.network.sum_by_bus(bus, amounts.T).T)

    def delivered_mw(self) -> Floats:
        each = [link.delivered_mw(self.link_mw[:, k]) for k, link in enumerate(self.case.dc_lines)]
        return np.reshape(each, self.link_mw.T.shape).T

    def injection_mw(self) -> Floats:
        """Generation less load at each bus. Their sum is the period's loss."""
        case = self.case
        return (
            self.at_buses(case.units.bus, self.p_mw)
            + self.at_buses(case.renewables.bus, self.renewable_mw)
            + self.at_buses(case.storage.bus, self.discharge_mw - self.charge_mw)
            + self.at_buses(self._link_buses(), np.hstack([-self.link_mw, self.delivered_mw()]))
            + self.shed_mw
            - case.load_mw
            - case.shunt_mw
        )

    def loss_mw(self) -> Floats:
        """Periods × islands."""
        return self.case.by_island(self.injection_mw())

    def lossless_injection_mw(self) -> Floats:
        """The injections of the DC flows, with the loss spread in proportion to load."""
        shares = np.array([self.case.loss_share(period) for period in range(self.case.periods)])
        return self.injection_mw() - shares * self.loss_mw()[:, self.case.island]

    def injection_mvar(self) -> Floats:
        """Shed load keeps its power factor."""
        load_mw = self.case.load_mw
        shed = np.divide(self.shed_mw, load_mw, out=np.zeros(load_mw.shape), where=load_mw > 0)
        supplied_mvar = self.at_buses(self.reactive_buses(), self.reactive_mvar())
        return supplied_mvar - self.case.load_mvar * (1 - shed)

    def reactive_mvar(self) -> Floats:
        """Units, then renewables, then the ends of DC lines."""
        return np.hstack([self.q_mvar, self.renewable_mvar, self.link_mvar])

    def reactive_buses(self) -> Ints:
        return np.concatenate([self.case.units.bus, self.case.renewables.bus, self._link_buses()])

    def reactive_ranges_mvar(self) -> Floats:
        """The lower limits of `reactive_mvar`, and the upper ones."""
        units, sites, links = self.case.units, self.case.renewables, self.case.dc_lines
        ends = np.reshape([k.q_from_mvar for k in links] + [k.q_to_mvar for k in links], (-1, 2))
        standing = np.hstack([[sites.q_min_mvar, sites.q_max_mvar], ends.T])[:, None, :]
        running = np.where(self.on > 0.5, units.reactive_range_mvar(self.p_mw), 0.0)
        return np.concatenate([running, standing.repeat(self.case.periods, axis=1)], axis=2)

    def hours_in_state(self) -> Floats:
        """How long each unit had been on (positive) or off (negative) as each period began."""
        hours = np.zeros(self.on.shape)
        so_far = self.case.units.initial_h.astype(float)
        for period, on in enumerate(self.on > 0.5):
            hours[period] = so_far
            so_far = np.where(on, np.maximum(so_far, 0) + 1, np.minimum(so_far, 0) - 1)
        return hours

    def emissions_t(self) -> Floats:
        rates, on = self.case.emissions, self.on > 0.5
        if rates is None:
            return np.zeros(on.shape)
        starts = on & (self.hours_in_state() <= 0)
        return self.p_mw * rates.output_t + on * rates.running_t + starts * rates.startup_t

    def reserve_shortfall_mw(self) -> Floats:
        return np.maximum(self.case.system_reserve_mw - self.system_reserve_mw.sum(axis=1), 0.0)

    def held_mw(self, kind: str, up: bool, weight: np.ndarray | float = 1.0) -> Floats:
        """What each provider of this kind holds in one direction. `weight` is for each product."""
        reserves, among = self.case.reserves, np.array(self.case.providers().kind) == kind
        factor = np.zeros(0) if reserves is None else (reserves.is_up == up) * weight
        return (factor @ self.product_mw)[:, among]

    def product_shortfall_mw(self) -> Floats:
        need_mw = 0.0 if self.case.reserves is None else self.case.reserves.requirement_mw
        return np.maximum(need_mw - self.product_mw.sum(axis=2), 0.0)

    def costs(self) -> dict[str, float]:
        """The parts of Sha's objective (5)."""
        case = self.case
        units, sites, security = case.units, case.renewables, case.security
        hours, on = self.hours_in_state(), self.on > 0.5
        fuel = (units.segment_use_mw(self.p_mw) * units.segment_costs()).sum(axis=2)
        loads, stores = units.only_consumes(), case.storage
        category = (-hours[:, :, None] >= units.startup_after_h[:, 1:]).sum(axis=2)
        startup_cost = units.startup_cost[np.arange(len(units)), category]
        if units.extra_startup_cost is not None:
            startup_cost += units.extra_startup_cost
        costs = {
            "no_load": on * units.no_load_costs(),
            "fuel": fuel * ~loads,
            "startup": (on & (hours <= 0)) * startup_cost,
            "shutdown": (~on & (hours > 0)) * units.shutdown_cost,
            "reserve": (self.reserve_up_mw + self.reserve_down_mw) * units.reserve_cost,
            "contingency_reserve": self.contingency_reserve_mw * units.contingency_reserve_cost,
            "curtailment": (sites.forecast_mw - self.renewable_mw) * sites.curtailment_cost,
        }
        if loads.any():
            costs["consumption"] = fuel * loads
        if np.any(stores.charge_cost) or np.any(stores.discharge_cost):
            costs["storage"] = (
                self.charge_mw * stores.charge_cost + self.discharge_mw * stores.discharge_cost
            )
        if case.emissions is not None and case.emissions.price:
            costs["emissions"] = self.emissions_t() * case.emissions.price
        if security.load_shedding_cost is not None:
            costs["load_shedding"] = _priced(self.shed_mw, case.shedding_prices())
        if security.overload_cost is not None:
            costs["overload"] = _priced(self.overload_mw, case.overload_prices())
        if (
            case.interfaces is not None
            and np.isfinite(price := case.interfaces.overload_cost).any()
        ):
            costs["interface_overload"] = _priced(self.interface_overload_mw, price)
        if case.reserve_shortfall_cost is not None:
            short_mw = self.reserve_shortfall_mw()
            costs["reserve_shortfall"] = _priced(short_mw, case.reserve_shortfall_cost)
        if case.reserves is not None and np.isfinite(price := case.reserves.shortfall_cost).any():
            costs["reserve_shortfall"] = np.append(
                costs.get("reserve_shortfall", 0.0), _priced(self.product_shortfall_mw(), price)
            )
        if sites.output_cost is not None:
            costs["renewable_output"] = self.renewable_mw * sites.output_cost
        return {name: float(parts.sum()) for name, parts in costs.items()}

    def _link_buses(self) -> Ints:
        links = self.case.dc_lines
        return np.array([k.from_bus for k in links] + [k.to_bus for k in links], dtype=np.int64)


def _holdings_mw(case: CommitmentCase, tables: Mapping[str, pd.DataFrame]) -> Floats:
    """`reserve_holders.csv` has rows only where something is held."""
    providers, products = case.providers(), case.reserves.name if case.reserves else ()
    held_mw = np.zeros((case.periods, len(products), len(providers.name)))
    if not products:
        return held_mw
    frame = tables.get("reserve_holders", pd.DataFrame())
    for column in ("period", "reserve", "name", "kind", "held_mw"):
        if column not in frame:
            raise MalformedResult(f"reserve_holders.csv is missing, or has no column {column}.")
    holders = pd.MultiIndex.from_arrays([frame["kind"].astype(str), frame["name"].astype(str)])
    place = (
        pd.RangeIndex(1, case.periods + 1).get_indexer(pd.Index(frame["period"])),
        pd.Index(products).get_indexer(pd.Index(frame["reserve"].astype(str))),
        pd.MultiIndex.from_arrays([providers.kind, providers.name]).get_indexer(holders),
    )
    amount_mw = pd.to_numeric(frame["held_mw"], errors="coerce").to_numpy(dtype=float)
    if (wrong := (np.array(place) < 0).any(axis=0) | ~np.isfinite(amount_mw)).any():
        raise MalformedResult(
            f"reserve_holders.csv, row {wrong.argmax() + 2}: this is no holding of the study's."
        )
    np.add.at(held_mw, place, amount_mw)
    return held_mw


def _priced(amount_mw: Floats, price: Floats) -> Floats:
    """An infinite price is a limit, which the ledger holds the plan to."""
    return amount_mw * np.where(np.isfinite(price), price, 0.0)
