"""Measure the worker counts that there are cores for, project the rest, and write the results."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from cases.errors import InputError
from cases.files import write_atomically
from cases.tables import write_table
from engine.errors import ClusterError
from engine.stop import Stop, Stopped
from gridbender.core.study import Study
from gridbender.runs.folder import RunFolder
from gridbender.runs.progress import Progress
from gridbender.runs.scale.measure import Measurement, measure
from gridbender.runs.scale.results import scaling_sheet, scaling_table, timeline_table
from gridbender.runs.solve import usable_cores
from gridbender.studies import Overrides, read_study

MOST_WORKERS = 4096
_POWERS_OF_TWO = (1, 2, 4, 8, 16, 32, 64, 128, 256)


@dataclass(frozen=True)
class Scaling:
    """`table` is the content of `scaling.csv`, and `timeline` that of `timeline.csv`."""

    table: pd.DataFrame
    timeline: pd.DataFrame
    warnings: list[str]
    folder: Path | None = None
    interrupted: bool = False


def scale(
    study: str | Path,
    workers: Iterable[int] | None = None,
    out: str | Path | None = None,
    *,
    overrides: Overrides = (),
    weak: bool = True,
    address: str | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> Scaling:
    """Solve a study with each number of `workers`, and project the times on up to 256.

    One worker is always measured, as the baseline. Counts beyond the cores at hand are projected,
    and 0 times a run in this process. `weak` also times the baseline's tasks, copied once for each
    worker. Without `out`, nothing is written.
    """
    counts = _counts(_POWERS_OF_TWO if workers is None else workers)
    read = read_study(study, overrides)
    say = Progress(progress).say
    if out is None:
        return _scale(read, counts, weak, address, None, say)
    folder = RunFolder(out)
    _require_free(folder.path, overwrite)
    with folder.locked():
        return _scale(read, counts, weak, address, folder.path, say)


def _counts(workers: Iterable[int]) -> list[int]:
    counts = list(workers) if isinstance(workers, Iterable) else [workers]
    for count in counts:
        if count not in range(MOST_WORKERS + 1):
            raise InputError(
                f"workers has {count!r}. List whole numbers up to {MOST_WORKERS:,}, such as 1,2,4."
            )
    return [1, *sorted(set(map(int, counts)) - {1})]


def _require_free(path: Path, overwrite: bool) -> None:
    if (path / "scaling.csv").is_file():
        if not overwrite:
            raise InputError(
                f"{path}: this folder holds other timings. Choose another with --out, or replace "
                "them with --overwrite."
            )
    elif path.exists() and (not path.is_dir() or any(path.glob("[!.]*"))):
        raise InputError(f"{path}: this is not an empty folder. Give --out a new or an empty one.")


def _scale(
    study: Study,
    counts: list[int],
    weak: bool,
    address: str | None,
    folder: Path | None,
    say: Callable[[str], None],
) -> Scaling:
    runs: dict[int, Measurement] = {}
    warnings: list[str] = []
    stop = Stop()
    with stop.on_signals():
        for count in counts:
            if address is None and count > usable_cores():
                break
            say(f"Solving {study.file.name} with workers = {count}.")
            stages = runs[1].stages if runs else []
            try:
                runs[count] = measure(study, count, address, stages, weak, stop)
            except Stopped:
                break
            except ClusterError as error:
                if not runs:
                    raise
                warnings.append(f"{count} workers and more are projected, not measured. {error}")
                break
    if not runs:
        raise KeyboardInterrupt
    projected = [*counts, *(count for count in _POWERS_OF_TWO if count > max(runs))]
    table = scaling_table(runs, [count for count in projected if count], weak)
    timeline = timeline_table(runs)
    if folder is not None:
        write_table(table, folder / "scaling.csv")
        write_table(timeline, folder / "timeline.csv")
        write_atomically(
            folder / "scaling.svg", scaling_sheet(study.file.name, table, runs[max(runs)])
        )
    return Scaling(table, timeline, [*warnings, *_doubts(runs)], folder, stop.interrupted)


def _doubts(runs: dict[int, Measurement]) -> list[str]:
    base, doubts = runs[1], []
    if not (base.tasks or base.shared):
        doubts.append("This solve ran no subproblems, so workers have nothing to speed up.")
    for count, run in runs.items():
        if run.summary["objective"] is None:
            doubts.append(f"With workers = {count}: {run.summary['explanation'][0]}")
        if run.same_tasks_s is not None:
            doubts.append(
                f"With workers = {count} the solve took another path, of {len(run.tasks):,} tasks "
                f"against {len(base.tasks):,}, which colours its speed-up. That of the "
                "subproblems is from running the one-worker run's tasks again."
            )
    return doubts
