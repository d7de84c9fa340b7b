"""`init`."""

from __future__ import annotations

import argparse
import shlex

from gridbender.cli.common import SUCCESS, Commands, add_command, print_warnings


def register(commands: Commands) -> None:
    parser = add_command(commands, "init", init)
    parser.add_argument(
        "name",
        metavar="SOURCE",
        help="a study that `gridbender cases` lists, a network file, a PGLib-UC or "
        "UnitCommitment.jl file, or a folder in RTS-GMLC's layout",
    )
    parser.add_argument("folder", metavar="DIR", help="a new or empty folder")


def init(arguments: argparse.Namespace) -> int:
    """Write an editable study, as a start for your own."""
    from gridbender.runs.init import init as write_study

    print_warnings(write_study(arguments.name, arguments.folder))
    print(
        f"Wrote a study of {arguments.name} to {arguments.folder}. Edit its files, then run: "
        f"gridbender check {shlex.quote(arguments.folder)}"
    )
    return SUCCESS
