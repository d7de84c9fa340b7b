"""Start a simulation or go on with one, and write what it came to."""

from __future__ import annotations

import datetime
from collections.abc import Mapping
from pathlib import Path
from typing import Any, cast

import pandas as pd
from threadpoolctl import threadpool_limits

from cases.study.file import open_study
from cases.tables import write_table
from engine.start import FOLLOW_CLUSTER, start_executor
from engine.stop import Stopped
from engine.worker import cancellable
from gridbender.core.result import Result
from gridbender.report import write_page
from gridbender.runs.folder import write_json
from gridbender.runs.progress import Progress
from gridbender.runs.simulate import step
from gridbender.runs.simulate.audit import Examined
from gridbender.runs.simulate.folder import SimulationFolder
from gridbender.runs.simulate.report import render
from gridbender.runs.simulate.settings import SimulationSettings
from gridbender.runs.simulate.spans import SHORTEST_SPAN, Spans
from gridbender.runs.simulate.summary import own_tables, summarise
from gridbender.runs.simulate.tables import WrittenTables
from gridbender.runs.simulate.timeline import Timeline
from gridbender.runs.solve import RunOptions, run_options, usable_cores
from gridbender.studies import Overrides
from gridbender.studies.commitment.size import require_memory

# Unit-periods to commit that keep a worker busy for longer than it takes to start.
_WORK_PER_WORKER = 10_000


def simulate(
    study: str | Path,
    out: str | Path,
    *,
    start: str | int | datetime.date | None = None,
    days: int | None = None,
    horizon: int = 48,
    step: int = 24,
    history_days: int | None = None,
    overlap: int = 1,
    overrides: Overrides = (),
    tables: Mapping[str, Any] | None = None,
    workers: int | None = None,
    address: str | None = None,
    time_limit_s: float | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> Result:
    """Commit `horizon` hours ahead, meet the actuals over `step` hours, and go on from there.

    `start` is a date or a day's number, and by default the study's own. Without `days`, it runs to
    the study's end. With workers, spans run side by side, each begun `overlap` days early. The
    result reads each of its tables from `out` when it is first asked for.
    """
    options = run_options(workers, address, time_limit_s, Progress(progress))
    begins = None if start is None else str(start).strip()
    settings = SimulationSettings(begins, days, horizon, step, history_days, overlap)
    folder = SimulationFolder(out)
    folder.require_free(overwrite)
    with options.progress.live():
        timeline = Timeline(open_study(study, overrides, tables), settings)
        with folder.locked():
            folder.require_free(overwrite)
            return _run(timeline, folder, options, afresh=True)


def resume_simulation(path: str | Path, options: RunOptions) -> Result:
    folder = SimulationFolder(path)
    settings = folder.settings()
    with folder.locked(), options.progress.live():
        if folder.holds_plan:
            folder.drop_steps()
            return _result(folder, folder.read_json("summary.json"))
        folder.fingerprint()
        return _run(Timeline(open_study(folder.inputs), settings), folder, options)


def _run(
    timeline: Timeline, folder: SimulationFolder, options: RunOptions, afresh: bool = False
) -> Result:
    stop, progress, calendar = options.stop, options.progress, timeline.calendar
    require_memory(timeline.ahead(0), "Give a shorter --horizon.")
    if (solver := timeline.case.solver.name) != "highs":
        from master.solver.commercial import open_solver

        open_solver(solver)

    def say(number: int, examined: Examined) -> None:
        shed_mwh = examined.total("shed_mwh")
        progress.say(
            f"{number + 1:>5}/{calendar.steps}  {calendar.name_of(number * calendar.step):<16}  "
            f"cost {examined.total('cost'):>16,.2f}"
            + f"  SHED {shed_mwh:,.1f} MWh"
            * (shed_mwh > 0.05)
        )

    workers, spans = _workers(timeline, options), Spans(timeline, folder, say)
    with (
        stop.on_signals(),
        threadpool_limits(1),
        start_executor(workers, options.address, stop=stop, preload=(step.__name__,)) as executor,
        cancellable(lambda: stop.requested),
    ):
        # Only now, so that a bad address or solver costs nobody an earlier run.
        if afresh:
            folder.begin(timeline.file, timeline.settings)
        where = "on Ray actors" if workers else "in this process"
        progress.say(f"Simulating {timeline.file.name} from {calendar.name_of(0)} {where}.")
        progress.doing("simulating")
        workers = executor.workers if workers == FOLLOW_CLUSTER else workers
        try:
            failure = spans.run(executor, workers, stop)
        except Stopped:
            failure = step.NoPlan("interrupted" if stop.interrupted else "time-limit", [])
    progress.doing("writing the results")
    tables = own_tables(timeline, spans)
    summary = summarise(timeline, spans, tables, failure)
    summary |= {"workers": workers, "seconds": {"total": stop.elapsed_s}}
    with folder.new_results() as draft:
        folder.join_tables([each["tables"] for each in spans.facts], draft)
        for name, table in tables.items():
            write_table(table, draft / f"{name}.csv")
        shown = Result(summary, tables, pd.DataFrame(), pd.DataFrame())
        write_page(lambda: render(shown), draft / "report.html")
        write_json(draft / "summary.json", summary)
    if failure is None:
        folder.drop_steps()
    return _result(folder, summary)


def _result(folder: SimulationFolder, summary: dict[str, Any]) -> Result:
    tables = cast("dict[str, pd.DataFrame]", WrittenTables(folder.path, summary["tables"]))
    return Result(summary, tables, pd.DataFrame(), pd.DataFrame(), folder.path)


def _workers(timeline: Timeline, options: RunOptions) -> int:
    calendar = timeline.calendar
    if options.workers is not None:
        return min(options.workers, max(1, calendar.steps // 2))
    if options.address is not None:
        return FOLLOW_CLUSTER
    work = calendar.steps * calendar.horizon * len(timeline.case.units)
    workers = min(usable_cores(), calendar.steps // SHORTEST_SPAN, work // _WORK_PER_WORKER)
    return workers if workers > 1 else 0
