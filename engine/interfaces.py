"""Every extension point of the engine: what a master and a subproblem must offer."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol, runtime_checkable

from numpy.typing import NDArray

from engine.cut import Cut, Floats, Ints
from engine.stop import Stop

Layout = Mapping[str, Ints]
"""For each of the master's variables, its column numbers, in the variable's own shape."""

Findings = dict[str, NDArray[Any]]
"""Named numeric arrays. They go into checkpoints, so they hold no Python objects."""


@dataclass(frozen=True)
class Candidate:
    """One answer of the master. `integral` is false for a point of the relaxation.

    Only checks that redispatch get the rest: the master's `cuts`, the `duals` of its own rows,
    and whether its integers were `held`.
    """

    values: Floats
    integral: bool = True
    cuts: Sequence[Cut] = ()
    duals: Floats | None = None
    held: bool = False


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

    A `limit` check accepts or refuses a point. The other roles need a `RedispatchMaster`: a
    `bound` check only tightens it, and a `plan` check moves a point to one that it can accept.
    """

    name: str
    build: Callable[[], Subproblem]
    tasks: int
    stage: int = 0
    role: Literal["limit", "bound", "plan"] = "limit"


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


@runtime_checkable
class SteppingMaster(Master, Protocol):
    """A master whose `relax` returns before it has finished, so that each step is a saved round.

    The objective is still a lower bound, but the point lies inside the cuts and not on them. The
    findings of its last step go with the best plan, under "relaxation".
    """

    def begin(self, memory: Findings, helpers: Helpers) -> None:
        """`memory` is empty, or the findings of the last relaxation before a checkpoint."""

    def has_more_steps(self, closed: bool) -> bool:
        """Whether to call `relax` again. `closed` says that the gap needs no better bound."""

    def early_plan(self, stop: Stop) -> Solution | None:
        """Integers for a first plan, if it is time for one. Asked between steps."""


Pass = Sequence[Findings]
"""What the tasks of a `plan` check found, from one point."""


@runtime_checkable
class RedispatchMaster(Master, Protocol):
    """A master whose points are only starts, from which the tasks of a `plan` check make plans.

    Local cuts guide its heuristics alone, so each of its bounds is proved.
    """

    def patience(self, has_plan: bool) -> int:
        """How many rounds of the search may pass without progress. At 0 the search ends."""

    def brief(self, solution: Solution, held: bool) -> Candidate:
        """The candidate for tasks that redispatch. Duals are those of the latest linear solve."""

    def assemble(self, start: Solution, found: Pass, stop: Stop) -> Solution | None:
        """The tasks' points as one plan, if each has one and they fit together."""

    def recentre(
        self, start: Solution, passes: Sequence[Pass], best_cost: float, stop: Stop
    ) -> Solution | None:
        """Another start with the same integers, if one promises a plan below `best_cost`."""

    def recommit(self, start: Solution, found: Pass, stop: Stop) -> Solution | None:
        """Other integers, which the tasks asked for when they could make no plan from `start`."""

    def rule_out(self, values: Floats) -> Cut:
        """The local cut which says that these integers have been tried."""

    def is_ruled_out(self, values: Floats) -> bool: ...

    def explore(self, best: Solution | None, gap: float, stop: Stop) -> Solution | None:
        """The most promising integers that have not been tried, while any could beat `best`."""
