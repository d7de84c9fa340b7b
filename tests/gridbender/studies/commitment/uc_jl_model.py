"""UnitCommitment.jl's model written out in full on SCIP, straight from an instance.

It shares nothing with the product. Output is counted above the minimum, each start chooses its
category, and each state of the network has bus angles of its own.
"""

import numpy as np
from pyscipopt import Model, quicksum

_NO_LIMIT = 1e4


def _value(record, key, default=None):
    return default if record.get(key) is None else record[key]


def _at(series, t):
    return series[t] if isinstance(series, list) else series


class InstanceModel:
    def __init__(self, instance):
        self.instance, self.model, self.costs = instance, Model(), []
        self.per_hour = 60 // instance["Parameters"].get("Time step (min)", 60)
        horizon_h = instance["Parameters"].get("Time horizon (min)", 0) / 60
        self.hours = range(
            int(instance["Parameters"].get("Time horizon (h)", horizon_h) * self.per_hour)
        )
        self.injected = {(bus, t): [] for bus in instance["Buses"] for t in self.hours}
        self.held = [[] for _ in self.hours]
        self.model.hideOutput()
        self.model.setParam("limits/gap", 1e-8)

    def solve(self):
        for unit in self.instance["Generators"].values():
            (self._profiled if unit.get("Type") == "Profiled" else self._thermal)(unit)
        for store in self.instance.get("Storage units", {}).values():
            self._store(store)
        for t in self.hours:
            for load in self.instance.get("Price-sensitive loads", {}).values():
                served = self.model.addVar(ub=_at(load["Demand (MW)"], t))
                self.injected[load["Bus"], t].append(-served)
                self.costs.append(-_at(load["Revenue ($/MW)"], t) * served)
            self._reserve(t)
            self._network(t)
        self.model.setObjective(quicksum(self.costs))
        self.model.optimize()
        return self.model.getObjVal() if self.model.getNSols() else None

    def _store(self, store):
        add, var = self.model.addCons, self.model.addVar
        level = store.get("Initial level (MWh)", 0)
        for t in self.hours:
            now = {key: _at(value, t) for key, value in store.items()}
            level, active = (1 - now.get("Loss factor", 0)) * level, []
            for way, sign in (("charge", 1), ("discharge", -1)):
                rate, runs = var(), var(vtype="B")
                add(rate >= now.get(f"Minimum {way} rate (MW)", 0) * runs)
                add(rate <= now[f"Maximum {way} rate (MW)"] * runs)
                gain = sign * now.get(f"{way.title()} efficiency", 1) ** sign
                level = level + gain * rate / self.per_hour
                self.injected[store["Bus"], t].append(-sign * rate)
                self.costs.append(now[f"{way.title()} cost ($/MW)"] * rate)
                active.append(runs)
            add(
                quicksum(active) <= 1 + now.get("Allow simultaneous charging and discharging", True)
            )
            add(level >= now.get("Minimum level (MWh)", 0))
            add(level <= now["Maximum level (MWh)"])
        add(level >= store.get("Last period minimum level (MWh)", 0))
        add(level <= store.get("Last period maximum level (MWh)", _NO_LIMIT))

    def _profiled(self, unit):
        for t in self.hours:
            low, high = (
                _at(unit.get("Minimum power (MW)", 0), t),
                _at(unit["Maximum power (MW)"], t),
            )
            output = self.model.addVar(lb=low, ub=high)
            self.injected[unit["Bus"], t].append(output)
            self.costs.append(_at(unit["Cost ($/MW)"], t) * output)

    def _states(self, unit):
        add, var, status = self.model.addCons, self.model.addVar, unit["Initial status (h)"]
        on = {t: var(vtype="B", lb=int(_value(unit, "Must run?", False))) for t in self.hours}
        on[-1] = int(status > 0)
        start, stop = ({t: var(vtype="B") for t in self.hours} for _ in range(2))
        (start if status > 0 else stop)[-abs(status) * self.per_hour] = 1
        delays = [hours * self.per_hour for hours in _value(unit, "Startup delays (h)", [1])]
        up, down = (_value(unit, f"Minimum {s}time (h)", 1) * self.per_hour for s in ("up", "down"))
        for t, state in enumerate(_value(unit, "Commitment status", [])):
            if state is not None:
                add(on[t] == int(state))

        def within(events, t, least_h, most_h):
            return quicksum(events.get(t - ago, 0) for ago in range(least_h, most_h))

        for t in self.hours:
            add(on[t] - on[t - 1] == start[t] - stop[t])
            add(within(start, t, 0, up) <= on[t])
            add(within(stop, t, 0, down) <= 1 - on[t])
            chosen = [var(vtype="B") for _ in delays]
            add(quicksum(chosen) == start[t])
            for k, cost in enumerate(_value(unit, "Startup costs ($)", [0])):
                self.costs.append(cost * chosen[k])
                if k + 1 < len(delays):
                    add(chosen[k] <= within(stop, t, delays[k], delays[k + 1]))
            self.costs.append(_value(unit, "Shutdown cost ($)", 0) * stop[t])
        return on, start, stop

    def _thermal(self, unit):
        add, var = self.model.addCons, self.model.addVar
        on, start, stop = self._states(unit)
        rise, fall, starting, stopping = (
            _value(unit, f"{name} limit (MW)", _NO_LIMIT)
            for name in ("Ramp up", "Ramp down", "Startup", "Shutdown")
        )
        if unit["Initial power (MW)"] > stopping:
            add(stop[0] == 0)
        before = None
        for t in self.hours:
            mw, cost = (
                [_at(point, t) for point in unit[f"Production cost curve ({key})"]]
                for key in ("MW", "$")
            )
            pieces = [var(ub=width) for width in np.diff(mw)]
            above = quicksum(pieces)
            reserve = var(ub=None if unit.get("Reserve eligibility") else 0)
            self.held[t].append(reserve)
            self.injected[unit["Bus"], t].append(mw[0] * on[t] + above)
            self.costs.append(cost[0] * on[t])
            for piece, width, extra in zip(pieces, np.diff(mw), np.diff(cost), strict=True):
                self.costs.append(piece * (extra / width if width else 0))
            room = (mw[-1] - mw[0]) * on[t]
            add(above + reserve <= room - max(0, mw[-1] - starting) * start[t])
            add(above <= room - max(0, mw[-1] - stopping) * stop.get(t + 1, 0))
            if t == 0 and on[-1]:
                before = unit["Initial power (MW)"] - mw[0]
            if before is not None:
                add(above + reserve - before <= rise)
                add(before - above <= fall)
            before = above

    def _reserve(self, t):
        for reserve in self.instance.get("Reserves", {}).values():
            penalty = _value(reserve, "Shortfall penalty ($/MW)", -1)
            short = self.model.addVar(ub=0 if penalty < 0 else None)
            self.costs.append(penalty * short)
            self.model.addCons(quicksum(self.held[t]) + short >= _at(reserve["Amount (MW)"], t))

    def _network(self, t):
        add, var, instance = self.model.addCons, self.model.addVar, self.instance
        lines, net = instance.get("Transmission lines", {}), {}
        penalty = _value(instance["Parameters"], "Power balance penalty ($/MW)", 1000)
        for name, bus in instance["Buses"].items():
            load = _at(bus["Load (MW)"], t)
            shed = var(ub=max(0, load))
            self.costs.append(_at(penalty, t) * shed)
            net[name] = quicksum(self.injected[name, t]) + shed - load
        over = {name: var() for name in lines}
        for name, line in lines.items():
            self.costs.append(_value(line, "Flow limit penalty ($/MW)", 5000) * over[name])
        for lost in [
            [],
            *(c["Affected lines"] for c in instance.get("Contingencies", {}).values()),
        ]:
            angle, left = {bus: var(lb=None) for bus in net}, dict(net)
            flows = {}
            for name in (name for name in lines if name not in lost):
                line = lines[name]
                source, target = line["Source bus"], line["Target bus"]
                flow = line["Susceptance (S)"] * (angle[source] - angle[target])
                flows[name] = flow
                left[source], left[target] = left[source] - flow, left[target] + flow
                key = f"{'Emergency' if lost else 'Normal'} flow limit (MW)"
                for sign in (1, -1):
                    add(sign * flow <= _value(line, key, _NO_LIMIT) + over[name])
            for interface in () if lost else instance.get("Interfaces", {}).values():
                across = quicksum(w * flows[name] for name, w in interface["Branches"].items())
                beyond = var()
                self.costs.append(interface["Flow limit penalty ($/MW)"] * beyond)
                add(across <= interface["Net flow upper limit (MW)"] + beyond)
                add(across >= interface["Net flow lower limit (MW)"] - beyond)
            for mismatch in left.values():
                add(mismatch == 0)
