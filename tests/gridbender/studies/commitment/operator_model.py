"""The model with all that operators add to it, written out on SCIP from a study's files.

It shares nothing with the product. Every state of the network has bus angles of its own, times and
costs stay in hours, and limits that switch are written with large constants.
"""

import math
import tomllib

import numpy as np
import pandas as pd
from pyscipopt import Model, quicksum

from tests.gridbender.studies.commitment.full_model import _matrix

LARGE = 2000


def rows(table):
    return [{k: v for k, v in row.items() if pd.notna(v)} for row in table.to_dict("records")]


def _parts(buses, lines):
    parts = [{bus} for bus in buses]
    for line in lines.values():
        joined = [part for part in parts if part & set(line[:2])]
        parts = [part for part in parts if part not in joined] + [set().union(*joined)]
    return parts


class OperatorModel:
    """Its only risk model is `robust`."""

    def __init__(self, folder):
        self.settings = tomllib.loads((folder / "study.toml").read_text())
        self.frames = {path.stem: pd.read_csv(path) for path in folder.glob("*.csv")}
        self.table = {name: rows(frame) for name, frame in self.frames.items()}
        text = (folder / "network.m").read_text()
        self.buses = {int(row[0]): row for row in _matrix(text, "bus")}
        self.lines = dict(enumerate(_matrix(text, "branch"), start=1))
        self.links = _matrix(text, "dcline") if "dcline" in text else []
        self.hours = self.settings.get("time", {}).get("step_minutes", 60) / 60
        self.periods = range(len(self.table["load"]))
        self.model, self.costs, self.emitted = Model(), [], []
        self.add, self.var = self.model.addCons, self.model.addVar
        self.model.hideOutput()
        self.model.setParam("limits/gap", 1e-7)

    def solve(self):
        plans = [self._unit(unit) for unit in self.table["units"]]
        plans += [self._site(site) for site in self.table["renewables"]]
        plans += [self._store(store) for store in self.table["storage"]]
        for t in self.periods:
            now = [plan[t] for plan in plans]
            self._products(t, now)
            self._network(t, now)
        emissions = self.settings.get("emissions", {})
        self.costs.append(emissions.get("price", 0) * quicksum(self.emitted))
        if "cap_t" in emissions:
            self.add(quicksum(self.emitted) <= emissions["cap_t"])
        self.model.setObjective(quicksum(self.costs))
        self.model.optimize()
        return self.model.getObjVal() if self.model.getNSols() else None

    def _holdings(self, item):
        """What it holds of each product that it may."""
        held = {}
        for product in self.table.get("reserves", []):
            named = product.get("units", item["name"]).split(";")
            area = self.buses[item["bus"]][6]
            if {item["name"], item["technology"]} & set(named) and product.get(
                "area", area
            ) == area:
                held[product["name"]] = self.var()
        return held

    def _held(self, held, direction, weight=lambda product: 1):
        products = [p for p in self.table.get("reserves", []) if p["direction"] == direction]
        return quicksum(weight(p) * held[p["name"]] for p in products if p["name"] in held)

    def _unit(self, unit):
        add, var, hours = self.add, self.var, self.hours
        changes = [row for row in self.table.get("unit_limits", []) if row["name"] == unit["name"]]
        given = {
            t: unit | next((r for r in changes if r["period"] == t + 1), {}) for t in self.periods
        }
        given[-1] = unit
        out = {t: given[t].get("outage", 0) == 1 for t in self.periods}
        since = round(abs(unit["initial_h"]) / hours)
        on = {-1 - k: int((unit["initial_h"] > 0) == (k < since)) for k in range(60)}
        up, down = (math.ceil(unit[key] / hours) for key in ("min_up_h", "min_down_h"))
        rise, fall = unit["ramp_up_mw"] * hours, unit["ramp_down_mw"] * hours
        output, plan = {-1: unit["initial_mw"]}, []
        for t in self.periods:
            now, before = given[t], given[t - 1]
            on[t], output[t] = var(vtype="B"), var(lb=None)
            if out[t] or "on" in now:
                add(on[t] == (0 if out[t] else now["on"]))
            elif unit["must_run"] and not any(
                out.get(t - k) and not out.get(t - k - 1) for k in range(down)
            ):
                add(on[t] == 1)
            for k in range(1, up):
                if not any(out.get(t - ago) for ago in range(k + 1)):
                    add(on[t] >= on[t - k] - on[t - k - 1])
            for k in range(1, down):
                add(on[t] <= 1 - on[t - k - 1] + on[t - k])

            running = LARGE * (2 - on[t] - on[t - 1])
            derated = var(vtype="B")
            add(output[t] >= now["p_max_mw"] - LARGE * (1 - derated))
            add(output[t] - output[t - 1] <= rise + running)
            add(output[t - 1] - output[t] <= fall + running + LARGE * derated)
            first_mw = unit.get("startup_limit_mw", max(rise, now["p_min_mw"]))
            last_mw = unit.get("shutdown_limit_mw", max(fall, before["p_min_mw"]))
            add(output[t] <= first_mw + LARGE * on[t - 1])
            add(output[t - 1] <= last_mw + LARGE * (on[t] + out[t]))

            share, raised, lowered, spare, started, stopped, cold = (var() for _ in range(7))
            held = self._holdings(unit)
            add(output[t] + raised + spare + self._held(held, "up") <= now["p_max_mw"] * on[t])
            add(output[t] - lowered - self._held(held, "down") >= now["p_min_mw"] * on[t])
            add(share <= on[t])
            for product in self.table.get("reserves", []):
                if minutes := product.get("within_minutes"):
                    way = product["direction"]
                    due = self._held(
                        held, way, lambda p, m=minutes: p.get("within_minutes", 1e9) <= m
                    )
                    add(due <= unit[f"ramp_{way}_mw"] * minutes / 60)

            first, second, beyond = var(lb=None), var(), var(vtype="B")
            end_mw = unit["segment_1_end_mw"]
            add(first <= end_mw)
            add(first >= end_mw - LARGE * (1 - beyond))
            add(second <= LARGE * beyond)
            add(output[t] == first + second)
            add(started >= on[t] - on[t - 1])
            add(stopped >= on[t - 1] - on[t])
            recent = range(1, math.ceil(unit["startup_2_after_h"] / hours) + 1)
            add(cold >= on[t] - quicksum(on[t - k] for k in recent))
            fuel = now["segment_1_cost"] * first + now["segment_2_cost"] * second
            fuel += (now["segment_2_cost"] - now["segment_1_cost"]) * min(end_mw, 0)
            reserves = unit["reserve_cost"] * (raised + lowered)
            reserves += unit["contingency_reserve_cost"] * spare
            self.costs += [
                hours * (fuel + now["no_load_cost"] * on[t] + reserves),
                now["startup_cost"] * started + unit["shutdown_cost"] * stopped,
                (unit["startup_2_cost"] - unit["startup_cost"]) * cold,
            ]
            self.emitted += [
                hours * unit.get("emissions_t_per_mwh", 0) * output[t],
                hours * unit.get("no_load_emissions_t", 0) * on[t],
                unit.get("startup_emissions_t", 0) * started,
            ]
            supply = output[t] if now["p_min_mw"] >= 0 else 0
            plan.append(
                unit
                | {"net": output[t], "supply": supply, "held": held, "spare": spare}
                | {"share": share, "raised": raised, "lowered": lowered, "on": on[t]}
            )
        return plan

    def _site(self, site):
        plan = []
        for t in self.periods:
            forecast = self.table["forecast"][t][site["name"]]
            used, held = self.var(), self._holdings(site)
            self.add(used + self._held(held, "up") <= forecast)
            self.add(used >= self._held(held, "down"))
            self.costs.append(self.hours * site["curtailment_cost"] * (forecast - used))
            plan.append(site | {"net": used, "supply": used, "held": held})
        return plan

    def _store(self, store):
        add, var, hours, size = self.add, self.var, self.hours, store["energy_mwh"]
        kept = store["efficiency"]
        given = store.get("discharge_efficiency", kept)
        power_mw = store.get("power_mw", LARGE)
        most_in = min(store.get("charge_mw", LARGE), power_mw / kept)
        most_out = min(store.get("discharge_mw", LARGE), power_mw * given)
        energy, plan = store["initial_level"] * size, []
        for t in self.periods:
            charge, discharge, charging, discharging = var(), var(), var(vtype="B"), var(vtype="B")
            add(charging + discharging <= 1)
            add(charge <= most_in * charging)
            add(charge >= store.get("min_charge_mw", 0) * charging)
            add(discharge <= most_out * discharging)
            add(discharge >= store.get("min_discharge_mw", 0) * discharging)
            flowing = self.table["inflow"][t] if "inflow" in self.table else {}
            inflow = var(ub=flowing.get(store["name"], store.get("inflow_mw", 0)))
            energy = energy * (1 - store.get("self_discharge", 0)) ** hours
            energy = energy + hours * (kept * charge - discharge / given + inflow)
            held = self._holdings(store)
            add(discharge - charge + self._held(held, "up") <= most_out)
            add(charge - discharge + self._held(held, "down") <= most_in)
            up_mwh, down_mwh = (
                self._held(held, way, lambda p: p.get("sustain_minutes", 60) / 60)
                for way in ("up", "down")
            )
            add(energy - up_mwh / given >= store["min_level"] * size)
            add(energy + down_mwh * kept <= store["max_level"] * size)
            worn = store.get("charge_cost", 0) * charge + store.get("discharge_cost", 0) * discharge
            self.costs.append(hours * worn)
            plan.append(store | {"net": discharge - charge, "supply": discharge, "held": held})
        add(energy >= store.get("final_level", store["initial_level"]) * size)
        return plan

    def _products(self, t, now):
        for product in self.table.get("reserves", []):
            needs = self.table["reserve_requirements"][t]
            short = self.var(ub=None if "shortfall_cost" in product else 0)
            held = quicksum(each["held"].get(product["name"], 0) for each in now)
            self.add(held + short >= needs.get(product["name"], product["requirement_mw"]))
            self.costs.append(self.hours * product.get("shortfall_cost", 0) * short)

    def _network(self, t, now):
        add, var, security = self.add, self.var, self.settings["security"]
        scale = self.table["load"][t]["total_mw"] / sum(bus[2] for bus in self.buses.values())
        load = {number: scale * bus[2] for number, bus in self.buses.items()}
        net = {}
        for number, bus in self.buses.items():
            shed = var(ub=load[number])
            self.costs.append(self.hours * security["load_shedding_cost"] * shed)
            own = quicksum(each["net"] for each in now if each["bus"] == number)
            net[number] = own + shed - load[number] - bus[4]
        for link in self.links:
            onward, back, turned = var(), var(), var(vtype="B")
            add(onward <= link[10] * (1 - turned))
            add(back <= -link[9] * turned)
            net[link[0]] = net[link[0]] + (1 - link[16]) * back - onward
            net[link[1]] = net[link[1]] + (1 - link[16]) * onward - back - link[15]

        errors, units = self._errors(t, load), [each for each in now if "share" in each]
        answer = {bus: quicksum(u["share"] for u in units if u["bus"] == bus) for bus in net}
        add(quicksum(answer.values()) == 1)
        for unit in units:
            add(unit["raised"] >= -sum(low for _, low, _ in errors) * unit["share"])
            add(unit["lowered"] >= sum(high for _, _, high in errors) * unit["share"])

        def margins(lines):
            """A function from weights on lines to their sum's worst rise."""
            moved = [
                self._flows(lines, {b: at.get(b, 0) - answer[b] for b in net}, shifted=False)[0]
                for at, _, _ in errors
            ]

            def margin(weights):
                parts = [var(lb=None) for _ in errors]
                for part, flows, (_, *ends) in zip(parts, moved, errors, strict=True):
                    for end in ends:
                        add(part >= end * quicksum(w * flows[k] for k, w in weights.items()))
                return quicksum(parts)

            return margin

        flows, angle = self._flows(self.lines, net)
        normal = margins(self.lines)
        self._limit(flows, normal, column=5)
        for line in self.lines.values():
            add(angle[line[0]] - angle[line[1]] <= np.radians(line[12]))
            add(angle[line[0]] - angle[line[1]] >= np.radians(line[11]))
        for _, group in self.frames.get("interfaces", pd.DataFrame({"name": []})).groupby("name"):
            limits = rows(group)[0]
            over = var(ub=None if "overload_cost" in limits else 0)
            self.costs.append(self.hours * limits.get("overload_cost", 0) * over)
            for sign, key in ((1, "max_mw"), (-1, "min_mw")):
                weights = dict(zip(group.branch, sign * group.weight, strict=True))
                across = quicksum(w * flows[k] for k, w in weights.items())
                add(across + normal(weights) <= sign * limits[key] + over)
        for _, group in self.frames.get("contingencies", pd.DataFrame({"name": []})).groupby(
            "name"
        ):
            self._contingency(group, now, net, normal, margins)

    def _contingency(self, lost, now, net, normal, margins):
        add, var = self.add, self.var
        lines = {k: line for k, line in self.lines.items() if k not in set(lost.branch)}
        cut_off = set()
        for island in _parts(net, self.lines):
            cut_off |= island - max(
                (part for part in _parts(net, lines) if part <= island), key=len
            )
        lines = {k: line for k, line in lines.items() if line[0] not in cut_off}
        after, rises, supply = {b: net[b] for b in net if b not in cut_off}, [], []
        for each in now:
            if each["bus"] in cut_off or each["name"] in set(lost.unit):
                supply.append(each["supply"])
                change = -each["net"]
            else:
                rise, fall = var(), var()
                add(rise <= each.get("spare", 0))
                add(fall <= each["supply"])
                rises.append(rise)
                change = rise - fall
            if each["bus"] in after:
                after[each["bus"]] = after[each["bus"]] + change
        add(quicksum(rises) <= quicksum(supply))
        self._limit(self._flows(lines, after)[0], normal if cut_off else margins(lines), column=7)

    def _errors(self, t, load):
        """Each source's place, and its lowest and highest injection."""
        if self.settings["uncertainty"]["model"] == "none":
            return []
        sites, errors = {site["name"]: site for site in self.table["renewables"]}, []
        for name, samples in self.frames["errors"].items():
            if name in sites:
                forecast = self.table["forecast"][t][name]
                samples = samples.clip(-forecast, sites[name]["capacity_mw"] - forecast)
                errors.append(({sites[name]["bus"]: 1}, samples.min(), samples.max()))
            else:
                inside = {
                    b: mw for b, mw in load.items() if f"area_{self.buses[b][6]:.0f}_mw" == name
                }
                place = {bus: mw / sum(inside.values()) for bus, mw in inside.items()}
                errors.append((place, -samples.max(), -samples.min()))
        return errors

    def _flows(self, lines, net, shifted=True):
        angle, left, flows = {bus: self.var(lb=None) for bus in net}, dict(net), {}
        for k, line in lines.items():
            across = angle[line[0]] - angle[line[1]] - shifted * np.radians(line[9])
            flows[k] = self.var(lb=None)
            self.add(flows[k] * line[3] * (line[8] or 1) == 100 * across)
            left[line[0]], left[line[1]] = left[line[0]] - flows[k], left[line[1]] + flows[k]
        for mismatch in left.values():
            self.add(mismatch == 0)
        return flows, angle

    def _limit(self, flows, margin, column):
        for k, flow in flows.items():
            for sign in (1, -1):
                self.add(sign * flow + margin({k: sign}) <= self.lines[k][column])
