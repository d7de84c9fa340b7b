"""The scaling table, the timeline of tasks, and their plot."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from gridbender.report.charts import svg
from gridbender.report.charts.axis import Axis
from gridbender.report.charts.plot import Plot
from gridbender.report.charts.rows import Span, span_chart
from gridbender.runs.scale.measure import Measurement
from gridbender.runs.scale.projection import Projection

COLUMNS = [
    *("workers", "basis", "seconds", "speedup", "efficiency"),
    *("subproblems_s", "same_tasks_s", "subproblem_speedup", "subproblem_efficiency", "worker_use"),
    *("master_s", "master_share", "amdahl_limit", "startup_s"),
    *("projected_subproblems_s", "projection_error"),
    *("weak_s", "weak_efficiency", "projected_weak_s"),
    *("tasks", "iterations", "status", "objective"),
    *("shared_s", "projected_shared_s"),
]
_MOST_TIMELINE_ROWS = 32


def scaling_table(
    runs: dict[int, Measurement], projected: Sequence[int], weak: bool
) -> pd.DataFrame:
    """A row for each number of workers. Every ratio is to the one-worker run."""
    base = runs[1]
    projection = Projection(base.stages)
    rows = []
    for workers in sorted({*runs, *projected}):
        row: dict[str, Any] = {"workers": workers}
        if workers:
            row["projected_subproblems_s"] = projection.subproblems_s(workers)
            row["projected_shared_s"] = projection.shared_s(base.shared, workers)
        if workers and weak:
            row["projected_weak_s"] = projection.subproblems_s(workers, copies=workers)
        run = runs.get(workers, base)
        row |= {"master_s": run.master_s, "tasks": len(run.tasks)}
        row["busy_s"] = sum(task.seconds for task in run.tasks)
        if workers in runs:
            row |= {key: run.summary[key] for key in ("iterations", "status", "objective")}
            row |= {"basis": "measured", "startup_s": run.startup_s}
            row |= {"subproblems_s": run.subproblems_s, "shared_s": run.shared_s}
            row["same_tasks_s"] = run.same_tasks_s
            row["weak_s"] = run.subproblems_s if weak and workers == 1 else run.weak_s
        else:
            row |= {"basis": "projected", "subproblems_s": row["projected_subproblems_s"]}
            row |= {"weak_s": row.get("projected_weak_s"), "shared_s": row["projected_shared_s"]}
        rows.append(row)

    table = pd.DataFrame(rows).reindex(columns=[*COLUMNS, "busy_s"])
    table = table.astype(
        {"weak_s": float, "same_tasks_s": float, "objective": float, "iterations": "Int64"}
    )
    table["same_tasks_s"] = table["same_tasks_s"].fillna(table["subproblems_s"])
    cores, parallel_s = table["workers"].clip(lower=1), table["same_tasks_s"].replace(0, np.nan)
    base_s = base.master_s + base.shared_s + base.subproblems_s
    table["seconds"] = table["master_s"] + table["shared_s"] + table["subproblems_s"]
    table["speedup"] = base_s / table["seconds"]
    table["efficiency"] = table["speedup"] / cores
    table["subproblem_speedup"] = base.subproblems_s / parallel_s
    table["subproblem_efficiency"] = table["subproblem_speedup"] / cores
    table["worker_use"] = table["busy_s"] / (cores * table["subproblems_s"].replace(0, np.nan))
    table["master_share"] = table["master_s"] / table["seconds"]
    table["amdahl_limit"] = base_s / base.master_s
    tested = (table["basis"] == "measured") & (table["workers"] > 1)
    table["projection_error"] = (table["projected_subproblems_s"] / parallel_s - 1).where(tested)
    table["weak_efficiency"] = base.subproblems_s / table["weak_s"].replace(0, np.nan)
    return table[COLUMNS].round(6)


def timeline_table(runs: dict[int, Measurement]) -> pd.DataFrame:
    rows = [(workers, *task) for workers, run in sorted(runs.items()) for task in run.tasks]
    columns = ["workers", "check", "index", "worker", "started_s", "seconds"]
    return pd.DataFrame(rows, columns=columns).round(6)


def scaling_sheet(name: str, table: pd.DataFrame, widest: Measurement) -> str:
    table = table[table["workers"] > 0]
    limit = table["amdahl_limit"].iloc[0]
    panels = []
    for title, label, scale, series in (
        ("Strong scaling: the subproblems", "Speed-up (times)", 1, ["subproblem_speedup"]),
        ("Strong scaling: the whole solve", "Speed-up (times)", 1, ["speedup"]),
        ("Worker use, and the master's share", "Time (%)", 100, ["worker_use", "master_share"]),
        ("Weak scaling: tasks grow with workers", "Efficiency (%)", 100, ["weak_efficiency"]),
    ):
        if table[series[0]].isna().all():
            continue
        plot = Plot(Axis("Workers", log=True, snug=True), label)
        plot.y.cover([0])
        for column, colour in zip(series, (svg.BLUE, svg.ORANGE), strict=False):
            what = f", {column.replace('_', ' ')}" if len(series) > 1 else ""
            measured = table[table["basis"] == "measured"]
            beyond = table[table["workers"] >= measured["workers"].max()]
            plot.line(measured["workers"], scale * measured[column], f"Measured{what}", colour)
            plot.points(measured["workers"], scale * measured[column], "", colour)
            plot.line(beyond["workers"], scale * beyond[column], f"Projected{what}", colour, True)
        if series == ["speedup"]:
            plot.line(table["workers"], limit, f"Amdahl's limit, {limit:.2f}", svg.ALERT, True)
        panels.append((title, plot.svg()))
    panels.append((f"Measured tasks, with workers = {widest.workers}", _timeline(widest)))
    note = "Start-up is left out. Projected points are simulated from the one-worker run's tasks."
    return svg.sheet(f"Scaling of {name}", note, panels)


def _timeline(run: Measurement) -> str:
    workers = sorted({task.worker for task in run.tasks})[:_MOST_TIMELINE_ROWS]
    axis = Axis("Time (s). In the gaps, the master is solving.", snug=True)
    total_s = run.master_s + run.shared_s + run.subproblems_s
    axis.cover([0, total_s])
    spans = list(_spans(run, workers, total_s / svg.FULL))
    return span_chart([f"Worker {worker}" for worker in workers], spans, axis, width=svg.FULL)


def _spans(run: Measurement, workers: Sequence[int], pixel_s: float) -> Iterator[Span]:
    """Like tasks that are under a pixel apart are drawn as one."""
    tasks = sorted(run.tasks, key=lambda task: task.started_s)
    checks = dict.fromkeys(task.check for task in tasks)
    for index, check in enumerate(checks):
        colour = svg.PALETTE[index % len(svg.PALETTE)]
        for row, worker in enumerate(workers):
            spans: list[Span] = []
            for task in (each for each in tasks if (each.check, each.worker) == (check, worker)):
                end_s = task.started_s + task.seconds
                if spans and task.started_s - spans[-1].end < pixel_s:
                    spans[-1] = spans[-1]._replace(end=end_s)
                else:
                    spans.append(Span(row, task.started_s, end_s, colour, check))
            yield from spans
