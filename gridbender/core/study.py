"""What every kind of study offers to a run."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import pandas as pd

from cases.forecast_errors.uncertainty import FAMILIES, Uncertainty
from cases.study.file import StudyFile
from cases.study.settings import SolverSettings
from engine.interfaces import Check, Layout, Master
from engine.loop import LoopResult
from engine.migration import SavedModel, shapes_of
from engine.state import Plan
from engine.stop import Stop
from gridbender.core.ledger import Ledger
from gridbender.core.replay import Replay, ReplayRequest
from gridbender.core.risk import risk_warnings

Tables = Mapping[str, pd.DataFrame]


@dataclass(frozen=True)
class Tabulated:
    """A plan as users see it. `costs` sum to the objective; `details` go into the summary."""

    tables: dict[str, pd.DataFrame]
    costs: dict[str, float]
    details: dict[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()


class Study(ABC):
    """A study that has been read and validated. Making one raises `InputError` on bad input.

    Import Pyomo and the subproblems inside `build`, so that `check` and `verify` stay quick.
    """

    preload: ClassVar[tuple[str, ...]] = ()
    """Modules that workers import while the master is built."""

    report: ClassVar[str] = ""
    """The module whose `sections(study, result)` draws the plan, if there is one."""

    optimal_needs_proof: ClassVar[bool] = True
    """Whether `optimal` needs the proved bound. If not, one that rests on local cuts will do."""

    solver: SolverSettings

    def __init__(
        self, file: StudyFile, warnings: Sequence[str], uncertainty: Uncertainty | None = None
    ) -> None:
        self.file, self.uncertainty = file, uncertainty
        of_risk = [] if uncertainty is None else risk_warnings(uncertainty)
        self.warnings = list(dict.fromkeys([*warnings, *of_risk]))

    @abstractmethod
    def describe(self) -> list[str]:
        """What was understood, in sentences."""

    @abstractmethod
    def build(self) -> tuple[Master, Sequence[Check]]:
        """The master, and the checks that its candidates must pass."""

    @abstractmethod
    def tabulate(self, plan: Plan, layout: Layout) -> Tabulated:
        """The result tables."""

    @abstractmethod
    def verify(self, tables: Tables, ledger: Ledger) -> dict[str, float]:
        """Enter every limit in the ledger, and return the costs, from the tables alone."""

    @abstractmethod
    def replay(self, tables: Tables, request: ReplayRequest) -> Replay:
        """The plan in the tables, ready to meet errors that it was not fitted to."""

    def target(self, family: str) -> float:
        """1 - epsilon, where the risk model promises that for this family of a replay."""
        key, given = family.replace(" ", "_").replace("-", "_"), self.uncertainty
        if given is None or key not in FAMILIES or given.settings.model in ("none", "robust"):
            return math.nan
        return round(1 - given.epsilon(key), 12)

    def explain(self, outcome: LoopResult, master: Master, stop: Stop) -> list[str]:
        """Why there is no plan: where, by how much, and what would help."""
        return []

    def why_gap_is_open(self, outcome: LoopResult, master: Master) -> str:
        """One sentence, for a run that stalled with a verified plan."""
        return "The search could make no more progress towards the gap."

    def format_1_model(self, layout: Layout) -> SavedModel:
        """The master behind a checkpoint of format 1, which holds columns by number alone.

        Override this once the study's variables are no longer those that it had then.
        """
        return SavedModel(shapes_of(layout))

    def require_memory(self) -> None:  # noqa: B027
        """Raise `InputError` if the study cannot fit in memory."""

    def useful_workers(self) -> int:
        """How many workers would repay their start-up. 0 suits small work."""
        return 0
