"""Live progress on standard error, and the record of where each task ran."""

from __future__ import annotations

import math
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress

import pandas as pd

from engine.executor import TaskReport
from engine.loop import Observer
from engine.state import LoopState, Round
from gridbender.core.gaps import is_guide

_TASK_COLUMNS = ["check", "index", "worker", "node", "started_s", "seconds", "cuts"]
_QUIET_S = 3.0
# Half of the ten seconds promised, so that a busy machine keeps the promise too.
LONGEST_SILENCE_S = 5.0
_MASTER = "solving the master"
_HEADING = f"{'round':>5} {'time':>7}  {'phase':<10} {'proved lower bound':>18} {'best plan':>15} "
_HEADING += f"{'proved gap':>10} {'cuts':>6} {'subproblems':>11}"


class Progress(Observer):
    """Prints a row when the best plan or the phase changes, and every few seconds otherwise.

    While it is `live`, a thread breaks any silence with what the run is doing.
    """

    def __init__(self, show: bool, on_round: Callable[[Round], None] | None = None) -> None:
        self._show, self._callback = show, on_round
        self._tasks: list[tuple[object, ...]] = []
        self._printed: Round | None = None
        self._began_at = self._printed_at = self._spoke_at = time.monotonic()
        self._doing, self._standing = "reading the study", ""
        self._is_live = False
        self._lock = threading.RLock()
        self._print: Callable[[str], None] = _print_plainly
        self._status: Callable[[str], None] = lambda text: None

    @contextmanager
    def live(self, doing: str | None = None) -> Iterator[None]:
        """It may be nested. On a terminal, it also keeps a status line under the rows."""
        self.doing(doing or self._doing)
        with ExitStack() as stack:
            if self._show and not self._is_live:
                self._is_live = True
                stack.callback(setattr, self, "_is_live", False)
                if sys.stderr.isatty():
                    self._use_terminal(stack)
                ended = threading.Event()
                thread = threading.Thread(target=self._break_silences, args=(ended,), daemon=True)
                thread.start()
                stack.callback(thread.join)
                stack.callback(ended.set)
            yield

    def say(self, text: str) -> None:
        if self._show:
            with self._lock:
                self._print(text)
                self._spoke_at = time.monotonic()

    def doing(self, activity: str) -> None:
        self._doing = activity
        self._status(activity)

    def on_tasks(self, done: int, total: int) -> None:
        self.doing(f"subproblems: {done} of {total} done" if done < total else _MASTER)

    def on_round(self, state: LoopState, reports: Sequence[TaskReport]) -> None:
        latest, shown = state.rounds[-1], self._printed
        self._tasks += [(latest.number, *(getattr(r, c) for c in _TASK_COLUMNS)) for r in reports]
        self._began_at = time.monotonic() - latest.elapsed_s
        self._standing = _standing(latest)
        self.doing(_MASTER)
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

    def _use_terminal(self, stack: ExitStack) -> None:
        from rich.console import Console

        console = Console(stderr=True, markup=False, highlight=False, soft_wrap=True)
        self._print = console.print
        self._status = stack.enter_context(console.status(self._doing)).update

    def _break_silences(self, ended: threading.Event) -> None:
        with suppress(OSError, ValueError):  # Nobody reads any more. The run's own rows will tell.
            while not ended.wait(self._spoke_at + LONGEST_SILENCE_S - time.monotonic()):
                with self._lock:
                    if (now := time.monotonic()) - self._spoke_at >= LONGEST_SILENCE_S:
                        self.say(f"{now - self._began_at:>12.1f}s  {self._doing}{self._standing}")


def _print_plainly(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def _standing(latest: Round) -> str:
    """Rounds that come quickly print no row, so the last row may be out of date."""
    if not math.isfinite(latest.upper_bound):
        return "; no plan yet"
    gap = f", proved gap {latest.proven_gap:.3%}" if math.isfinite(latest.proven_gap) else ""
    return f"; best plan {latest.upper_bound:,.2f}{gap}"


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
