"""Timing whole processes, with the peak memory of all that they start."""

from __future__ import annotations

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import psutil

Record = dict[str, Any]
_SAMPLE_S = 0.25


@dataclass(frozen=True)
class Options:
    seeds: int
    baseline_seeds: int
    limit_s: float
    studies: Path | None
    only: str
    uc_jl: Path | None = None

    def named_studies(self, *names: str) -> dict[str, str]:
        """`rts24` is bundled. The others are left out unless their folder is given."""
        found = {}
        for name in (name for name in names if self.only in name):
            if name == "rts24":
                found[name] = name
            elif self.studies and (self.studies / name).is_dir():
                found[name] = str(self.studies / name)
            else:
                print(f"{name} is left out: give its parent folder with --studies.")
        return found


def timed(arguments: Sequence[object], kill_after_s: float) -> tuple[Record, str]:
    """Run Python with these arguments. Returns its time and memory, and what it printed."""
    with tempfile.TemporaryFile("w+") as output:
        began, peak_bytes = time.monotonic(), 0
        process = psutil.Popen([sys.executable, *map(str, arguments)], stdout=output, stderr=output)
        while process.poll() is None:
            peak_bytes = max(peak_bytes, _resident_bytes(process))
            if time.monotonic() - began > kill_after_s:
                process.kill()
            with suppress(subprocess.TimeoutExpired, psutil.TimeoutExpired):
                process.wait(_SAMPLE_S)
        seconds = time.monotonic() - began
        output.seek(0)
        return {"seconds": seconds, "peak_mb": peak_bytes / 1e6}, output.read()


def product(study: str | Path, options: Options, *settings: str) -> Record:
    """The run of `gridbender solve` with the median time, of one for each seed."""
    records = []
    for seed in range(options.seeds):
        with tempfile.TemporaryDirectory() as folder:
            flags = [f"--set={setting}" for setting in (*settings, f"solver.seed={seed}")]
            command = ["-m", "gridbender", "solve", study, "--out", folder, *flags]
            record, text = timed([*command, "--time-limit", options.limit_s], 2 * options.limit_s)
            if not (Path(folder) / "summary.json").exists():
                raise RuntimeError(f"gridbender failed on {study}:\n{text}")
            summary = json.loads((Path(folder) / "summary.json").read_text())
            trace = pd.read_csv(Path(folder) / "trace.csv")
        record |= {
            "status": summary["status"],
            "cost": summary["objective"],
            "bound": summary["lower_bound"],
            "proven_gap": summary.get("proven_gap"),
            "first_plan_s": trace.elapsed_s[trace.upper_bound.notna()].min(),
            "master_s": summary["seconds"]["master"],
            "ipopt_solves": summary["counts"].get("ipopt_solves", 0),
        }
        records.append(_logged(f"gridbender {Path(study).name} seed {seed}", record))
    return _median(records)


def baseline(module: str, options: Options, *arguments: object) -> Record:
    """The median run of a module that takes a seed and a limit last, and prints a JSON line.

    One that runs out of time counts at its limit.
    """
    records = []
    for seed in range(options.baseline_seeds):
        command = ["-m", module, *arguments, seed, options.limit_s]
        record, text = timed(command, options.limit_s)
        if record["seconds"] >= options.limit_s:
            record |= {"seconds": options.limit_s, "status": "timed out"}
        reports = [line for line in text.splitlines() if line.startswith("{")]
        if not reports and "status" not in record:
            raise RuntimeError(f"{module} failed:\n{text}")
        record = (
            {"cost": None, "bound": None} | (json.loads(reports[-1]) if reports else {}) | record
        )
        records.append(_logged(f"{module} seed {seed}", record))
    return _median(records)


def compared(name: str, ours: Record, theirs: Record) -> Record:
    shown = ("seconds", "status", "cost", "bound", "peak_mb")
    return {
        "case": name,
        **{key: ours[key] for key in (*shown, "first_plan_s")},
        **{f"baseline_{key}": theirs[key] for key in shown},
        "ratio": theirs["seconds"] / ours["seconds"],
    }


def _resident_bytes(process: psutil.Process) -> int:
    total = 0
    with suppress(psutil.Error):
        for each in (process, *process.children(recursive=True)):
            total += each.memory_info().rss
    return total


def _median(records: list[Record]) -> Record:
    return sorted(records, key=lambda record: record["seconds"])[len(records) // 2]


def _logged(label: str, record: Record) -> Record:
    print(f"{label}: {json.dumps(record, default=float)}", file=sys.stderr, flush=True)
    return record
