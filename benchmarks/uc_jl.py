"""UnitCommitment.jl's instances on real networks, beside its authors' published runs.

The baseline is gridbender with no pricing by unit. The authors' runs were on Gurobi with 4 threads,
on another machine, to 0.1% or 1,200 s. They drop shift factors under 0.005, so an exact cost can
lie just outside their bounds.
"""

from __future__ import annotations

import math
from dataclasses import replace
from statistics import geometric_mean

import pandas as pd

from benchmarks.processes import Options, Record, baseline, product

DAY = "2017-02-01"
GAPS = {
    "case1354pegase": 0.001,
    "case1888rte": 0.003,
    "case2848rte": 0.001,
    "case3375wp": 0.001,
    "case6468rte": 0.001,
    "case6515rte": 0.001,
    "case9241pegase": 0.01,
    "case13659pegase": 0.01,
}

# The baseline is cut off at this multiple of gridbender's time, as it can take hours.
_MOST_RATIO = 4


def run(options: Options) -> pd.DataFrame:
    if options.uc_jl is None:
        print("The instances are left out: give their folder with --uc-jl.")
        return pd.DataFrame()
    published = pd.read_csv(options.uc_jl / "reference.csv").query("Instance == @DAY")
    rows = []
    for name, gap in GAPS.items():
        if options.only in name:
            file = options.uc_jl / "instances" / f"{name}.json.gz"
            ours = product(file, options, f"solver.gap={gap}")
            theirs = published[published.Group == f"matpower/{name}"]
            row = _row(f"{name} to {gap:.1%}", ours, theirs)
            if len(theirs):
                limited = replace(options, limit_s=_MOST_RATIO * ours["seconds"])
                whole = baseline("benchmarks.whole_master", limited, file, gap)
                row["baseline_status"] = whole["status"]
                row["ratio"] = whole["seconds"] / ours["seconds"]
            rows.append(row)
    if ratios := [row["ratio"] for row in rows if "ratio" in row]:
        rows.append({"case": "geometric mean", "ratio": geometric_mean(ratios)})
    return pd.DataFrame(rows)


def _row(name: str, ours: Record, theirs: pd.DataFrame) -> Record:
    """Against the best cost and the median time of their runs. The largest cases have none."""
    cost, gap = (math.nan if ours[key] is None else ours[key] for key in ("cost", "proven_gap"))
    best = theirs["Primal bound"].min()
    return {
        "case": name,
        **{key: ours[key] for key in ("status", "seconds", "first_plan_s", "peak_mb")},
        "gap_%": 100 * gap,
        "cost": cost,
        "published_cost": best,
        "over_published_%": 100 * (cost / best - 1),
        "published_gap_%": theirs["Gap (%)"].median(),
        "gurobi_s_on_another_machine": theirs["Total time (s)"].median(),
    }
