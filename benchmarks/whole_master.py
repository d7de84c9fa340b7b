"""A baseline: gridbender with no pricing by unit, so that HiGHS gets the whole master."""

from __future__ import annotations

import json
import sys

import gridbender
from master.commitment import choice

if __name__ == "__main__":
    study, gap, seed, _ = sys.argv[1:]
    choice.LARGE_UNIT_PERIODS = sys.maxsize
    result = gridbender.solve(study, overrides={"solver.gap": float(gap), "solver.seed": int(seed)})
    print(json.dumps({"status": result.status, "cost": result.objective}))
