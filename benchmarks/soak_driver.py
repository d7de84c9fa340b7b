"""One driver of the soak: a solve on Ray that kills its own parts, and audits every round.

`python -m benchmarks.soak_driver FOLDER` solves into FOLDER/run, or resumes it. What
it must do and what it is owed are in the `Ledger`, which outlives it.
"""

from __future__ import annotations

import json
import os
import random
import signal
import sys
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any
from unittest.mock import patch

import psutil

import gridbender
from benchmarks.soak_ledger import Ledger, Recorded, recorded_keys
from engine.checkpoint import Checkpoint
from engine.cluster.executor import RayExecutor
from engine.cluster.pool import DurablePool
from engine.interfaces import Check
from engine.state import Round
from gridbender.runs.folder import RunFolder

# For kills that found no victim, and for a run that takes a shorter path.
_SPARE_ROUNDS = 2


class Killer:
    """Spreads the ledger's kills over the rounds, each at a random moment of its round."""

    def __init__(self, ledger: Ledger, seed: int, expected_rounds: int) -> None:
        self._ledger, self._expected_rounds = ledger, expected_rounds
        self._random = random.Random(f"{seed}/{len(ledger.done)}")
        self._timer: threading.Timer | None = None

    def arm(self, round_s: float, recover: Callable[[], None]) -> None:
        ledger = self._ledger
        if self._timer is not None:
            self._timer.join()
        kills = len(ledger.planned) - len(ledger.done)
        rounds = self._expected_rounds - _SPARE_ROUNDS - ledger.rounds
        if not kills or self._random.random() * rounds > kills:
            return
        # Small rounds outrun a worker's start, and most kills should meet a working fleet.
        if self._random.random() < 0.75 or rounds < kills:
            recover()
        self._timer = threading.Timer(self._random.uniform(0, round_s), self._strike)
        self._timer.start()

    def disarm(self) -> None:
        if self._timer is not None:
            self._timer.cancel()
            self._timer.join()

    def _strike(self) -> None:
        kind = self._ledger.next_kill
        if kind == "driver":
            self._ledger.write(killed=kind)
            os.kill(os.getpid(), signal.SIGKILL)
        found = _actors("PoolActor" if kind == "pool" else "WorkerActor")
        fewest = 2 if kind == "several workers" else 1
        if len(found) < fewest:
            return
        count = self._random.randint(2, len(found)) if kind == "several workers" else 1
        with suppress(psutil.NoSuchProcess):
            for process in self._random.sample(found, count):
                process.kill()
            self._ledger.write(killed=kind)


def _actors(name: str) -> list[psutil.Process]:
    """Among this driver's own descendants. Ray titles each process after its actor."""
    found = []
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            if "".join(process.cmdline()[:1]).startswith(f"ray::{name}"):
                found.append(process)
    return found


class Auditor:
    """Learns each task's cuts from the worker's own record, and looks for them after each round."""

    def __init__(self, folder: Path, ledger: Ledger, killer: Killer) -> None:
        self._ledger, self._killer = ledger, killer
        self._run, self._records = RunFolder(folder / "run"), folder / "records"
        self._records.mkdir(exist_ok=True)
        self._executor: RayExecutor
        self._made: set[str] = set()
        self._round_began_at = time.monotonic()

    def watch(self) -> None:
        """For the rest of this process."""
        load, run = RayExecutor.load, RayExecutor.run

        def load_recorded(executor: RayExecutor, checks: Sequence[Check]) -> None:
            self._executor = executor
            load(executor, [replace(c, build=Recorded(c.build, self._records)) for c in checks])

        def run_and_note(*arguments: Any, **options: Any) -> Any:
            reports = run(*arguments, **options)
            for report in reports:
                self._made.update(recorded_keys(self._records, report.check, report.index))
            return reports

        patch.object(RayExecutor, "load", load_recorded).start()
        patch.object(RayExecutor, "run", run_and_note).start()
        self._note_removals("retire")
        self._note_removals("discard")

    def on_round(self, finished: Round) -> None:
        round_s, ledger = time.monotonic() - self._round_began_at, self._ledger
        ledger.write(round=finished.number, cost=finished.upper_bound, made=sorted(self._made))
        self._made = set()
        ledger.audit(Checkpoint(self._run.checkpoint, self._run.fingerprint()))
        ledger.audit_pool(self._executor.pool.fetch(0)[0])
        self._killer.arm(min(round_s, 1.0), self._executor.wait_for_workers)
        self._round_began_at = time.monotonic()

    def _note_removals(self, name: str) -> None:
        remove = getattr(DurablePool, name)

        def note_and_remove(pool: DurablePool, keys: Sequence[bytes]) -> None:
            removed = [key.hex() for key in keys]
            self._ledger.write(**{name: removed})
            self._made.difference_update(removed)
            remove(pool, keys)

        patch.object(DurablePool, name, note_and_remove).start()


def main(folder: Path) -> None:
    settings, ledger = json.loads((folder / "settings.json").read_text()), Ledger(folder)
    killer = Killer(ledger, settings["seed"], settings["rounds"])
    auditor = Auditor(folder, ledger, killer)
    auditor.watch()
    options = {"workers": settings["workers"], "on_round": auditor.on_round}
    try:
        if (folder / "run").exists():
            gridbender.resume(folder / "run", **options)
        else:
            study, overrides = settings["study"], settings["overrides"]
            gridbender.solve(study, folder / "run", overrides=overrides, **options)
    finally:
        killer.disarm()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
