"""`solve`."""

from __future__ import annotations

import argparse
import shlex
import sys
from typing import TYPE_CHECKING

from gridbender.cli import common
from gridbender.cli.common import Commands

if TYPE_CHECKING:
    from pathlib import Path

    from gridbender.core.result import Result


def register(commands: Commands) -> None:
    parser = common.add_command(commands, "solve", solve)
    common.add_study(parser)
    parser.add_argument("--out", metavar="DIR", help="the result folder (default: results/NAME)")
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier run in DIR")
    common.add_time_limit(parser)
    common.add_workers(parser)
    common.add_quiet(parser)


def solve(arguments: argparse.Namespace) -> int:
    """Solve a study, verify the plan and write a result folder."""
    from gridbender.runs.folder import unused_folder
    from gridbender.runs.progress import Progress
    from gridbender.runs.solve import run_options, solve_study
    from gridbender.studies import read_study

    progress = Progress(show=not arguments.quiet)
    options = run_options(arguments.workers, arguments.address, arguments.time_limit, progress)
    with progress.live():
        study = read_study(arguments.study, arguments.overrides)
        out = arguments.out or unused_folder(study.file.name)
        result = solve_study(study, out, options, arguments.overwrite)
    return announce(result, out, arguments.address)


def exit_status(result: Result) -> int:
    if result.ending == "interrupted":
        return common.INTERRUPTED
    if result.solved:
        return common.SUCCESS
    if result.status == "infeasible":
        return common.INFEASIBLE
    return common.OUT_OF_TIME if result.ending == "time-limit" else common.FAILED


def announce(result: Result, folder: str | Path, address: str | None) -> int:
    common.print_warnings(result.warnings)
    for sentence in result.explanation:
        print(sentence, file=sys.stderr)
    print(f"Status:       {result.status}{' (verified)' if result.solved else ''}")
    if result.solved:
        print(f"Cost:         {result.objective:,.2f}")
    if result.gap is not None:
        _announce_bounds(result)
    print(f"Time:         {result.seconds['total']:.1f} s, with {result.workers} workers")
    print(f"Results:      {result.folder} (open report.html)")
    if result.ending in ("interrupted", "time-limit"):
        cluster = [] if address is None else ["--address", address]
        print(f"To go on:     gridbender resume {shlex.join([str(folder), *cluster])}")
    return exit_status(result)


def _announce_bounds(result: Result) -> None:
    from gridbender.core.gaps import is_guide

    guided = is_guide(result.lower_bound, result.proven_lower_bound)
    for label, proven, guide, style in (
        ("Lower bound:", result.proven_lower_bound, result.lower_bound, ",.2f"),
        ("Gap:", result.proven_gap, result.gap, ".3%"),
    ):
        shown = "none" if proven is None else format(proven, style)
        beside = f" ({guide:{style}} as a guide)" if guided else ""
        print(f"{label:<13} {shown} proved{beside}")
