"""Chen's model written from the paper, with none of the product's own methods."""

import itertools

import numpy as np
from scipy.optimize import minimize


class Reference:
    """One source at 1 p.u., and lines only. Voltages come from the bus impedance matrix."""

    def __init__(self, study):
        self.case, self.output_pu = study.case, study.output_pu
        network = self.case.network
        lines, count = network.branches, len(network.buses)
        self.impedance = (lines.resistance_pu + 1j * lines.reactance_pu) / network.base_mva
        self.incidence = np.eye(count)[lines.from_bus] - np.eye(count)[lines.to_bus]
        admittance = self.incidence.T @ (self.incidence / self.impedance[:, None])
        self.bus_impedance = np.zeros((count, count), complex)
        self.bus_impedance[1:, 1:] = np.linalg.inv(admittance[1:, 1:])
        self.tan_phi = np.tan(np.arccos(self.case.settings.pv.min_power_factor))

    def current(self, rise):
        return np.abs(self.incidence @ rise / self.impedance)

    def room(self, injection):
        """What is left of every limit, on the linear flow and on a fixed-point AC flow."""
        buses, rating = self.case.network.buses, self.case.network.branches.rating_mva
        linear = rise = self.bus_impedance @ injection.conj()
        for _ in range(15):
            rise = self.bus_impedance @ (injection / (1 + rise)).conj()
        parts = []
        for vm, each in ((1 + linear.real, linear), (np.abs(1 + rise), rise)):
            parts += [(vm - buses.vm_min_pu)[1:], (buses.vm_max_pu - vm)[1:]]
            parts.append((rating - self.current(each))[np.isfinite(rating)])
        return np.concatenate(parts)

    def least_loss_kw(self, period, output_mw):
        sites = np.flatnonzero(output_mw)
        fixed = output_mw - self.case.load_mw[period] - 1j * self.case.load_mvar[period]

        def injection(share):
            total = fixed.copy()
            total[sites] += 1j * share * self.tan_phi * output_mw[sites]
            return total

        def loss_kw(share):
            rise = self.bus_impedance @ injection(share).conj()
            return 1000 * self.impedance.real @ self.current(rise) ** 2

        share = np.zeros(len(sites))
        limits = {"type": "ineq", "fun": lambda share: 100 * self.room(injection(share))}
        for constraints in ((), limits):
            if len(sites):
                share = minimize(
                    loss_kw,
                    share,
                    method="SLSQP",
                    bounds=[(-1, 1)] * len(sites),
                    constraints=constraints,
                    options={"ftol": 1e-10, "maxiter": 30},
                ).x
            if self.room(injection(share)).min() > -1e-6:
                return loss_kw(share)
        return np.inf

    def investment(self, sites):
        settings = self.case.settings
        money, growth = settings.economics, (1 + settings.economics.discount_rate)
        growth **= money.lifetime_years
        annuity = money.discount_rate * growth / (growth - 1)
        return annuity * (money.cost_per_site * sites + money.cost_per_kw * settings.pv.total_kw)

    def cost(self, inverters):
        case, total, known = self.case, self.investment(np.count_nonzero(inverters)), {}
        for period, ends in enumerate(self.output_pu):
            key = (case.load_mw[period].sum(), *ends)
            if key not in known:
                outputs = (end * case.inverter_mw * inverters for end in set(ends))
                known[key] = max(self.least_loss_kw(period, output) for output in outputs)
            total += case.cost_per_loss_kw[period] * known[key]
            if total == np.inf:
                break
        return total

    def placements(self):
        case = self.case
        candidates = np.flatnonzero(case.most_inverters)
        for chosen in itertools.combinations_with_replacement(candidates, case.inverters):
            inverters = np.bincount(chosen, minlength=len(case.most_inverters))
            few = np.count_nonzero(inverters) <= case.settings.pv.max_sites
            if few and (inverters <= case.most_inverters).all():
                yield inverters

    def best_by_listing(self):
        best = min(self.placements(), key=self.cost)
        numbers = self.case.network.buses.number
        return self.cost(best), {int(numbers[at]): int(best[at]) for at in np.flatnonzero(best)}

    def best_by_scip(self):
        """The whole mixed-integer quadratic model, on the linear flow."""
        from pyscipopt import Model, quicksum

        case, model = self.case, Model()
        model.hideOutput()
        model.setParam("limits/gap", 1e-6)
        buses, fed = case.network.buses, range(1, len(case.network.buses))
        site = {bus: model.addVar(vtype="B") for bus in fed}
        count = {bus: model.addVar(vtype="I") for bus in fed}
        for bus in fed:
            model.addCons(count[bus] <= int(case.most_inverters[bus]) * site[bus])
        model.addCons(quicksum(count.values()) == case.inverters)
        model.addCons(quicksum(site.values()) <= case.settings.pv.max_sites)
        cost = self.investment(quicksum(site.values()))
        for period, ends in enumerate(self.output_pu):
            if not ends.any():
                night_kw = self.least_loss_kw(period, np.zeros(len(buses)))
                cost += case.cost_per_loss_kw[period] * night_kw
                continue
            worst_kw = model.addVar()
            cost += case.cost_per_loss_kw[period] * worst_kw
            for output in set(ends):
                p, q, loss = ([model.addVar(lb=None) for _ in self.impedance] for _ in range(3))
                vm = [1, *(model.addVar(lb=buses.vm_min_pu[b], ub=buses.vm_max_pu[b]) for b in fed)]
                for line, z in enumerate(self.impedance):
                    start, end = self.incidence[line].argmax(), self.incidence[line].argmin()
                    model.addCons(vm[start] - vm[end] == z.real * p[line] + z.imag * q[line])
                    model.addCons(loss[line] >= 1000 * z.real * (p[line] ** 2 + q[line] ** 2))
                for bus in fed:
                    signs = self.incidence[:, bus]
                    out_p, out_q = (
                        quicksum(signs[k] * f[k] for k in signs.nonzero()[0]) for f in (p, q)
                    )
                    pv_mw = output * case.inverter_mw * count[bus]
                    model.addCons(out_p + case.load_mw[period, bus] == pv_mw)
                    model.addCons(out_q + case.load_mvar[period, bus] <= self.tan_phi * pv_mw)
                    model.addCons(out_q + case.load_mvar[period, bus] >= -self.tan_phi * pv_mw)
                model.addCons(worst_kw >= quicksum(loss))
        model.setObjective(cost)
        model.optimize()
        chosen = {int(buses.number[bus]): round(model.getVal(count[bus])) for bus in fed}
        return model.getObjVal(), {bus: each for bus, each in chosen.items() if each}
