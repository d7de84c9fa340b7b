"""The result of a run."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from gridbender.core import gaps

SOLVED = ("optimal", "feasible")


@dataclass(frozen=True, repr=False)
class Result:
    """`summary` is the content of `summary.json`, and `tables` are DataFrames by name.

    Both are also attributes: `result.status`, `result.objective`, `result.units`. Without a
    verified plan there are no tables, and `explanation` says why.
    """

    summary: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    trace: pd.DataFrame
    tasks: pd.DataFrame
    folder: Path | None = None

    @property
    def solved(self) -> bool:
        """Whether there is a verified plan."""
        return self.summary["status"] in SOLVED

    @property
    def proven_gap(self) -> float | None:
        """The gap to `proven_lower_bound`, in a result of any format."""
        return gaps.proven_gap(self.summary)

    def __getattr__(self, name: str) -> Any:
        for source in (vars(self).get("tables", {}), vars(self).get("summary", {})):
            if name in source:
                return source[name]
        raise AttributeError(f"this result has no table or summary entry {name!r}")

    def __dir__(self) -> list[str]:
        return list({*super().__dir__(), *self.tables, *self.summary})

    def __repr__(self) -> str:
        shown = (f"{key}={self.summary[key]!r}" for key in ("name", "status", "objective", "gap"))
        return (
            f"Result({', '.join(shown)}, proven_gap={self.proven_gap!r}, "
            f"tables={list(self.tables)})"
        )
