"""The engine in one call, for problems that bring their own master and subproblems."""

from __future__ import annotations

from collections.abc import Sequence

from engine.interfaces import Check, Master
from engine.loop import Loop, LoopResult
from engine.start import start_executor
from engine.stop import Stop


def decompose(
    master: Master,
    checks: Sequence[Check],
    *,
    gap: float = 1e-4,
    workers: int = 0,
    address: str | None = None,
    time_limit_s: float | None = None,
) -> LoopResult:
    """Minimise `master` subject to `checks`, on this many Ray actors, or in this process for 0."""
    stop = Stop(time_limit_s)
    with stop.on_signals(), start_executor(workers, address, stop=stop) as executor:
        return Loop(master, checks, executor, gap=gap, stop=stop).run()
