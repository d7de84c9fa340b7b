"""The tables of the reactive-dispatch page: `python -m benchmarks.reactive [grid_IEEE123.m]`.

Errors are simulated. With no feeder file, the comparison runs on `reactive30`.
"""

from __future__ import annotations

import sys
import time
import tracemalloc
from pathlib import Path
from typing import Any

import gridbender
from benchmarks.feeders import Inputs, ieee123_inputs
from benchmarks.risk_table import compared, show
from gridbender.runs.results import Result
from gridbender.studies import read_study
from gridbender.studies.reactive.study import ReactiveStudy
from gridbender.studies.reactive.verify import read_operation

SAMPLES = (10**3, 10**4, 10**5, 10**6)
PAPER_BOX_S = 269.0


def box_construction(inputs: Inputs, plan: Result, count: int) -> dict[str, float]:
    """Draw the samples, and build the box of every limit of the plan, with no screening."""
    overrides = inputs["overrides"] | {"uncertainty.samples": count}
    study = read_study("reactive30", overrides, inputs["tables"])
    assert isinstance(study, ReactiveStudy)
    operation = read_operation(study.case, plan.tables)

    def build() -> None:
        risk = study.risk
        operation.extremes(risk)
        operation.needed_reserves_mw(risk)

    started_s = time.process_time()
    build()
    cpu_s = time.process_time() - started_s
    tracemalloc.start()
    build()
    peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    columns = sum(each.size for each in study.build()[0].layout.values())
    return {
        "limits": len(operation.quantities),
        "cpu_s": cpu_s,
        "share_of_paper": cpu_s / PAPER_BOX_S,
        "peak_mb": peak_mb,
        "bytes_per_sample": 1e6 * peak_mb / count,
        "master_columns": columns,
    }


def run(feeder: str | Path | None = None) -> dict[str, Any]:
    inputs = ieee123_inputs(feeder) if feeder else {"overrides": {}, "tables": {}}
    plan = gridbender.solve("reactive30", workers=0, **inputs)
    methods: dict[str, dict[str, Any]] = {
        "robust": {"uncertainty.model": "robust"},
        **{f"box, {count:,}": {"uncertainty.samples": count} for count in SAMPLES},
        "chebyshev": {"uncertainty.model": "chebyshev"},
        "gaussian": {"uncertainty.model": "gaussian"},
    }
    costs = {
        name: compared("reactive30", inputs["overrides"] | keys, inputs["tables"])
        for name, keys in methods.items()
    }
    for row in costs.values():
        row["cpu_ratio"] = row["cpu_s"] / costs["gaussian"]["cpu_s"]
    boxes = {f"{count:,}": box_construction(inputs, plan, count) for count in SAMPLES}
    return {"methods": costs, "boxes": boxes}


if __name__ == "__main__":
    show(run(*sys.argv[1:2]))
