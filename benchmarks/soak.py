"""Kill workers, the cut pool and the driver at seeded random, and see that nothing is lost.

Run it with: python -m benchmarks.soak
"""

from __future__ import annotations

import argparse
import json
import random
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import gridbender
from benchmarks.soak_ledger import Ledger, Lost
from engine.checkpoint import Checkpoint
from gridbender.runs.folder import RunFolder

KINDS = {"worker": 0.35, "several workers": 0.25, "pool": 0.25, "driver": 0.15}
_DRIVER_LIMIT_S = 1800
_ROUNDING = 1e-6


@dataclass(frozen=True)
class Settings:
    study: str
    overrides: Sequence[str] = ()
    workers: int = 3
    seed: int = 0


def disturbed_run(
    settings: Settings, kills: Sequence[str], folder: Path, undisturbed: gridbender.Result
) -> Ledger:
    """Solve under these kills, as far as the run lasts. Raises `Lost` unless it ends well."""
    told = asdict(settings) | {"rounds": undisturbed.iterations}
    (folder / "settings.json").write_text(json.dumps(told))
    Ledger(folder).write(planned=list(kills))
    run, drivers = RunFolder(folder / "run"), 0
    while True:
        command = [sys.executable, "-m", "benchmarks.soak_driver", str(folder)]
        done = subprocess.run(
            command,
            cwd=Path(__file__).parents[1],
            capture_output=True,
            text=True,
            timeout=_DRIVER_LIMIT_S,
        )
        ledger, drivers = Ledger(folder), drivers + 1
        killed = done.returncode == -signal.SIGKILL and ledger.done.count("driver") == drivers
        if done.returncode and not killed:
            raise Lost(f"The driver ended with status {done.returncode}:\n{done.stderr}")
        ledger.audit(Checkpoint(run.checkpoint, run.fingerprint()))
        if not killed:
            break
    result = gridbender.load_result(run.path)
    if not (result.solved and gridbender.verify(run.path).passed):
        raise Lost(f"The run ended with no verified plan: {result.explanation}")
    if result.objective > ledger.cost + _ROUNDING * abs(ledger.cost):
        raise Lost(f"A plan cost {ledger.cost}, but the result costs {result.objective}.")
    bound = result.proven_lower_bound
    if bound is not None and bound > undisturbed.objective + _ROUNDING * abs(bound):
        raise Lost(f"The bound of {bound} is above a known plan.")
    if undisturbed.status == "optimal" != result.status:
        raise Lost(f"The run ended {result.ending}, with a gap of {result.gap}.")
    return ledger


def soak(settings: Settings, kills: int, kills_per_run: int) -> Counter[str]:
    """Only kills that struck are counted. A run that fails leaves its folder behind."""
    undisturbed = gridbender.solve(settings.study, overrides=settings.overrides, workers=0)
    chooser, struck = random.Random(settings.seed), Counter[str]()
    for number in range(1, kills + 1):
        if struck.total() >= kills:
            break
        count = min(kills_per_run, kills - struck.total())
        planned = chooser.choices(list(KINDS), list(KINDS.values()), k=count)
        folder, began = Path(tempfile.mkdtemp(prefix="gridbender-soak-")), time.monotonic()
        print(f"run {number}, in {folder}: ", end="", flush=True)
        seeded = replace(settings, seed=chooser.getrandbits(32))
        ledger = disturbed_run(seeded, planned, folder, undisturbed)
        shutil.rmtree(folder)
        struck.update(ledger.done)
        print(
            f"verified after {len(ledger.done)} kills ({struck.total()} in all), {ledger.rounds} "
            f"rounds and {len(ledger.owed)} cuts, in {time.monotonic() - began:.0f} s",
            flush=True,
        )
    return struck


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.soak", description=__doc__)
    parser.add_argument("--study", default="rts24")
    parser.add_argument("--set", action="append", default=[], metavar="TABLE.KEY=VALUE")
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--kills-per-run", type=int, default=10)
    parser.add_argument("--workers", type=int, default=3)
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    if given.workers < 2:
        parser.error("killing several workers at once takes --workers 2 or more")
    study = str(Path(given.study).resolve()) if Path(given.study).exists() else given.study
    settings = Settings(study, given.set, given.workers, given.seed)
    struck = soak(settings, given.kills, given.kills_per_run)
    kinds = ", ".join(f"{kind} {struck[kind]}" for kind in KINDS)
    print(f"{struck.total()} kills ({kinds}). Every run was verified, and lost no cut or plan.")


if __name__ == "__main__":
    main()
