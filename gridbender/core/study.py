"""What every kind of study offers to a run."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd

from cases.study.file import StudyFile
from cases.study.settings import SolverSettings
from engine.interfaces import Check, Layout, Master
from engine.migration import SavedModel, shapes_of
from engine.state import Plan
from engine.stop import Stop
from gridbender.core.ledger import Ledger
from gridbender.core.replay import Replay, ReplayRequest

if TYPE_CHECKING:
    from engine.loop import LoopResult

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

    optimal_needs_proof: ClassVar[bool] = True
    """Whether `optimal` needs the proved bound. If not, one that rests on local cuts will do."""

    solver: SolverSettings
    warnings: list[str]

    def __init__(self, file: StudyFile) -> None:
        self.file = file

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

    def useful_workers(self) -> int:
        """How many workers would repay their start-up. 0 suits small work."""
        return 0
