"""Run the speed benchmarks one after another, and print a table for each."""

from __future__ import annotations

import argparse
from importlib import import_module
from pathlib import Path

from benchmarks.processes import Options

NAMES = ("pglib_uc", "fleets", "uc_jl", "outages", "ac_rounds", "opf", "growth", "pglib_days")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(NAMES)} (default: all)")
    parser.add_argument("--seeds", type=int, default=3, help="runs of gridbender per case")
    parser.add_argument("--baseline-seeds", type=int, default=3, help="runs of each baseline")
    parser.add_argument("--limit", type=float, default=3600, help="seconds allowed for each run")
    parser.add_argument("--studies", type=Path, help="a folder with rts24-weak and rts-gmlc")
    parser.add_argument("--uc-jl", type=Path, help="a folder with instances/ and reference.csv")
    parser.add_argument("--only", default="", help="run the cases whose name contains this")
    given = parser.parse_args()
    if unknown := set(given.names) - set(NAMES):
        parser.error(f"there is no benchmark {', '.join(unknown)}")
    options = Options(
        given.seeds, given.baseline_seeds, given.limit, given.studies, given.only, given.uc_jl
    )
    for name in given.names or NAMES:
        print(f"\n## {name}", flush=True)
        table = import_module(f"benchmarks.{name}").run(options)
        print(table.to_string(index=False, float_format="{:,.2f}".format), flush=True)


main()
