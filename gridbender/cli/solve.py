"""`solve` and `resume`."""

from __future__ import annotations

import argparse
import shlex
import sys
from typing import TYPE_CHECKING

from gridbender.cli import common
from gridbender.cli.common import Commands
from gridbender.cli.sweep import announce_sweep

if TYPE_CHECKING:
    from pathlib import Path

    from gridbender.runs.results import Result


def register(commands: Commands) -> None:
    first = common.add_command(commands, "solve", solve)
    common.add_study(first)
    first.add_argument("--out", metavar="DIR", help="the result folder (default: results/NAME)")
    first.add_argument("--overwrite", action="store_true", help="replace an earlier run in DIR")
    again = common.add_command(commands, "resume", resume)
    common.add_folder(again)
    for parser in (first, again):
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
    return _announce(result, out, arguments.address)


def resume(arguments: argparse.Namespace) -> int:
    """Go on with an interrupted run or sweep."""
    from gridbender.runs import solve as run
    from gridbender.runs.sweep.folder import is_sweep
    from gridbender.runs.sweep.run import resume_sweep

    options = {
        "workers": arguments.workers,
        "address": arguments.address,
        "time_limit_s": arguments.time_limit,
        "progress": not arguments.quiet,
    }
    if is_sweep(arguments.folder):
        return announce_sweep(resume_sweep(arguments.folder, **options))
    return _announce(run.resume(arguments.folder, **options), arguments.folder, arguments.address)


def exit_status(result: Result) -> int:
    if result.ending == "interrupted":
        return common.INTERRUPTED
    if result.solved:
        return common.SUCCESS
    if result.status == "infeasible":
        return common.INFEASIBLE
    return common.OUT_OF_TIME if result.ending == "time-limit" else common.FAILED


def _announce(result: Result, folder: str | Path, address: str | None) -> int:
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
