"""The tables of docs/hydro-dispatch.md. The forecast errors are simulated.

python benchmarks/hydro.py [day | models | samples] [STUDY]
"""

from __future__ import annotations

import json
import sys
import time
from typing import Any

import gridbender
from cases.forecast_errors.settings import MODELS
from gridbender.core.replay import ReplayRequest
from gridbender.runs.evaluate import solve_here
from gridbender.runs.progress import Progress
from gridbender.runs.solve import run_options, solve_study
from gridbender.studies import read_study
from gridbender.studies.hydro.replay import HydroReplay
from gridbender.studies.hydro.study import HydroStudy

SAMPLE_COUNTS = (2000, 5000, 10_000, 30_000, 100_000)


def _solved(name: str, overrides: dict[str, Any]) -> tuple[HydroStudy, gridbender.Result, float]:
    started = time.process_time()
    study = read_study(name, overrides)
    assert isinstance(study, HydroStudy)
    result = solve_study(study, None, run_options(0, None, None, Progress(show=False)), False)
    return study, result, time.process_time() - started


def _row(name: str, overrides: dict[str, Any]) -> dict[str, Any]:
    study, result, cpu_s = _solved(name, overrides)
    row = {"status": result.status, "cpu_s": cpu_s}
    if not result.solved:
        return row | {"explanation": result.explanation}
    replay = HydroReplay(study.case, result.tables, ReplayRequest(), dict)
    held = min(replay.run(period, slice(None)).held.min() for period in range(replay.periods))
    return row | {
        "objective": result.objective,
        "min_reliability": held / replay.samples,
        "hydro_participation": result.details["hydro_participation"],
        "actual_spill_hm3": result.details["actual_day"]["spill_hm3"],
    }


def day(name: str) -> dict[str, Any]:
    """Song's Tables 2 and 4, and the linear flow's error."""
    study, result, cpu_s = _solved(name, {})
    compared = study.replay(result.tables, ReplayRequest(samples=1, solve=solve_here)).details()
    return {"cpu_s": cpu_s, "objective": result.objective, **result.details, **compared}


def models(name: str) -> dict[str, Any]:
    """Song's Table 5, with every risk model."""
    return {model: _row(name, {"uncertainty.model": model}) for model in MODELS}


def samples(name: str) -> dict[str, Any]:
    """Song's Table 3. Times are also given as a ratio to that of the fewest samples with a plan."""
    rows = {str(count): _row(name, {"uncertainty.samples": count}) for count in SAMPLE_COUNTS}
    solved = [row for row in rows.values() if "objective" in row]
    for row in solved:
        row["time_ratio"] = row["cpu_s"] / solved[0]["cpu_s"]
    return rows


def run() -> dict[str, Any]:
    return {
        "day": {name: day(name) for name in ("hydro118", "hydro300")},
        "models": models("hydro118"),
        "samples": samples("hydro118"),
    }


if __name__ == "__main__":
    part, study_name = [*sys.argv[1:], "hydro118"][:2] if sys.argv[1:] else (None, "")
    parts = {"day": day, "models": models, "samples": samples}
    print(json.dumps(parts[part](study_name) if part else run(), indent=2))
