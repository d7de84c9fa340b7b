"""Every extension point of the engine: what a master and a subproblem must offer."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from numpy.typing import NDArray

from engine.cut import Cut, Floats, Ints
from engine.stop import Stop

Layout = Mapping[str, Ints]
"""For each of the master's variables, its column numbers, in the variable's own shape."""

Findings = dict[str, NDArray[Any]]
"""Named numeric arrays. They go into checkpoints, so they hold no Python objects."""


@dataclass(frozen=True)
class Candidate:
    """One answer of the master. `integral` is false for a point of the relaxation."""

    values: Floats
    integral: bool = True


@dataclass(frozen=True)
class Task:
    """One piece of a check, such as one period.

    `previous` holds the findings of this task's last run, whichever worker ran it. Warm starts
    belong there, so that a run takes the same path with any number of workers.
    """

    check: str
    index: int
    previous: Findings = field(default_factory=dict)


@dataclass(frozen=True)
class Outcome:
    """A subproblem's answer.

    `feasible` says that the candidate meets this task's limits; a feasibility cut comes with
    False and an optimality cut with True. `extra_cost` is the task's true cost less the master's
    estimate of it. `counts` are tallies, such as solver calls, that the run adds up.
    `note` says why a candidate failed, where no cut could be made.
    """

    cuts: Sequence[Cut] = ()
    feasible: bool = True
    extra_cost: float = 0.0
    findings: Findings = field(default_factory=dict)
    counts: Mapping[str, int] = field(default_factory=dict)
    note: str = ""


class Subproblem(Protocol):
    """Built once in each worker, where it keeps its factorisations."""

    def solve(self, candidate: Candidate, task: Task) -> Outcome: ...


@dataclass(frozen=True)
class Check:
    """A subproblem and how many tasks it has.

    `build` is sent to the workers, so make it a `functools.partial` of a class. A check of a
    later `stage` runs only once the earlier stages have nothing more to add.
    """

    name: str
    build: Callable[[], Subproblem]
    tasks: int
    stage: int = 0


@dataclass(frozen=True)
class Solution:
    """A point of the master, and its objective there. `findings` stay with the plan."""

    values: Floats
    objective: float
    integral: bool = True
    findings: Findings = field(default_factory=dict)


@dataclass(frozen=True)
class Search:
    """The end of a search over the whole master. An infinite bound proves it infeasible."""

    solutions: Sequence[Solution]
    lower_bound: float


class Job(Protocol):
    """A function call that runs on a worker."""

    def done(self) -> bool: ...

    def result(self) -> Any: ...

    def cancel(self) -> None: ...


class Helpers(Protocol):
    """Workers that a master may borrow while no check is running."""

    @property
    def workers(self) -> int: ...

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Job: ...


class Master(Protocol):
    """A minimisation over mixed-integer columns, extended by cuts.

    Its methods return None where the problem is infeasible, and raise `Stopped` when asked to.
    """

    @property
    def layout(self) -> Layout: ...

    def add_cuts(self, cuts: Sequence[Cut]) -> None: ...

    def remove_cuts(self, cuts: Sequence[Cut]) -> None: ...

    def relax(self, stop: Stop) -> Solution | None:
        """Solve with integrality dropped. The objective is a lower bound."""

    def fix(self, values: Floats, stop: Stop) -> Solution | None:
        """Solve with the integer columns held at those of `values`."""

    def repair(self, values: Floats, stop: Stop) -> Solution | None:
        """Find integers near those of `values`, which new cuts have made infeasible."""

    def propose(
        self, best: Callable[[], Solution | None], gap: float, stop: Stop, helpers: Helpers
    ) -> Iterator[Solution]:
        """Yield promising integer points cheaply. They prove no bound."""

    def search(
        self, start: Solution | None, target: float, gap: float, stop: Stop, helpers: Helpers
    ) -> Search:
        """Search all of the master, until it is within `gap` or its bound reaches `target`.

        When asked to stop, return what there is.
        """
