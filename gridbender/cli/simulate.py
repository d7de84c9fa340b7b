"""`simulate`."""

from __future__ import annotations

import argparse
import shlex
import sys
from typing import TYPE_CHECKING

from gridbender.cli import common
from gridbender.cli.solve import exit_status

if TYPE_CHECKING:
    from gridbender.core.result import Result


def register(commands: common.Commands) -> None:
    parser = common.add_command(commands, "simulate", simulate)
    common.add_study(parser)
    parser.add_argument(
        "--start", metavar="DATE", help="the first day, or its number (default: the study's first)"
    )
    for flag, metavar, default, text in (
        ("--days", "N", None, "how many days (default: to the study's end)"),
        ("--horizon", "HOURS", 48, "how far each commitment looks ahead (default: 48)"),
        ("--step", "HOURS", 24, "how much of each commitment is kept (default: 24)"),
        ("--history-days", "N", None, "how many earlier days the risk model is fitted to"),
        ("--overlap", "DAYS", 1, "how early each worker's span begins (default: 1)"),
    ):
        parser.add_argument(flag, type=int, metavar=metavar, default=default, help=text)
    parser.add_argument("--out", metavar="DIR", help="the result folder (default: results/NAME)")
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier run in DIR")
    parser.add_argument(
        "--time-limit", type=float, metavar="SECONDS", help="stop then, and keep the finished days"
    )
    common.add_workers(parser)
    common.add_quiet(parser)


def simulate(arguments: argparse.Namespace) -> int:
    """Commit day by day on the forecast, then meet the actuals."""
    from cases.study.file import open_study
    from gridbender.runs.folder import unused_folder
    from gridbender.runs.simulate import run

    shared = ("start", "days", "horizon", "step", "history_days", "overlap", "overrides")
    result = run.simulate(
        arguments.study,
        arguments.out or unused_folder(open_study(arguments.study, arguments.overrides).name),
        **{name: getattr(arguments, name) for name in (*shared, "workers", "address", "overwrite")},
        time_limit_s=arguments.time_limit,
        progress=not arguments.quiet,
    )
    return announce_simulation(result, arguments.address)


def announce_simulation(result: Result, address: str | None) -> int:
    common.print_warnings(result.warnings)
    for sentence in result.explanation:
        print(sentence, file=sys.stderr)
    lines = {"Status": result.status + " (verified)" * result.solved}
    if result.solved:
        lines["Days"] = "{days:,}, from {start}".format(**result.simulation)
        lines["Cost"] = f"{result.objective:,.2f}"
        for label, name in (("Load shed", "shed"), ("Curtailed", "curtailed")):
            lines[label] = f"{result.details[f'{name}_mwh']:,.1f} MWh"
    lines["Time"] = f"{result.seconds['total']:.1f} s, with {result.workers} workers"
    lines["Results"] = f"{result.folder} (open report.html)"
    if result.ending in ("interrupted", "time-limit"):
        cluster = [] if address is None else ["--address", address]
        lines["To go on"] = f"gridbender resume {shlex.join([str(result.folder), *cluster])}"
    for label, text in lines.items():
        print(f"{label + ':':<13} {text}")
    return exit_status(result)
