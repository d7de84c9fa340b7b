"""What `evaluate` asks of each kind of study."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from cases.network import Bools, Floats, Ints
from gridbender.core.result import Result


@dataclass(frozen=True)
class ReplayRequest:
    """`samples` is the most to use. With `ac`, each one is replayed by AC power flow.

    `solve` turns a `Study` into its result, for a replay that compares the plan with another.
    """

    samples: int = 10_000
    seed: int = 0
    ac: bool = False
    solve: Callable[[Any], Result] | None = None


@dataclass(frozen=True)
class Tally:
    """Some samples of one period.

    `family` and `limit` name one side of each limit, the same for any samples of the period, and
    `held` counts the samples that kept it. `all_held` and `cost` have an entry per sample, and a
    sample's costs over all periods sum to its realised cost. So does each of the `totals`, such as
    spill. A power flow that fails breaks every limit that needs it.
    """

    family: Sequence[str]
    limit: Sequence[str]
    held: Ints
    all_held: Bools
    cost: Floats
    totals: dict[str, Floats] = field(default_factory=dict)


class Replay(Protocol):
    """It is sent to the workers once, so it must pickle."""

    @property
    def periods(self) -> int: ...

    @property
    def samples(self) -> int: ...

    @property
    def source(self) -> str:
        """Where the errors come from, in a sentence."""

    def run(self, period: int, samples: slice) -> Tally:
        """The same period and samples give the same tally, on any worker."""

    def details(self) -> dict[str, Any]:
        """Anything else that this kind reports, as JSON values."""
