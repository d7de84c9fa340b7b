"""The tables of the voltage-control page: `python -m benchmarks.voltage`. Errors are simulated."""

from __future__ import annotations

from typing import Any

import gridbender
from benchmarks.feeders import voltage_inputs
from benchmarks.risk_table import compared, show


def run() -> dict[str, Any]:
    # It pays for the imports, so that no timed solve does.
    buses = gridbender.solve("voltage69", workers=0).buses
    methods: dict[str, dict[str, Any]] = {
        "no errors": {"uncertainty.model": "none"},
        "samples alone": {"uncertainty.radius": 0},
        "as bundled": {},
        "radius 0.002": {"uncertainty.radius": 0.002},
        "epsilon 0.01": {"uncertainty.epsilon": 0.01},
        "robust": {"uncertainty.model": "robust"},
    }
    costs = {name: compared("voltage69", keys) for name, keys in methods.items()}
    by_samples = {
        f"{count:,}": compared("voltage69", {"uncertainty.samples": count})
        for count in (500, 2_000, 20_000)
    }
    for row in by_samples.values():
        row["cpu_ratio"] = row["cpu_s"] / by_samples["500"]["cpu_s"]
    deviations = {
        column: {
            "deviation_pu": float((buses[column] - 1).abs().max()),
            "bus": int(buses["bus"][(buses[column] - 1).abs().idxmax()]),
        }
        for column in ("vm_before_pu", "vm_pu")
    }
    feeders = {
        name: compared("voltage69", **voltage_inputs(name))
        for name in ("case33bw", "case85", "case118zh")
    }
    return {"methods": costs, "deviations": deviations, "samples": by_samples, "feeders": feeders}


if __name__ == "__main__":
    show(run())
