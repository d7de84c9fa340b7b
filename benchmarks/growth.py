"""How time and memory grow: synthetic 24-hour studies with every check on, to a 1% gap."""

from __future__ import annotations

import tempfile
from pathlib import Path

import pandas as pd

import gridbender
from benchmarks.processes import Options, product

NETWORKS = ("case118", "case_ACTIVSg500", "case_ACTIVSg2000")


def run(options: Options) -> pd.DataFrame:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for name in (name for name in NETWORKS if options.only in name):
            gridbender.write_synthetic_study(f"matpower:{name}", Path(folder) / name, seed=0)
            rows.append({"case": f"synthetic {name}"} | product(Path(folder) / name, options))
    return pd.DataFrame(rows)
