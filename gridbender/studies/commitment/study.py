"""Unit commitment with AC and N-1 security (Sha, Wang and Wang 2021, doi:10.3390/en14185618)."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from cases.commitment.actuals import read_actuals
from cases.commitment.case import CommitmentCase
from cases.commitment.reader import read_commitment
from cases.errors import listing
from cases.study.file import StudyFile
from engine.interfaces import Check, Layout, Master
from engine.loop import LoopResult
from engine.migration import SavedModel, shapes_of
from engine.state import Plan
from engine.stop import Stop
from gridbender.core.ledger import Ledger
from gridbender.core.replay import Replay, ReplayRequest
from gridbender.core.risk import describe_risk
from gridbender.core.study import Study, Tables, Tabulated
from gridbender.studies.commitment.risk import CommitmentRisk
from gridbender.studies.commitment.size import memory_problem, require_memory
from gridbender.studies.commitment.tables import tabulate_commitment
from gridbender.studies.commitment.verify import as_planned, verify_commitment

# Bus-periods of network checks that keep one worker busy for longer than it takes to start.
_WORK_PER_WORKER = 2500
# The same where the only work is to screen line outages, with no errors.
_SCREENING_PER_WORKER = 200_000
_SIMULATE = (
    "Go through them day by day with `gridbender simulate`, or study fewer periods at a time."
)
# In column order. A study had those of them that its inputs called for.
_FORMAT_1_VARIABLES = (
    *("on", "start", "stop", "warm_start", "p", "segment", "segment_full", "participation"),
    *("contingency_reserve", "contingency_total", "system_reserve", "renewable"),
    *("charge", "discharge", "charging", "energy", "loss", "dumping_penalty"),
    *("shed", "overload", "dc_flow", "extra_load"),
)
# The epsilon that `security.ac_errors` gives each family of a commitment's AC replay.
_AC_EPSILONS = {"AC voltage": "voltage", "AC reactive": "reactive", "AC rating": "line"}
_LINEAR_EPSILONS = {"interface": "line", "unit outage": "line"}


class CommitmentStudy(Study):
    report = f"{__package__}.report"
    preload = ("subproblems.commitment.checks",)

    def __init__(self, file: StudyFile) -> None:
        self.case = case = read_commitment(file)
        self.solver = case.solver
        super().__init__(file, [*case.warnings, *case.uncertainty.warnings], case.uncertainty)

    @cached_property
    def risk(self) -> CommitmentRisk:
        return CommitmentRisk.of(self.case.uncertainty)

    def describe(self) -> list[str]:
        case, security = self.case, self.case.security
        load_mw = case.load_mw.sum(axis=1)
        capacity_mw = case.units.p_max_mw.max(axis=0, initial=0).sum()
        listed = security.listed_branches
        outages = "line outages" if listed is None else f"line outages ({len(listed):,} listed)"
        units = security.listed_units
        unit_outages = "unit outages" + ("" if units is None else f" ({len(units):,} listed)")
        others, interfaces = len(security.contingencies), len(case.interfaces or ())
        switches = {
            outages: security.line_outages,
            unit_outages: security.unit_outages,
            f"{others:,} other contingenc{'y' if others == 1 else 'ies'}": others > 0,
            f"{interfaces:,} interface{'s' * (interfaces != 1)}": interfaces > 0,
            "AC feasibility": security.ac,
            "AC chance limits": security.ac_errors,
            f"AC outages (voltage band {security.outage_voltage_margin_pu:g} p.u. wider)": (
                security.ac_outages
            ),
        }
        skipped = case.skipped_outages()
        length = (
            "hourly periods" if case.step_h == 1 else f"periods of {case.step_minutes:g} minutes"
        )
        return [
            f"Network: {len(case.network.buses):,} buses and {len(case.network.branches):,} "
            f"branches in service{f', in {case.islands:,} islands' * (case.islands > 1)}.",
            f"Load: {case.periods} {length}, from {load_mw.min():,.1f} to {load_mw.max():,.1f} MW.",
            f"Units: {len(case.units):,}, with {capacity_mw:,.1f} MW.",
            f"Renewables: {len(case.renewables):,}, with {case.renewables.capacity_mw.sum():,.1f} "
            f"MW. Stores: {len(case.storage):,}, with {case.storage.energy_mwh.sum():,.1f} MWh.",
            *_describe_units(case),
            *_describe_reserve_and_prices(case),
            *describe_risk(case.uncertainty),
            f"Checks: {', '.join(name for name, on in switches.items() if on) or 'none'}.",
            *([f"Outages skipped: {listing(skipped, 20)}."] if skipped else []),
            f"Gap: {case.solver.gap:.3%}, on {case.solver.name}.",
            *(each.description for each in [read_actuals(self.file, case)] if each),
            *filter(None, [memory_problem(case, _SIMULATE)]),
        ]

    def require_memory(self) -> None:
        require_memory(self.case, _SIMULATE)

    def build(self) -> tuple[Master, Sequence[Check]]:
        from master.commitment.ac_solver import AcCommitmentMaster
        from master.commitment.choice import master_without_ac
        from master.commitment.model import ReserveNeeds
        from master.commitment.solver import CommitmentMaster
        from powerflow.dc import DcModel
        from subproblems.commitment.checks import ac_checks, linear_checks
        from subproblems.commitment.period_rows import MasterRows

        self.require_memory()
        # A network with no linear flows is bad input, which a worker would report as a failure.
        DcModel(self.case.network)
        if self.case.uncertainty.credits_curtailment:
            from gridbender.studies.commitment.credit import first_curtailment_mw

            self.case = self.case.with_curtailment_floor(first_curtailment_mw(self.case))
            self.risk = CommitmentRisk.of(self.case.uncertainty)
        case, risk = self.case, self.risk
        needs = ReserveNeeds(risk.reserve_up_mw, risk.reserve_down_mw) if risk.uncertain else None
        master = (AcCommitmentMaster if case.security.ac else master_without_ac)(case, needs)
        # Pricing rounds its own pockets, once it has the convex-hull prices that this would spoil.
        whole = type(master) is CommitmentMaster
        checks = linear_checks(case, master.layout, risk.line, risk.line_outage, whole)
        if not case.security.ac:
            return master, checks
        rows = MasterRows(master.program, master.layout, master.column_period)
        return master, [*checks, *ac_checks(case, rows, risk.line, checks)]

    def tabulate(self, plan: Plan, layout: Layout) -> Tabulated:
        return Tabulated(*tabulate_commitment(self.case, self.risk, plan, layout))

    def verify(self, tables: Tables, ledger: Ledger) -> dict[str, float]:
        return verify_commitment(self.case, self.risk, tables, ledger)

    def replay(self, tables: Tables, request: ReplayRequest) -> Replay:
        from gridbender.studies.commitment.replay import CommitmentReplay

        return CommitmentReplay(*as_planned(self.case, self.risk, tables), tables, request)

    def target(self, family: str) -> float:
        promised = _AC_EPSILONS if self.case.security.ac_errors else {}
        return super().target((_LINEAR_EPSILONS | promised).get(family, family))

    def explain(self, outcome: LoopResult, master: Master, stop: Stop) -> list[str]:
        from gridbender.studies.commitment.diagnose import explain_commitment

        return explain_commitment(self.case, self.risk, outcome, master, stop)

    def why_gap_is_open(self, outcome: LoopResult, master: Master) -> str:
        from gridbender.studies.commitment.diagnose.gap import why_ac_gap_is_open

        if not self.case.security.ac:
            return super().why_gap_is_open(outcome, master)
        return why_ac_gap_is_open(outcome.state, master, self.case)

    def format_1_model(self, layout: Layout) -> SavedModel:
        """Its local cuts are those of another AC check, which could cut off the best plan."""
        shapes = shapes_of(layout) | {"dumping_penalty": (self.case.periods,)}
        saved = {name: shapes[name] for name in _FORMAT_1_VARIABLES if name in shapes}
        return SavedModel(saved, keep_local_cuts=not self.case.security.ac)

    def useful_workers(self) -> int:
        case, security = self.case, self.case.security
        work = len(case.network.buses) * case.periods
        if security.ac or security.unit_outages or security.contingencies:
            return min(case.periods, work // _WORK_PER_WORKER)
        if not security.line_outages or np.isinf(case.network.branches.emergency_rating_mva).all():
            return 0
        each = _WORK_PER_WORKER if case.uncertainty.has_errors else _SCREENING_PER_WORKER
        return min(case.periods, work // each)


def _describe_units(case: CommitmentCase) -> Iterator[str]:
    units, rates = case.units, case.emissions
    names = np.array(units.name, dtype=object)
    if (consumers := names[(units.p_min_mw < 0).any(axis=0)]).size:
        yield f"Units that may consume: {listing(consumers)}."
    if np.any(units.outage):
        yield f"Units with an outage: {listing(names[np.any(units.outage, axis=0)])}."
    if rates is not None:
        cap = "no cap" if np.isinf(rates.cap_t) else f"a cap of {rates.cap_t:,g} t"
        yield f"Emissions: a price of {rates.price:,g} per tonne, and {cap}."


def _describe_reserve_and_prices(case: CommitmentCase) -> Iterator[str]:
    if case.system_reserve_mw.any():
        most_mw, holders = case.system_reserve_mw.max(), case.system_reserve_holders().any(axis=0)
        yield f"System reserve: up to {most_mw:,.1f} MW, from {holders.sum():,} units."
    if (reserves := case.reserves) is not None:
        for k, name in enumerate(reserves.name):
            minutes, price = reserves.within_minutes[k], reserves.shortfall_cost[k] / case.step_h
            yield (
                f"Reserve {name}: {'upward' if reserves.is_up[k] else 'downward'}, at most "
                f"{reserves.requirement_mw[:, k].max():,.1f} MW, from "
                f"{reserves.eligible[k].sum():,} providers"
                f"{f', within {minutes:g} minutes' * bool(np.isfinite(minutes))}"
                f"{f', or short at {price:,g} per MWh' * bool(np.isfinite(price))}."
            )
    allowed = []
    for name, prices in (
        ("load shedding", case.shedding_prices()),
        ("overloads", case.overload_prices()),
        ("reserve shortfall", case.reserve_shortfall_prices()),
    ):
        if len(finite := prices[np.isfinite(prices)] / case.step_h):
            ends = dict.fromkeys(f"{price:,g}" for price in (finite.min(), finite.max()))
            allowed.append(f"{name} at {' to '.join(ends)}")
    if allowed:
        yield f"Allowed, per MWh: {', '.join(allowed)}."
