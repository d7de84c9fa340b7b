"""Song's model of the valley study in full, on SCIP, with a variable for every sample.

It shares only the network reader with the product. Curves are convex combinations of two
neighbouring points, and flows come from bus equations with no shift factors.
"""

import numpy as np
import pandas as pd
from pyscipopt import Model, quicksum

from cases.networks import read_network
from tests.gridbender.studies.hydro import valley

BUS = {"Coal": 0, "Gas": 1, "Upper": 2, "Lower": 5}
SITE_BUS, CAPACITY_MW, REGULATED = (6, 4), np.array([100, 80]), {0: 1.04, 1: 1.025, 2: 1.025}
RANGE_MW = {"Coal": (20, 250), "Gas": (10, 300), "Upper": (12, 97), "Lower": (12.5, 97.5)}
FUEL_LINES = {"Coal": [(100, 18), (100 - 120 * 6, 24)], "Gas": [(50, 35), (50 - 150 * 10, 45)]}
CURVE = {
    "Upper": [(40, 12), (120, 36), (200, 76), (260, 97)],
    "Lower": [(50, 12.5), (150, 37.5), (300, 97.5)],
}
VOLUME_HM3 = {"Upper": (4, 5.2, 5), "Lower": (9, 11, 10)}
RESERVE_COST = {"Coal": 4, "Gas": 4, "Upper": 1, "Lower": 1}
FLATTEST = {"Upper": 0.3, "Lower": 0.25}
SPILL_COST = 2000 * 0.0036
SIGMA = np.sqrt(1 - 0.95**2) / 0.95


def least_cost(folder, radius=0.2, epsilon=0.05, ordered=True):
    network = read_network(folder / "network.m", "network.m")
    load, forecast, inflow = (
        pd.read_csv(folder / f"{name}.csv", index_col=0) for name in ("load", "forecast", "inflow")
    )
    model, cost, outputs, releases = Model(), [], [], []
    model.hideOutput()
    volume = {name: limits[2] for name, limits in VOLUME_HM3.items()}
    for t in range(4):
        wind_mw = forecast.iloc[t].to_numpy()
        samples = np.clip(valley.errors_mw(), -wind_mw, CAPACITY_MW - wind_mw)

        def chance(value, exposure, limit, samples=samples):
            """(24)."""
            level, steepest = model.addVar(lb=None), model.addVar()
            beyond = [model.addVar() for _ in samples]
            for slope in exposure:
                model.addCons(steepest >= slope)
                model.addCons(steepest >= -slope)
            for sample, over in zip(samples.tolist(), beyond, strict=True):
                model.addCons(over >= exposure[0] * sample[0] + exposure[1] * sample[1] - level)
            tail = quicksum(beyond) / len(samples) + radius * steepest
            model.addCons(value + level + tail / epsilon <= limit)

        p = {name: model.addVar(lb=None) for name in BUS}
        share = {name: model.addVar() for name in BUS}
        model.addCons(quicksum(share.values()) == 1)
        for name, (low, high) in RANGE_MW.items():
            up, down = model.addVar(), model.addVar()
            chance(-up, [-share[name]] * 2, 0)
            chance(-down, [share[name]] * 2, 0)
            chance(p[name], [-share[name]] * 2, high)
            chance(-p[name], [share[name]] * 2, -low)
            cost.append(RESERVE_COST[name] * (up + down))
        total = samples.sum(axis=1)
        for name, lines in FUEL_LINES.items():
            fuel = model.addVar()
            for intercept, slope in lines:
                model.addCons(fuel >= intercept + slope * p[name])
            factor = min(np.abs(total).max(), radius + np.abs(total).mean())
            cost += [fuel, 10 * factor * share[name]]
        if outputs:
            model.addCons(p["Coal"] - outputs[-1]["Coal"] <= 60)
        outputs.append(p)

        releases.append({})
        for name, points in CURVE.items():
            weight = [model.addVar() for _ in points]
            piece = [model.addVar(vtype="B" if ordered else "C") for _ in points[1:]]
            model.addCons(quicksum(weight) == 1)
            model.addCons(quicksum(piece) == 1)
            for k, each in enumerate(weight):
                model.addCons(each <= quicksum(piece[max(k - 1, 0) : k + 1]))
            flow, output = (
                quicksum(w * point[axis] for w, point in zip(weight, points, strict=True))
                for axis in range(2)
            )
            model.addCons(p[name] == output)
            spill = model.addVar()
            releases[t][name] = flow + spill
            above = 0 if name == "Upper" else releases[t - 1]["Upper"] if t else 150
            after = model.addVar(lb=VOLUME_HM3[name][0], ub=VOLUME_HM3[name][1])
            gain = float(inflow[name].iloc[t]) + above - flow - spill
            model.addCons(after / 0.0036 == volume[name] / 0.0036 + gain)
            volume[name] = after
            surplus_mw = radius + np.maximum(total, 0).mean()
            cost.append(SPILL_COST * (spill + surplus_mw / FLATTEST[name] * share[name]))

        scale = load["total_mw"].iloc[t] / network.buses.load_mw.sum()
        active, reactive = (
            list(-scale * network.buses.load_mw),
            list(-scale * network.buses.load_mvar),
        )
        for bus, mw in zip(SITE_BUS, wind_mw, strict=True):
            active[bus] += mw
            reactive[bus] += SIGMA * mw
        for name, bus in BUS.items():
            active[bus] = p[name] + active[bus]
        vm, flows = _linear_flow(model, network, active, reactive)
        responses = []
        for site in SITE_BUS:
            active = [1.0 * (bus == site) for bus in range(9)]
            reactive = [SIGMA * each for each in active]
            for name, bus in BUS.items():
                active[bus] = active[bus] - share[name]
            responses.append(_linear_flow(model, network, active, reactive))
            for bus in REGULATED:
                model.addCons(responses[-1][0][bus] == 0)
        for bus in range(9):
            chance(vm[bus], [each[0][bus] for each in responses], 104)
            chance(-vm[bus], [-each[0][bus] for each in responses], -97)
        for line, rating in enumerate(network.branches.rating_mva):
            for sign in (1, -1):
                chance(sign * flows[line], [sign * each[1][line] for each in responses], rating)
        for bus, usual_pu in REGULATED.items():
            moved = model.addVar()
            model.addCons(moved >= vm[bus] - 100 * usual_pu)
            model.addCons(moved >= 100 * usual_pu - vm[bus])
            cost.append(moved)
    for name, limits in VOLUME_HM3.items():
        model.addCons(volume[name] == limits[2])
    model.setObjective(quicksum(cost))
    model.optimize()
    assert model.getStatus() == "optimal"
    return model.getObjVal()


def _linear_flow(model, network, active_mw, reactive_mvar):
    """Voltages and angles are in hundredths, so that with a base of 100 MVA flows are in MW."""
    vm, va = ([model.addVar(lb=None) for _ in range(9)] for _ in range(2))
    model.addCons(va[0] == 0)
    p_out, q_out, flows, lines = [0] * 9, [0] * 9, [], network.branches
    for k, ends in enumerate(zip(lines.from_bus, lines.to_bus, strict=True)):
        y = 1 / complex(lines.resistance_pu[k], lines.reactance_pu[k])
        for i, j in (ends[::-1], ends):
            flow = y.real * (vm[i] - vm[j]) - y.imag * (va[i] - va[j])
            p_out[i] = p_out[i] + flow
            q_out[i] = q_out[i] - y.imag * (vm[i] - vm[j]) - y.real * (va[i] - va[j])
            q_out[i] = q_out[i] - float(lines.charging_pu[k]) / 2 * vm[i]
        flows.append(flow)
    for bus in range(9):
        model.addCons(p_out[bus] == active_mw[bus])
        if bus not in REGULATED:
            model.addCons(q_out[bus] == reactive_mvar[bus])
    return vm, flows
