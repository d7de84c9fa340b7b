"""Exit statuses, and the arguments and output that several commands share."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterable
from typing import Any, TypeAlias

Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"

SUCCESS = 0
FAILED = 1
BAD_INPUT = 2
INFEASIBLE = 3
OUT_OF_TIME = 4
INTERRUPTED = 130


def add_command(commands: Commands, name: str, run: Any) -> argparse.ArgumentParser:
    """`run` takes the parsed arguments and returns the exit status. Its docstring is the help."""
    parser = commands.add_parser(name, help=run.__doc__, description=run.__doc__)
    parser.set_defaults(run=run)
    return parser


def add_study(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "study",
        metavar="STUDY",
        help="a bundled name, a folder, a study.toml, or a PGLib-UC or UnitCommitment.jl file",
    )
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        dest="overrides",
        metavar="TABLE.KEY=VALUE",
        help="override a key of the study file; may be repeated",
    )


def add_folder(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", help="a folder that solve wrote")


def add_workers(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--workers",
        type=int,
        metavar="N",
        help="Ray actors; 0 runs in this process (default: chosen from the cores and the work)",
    )
    add_address(parser)


def add_address(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--address", help="join an existing Ray cluster, such as auto or HOST:6379")


def add_time_limit(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--time-limit", type=float, metavar="SECONDS", help="stop then, and keep the best plan"
    )


def add_quiet(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--quiet", action="store_true", help="show no progress")


def print_warnings(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"Warning: {warning}", file=sys.stderr)
