"""Reactive dispatch with taps and shunts (Liu et al. 2020, doi:10.35833/MPCE.2019.000057)."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from ambiguity import NoRisk
from ambiguity.families import FamilyRisk
from cases.network import Floats
from cases.reactive.case import Units
from cases.reactive.reader import read_reactive
from cases.study.file import StudyFile
from cases.tolerances import VOLTAGE_PU
from engine.interfaces import Check, Layout, Master
from engine.loop import LoopResult
from engine.state import Plan
from engine.stop import Stop
from gridbender.core.ledger import Ledger
from gridbender.core.replay import Replay, ReplayRequest
from gridbender.core.risk import describe_risk
from gridbender.core.study import Tables, Tabulated
from gridbender.studies.reactive.tables import tabulate_reactive
from gridbender.studies.reactive.verify import read_operation, verify_reactive
from gridbender.studies.snapshot.replay import OperationReplay
from gridbender.studies.snapshot.study import SnapshotStudy

_MOST_NAMED = 3


class ReactiveStudy(SnapshotStudy):
    preload = ("subproblems.reactive.checks",)

    def __init__(self, file: StudyFile) -> None:
        self.case = read_reactive(file)
        self.solver = self.case.solver
        super().__init__(file, self.case.snapshot, self.case.warnings)

    def describe(self) -> list[str]:
        case, units, network = self.case, self.case.units, self.snapshot.network
        meshed = len(network.branches) >= len(network.buses)
        return [
            *self.snapshot.describe(),
            f"Units: {len(units):,}, with {units.p_max_mw.sum():,.4g} MW. They hold the voltage "
            f"at {case.regulated.sum():,} of the buses.",
            f"Tap changers: {len(case.taps):,}. Switched shunts: {len(case.shunts):,}.",
            *describe_risk(self.snapshot.uncertainty),
            f"Gap: {self.solver.gap:.3%}, on {self.solver.name}, to the cone relaxation of this "
            f"{'meshed' if meshed else 'radial'} network.",
        ]

    def assemble(self, risk: FamilyRisk, elastic: bool) -> tuple[Master, Sequence[Check]]:
        from master.reactive.solver import ReactiveMaster
        from powerflow.loops import Loops
        from subproblems.reactive.checks import reactive_checks

        loops = Loops(self.snapshot.network) if self.case.loop_cuts and not elastic else None
        reserve_mw = risk.reserves_mw(-np.ones((1, risk.model.sites)), on_total=True)[:, 0]
        master = ReactiveMaster(
            self.case, loops, reserve_mw, risk.model.expected_cost().mean, elastic
        )
        return master, reactive_checks(self.case, risk, loops, master.layout, priced=not elastic)

    def tabulate(self, plan: Plan, layout: Layout) -> Tabulated:
        return tabulate_reactive(self.case, self.risk, plan, layout)

    def verify(self, tables: Tables, ledger: Ledger) -> dict[str, float]:
        return verify_reactive(self.case, self.risk, tables, ledger)

    def replay(self, tables: Tables, request: ReplayRequest) -> Replay:
        operation, units = read_operation(self.case, tables), self.case.units
        fixed_cost = (units.reserve_costs * operation.reserves_mw).sum()
        fixed_cost += units.reactive_power_cost(operation.q_mvar)
        return OperationReplay(operation, partial(_realised, units, float(fixed_cost)), request)

    def explain(self, outcome: LoopResult, master: Master, stop: Stop) -> list[str]:
        found = [] if outcome.notes else super().explain(outcome, master, stop)
        if found:
            return found
        found = list(outcome.notes[:1]) or [
            "No single limit was found to blame. Loop flows or the size of the steps may be."
        ]
        found.append("Raise the ratings, widen the voltage band, or add taps or shunts.")
        if not isinstance(self.risk.model, NoRisk):
            found.append(f"The margins for errors count too. {self.smaller_margins()}")
        return found

    def shortfalls(self, plan: Plan, layout: Layout) -> list[str]:
        network, values = self.snapshot.network, plan.values
        buses, tolerance_mw = network.buses, self.snapshot.tolerances.limit_mw / 10
        found = []
        lacking_mw, surplus_mw = values[layout["active_excess"]].sum(axis=1)
        if lacking_mw > tolerance_mw:
            found.append(
                f"Load, losses and upward reserve exceed the units' capacity by {lacking_mw:,.3g} "
                "MW. Add capacity."
            )
        if surplus_mw > tolerance_mw:
            found.append(
                f"Renewables, minimum outputs and downward reserve exceed the load by "
                f"{surplus_mw:,.3g} MW. Lower a unit's p_min_mw, or the forecast."
            )
        overload_mva = values[layout["line_excess"]]
        found += [
            f"At best, line {network.branch_name(branch)} is {overload_mva[branch]:,.3g} MVA over "
            f"its rating of {network.branches.rating_mva[branch]:g}. Raise its RATE_A."
            for branch in _largest(overload_mva, tolerance_mw)
        ]
        sides = (
            (buses.vm_max_pu, 1, "above", "Raise voltage.max_pu", "give"),
            (buses.vm_min_pu, -1, "below", "Lower voltage.min_pu", "absorb"),
        )
        for side, (limit_pu, sign, way, remedy, verb) in enumerate(sides):
            squared = limit_pu**2 + sign * values[layout["voltage_excess"][side]]
            beyond_pu = np.abs(np.sqrt(np.maximum(squared, 0)) - limit_pu)
            found += [
                f"The voltage at bus {buses.number[bus]} is {beyond_pu[bus]:.2g} p.u. {way} its "
                f"limit of {limit_pu[bus]:g}. {remedy}, or add a shunt near it."
                for bus in _largest(beyond_pu, VOLTAGE_PU / 10)
            ]
            beyond_mvar = values[layout["reactive_excess"][side]]
            found += [
                f"The units at bus {buses.number[bus]} need to {verb} {beyond_mvar[bus]:,.3g} "
                "MVAr more than they can. Widen their reactive range, or add a shunt."
                for bus in _largest(beyond_mvar, tolerance_mw)
            ]
        return found


def _largest(excess: Floats, tolerance: float) -> list[int]:
    return [int(at) for at in np.argsort(-excess)[:_MOST_NAMED] if excess[at] > tolerance]


def _realised(units: Units, fixed_cost: float, output_mw: Floats) -> Floats:
    return units.generation_cost(output_mw) + fixed_cost
