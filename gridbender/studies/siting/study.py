"""Siting and sizing PV on a feeder (Chen et al. 2021, doi:10.19783/j.cnki.pspc.201082)."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cases.siting.reader import read_siting
from cases.study.file import StudyFile
from engine.interfaces import Check, Layout, Master
from engine.loop import LoopResult
from engine.state import Plan
from engine.stop import Stop
from gridbender.core.ledger import Ledger
from gridbender.core.replay import Replay, ReplayRequest
from gridbender.core.study import Study, Tables, Tabulated
from gridbender.studies.siting.risk import output_ranges
from gridbender.studies.siting.tables import tabulate_siting
from gridbender.studies.siting.verify import verify_siting
from powerflow.admittance import Admittance
from powerflow.radial import Feeder

# Bus-periods of checks that keep one worker busy for longer than it takes to start.
_WORK_PER_WORKER = 25_000


class SitingStudy(Study):
    report = f"{__package__}.report"
    preload = ("subproblems.siting.checks",)
    optimal_needs_proof = False

    def __init__(self, file: StudyFile) -> None:
        self.case = read_siting(file)
        # It refuses a branch with no impedance, which is better said now than by a worker.
        Admittance(self.case.network)
        self.feeder = Feeder(self.case.network, self.case.source_vm_pu)
        self.output_pu = output_ranges(self.case)
        self.solver = self.case.settings.solver
        super().__init__(file, self.case.warnings)

    def describe(self) -> list[str]:
        case, network, weather = self.case, self.case.network, self.case.weather
        pv, risk = case.settings.pv, case.settings.uncertainty
        load_mw, fed = case.load_mw.sum(axis=1), ~self.feeder.is_source
        days = ", ".join(f"{day.name} ({day.days_per_year:.4g} days a year)" for day in case.days)
        sunniest = int(self.output_pu[:, 1].argmax())
        low, high = self.output_pu[sunniest]
        radius = f", radius {risk.radius:g}" if risk.model == "kl" else ""
        return [
            f"Feeder: {len(network.buses):,} buses, fed from bus "
            f"{', '.join(map(str, network.buses.number[network.references]))}.",
            f"Limits: {network.buses.vm_min_pu[fed].min():g} to "
            f"{network.buses.vm_max_pu[fed].max():g} p.u., and the current of "
            f"{np.isfinite(network.branches.rating_mva).sum():,} branches.",
            f"Load: from {load_mw.min():,.2f} to {load_mw.max():,.2f} MW. Days: {days}.",
            f"Weather: {weather.label} ({weather.form}), {len(weather.month):,} days, with "
            f"{365 * weather.output_pu.sum(axis=1).mean():,.0f} kWh per kW a year, centred on "
            f"{int(weather.noon_h):02}:{int(weather.noon_h % 1 * 60):02}.",
            f"PV: {case.inverters:,} inverters of {pv.inverter_kw:g} kW, at up to {pv.max_sites} "
            f"of {np.count_nonzero(case.most_inverters):,} candidate buses.",
            f"Risk model: {risk.model}{radius}. In {case.period_name(sunniest)} the output is "
            f"from {low:.3f} to {high:.3f} kW per kW.",
            f"Gap: {self.solver.gap:.3%}, on {self.solver.name}.",
        ]

    def build(self) -> tuple[Master, Sequence[Check]]:
        from master.siting.solver import SitingMaster
        from subproblems.siting.checks import siting_checks

        master = SitingMaster(self.case, self.feeder, self.output_pu)
        return master, siting_checks(self.case, self.feeder, self.output_pu, master.layout)

    def tabulate(self, plan: Plan, layout: Layout) -> Tabulated:
        from subproblems.siting.checks import WORST_CASE

        inverters = np.round(plan.values[layout["inverters"]]).astype(np.int64)
        site_mvar = np.array([found["site_mvar"] for found in plan.findings[WORST_CASE]])
        return Tabulated(
            *tabulate_siting(self.case, self.feeder, self.output_pu, inverters, site_mvar)
        )

    def verify(self, tables: Tables, ledger: Ledger) -> dict[str, float]:
        return verify_siting(self.case, self.output_pu, tables, ledger)

    def replay(self, tables: Tables, request: ReplayRequest) -> Replay:
        from gridbender.studies.siting.replay import SitingReplay

        return SitingReplay(self.case, self.output_pu, tables, request)

    def explain(self, outcome: LoopResult, master: Master, stop: Stop) -> list[str]:
        from gridbender.studies.siting.diagnose import explain_siting

        return explain_siting(self.case, self.feeder, self.output_pu, stop)

    def useful_workers(self) -> int:
        return len(self.case.network.buses) * self.case.periods // _WORK_PER_WORKER
