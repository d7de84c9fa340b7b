"""The tables of docs/pv-siting.md: Chen's Tables 2 to 4 on pv141, and the time against its size.

Run `python -m benchmarks.siting`.
"""

from __future__ import annotations

import json
import tempfile
import time
from pathlib import Path
from typing import Any

import gridbender

MODELS = {
    "deterministic": "uncertainty.model=none",
    **{f"kl {radius}": f"uncertainty.radius={radius}" for radius in (0.5, 1, 2, 3)},
    "robust": "uncertainty.model=robust",
}
LARGE = "data.network=matpower:case533mt_hi"


def _solve(override: str, out: Path) -> dict[str, Any]:
    started = time.process_time()
    result = gridbender.solve("pv141", out, overrides=[override], workers=0)
    figures = {name: result.summary[name] for name in ("status", "objective", "gap")}
    return figures | result.costs | result.details | {"cpu_s": time.process_time() - started}


def run() -> dict[str, Any]:
    plans = {}
    with tempfile.TemporaryDirectory() as scratch:
        for name, override in MODELS.items():
            plans[name] = _solve(override, Path(scratch) / name)
            replayed = gridbender.evaluate(Path(scratch) / name, workers=0)
            plans[name]["min_reliability"] = replayed.summary["min_reliability"]
        large = _solve(LARGE, Path(scratch) / "large")
    large["cpu_over_pv141"] = large["cpu_s"] / plans["kl 2"]["cpu_s"]
    return {"pv141": plans, "case533mt_hi": large}


if __name__ == "__main__":
    print(json.dumps(run(), indent=1))
