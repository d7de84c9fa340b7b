"""The voltages' chance limits, Wang et al. 2024 (43), linearised at each candidate."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ambiguity.families import FamilyRisk
from cases.network import Floats, Ints
from cases.tolerances import VOLTAGE_PU
from cases.voltage.case import VoltageCase
from engine.cut import Cut
from engine.interfaces import Candidate, Findings, Layout, Outcome, Task
from powerflow.response import SIDES, SIGNS, Quantities, Response

_NEW_BUSES_PER_ROUND = 8
# Two linearisations can each prefer the other's plan. After this many, a safe plan is enough.
_MOST_RELINEARISATIONS = 40
_COLLAPSE_BISECTIONS = 7
# Rows are in thousandths of a p.u., which keeps the LP solver's own tolerance out of the way.
_SCALE = 1000.0


class VoltageCheck:
    """One task for each side of the band.

    A chance cut is written in the master's `voltage` and `exposure` columns, so it outlives the
    linearisation, which ties those columns to the devices and is replaced until it agrees.
    """

    def __init__(self, case: VoltageCase, risk: FamilyRisk, layout: Layout) -> None:
        self._case, self._model, self._layout = case, risk["voltage"], layout
        self._quantities = Quantities(case.snapshot.network, case.regulated)
        self._names = self._quantities.names()
        self._device_buses = case.snapshot.at_buses(case.devices.bus)
        self._error_mva = case.snapshot.error_mva
        self._tolerance_pu = VOLTAGE_PU * min(0.5, max(0.001, 50 * case.solver.gap))

    def solve(self, candidate: Candidate, task: Task) -> Outcome:
        values, layout, side = candidate.values, self._layout, task.index
        power, reactive = values[layout["power"]], values[layout["reactive"]]
        response, state = self._linearise(power, reactive)
        if response is None:
            note = "The feeder has no AC power flow, even at a small part of its load."
            return Outcome(feasible=False, findings=task.previous, note=note)
        exposure = response.exposure(values[layout["response"]])
        worst_mw = self._model.worst_case(SIGNS[side] * exposure)
        margin = SIGNS[side] * (exposure * worst_mw).sum(axis=1)
        worst_mw[margin < 0] = 0.0
        excess = np.maximum(margin, 0) - self._quantities.room(response.nominal)[side]
        excess -= values[layout["widening"][side]]

        watched = task.previous.get("watched", np.zeros(len(excess), dtype=bool)).copy()
        broken = excess > self._tolerance_pu
        peaks = self._peaks(excess)
        watched[peaks[broken[peaks]][:_NEW_BUSES_PER_ROUND]] = True
        drift = self._drift_pu(values, side, response, exposure, worst_mw)
        stale = watched & (drift > self._tolerance_pu / 2) & (excess + drift > -self._tolerance_pu)
        passes = int(task.previous.get("passes", 0))
        if passes >= _MOST_RELINEARISATIONS:
            stale &= broken
        cuts = [
            self._limit_cut(side, bus, worst_mw[bus])
            for bus in np.flatnonzero(watched & broken).tolist()
        ]
        for bus in np.flatnonzero(stale).tolist():
            cuts += self._ties(side, bus, response, power, reactive)
        if side == 1:
            above = values[layout["voltage_below"]] - response.nominal
            for bus in np.flatnonzero(watched & broken & (above > self._tolerance_pu / 4)).tolist():
                cuts.append(self._tangent("voltage_below", bus, response, power, reactive))
        findings = {
            **state,
            "watched": watched,
            "excess_pu": excess,
            "margin_pu": margin,
            "passes": np.array(passes + (stale.any() and not broken.any())),
        }
        feasible = bool(state) and not (broken.any() or stale.any())
        note = "" if state or cuts else "The devices' set-points have no AC power flow."
        return Outcome(cuts, feasible, findings=findings, counts={"power_flows": 1}, note=note)

    def _linearise(self, power: Floats, reactive: Floats) -> tuple[Response | None, Findings]:
        """Past voltage collapse there is no state, and the response is that of a lighter load."""
        case, quantities = self._case, self._quantities
        asked = case.injection_mva(power, reactive)
        solved, solvable, unsolvable, share = None, 0.0, 1.0, 1.0
        for _ in range(_COLLAPSE_BISECTIONS):
            flow = quantities.flow.solve(
                share * asked.real,
                share * asked.imag,
                regulated=case.regulated,
                vm_pu=case.start_vm_pu,
            )
            if flow.converged:
                solved, solvable = flow, share
            else:
                unsolvable = share
            if solvable == 1 or (solved and unsolvable - solvable < 0.2 * solvable):
                break
            share = (solvable + unsolvable) / 2
        if solved is None:
            return None, {}
        state = solved.vm_pu, solved.va_deg
        response = quantities.linearise(
            *state, solved.added_q_mvar, self._error_mva, self._device_buses
        )
        if solvable == 1:
            return response, {"vm_pu": solved.vm_pu, "va_deg": solved.va_deg}
        rest = quantities.slopes(*state, (1 - solvable) * asked[:, None])[:, 0]
        return replace(response, nominal=response.nominal + rest), {}

    def _peaks(self, excess: Floats) -> Ints:
        """The buses that are worse than their neighbours, worst first. The rest add little."""
        quantities = self._quantities
        ends = quantities.flow.admittance
        at_bus, beside = np.full((2, len(quantities.regulated)), -np.inf)
        at_bus[quantities.load_buses] = excess
        np.maximum.at(beside, ends.near, at_bus[ends.far])
        order = np.argsort(-excess)
        return order[(excess >= beside[quantities.load_buses])[order]]

    def _drift_pu(
        self, values: Floats, side: int, response: Response, exposure: Floats, worst_mw: Floats
    ) -> Floats:
        """How far the master's view of each limit is from the AC solution's."""
        mistaken = values[self._columns(side)] - exposure
        drift = np.abs(mistaken) @ np.abs(worst_mw).max(axis=0)
        if side == 0:
            drift += np.abs(values[self._layout["voltage"]] - response.nominal)
        return drift

    def _columns(self, side: int) -> Ints:
        return self._layout["exposure"][side]

    def _limit_cut(self, side: int, bus: int, errors_mw: Floats) -> Cut:
        sign, layout = _SCALE * SIGNS[side], self._layout
        terms: list[tuple[ArrayLike, ArrayLike]] = [
            (layout[("voltage", "voltage_below")[side]][bus], sign),
            (self._columns(side)[bus], sign * errors_mw),
            (layout["widening"][side], -_SCALE),
        ]
        limit = (self._quantities.high, self._quantities.low)[side][bus]
        return Cut.from_terms(terms, sign * limit, "voltage", f"{self._names[bus]}, {SIDES[side]}")

    def _tangent(
        self, column: str, bus: int, response: Response, power: Floats, reactive: Floats
    ) -> Cut:
        """`column <= ` the voltage's tangent at these set-points."""
        per_mw, per_mvar, layout = response.per_mw[bus], response.per_mvar[bus], self._layout
        terms = [
            (layout[column][bus], _SCALE),
            (layout["power"], -_SCALE * per_mw),
            (layout["reactive"], -_SCALE * per_mvar),
        ]
        upper = _SCALE * (response.nominal[bus] - per_mw @ power - per_mvar @ reactive)
        return Cut.from_terms(terms, upper, "linearisation", self._names[bus], convex=False)

    def _ties(
        self, side: int, bus: int, response: Response, power: Floats, reactive: Floats
    ) -> list[Cut]:
        """Equations, as pairs of cuts, that replace the bus's last linearisation."""
        rows = [
            Cut.from_terms(
                [
                    (column, _SCALE),
                    (self._layout["response"][:, site], -_SCALE * response.per_mw[bus]),
                ],
                _SCALE * response.direct[bus, site],
                "linearisation",
                self._names[bus],
                convex=False,
            )
            for site, column in enumerate(self._columns(side)[bus])
        ]
        if side == 0:
            rows.append(self._tangent("voltage", bus, response, power, reactive))
        return [
            replace(
                row,
                coefficients=sign * row.coefficients,
                upper=sign * row.upper,
                slot=f"{SIDES[side]}/{bus}/{position}/{sign:+.0f}",
            )
            for position, row in enumerate(rows)
            for sign in SIGNS
        ]
