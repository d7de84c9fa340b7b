"""Voltage control on a feeder (Wang et al. 2024, doi:10.3389/fenrg.2024.1440192)."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from ambiguity.families import FamilyRisk
from cases.network import Floats
from cases.study.file import StudyFile
from cases.tolerances import VOLTAGE_PU
from cases.voltage.reader import read_voltage
from engine.interfaces import Check, Layout, Master
from engine.state import Plan
from gridbender.core.ledger import Ledger
from gridbender.core.replay import Replay, ReplayRequest
from gridbender.core.risk import describe_risk
from gridbender.core.study import Tables, Tabulated
from gridbender.studies.snapshot.replay import OperationReplay
from gridbender.studies.snapshot.study import SnapshotStudy
from gridbender.studies.voltage.tables import tabulate_voltage
from gridbender.studies.voltage.verify import read_operation, verify_voltage


class VoltageStudy(SnapshotStudy):
    preload = ("subproblems.voltage.checks",)

    def __init__(self, file: StudyFile) -> None:
        self.case = read_voltage(file)
        self.solver = self.case.solver
        super().__init__(file, self.case.snapshot)

    def describe(self) -> list[str]:
        devices = self.case.devices
        return [
            *self.snapshot.describe(),
            f"Devices: {len(devices):,}, from {devices.p_min_mw.sum():,.4g} to "
            f"{devices.p_max_mw.sum():,.4g} MW and from {devices.q_min_mvar.sum():,.4g} to "
            f"{devices.q_max_mvar.sum():,.4g} MVAr.",
            *describe_risk(self.snapshot.uncertainty),
            f"Gap: {self.solver.gap:.3%}.",
        ]

    def assemble(self, risk: FamilyRisk, elastic: bool) -> tuple[Master, Sequence[Check]]:
        from master.voltage.model import VoltageMaster, voltage_model
        from subproblems.voltage.checks import voltage_checks

        sites = risk.model.sites
        erring = risk.model.margin_bound(np.eye(sites)) > 0
        mean_mw = risk.model.expected_cost(np.zeros(sites), linear=1.0).mean_errors_mw
        model = voltage_model(self.case, erring, mean_mw, elastic)
        master = VoltageMaster(model, seed=self.solver.seed)
        return master, voltage_checks(self.case, risk, master.layout, priced=not elastic)

    def tabulate(self, plan: Plan, layout: Layout) -> Tabulated:
        return tabulate_voltage(self.case, self.risk, plan, layout)

    def verify(self, tables: Tables, ledger: Ledger) -> dict[str, float]:
        return verify_voltage(self.case, self.risk, tables, ledger)

    def replay(self, tables: Tables, request: ReplayRequest) -> Replay:
        operation, devices = read_operation(self.case, tables), self.case.devices
        reserve_cost = float((devices.reserve_costs * operation.reserves_mw).sum())
        return OperationReplay(operation, partial(_realised, devices.cost, reserve_cost), request)

    def shortfalls(self, plan: Plan, layout: Layout) -> list[str]:
        buses, found = self.snapshot.network.buses, []
        load_buses = np.flatnonzero(~self.case.regulated)
        sides = (
            (buses.vm_max_pu, "above", "Raise voltage.max_pu, lower"),
            (buses.vm_min_pu, "below", "Lower voltage.min_pu, raise"),
        )
        for side, (limit_pu, way, remedy) in enumerate(sides):
            widening_pu = plan.values[layout["widening"][side]]
            if widening_pu > VOLTAGE_PU / 100:
                findings = plan.findings["voltage"][side]
                worst = int(findings["excess_pu"].argmax())
                bus, margin_pu = load_buses[worst], max(0.0, findings["margin_pu"][worst])
                counting = f", counting {margin_pu:.2g} p.u. for errors" if margin_pu else ""
                found.append(
                    f"At best, the voltage at bus {buses.number[bus]} is {widening_pu:.2g} p.u. "
                    f"{way} its limit of {limit_pu[bus]:g}{counting}. {remedy} "
                    "voltage.substation_pu, or add a device near it."
                )
        return found


def _realised(price: Floats, reserve_cost: float, output_mw: Floats) -> Floats:
    return output_mw @ price + reserve_cost
