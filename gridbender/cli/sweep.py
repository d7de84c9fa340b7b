"""`sweep`."""

from __future__ import annotations

import argparse
import sys
from typing import TYPE_CHECKING

from gridbender.cli import common
from gridbender.cli.common import Commands

if TYPE_CHECKING:
    from gridbender.runs.sweep.results import Sweep


def register(commands: Commands) -> None:
    parser = common.add_command(commands, "sweep", sweep)
    common.add_study(parser)
    parser.add_argument(
        "--vary",
        action="append",
        required=True,
        metavar="TABLE.KEY=A,B,C",
        help="a key and its values; repeat it for every combination, or write KEY1,KEY2=A,B,C "
        "to give several keys each value together",
    )
    parser.add_argument("--out", metavar="DIR", help="the sweep's folder (default: under results/)")
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier sweep in DIR")
    parser.add_argument("--evaluate", action="store_true", help="add each plan's reliability")
    parser.add_argument("--time-limit", type=float, metavar="SECONDS", help="for each point")
    common.add_workers(parser)
    common.add_quiet(parser)


def sweep(arguments: argparse.Namespace) -> int:
    """Solve one run for each value of some keys, and tabulate and plot them."""
    from gridbender.runs.folder import unused_folder
    from gridbender.runs.sweep import run

    swept = run.sweep(
        arguments.study,
        arguments.vary,
        arguments.out or unused_folder("sweep"),
        overrides=arguments.overrides,
        evaluate=arguments.evaluate,
        workers=arguments.workers,
        address=arguments.address,
        time_limit_s=arguments.time_limit,
        overwrite=arguments.overwrite,
        progress=not arguments.quiet,
    )
    return announce_sweep(swept)


def announce_sweep(swept: Sweep) -> int:
    """Print the table, and return the exit status. An infeasible point is an answer like any."""
    from gridbender.core.gaps import is_guide

    table = swept.table
    if any(map(is_guide, table["lower_bound"], table["proven_lower_bound"])):
        table = table.rename(columns={"gap": "guide_gap"})
    styles = {
        "objective": "{:,.2f}",
        "proven_gap": "{:.3%}",
        "guide_gap": "{:.3%}",
        "min_reliability": "{:.2%}",
    }
    formats = {name: style.format for name, style in styles.items() if name in table}
    columns = [*table.columns[: table.columns.get_loc("status") + 1], *formats]
    print(table[columns].to_string(index=False, formatters=formats, na_rep="-"))
    for folder, note in zip(table["folder"], table["note"], strict=True):
        if note:
            print(f"{folder}: {note}", file=sys.stderr)
    print(f"Results: {swept.folder} (sweep.csv, sweep.svg, and a folder for each point)")
    out_of_time = (table["ending"] == "time-limit").any()
    if swept.interrupted or out_of_time:
        print(f"To go on: gridbender resume {swept.folder}")
    if swept.interrupted:
        return common.INTERRUPTED
    if (table["status"] == "error").any() or (table["ending"] == "verification-failed").any():
        return common.FAILED
    if table["objective"].notna().any():
        return common.SUCCESS
    if (table["status"] == "infeasible").all():
        return common.INFEASIBLE
    return common.OUT_OF_TIME if out_of_time else common.FAILED
