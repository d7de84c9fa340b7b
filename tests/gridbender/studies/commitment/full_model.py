"""The commitment model written out in full on SCIP, straight from the study's files.

It shares nothing with the product: flows come from a matrix inverse for each outage, start-ups
from products of states, and each chance limit from its own defining program.
"""

import tomllib
from statistics import NormalDist

import numpy as np
import pandas as pd
from pyscipopt import Model, quicksum


def _matrix(text, name):
    rows = text.split(f"mpc.{name} = [\n")[1].split("];")[0].strip().splitlines()
    return np.array([row.rstrip(";").split() for row in rows], dtype=float)


def _flow_maps(buses, lines):
    """Shift factors and the flows that phase shifters drive."""
    position = {number: k for k, number in enumerate(buses[:, 0])}
    links = np.zeros((len(lines), len(buses)))
    for row, (start, end) in enumerate(lines[:, :2]):
        links[row, position[start]], links[row, position[end]] = 1, -1
    susceptance = 1 / (lines[:, 3] * np.where(lines[:, 8] == 0, 1, lines[:, 8]))
    laplacian = links.T @ (susceptance[:, None] * links)
    if np.linalg.matrix_rank(laplacian) < len(buses) - 1:
        return None
    factors = susceptance[:, None] * links @ np.linalg.pinv(laplacian)
    shifted = -100 * susceptance * np.radians(lines[:, 9])
    return factors, shifted - factors @ links.T @ shifted


class FullModel:
    def __init__(self, folder):
        self.settings = tomllib.loads((folder / "study.toml").read_text())
        self.table = {path.stem: pd.read_csv(path) for path in folder.glob("*.csv")}
        text = (folder / "network.m").read_text()
        self.buses, lines = _matrix(text, "bus"), _matrix(text, "branch")
        self.lines = lines[lines[:, 10] == 1]
        self.at = {int(number): k for k, number in enumerate(self.buses[:, 0])}
        self.units = list(self.table["units"].itertuples())
        self.periods = len(self.table["load"])
        self.model, self.costs = Model(), []
        self.model.hideOutput()
        self.model.setParam("limits/gap", 1e-7)

    def solve(self):
        plans = [self._unit(unit) for unit in self.units]
        stores = [self._store(s) for s in self.table.get("storage", pd.DataFrame()).itertuples()]
        for period in range(self.periods):
            self._period(period, plans, stores)
        self.model.setObjective(quicksum(self.costs))
        self.model.optimize()
        return self.model.getObjVal() if self.model.getNSols() else None

    def _unit(self, unit):
        add, var = self.model.addCons, self.model.addVar
        history = [int((unit.initial_h > 0) == (k < abs(unit.initial_h))) for k in range(30)]
        on = {-1 - k: state for k, state in enumerate(history)}
        output, plan = {-1: unit.initial_mw}, []
        for t in range(self.periods):
            on[t], output[t] = var(vtype="B", lb=unit.must_run), var()
            start, stop, share, up, down, spare = (var() for _ in range(6))
            add(start >= unit.startup_cost * (on[t] - on[t - 1]))
            if hasattr(unit, "startup_2_cost"):
                recent = quicksum(on[t - k] for k in range(1, unit.startup_2_after_h + 1))
                add(start >= unit.startup_2_cost * (on[t] - recent))
            add(stop >= unit.shutdown_cost * (on[t - 1] - on[t]))
            for k in range(1, unit.min_up_h):
                add(on[t] >= on[t - k] - on[t - k - 1])
            for k in range(1, unit.min_down_h):
                add(on[t] <= 1 - on[t - k - 1] + on[t - k])
            rise, fall = unit.ramp_up_mw, unit.ramp_down_mw
            add(output[t] - output[t - 1] <= rise + max(0, unit.p_min_mw - rise) * (1 - on[t - 1]))
            add(output[t - 1] - output[t] <= fall + max(0, unit.p_min_mw - fall) * (1 - on[t]))
            add(output[t] - down >= unit.p_min_mw * on[t])
            add(output[t] + up + spare <= unit.p_max_mw * on[t])
            add(share <= on[t])
            first = var(ub=unit.segment_1_end_mw)
            fuel = unit.segment_1_cost * first
            if hasattr(unit, "segment_2_cost"):
                second, beyond = var(), var(vtype="B")
                add(first >= unit.segment_1_end_mw * beyond)
                add(second <= (unit.p_max_mw - unit.segment_1_end_mw) * beyond)
                first, fuel = first + second, fuel + unit.segment_2_cost * second
            add(output[t] == first)
            self.costs += [fuel, start, stop, unit.no_load_cost * on[t]]
            self.costs += [unit.reserve_cost * (up + down), unit.contingency_reserve_cost * spare]
            plan.append({"p": output[t], "share": share, "up": up, "down": down, "spare": spare})
        return plan

    def _store(self, store):
        add, var = self.model.addCons, self.model.addVar
        energy = initial = store.initial_level * store.energy_mwh
        net = []
        for _ in range(self.periods):
            charge, discharge, charging = var(), var(), var(vtype="B")
            add(store.efficiency * charge <= store.power_mw * charging)
            add(discharge <= store.efficiency * store.power_mw * (1 - charging))
            energy = energy + store.efficiency * charge - discharge / store.efficiency
            add(energy >= store.min_level * store.energy_mwh)
            add(energy <= store.max_level * store.energy_mwh)
            net.append(discharge - charge)
        add(energy >= initial)
        return self.at[store.bus], net

    def _period(self, t, plans, stores):
        add, var, security = self.model.addCons, self.model.addVar, self.settings["security"]
        now = [plan[t] for plan in plans]
        unit_bus = [self.at[unit.bus] for unit in self.units]
        load = self.table["load"].total_mw[t] * self.buses[:, 2] / self.buses[:, 2].sum()
        injections = [(bus, each["p"]) for bus, each in zip(unit_bus, now, strict=True)]
        injections += [(bus, net[t]) for bus, net in stores]
        sites = list(self.table.get("renewables", pd.DataFrame()).itertuples())
        for site in sites:
            forecast = self.table["forecast"][site.name][t]
            used = var(ub=forecast)
            injections.append((self.at[site.bus], used))
            self.costs.append(site.curtailment_cost * (forecast - used))
        add(quicksum(amount for _, amount in injections) == load.sum())
        add(quicksum(each["share"] for each in now) == 1)
        for each in now:
            add(each["down"] >= self._margin(t, sites, np.ones(len(sites)), None, each["share"]))
            add(each["up"] >= self._margin(t, sites, -np.ones(len(sites)), None, each["share"]))

        def reach(factors, offset):
            """A signed flow, plus its margin."""
            flow = quicksum(factors[bus] * amount for bus, amount in injections)
            response = quicksum(factors[b] * e["share"] for b, e in zip(unit_bus, now, strict=True))
            direct = np.array([factors[self.at[site.bus]] for site in sites])
            return flow - factors @ load + offset + self._margin(t, sites, direct, response, 1)

        emergency = np.where(self.lines[:, 7] > 0, self.lines[:, 7], self.lines[:, 5])
        intact = []
        for factors, offset, row in self._sides(self.lines):
            intact.append((factors, reach(factors, offset), emergency[row]))
            add(intact[-1][1] <= self.lines[row, 5])
        skipped = security.get("skip_outages", [])
        for lost in range(len(self.lines)) if security["line_outages"] else ():
            if "{:.0f}-{:.0f}".format(*self.lines[lost, :2]) in skipped:
                continue
            for factors, offset, row in self._sides(np.delete(self.lines, lost, axis=0)):
                add(reach(factors, offset) <= np.delete(emergency, lost)[row])
        for lost, failed in enumerate(now) if security["unit_outages"] else ():
            if self.units[lost].name in skipped:
                continue
            rises = {k: var() for k in range(len(now)) if k != lost}
            for k, rise in rises.items():
                add(rise <= now[k]["spare"])
            add(quicksum(rises.values()) == failed["p"])
            for factors, before, rating in intact:
                change = quicksum(factors[unit_bus[k]] * rise for k, rise in rises.items())
                add(before + change - factors[unit_bus[lost]] * failed["p"] <= rating)

    def _sides(self, lines):
        maps = _flow_maps(self.buses, lines)
        for row in np.flatnonzero(lines[:, 5]) if maps else ():
            yield maps[0][row], maps[1][row], row
            yield -maps[0][row], -maps[1][row], row

    def _margin(self, t, sites, direct, response, scale):
        """The margin of the exposure `scale * direct - response`."""
        risk, add, var = self.settings.get("uncertainty", {}), self.model.addCons, self.model.addVar
        if risk.get("model", "none") == "none":
            return 0
        exposure = [var(lb=None) for _ in sites]
        for part, own in zip(exposure, direct, strict=True):
            add(part == scale * own - (0 if response is None else response))
        forecast = np.array([self.table["forecast"][site.name][t] for site in sites])
        capacity = np.array([site.capacity_mw for site in sites])
        samples = np.clip(self.table["errors"].to_numpy(), -forecast, capacity - forecast)
        epsilon = risk["epsilon"]

        def dot(weights):
            return quicksum(w * part for w, part in zip(weights, exposure, strict=True))

        if risk["model"] == "gaussian":
            spread, scaled = var(), [var(lb=None) for _ in sites]
            for part, row in zip(scaled, np.linalg.cholesky(np.cov(samples.T)).T, strict=True):
                add(part == dot(row))
            add(quicksum(part * part for part in scaled) <= spread * spread)
            return dot(samples.mean(axis=0)) + NormalDist().inv_cdf(1 - epsilon) * spread
        level, largest, tail = var(lb=None), var(), [var() for _ in samples]
        for over, sample in zip(tail, samples, strict=True):
            add(over >= dot(sample) - level)
        for part in exposure:
            add(largest >= part)
            add(largest >= -part)
        return level + (quicksum(tail) / len(samples) + risk["radius"] * largest) / epsilon
