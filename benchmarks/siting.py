"""The tables of docs/pv-siting.md: Chen's Tables 2 to 4 on pv141, and the time against its size.

Run `python -m benchmarks.siting`.
"""

from __future__ import annotations

import json
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

import gridbender
from gridbender.studies import read_study
from gridbender.studies.siting import SitingStudy
from powerflow.radial import AcFeeder
from subproblems.siting.dispatch import dispatch_inverters, period_limits

MODELS = {
    "deterministic": "uncertainty.model=none",
    **{f"kl {radius}": f"uncertainty.radius={radius}" for radius in (0.5, 1, 2, 3)},
    "robust": "uncertainty.model=robust",
}
LARGE = "data.network=matpower:case533mt_hi"


def _solve(override: str, out: Path) -> tuple[gridbender.Result, dict[str, Any]]:
    started = time.process_time()
    result = gridbender.solve("pv141", out, overrides=[override], workers=0)
    figures = {name: result.summary[name] for name in ("status", "objective", "gap")}
    return result, figures | result.costs | result.details | {
        "cpu_s": time.process_time() - started
    }


def _hours_beyond_help(study: SitingStudy, result: gridbender.Result) -> int:
    """The hours in which a plan cannot keep its limits over this study's range of output."""
    case, ac = study.case, AcFeeder(study.feeder)
    by_bus = result.sites.set_index("bus").capacity_kw
    capacity_mw = by_bus.reindex(case.network.buses.number, fill_value=0).to_numpy() / 1000
    feasible = [
        [
            dispatch_inverters(
                period_limits(case, ac, period), end * capacity_mw, case.mvar_per_mw
            ).feasible
            for end in ends
        ]
        for period, ends in enumerate(study.output_pu)
    ]
    return int(np.count_nonzero(~np.all(feasible, axis=1)))


def run() -> dict[str, Any]:
    study, plans = read_study("pv141"), {}
    assert isinstance(study, SitingStudy)
    with tempfile.TemporaryDirectory() as scratch:
        for name, override in MODELS.items():
            result, plans[name] = _solve(override, Path(scratch) / name)
            replayed = gridbender.evaluate(Path(scratch) / name, workers=0)
            plans[name]["min_reliability"] = replayed.summary["min_reliability"]
            plans[name]["hours_broken_in_kl_2_range"] = _hours_beyond_help(study, result)
        _, large = _solve(LARGE, Path(scratch) / "large")
    large["cpu_over_pv141"] = large["cpu_s"] / plans["kl 2"]["cpu_s"]
    return {"pv141": plans, "case533mt_hi": large}


if __name__ == "__main__":
    print(json.dumps(run(), indent=1))
