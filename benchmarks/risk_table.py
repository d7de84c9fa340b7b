"""Solves a single-period study and replays its plan, for one row of a comparison."""

from __future__ import annotations

import time
from collections.abc import Mapping
from typing import Any

import gridbender
from gridbender.core.replay import ReplayRequest
from gridbender.studies import read_study

_LINEAR_SAMPLES, _AC_SAMPLES = 100_000, 10_000


def compared(
    study: str, overrides: Mapping[str, Any], tables: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """Reliability is that of the least reliable limit, on fresh simulated errors."""
    started_s = time.process_time()
    result = gridbender.solve(study, overrides=overrides, tables=tables, workers=0)
    row = {"status": result.status, "cpu_s": time.process_time() - started_s}
    if not result.solved:
        return row
    row |= {"cost": result.objective, "rounds": result.iterations}
    read = read_study(study, overrides, tables)
    for name, request in (
        ("reliability", ReplayRequest(_LINEAR_SAMPLES)),
        ("ac_reliability", ReplayRequest(_AC_SAMPLES, ac=True)),
    ):
        replay = read.replay(result.tables, request)
        blocks = range(0, replay.samples, _AC_SAMPLES)
        tallies = [replay.run(0, slice(first, first + _AC_SAMPLES)) for first in blocks]
        row[name] = float(sum(tally.held for tally in tallies).min() / replay.samples)
        if not request.ac:
            row["simulated_cost"] = sum(tally.cost.sum() for tally in tallies) / replay.samples
    return row


def show(tables: Mapping[str, Any]) -> None:
    import pandas as pd

    for title, rows in tables.items():
        frame = pd.DataFrame.from_dict(rows, orient="index")
        print(f"\n{title}\n{frame.to_string(float_format='{:.6g}'.format)}")
