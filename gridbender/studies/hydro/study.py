"""Dispatch of thermal units and a hydro cascade (Song and Wei 2022, doi:10.3390/en15113886)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from cases.hydro.case import HydroCase
from cases.hydro.reader import read_hydro
from cases.study.file import StudyFile
from engine.interfaces import Check, Layout, Master
from engine.loop import LoopResult
from engine.state import Plan
from engine.stop import Stop
from gridbender.core.ledger import Ledger
from gridbender.core.replay import Replay, ReplayRequest
from gridbender.core.risk import describe_risk
from gridbender.core.study import Study, Tables, Tabulated
from gridbender.studies.hydro.risk import HydroRisk
from gridbender.studies.hydro.verify import verify_hydro
from powerflow.linear import LinearFlow
from powerflow.ratings import with_assumed_ratings

# Bus-periods of network checks that keep one worker busy for longer than it takes to start.
_WORK_PER_WORKER = 15_000


class HydroStudy(Study):
    report = f"{__package__}.report"
    preload = ("subproblems.hydro.chance", "subproblems.hydro.ac")
    optimal_needs_proof = False

    def __init__(self, file: StudyFile, case: HydroCase | None = None) -> None:
        self.case = case or _rated(read_hydro(file))
        self.solver = self.case.settings.solver
        # Refuses a network that has no linear flow now, and not in the middle of a solve.
        LinearFlow(self.case.network, self.case.regulated)
        super().__init__(file, self.case.warnings, self.case.uncertainty)

    @cached_property
    def risk(self) -> HydroRisk:
        return HydroRisk.of(self.case.uncertainty)

    def describe(self) -> list[str]:
        case, plants, sites = self.case, self.case.cascade, self.case.renewables
        network, load_mw = case.network, case.load_mw.sum(axis=1)
        ac = "holds its limits" if case.holds_ac_limits else "is reported"
        rivers = [
            f"{plants.name[plant]} flows to {plants.name[below]} in {plants.delay_h[plant]} h"
            for plant, below in enumerate(plants.downstream)
            if below >= 0
        ]
        return [
            f"Network: {len(network.buses):,} buses, {case.regulated.sum():,} of them regulated, "
            f"and {len(network.branches):,} branches, "
            f"{np.isfinite(network.branches.rating_mva).sum():,} of them rated.",
            f"Load: {case.periods} hourly periods, from {load_mw.min():,.1f} to "
            f"{load_mw.max():,.1f} MW.",
            f"Thermal units: {len(case.thermal):,}, with {case.thermal.p_max_mw.sum():,.1f} MW, "
            f"from the {'units table' if self.file.has('data.units') else 'network file'}.",
            f"Hydro plants: {len(plants):,}, with {plants.p_max_mw.sum():,.1f} MW"
            f"{'; ' * bool(rivers)}{', '.join(rivers)}.",
            f"Renewables: {len(sites):,}, with {sites.capacity_mw.sum():,.1f} MW"
            f"{'' if case.actual_mw is None else ', and their actual output to replay'}.",
            *describe_risk(case.uncertainty),
            f"AC power flow: {ac if case.settings.security.ac else 'is not run'}.",
            f"Gap: {self.solver.gap:.3%}, on {self.solver.name}.",
        ]

    def build(self) -> tuple[Master, Sequence[Check]]:
        from master.hydro.solver import HydroMaster
        from subproblems.hydro.ac import AcCheck
        from subproblems.hydro.chance import ChanceLimits

        case, risk = self.case, self.risk
        master = HydroMaster(case, risk.response)
        shared = case, master.layout, risk.network
        checks = [Check("chance", partial(ChanceLimits, *shared), case.periods)]
        if case.settings.security.ac:
            ac = partial(AcCheck, *shared, risk.response)
            checks.append(Check("ac", ac, case.periods, stage=1))
        return master, checks

    def tabulate(self, plan: Plan, layout: Layout) -> Tabulated:
        from gridbender.studies.hydro.tables import tabulate_hydro

        return tabulate_hydro(self.case, self.risk, plan, layout)

    def verify(self, tables: Tables, ledger: Ledger) -> dict[str, float]:
        return verify_hydro(self.case, self.risk, tables, ledger)

    def replay(self, tables: Tables, request: ReplayRequest) -> Replay:
        from gridbender.studies.hydro.replay import HydroReplay

        return HydroReplay(self.case, tables, request, partial(self._actual_day, tables, request))

    def explain(self, outcome: LoopResult, master: Master, stop: Stop) -> list[str]:
        from gridbender.studies.hydro.diagnose import explain_hydro
        from master.solver.base import PyomoMaster

        assert isinstance(master, PyomoMaster)
        return explain_hydro(self.case, self.risk.response, outcome, master, stop)

    def useful_workers(self) -> int:
        case = self.case
        return min(case.periods, len(case.network.buses) * case.periods // _WORK_PER_WORKER)

    def _actual_day(self, tables: Tables, request: ReplayRequest) -> dict[str, Any]:
        """The plan and the baseline of Song's Section 4.1.1, which is solved here, on that day."""
        from gridbender.studies.hydro.actual_day import baseline_case, compare_days

        if self.case.actual_mw is None or request.solve is None:
            return {}
        baseline = request.solve(HydroStudy(self.file, baseline_case(self.case)))
        return {"actual_day": compare_days(self.case, tables, baseline)}


def _rated(case: HydroCase) -> HydroCase:
    settings = case.settings.network
    if settings.assumed_rating_min_mva is None:
        return case
    rule = settings.assumed_rating_factor, settings.assumed_rating_min_mva
    return replace(case, network=with_assumed_ratings(case.network, *rule))
