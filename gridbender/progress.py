"""Live progress on standard error, and the record of where each task ran."""

from __future__ import annotations

import math
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import pandas as pd

from engine.executor import TaskReport
from engine.loop import Observer
from engine.state import LoopState, Round
from gridbender.gaps import is_guide

_TASK_COLUMNS = ["check", "index", "worker", "node", "started_s", "seconds", "cuts"]
_QUIET_S = 3.0
_HEADING = f"{'round':>5} {'time':>7}  {'phase':<10} {'proved lower bound':>18} {'best plan':>15} "
_HEADING += f"{'proved gap':>10} {'cuts':>6} {'subproblems':>11}"


class Progress(Observer):
    """Prints a row when the best plan or the phase changes, and every few seconds otherwise."""

    def __init__(self, show: bool, on_round: Callable[[Round], None] | None = None) -> None:
        self._show, self._callback = show, on_round
        self._tasks: list[tuple[object, ...]] = []
        self._printed: Round | None = None
        self._printed_at = 0.0
        self._print: Callable[[str], None] = lambda text: print(text, file=sys.stderr, flush=True)
        self._status: Callable[[str], None] = lambda text: None

    @contextmanager
    def live(self) -> Iterator[None]:
        """On a terminal, keep a status line under the rows."""
        if not (self._show and sys.stderr.isatty()):
            yield
            return
        from rich.console import Console

        console = Console(stderr=True, markup=False, highlight=False, soft_wrap=True)
        with console.status("building the master") as status:
            self._print, self._status = console.print, status.update
            yield

    def say(self, text: str) -> None:
        if self._show:
            self._print(text)

    def on_tasks(self, done: int, total: int) -> None:
        self._status(f"subproblems: {done} of {total} done")

    def on_round(self, state: LoopState, reports: Sequence[TaskReport]) -> None:
        latest, shown = state.rounds[-1], self._printed
        self._tasks += [(latest.number, *(getattr(r, c) for c in _TASK_COLUMNS)) for r in reports]
        self._status(f"round {latest.number + 1}: solving the master")
        if shown is None:
            self.say(_HEADING)
        if (
            shown is None
            or (shown.phase, shown.upper_bound) != (latest.phase, latest.upper_bound)
            or time.monotonic() - self._printed_at > _QUIET_S
            or not reports
        ):
            self.say(_row(state))
            self._printed, self._printed_at = latest, time.monotonic()
        if self._callback is not None:
            self._callback(latest)

    def task_table(self) -> pd.DataFrame:
        return pd.DataFrame(self._tasks, columns=["round", *_TASK_COLUMNS])


def _row(state: LoopState) -> str:
    def shown(value: float, style: str) -> str:
        return format(value, style) if math.isfinite(value) else "-"

    latest, guide = state.rounds[-1], ""
    if is_guide(latest.lower_bound, latest.proven_lower_bound):
        guide = f"  guide {latest.lower_bound:,.2f}"
        guide += f" ({latest.gap:.3%})" if math.isfinite(latest.gap) else ""
    return (
        f"{latest.number:>5} {latest.elapsed_s:>6.1f}s  {latest.phase:<10} "
        f"{shown(latest.proven_lower_bound, ',.2f'):>18} {shown(latest.upper_bound, ',.2f'):>15} "
        f"{shown(latest.proven_gap, '.3%'):>10} {sum(state.cut_counts.values()):>6,} "
        f"{sum(each.tasks for each in state.rounds):>11,}{guide}"
    )
