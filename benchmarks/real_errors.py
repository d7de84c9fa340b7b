"""Compare the nine risk models on real wind errors: fit on two months, and test on the next two.

Usage: python benchmarks/real_errors.py FOLDER, where FOLDER holds Elia's hourly wind forecasts.
"""

from __future__ import annotations

import argparse
import json
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd

import gridbender
from cases.forecast_errors.settings import DEFAULT_CONFIDENCE, MODELS, WASSERSTEIN_MODELS
from cases.study.file import bundled_studies

STUDY = "reactive30"
HISTORY = "WindForecast_2025_Jan-Apr_hourly.csv"
FIRST_TEST_HOUR = "2025-03-01"
EPSILONS = (0.05, 0.01)
# All nine models at the default confidence, and those that it affects at Liu's.
MODELS_BY_CONFIDENCE = {DEFAULT_CONFIDENCE: MODELS, 0.9: WASSERSTEIN_MODELS}


def site_errors_mw(data: Path) -> pd.DataFrame:
    """Hours × the study's five farms. Each takes one zone's errors, scaled to its capacity."""
    history = pd.read_csv(data / HISTORY)
    error_mw = history["measured_mw"] - history["dayaheadforecast_mw"]
    history["error_pu"] = error_mw / history["monitoredcapacity_mw"]
    zones = history.pivot(index="hour_start_utc", columns="zone", values="error_pu").dropna()
    farms = pd.read_csv(bundled_studies()[STUDY] / "renewables.csv")
    return (zones * farms["capacity_mw"].to_numpy()).set_axis(farms["name"], axis=1)


def run(data: Path) -> dict[str, Any]:
    errors_mw = site_errors_mw(data)
    later = errors_mw.index >= FIRST_TEST_HOUR
    parts = {"errors": errors_mw[~later], "test_errors": errors_mw[later]}
    with tempfile.TemporaryDirectory() as scratch:
        overrides: dict[str, Any] = {"uncertainty.std_fraction": None}
        for key, part in parts.items():
            overrides[f"uncertainty.{key}"] = path = Path(scratch) / f"{key}.csv"
            part.to_csv(path, index=False)
        rows = []
        for confidence, models in MODELS_BY_CONFIDENCE.items():
            vary = {"uncertainty.model": models, "uncertainty.epsilon": EPSILONS}
            vary["uncertainty.confidence"] = (confidence,)
            out = Path(scratch) / str(confidence)
            swept = gridbender.sweep(
                STUDY, vary, out, overrides=overrides, evaluate=True, workers=0
            )
            rows += [_row(point, out / point["folder"]) for point in swept.table.to_dict("records")]
    totals = {key: part.sum(axis=1) for key, part in parts.items()}
    return {
        "total_error_mw": {
            key: total.agg(["count", "mean", "std", "kurt", "min", "max"]).round(2).to_dict()
            for key, total in totals.items()
        },
        "plans": rows,
    }


def _row(point: dict[str, Any], folder: Path) -> dict[str, Any]:
    row = {key: point[f"uncertainty.{key}"] for key in ("epsilon", "model", "confidence")}
    if pd.isna(point["objective"]):
        return row | {"status": point["status"], "note": point["note"]}
    evaluation = json.loads((folder / "evaluation.json").read_text(encoding="utf-8"))
    weakest = evaluation["weakest_limit"]
    return row | {
        "status": point["status"],
        "cost": round(point["objective"], 2),
        "realised_cost": round(point["realised_cost"], 2),
        "min_reliability": round(weakest["reliability"], 4),
        "interval": [round(end, 4) for end in weakest["interval"]],
        "weakest_limit": weakest["limit"],
        "joint_reliability": round(point["joint_reliability"], 4),
        "meets_target": weakest["reliability"] >= 1 - row["epsilon"],
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, metavar="FOLDER")
    folder = parser.parse_args().data
    if not (folder / HISTORY).is_file():
        parser.error(f"{folder} has no {HISTORY}.")
    print(json.dumps(run(folder), indent=2))
