"""Verifies a simulation's folder, from its tables and its copy of the inputs."""

from __future__ import annotations

import math
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cases.errors import InputError
from cases.study.file import open_study
from cases.tables import read_written_table
from gridbender.core.ledger import Ledger, MalformedResult, Verification
from gridbender.core.result import SOLVED
from gridbender.runs.results import verify_costs
from gridbender.runs.simulate.audit import Audit
from gridbender.runs.simulate.folder import SimulationFolder
from gridbender.runs.simulate.tables import DAYS, ENERGY, STEPS, TableStream
from gridbender.runs.simulate.timeline import Timeline

_RELATIVE = 1e-6


def verify_simulation(path: str | Path) -> Verification:
    folder = SimulationFolder(path)
    settings, summary = folder.settings(), folder.read_json("summary.json")
    if summary.get("status") not in SOLVED or not isinstance(summary.get("tables"), list):
        raise InputError(
            f"{folder.path}: this simulation did not finish. Its status is {summary.get('status')}."
        )
    timeline = Timeline(open_study(folder.inputs), settings)
    audit, ledger = Audit(timeline), Ledger()
    try:
        _enter_steps(timeline, folder.path, summary["tables"], audit)
        for name, expected in ((DAYS, audit.days_table()), (ENERGY, audit.energy_table())):
            _verify_listed(folder.path, name, expected, ledger)
    except MalformedResult as error:
        return Verification(audit.entries, (str(error),))
    verify_costs(audit.costs(), summary, ledger)
    entries = audit.entries + ledger.entries
    failures = tuple(entry.failure() for entry in entries if entry.broken)
    return Verification(entries, failures, math.fsum(audit.costs().values()))


def _enter_steps(timeline: Timeline, path: Path, names: list[Any], audit: Audit) -> None:
    calendar, steps = timeline.calendar, _read(path, STEPS).to_dict("records")
    if len(steps) != calendar.steps:
        raise MalformedResult(f"steps.csv has {len(steps):,} rows, for {calendar.steps:,} steps.")
    with ExitStack() as stack:
        streams = {
            name: stack.enter_context(closing(TableStream(path / f"{Path(name).name}.csv")))
            for name in map(str, names)
            if name not in (DAYS, ENERGY, STEPS)
        }
        for step, facts in enumerate(steps):
            kept = calendar.kept(step)
            tables = {name: stream.take(kept) for name, stream in streams.items()}
            try:
                audit.enter(audit.examine(tables, facts))
            except MalformedResult as error:
                raise MalformedResult(f"Counting from period {kept.start + 1}, {error}") from None
        for stream in streams.values():
            stream.require_end()


def _verify_listed(path: Path, name: str, expected: pd.DataFrame, ledger: Ledger) -> None:
    listed, numbers = _read(path, name), expected.select_dtypes("number")
    if len(listed) != len(expected) or not set(numbers) <= set(listed):
        raise MalformedResult(f"{name}.csv lacks rows or columns, or has rows too many.")
    ledger.equal(
        f"listed {name}",
        listed[numbers.columns].apply(pd.to_numeric, errors="coerce").to_numpy(dtype=float),
        numbers.to_numpy(dtype=float),
        _RELATIVE * np.maximum(1.0, numbers.abs().to_numpy(dtype=float)),
        "",
        lambda row, column: f"{numbers.columns[column]} in row {row + 2} of {name}.csv",
    )


def _read(path: Path, name: str) -> pd.DataFrame:
    if not (path / f"{name}.csv").is_file():
        raise MalformedResult(f"{name}.csv is missing.")
    return read_written_table(path / f"{name}.csv")
