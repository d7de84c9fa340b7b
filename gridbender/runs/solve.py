"""A run, from a study to a verified result."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from cases.errors import InputError
from cases.tables import write_table
from engine.checkpoint import Checkpoint
from engine.loop import Loop
from engine.start import FOLLOW_CLUSTER, start_executor
from engine.state import Round
from engine.stop import Stop
from gridbender.core.result import Result
from gridbender.core.study import Study
from gridbender.report import write_report
from gridbender.runs.folder import RunFolder, write_json
from gridbender.runs.progress import Progress
from gridbender.runs.summary import conclude, trace_table
from gridbender.studies import Overrides, read_study


@dataclass(frozen=True)
class RunOptions:
    workers: int | None
    address: str | None
    stop: Stop
    progress: Progress


def solve(
    study: str | Path,
    out: str | Path | None = None,
    *,
    overrides: Overrides = (),
    tables: Mapping[str, Any] | None = None,
    workers: int | None = None,
    address: str | None = None,
    time_limit_s: float | None = None,
    overwrite: bool = False,
    progress: bool = False,
    on_round: Callable[[Round], None] | None = None,
) -> Result:
    """Solve a bundled study, a folder, a `study.toml`, or a PGLib-UC or UnitCommitment.jl file.

    `out` is the result folder; without one, nothing is written. `overrides` set keys, such as
    `{"solver.gap": 0.005}`, and `tables` puts DataFrames in place of files, such as
    `{"load": frame}`. `workers` is the number of Ray actors: 0 runs in this process, and the
    default suits the cores and the work. `address` joins an existing Ray cluster.

    Bad input raises `InputError`. An infeasible, timed-out or interrupted run returns a result
    whose `status` and `ending` say so.
    """
    options = run_options(workers, address, time_limit_s, Progress(progress, on_round))
    with options.progress.live():
        return solve_study(read_study(study, overrides, tables), out, options, overwrite)


def resume(
    folder: str | Path,
    *,
    workers: int | None = None,
    address: str | None = None,
    time_limit_s: float | None = None,
    progress: bool = False,
    on_round: Callable[[Round], None] | None = None,
) -> Result:
    """Go on from a folder's last finished round. The time limit starts afresh."""
    options = run_options(workers, address, time_limit_s, Progress(progress, on_round))
    return resume_run(folder, options)


def resume_run(folder: str | Path, options: RunOptions) -> Result:
    given = RunFolder(folder)
    run = given.replacement if given.replacement.holds_run else given
    if run.holds_simulation:
        from gridbender.runs.simulate.run import resume_simulation

        return resume_simulation(folder, options)
    run.fingerprint()
    run.require_checkpoint()
    with given.locked(), options.progress.live():
        study = read_study(run.inputs, first_rules=run.has_first_rules)
        return _run(study, run, options) if run is given else _replace(study, given, options)


def run_options(
    workers: int | None, address: str | None, time_limit_s: float | None, progress: Progress
) -> RunOptions:
    """Starts the run's clock."""
    if workers is not None and workers < 0:
        raise InputError(f"workers is {workers}. Give 0 to run in this process, or more for Ray.")
    if time_limit_s is not None and not time_limit_s > 0:
        raise InputError(f"The time limit is {time_limit_s}. Give a number of seconds above 0.")
    return RunOptions(workers, address, Stop(time_limit_s), progress)


def solve_study(
    study: Study, out: str | Path | None, options: RunOptions, overwrite: bool
) -> Result:
    study.require_memory()
    if out is None:
        return _run(study, None, options)
    folder = RunFolder(out)
    folder.require_free(overwrite)
    with folder.locked():
        folder.require_free(overwrite)
        if folder.replacement.holds_run and folder.replacement.holds_plan:
            folder.take_replacement()
        if folder.holds_plan:
            return _replace(study, folder, options, afresh=True)
        return _run(study, folder, options, afresh=True)


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _choose_workers(study: Study, options: RunOptions) -> int:
    if options.workers is not None:
        return options.workers
    if options.address is not None:
        return FOLLOW_CLUSTER
    workers = min(usable_cores(), study.useful_workers())
    return workers if workers > 1 else 0


def _replace(study: Study, folder: RunFolder, options: RunOptions, afresh: bool = False) -> Result:
    """Run beside the folder's plan, which goes only for a new one or a verdict of infeasible."""
    try:
        with folder.replacement.locked():
            result = _run(study, folder.replacement, options, afresh)
    finally:
        with suppress(OSError):  # It is empty where the run could not start.
            folder.replacement.path.rmdir()
    if result.status == "no-solution":
        kept = f"{folder.path} keeps its earlier plan until this run has one."
        return replace(result, summary=result.summary | {"warnings": [*result.warnings, kept]})
    folder.take_replacement()
    return replace(result, folder=folder.path)


def _run(
    study: Study, folder: RunFolder | None, options: RunOptions, afresh: bool = False
) -> Result:
    stop, progress, settings = options.stop, options.progress, study.solver
    if stop.time_limit_s == float("inf") and settings.time_limit_s is not None:
        stop.time_limit_s = settings.time_limit_s
    if settings.name != "highs":
        from master.solver.commercial import open_solver

        open_solver(settings.name)
    workers = _choose_workers(study, options)
    # The matrices here are small, and BLAS threads would only fight the workers for cores.
    with stop.on_signals(), threadpool_limits(1), progress.live():
        with start_executor(
            workers,
            options.address,
            folder=None if folder is None else folder.path / "failed",
            task_timeout_s=settings.task_timeout_s,
            stop=stop,
            preload=study.preload,
        ) as executor:
            # Only now, so that a bad address or solver costs nobody an earlier run.
            if afresh and folder is not None:
                folder.start(study.file)
            where = "in this process" if workers == 0 else "on Ray actors"
            progress.say(f"Solving {study.file.name} ({study.file.kind}) {where}.")
            progress.doing("building the master")
            master, checks = study.build()
            progress.doing("solving the master")
            built_s = stop.elapsed_s
            checkpoint = None
            if folder is not None:
                layout, unnamed = master.layout, study.format_1_model(master.layout)
                checkpoint = Checkpoint(folder.checkpoint, folder.fingerprint(), layout, unnamed)
            outcome = Loop(
                master,
                checks,
                executor,
                gap=settings.gap,
                stop=stop,
                checkpoint=checkpoint,
                observer=progress,
            ).run()
            workers, startup_s = executor.workers, built_s + executor.startup_s
        progress.doing("verifying" if outcome.state.best else "looking for the cause")
        summary, tables = conclude(study, master, outcome, stop)
        rounds = outcome.state.rounds
        summary["workers"] = workers
        summary["seconds"] = {
            "total": outcome.earlier_s + stop.elapsed_s,
            "startup": startup_s,
            "master": sum(each.master_s for each in rounds),
            "subproblems": sum(each.subproblems_s for each in rounds),
        }
        path = None if folder is None else folder.path
        result = Result(summary, tables, trace_table(rounds), progress.task_table(), path)
        if folder is not None:
            progress.doing("writing the results")
            _write(study, result, folder)
    return result


def _write(study: Study, result: Result, folder: RunFolder) -> None:
    with folder.new_results() as draft:
        for name, table in (result.tables | {"trace": result.trace, "tasks": result.tasks}).items():
            write_table(table, draft / f"{name}.csv")
        write_report(study, result, draft / "report.html")
        write_json(draft / "summary.json", result.summary)
