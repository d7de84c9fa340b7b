"""From a replay's tallies to reliabilities with confidence intervals, and realised costs."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import betaincinv

from cases.network import Bools, Floats
from gridbender.core.replay import Replay, ReplayRequest, Tally
from gridbender.core.result import Result
from gridbender.core.study import Study

CONFIDENCE = 0.95
FORMAT = 1


@dataclass(frozen=True, repr=False)
class Evaluation:
    """`summary` is the content of `evaluation.json`, and its entries are also attributes.

    `limits` has a row for each side of each limit in each period, the least reliable first.
    `folder` is where both were saved.
    """

    summary: dict[str, Any]
    limits: pd.DataFrame
    folder: Path | None = None

    def __getattr__(self, name: str) -> Any:
        if name in vars(self).get("summary", {}):
            return self.summary[name]
        raise AttributeError(f"this evaluation has no entry {name!r}")

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.summary]

    def __repr__(self) -> str:
        keys = ("name", "samples", "min_reliability", "joint_reliability")
        return f"Evaluation({', '.join(f'{key}={self.summary[key]!r}' for key in keys)})"


def confidence_interval(held: ArrayLike, samples: int) -> tuple[Floats, Floats]:
    """Clopper and Pearson's exact interval, for counts of independent samples."""
    counts, position = np.unique(np.asarray(held), return_inverse=True)
    tail = (1 - CONFIDENCE) / 2
    low = np.where(counts > 0, betaincinv(np.maximum(counts, 1), samples - counts + 1, tail), 0.0)
    broken = np.maximum(samples - counts, 1)
    high = np.where(counts < samples, betaincinv(counts + 1, broken, 1 - tail), 1.0)
    return low[position], high[position]


class Scores:
    """The running sums of a replay's tallies."""

    def __init__(self, samples: int) -> None:
        self._samples = samples
        self._periods: dict[int, Tally] = {}
        self._all_held_in: dict[int, int] = {}
        self._all_held: Bools = np.ones(samples, dtype=bool)
        self._cost = np.zeros(samples)
        self._totals: dict[str, Floats] = {}

    def add(self, period: int, block: slice, tally: Tally) -> None:
        earlier = self._periods.get(period)
        self._periods[period] = (
            tally if earlier is None else replace(earlier, held=earlier.held + tally.held)
        )
        self._all_held_in[period] = self._all_held_in.get(period, 0) + int(tally.all_held.sum())
        self._all_held[block] &= tally.all_held
        self._cost[block] += tally.cost
        for name, amounts in tally.totals.items():
            self._totals.setdefault(name, np.zeros(self._samples))[block] += amounts

    def evaluation(
        self, study: Study, result: Result, replay: Replay, request: ReplayRequest
    ) -> Evaluation:
        limits = self._limits(study)
        missed = limits[limits["high"] < limits["target"]]
        weakest = _limit(limits.iloc[0]) if len(limits) else None
        summary = {
            "format": FORMAT,
            "kind": result.kind,
            "name": result.name,
            "source": replay.source,
            "periods": replay.periods,
            "samples": self._samples,
            "seed": request.seed,
            "ac": request.ac,
            "confidence": CONFIDENCE,
            "min_reliability": weakest["reliability"] if weakest else 1.0,
            "weakest_limit": weakest,
            **self._share("joint_reliability", int(self._all_held.sum())),
            **self._share("min_period_joint_reliability", min(self._all_held_in.values())),
            "limit_count": len(limits),
            "limits_below_target": len(missed),
            "families": {
                str(family): {"limits": len(rows), **_limit(rows.iloc[0])}
                for family, rows in limits.groupby("family", sort=False)
            },
            "planned_cost": result.objective,
            "realised_cost": _spread(self._cost),
            "totals": {name: _spread(amounts) for name, amounts in self._totals.items()},
            "details": replay.details(),
            "warnings": [_missed(missed)] if len(missed) else [],
        }
        return Evaluation(summary, limits)

    def _share(self, name: str, held: int) -> dict[str, Any]:
        low, high = confidence_interval([held], self._samples)
        return {name: held / self._samples, f"{name}_interval": [float(low[0]), float(high[0])]}

    def _limits(self, study: Study) -> pd.DataFrame:
        tallies = self._periods.values()
        held = np.concatenate([tally.held for tally in tallies]).astype(np.int64)
        families = pd.Series([name for tally in tallies for name in tally.family], dtype=object)
        low, high = confidence_interval(held, self._samples)
        targets = {family: study.target(family) for family in families.unique()}
        table = pd.DataFrame(
            {
                "period": np.repeat(list(self._periods), [len(each.held) for each in tallies]) + 1,
                "family": families,
                "limit": pd.Series([name for each in tallies for name in each.limit], dtype=object),
                "held": held,
                "samples": self._samples,
                "reliability": held / self._samples,
                "low": low.round(6),
                "high": high.round(6),
                "target": families.map(targets).astype(float),
            }
        )
        return table.sort_values("held", kind="stable", ignore_index=True)


def _limit(row: pd.Series) -> dict[str, Any]:
    return {
        "family": str(row["family"]),
        "limit": str(row["limit"]),
        "period": int(row["period"]),
        "reliability": float(row["reliability"]),
        "interval": [float(row["low"]), float(row["high"])],
        "target": None if pd.isna(row["target"]) else float(row["target"]),
    }


def _spread(amounts: Floats) -> dict[str, float | None]:
    """Samples with no value, as after a failed power flow, are left out."""
    known = amounts[np.isfinite(amounts)]
    if not len(known):
        return dict.fromkeys(("mean", "std", "p05", "p95", "max"))
    low, high = np.quantile(known, [0.05, 0.95])
    found = {"mean": known.mean(), "std": known.std(), "p05": low, "p95": high, "max": known.max()}
    return {name: float(value) for name, value in found.items()}


def _missed(missed: pd.DataFrame) -> str:
    worst = missed.iloc[0]
    subject = "1 limit is" if len(missed) == 1 else f"{len(missed):,} limits are"
    return (
        f"{subject} below the target by more than the confidence interval. The lowest, "
        f"{worst['limit']} in period {worst['period']}, held {worst['reliability']:.2%} of the "
        f"time against a target of {worst['target']:.2%}."
    )
