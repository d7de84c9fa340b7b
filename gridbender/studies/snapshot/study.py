"""What the two single-period studies share: their risk model, and explaining infeasibility."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property

from ambiguity import NoRisk
from ambiguity.families import FamilyRisk
from cases.forecast_errors.settings import FAMILIES
from cases.snapshot import Snapshot
from cases.study.file import StudyFile
from engine.interfaces import Check, Layout, Master
from engine.loop import LoopResult
from engine.state import Plan
from engine.stop import Stop
from gridbender.core.risk import family_risks
from gridbender.core.study import Study

_EXPLAINING_S = 60.0


class SnapshotStudy(Study):
    report = f"{__package__}.report"
    optimal_needs_proof = False

    def __init__(self, file: StudyFile, snapshot: Snapshot, notes: Sequence[str] = ()) -> None:
        super().__init__(file, [*file.warnings, *snapshot.warnings, *notes], snapshot.uncertainty)
        self.snapshot = snapshot

    @cached_property
    def risk(self) -> FamilyRisk:
        return family_risks(self.snapshot.uncertainty)[0]

    def build(self) -> tuple[Master, Sequence[Check]]:
        return self.assemble(self.risk, elastic=False)

    @abstractmethod
    def assemble(self, risk: FamilyRisk, elastic: bool) -> tuple[Master, Sequence[Check]]:
        """An `elastic` master minimises the excess over the limits, in place of the cost."""

    @abstractmethod
    def shortfalls(self, plan: Plan, layout: Layout) -> list[str]:
        """The limits that an elastic plan breaks, and what would mend each."""

    def explain(self, outcome: LoopResult, master: Master, stop: Stop) -> list[str]:
        certain = FamilyRisk(NoRisk(self.risk.model.sites), dict.fromkeys(FAMILIES, 0.5))
        without_errors = self._least_shortfalls(certain, stop)
        if without_errors is None or isinstance(self.risk.model, NoRisk):
            return without_errors or []
        if without_errors:
            return [*without_errors, "That is with an exact forecast. Errors need more room still."]
        shortfalls = self._least_shortfalls(self.risk, stop)
        if not shortfalls:
            return []
        cause = "The limits can be met at the forecast, so the margins for errors are the cause."
        return [*shortfalls, f"{cause} {self.smaller_margins()}"]

    def smaller_margins(self) -> str:
        """The settings that would shrink the risk model's margins, as a sentence."""
        settings = self.snapshot.uncertainty.settings
        remedies = ["choose a less cautious uncertainty.model"]
        if settings.model != "robust":
            remedies.insert(0, "raise uncertainty.epsilon")
        if settings.confidence_in_use is not None:
            remedies.insert(0, "set a small uncertainty.radius, give more samples")
        elif settings.radius_in_use:
            remedies.insert(0, "lower uncertainty.radius")
        return f"To shrink those of {settings.model}, {', or '.join(remedies)}."

    def _least_shortfalls(self, risk: FamilyRisk, stop: Stop) -> list[str] | None:
        """None where even the elastic study found no plan in time."""
        from engine.in_process import InProcessExecutor
        from engine.loop import Loop

        if stop.requested:
            return None
        master, checks = self.assemble(risk, elastic=True)
        limit = Stop(min(_EXPLAINING_S, stop.remaining_s))
        best = Loop(master, checks, InProcessExecutor(), gap=0.01, stop=limit).run().state.best
        return None if best is None else self.shortfalls(best, master.layout)
