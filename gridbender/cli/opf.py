"""`opf`."""

from __future__ import annotations

import argparse
import json
import sys
from pathlib import Path

from cases.errors import InputError
from cases.files import is_new_or_empty
from gridbender.cli import common
from gridbender.cli.common import Commands

_TABLES = ("buses", "generators", "branches")
_FIELDS = ("status", "objective", "message", "seconds", "iterations", "warnings")


def register(commands: Commands) -> None:
    parser = common.add_command(commands, "opf", opf)
    parser.add_argument(
        "network", metavar="NETWORK", help="a MATPOWER or PSS/E RAW file, or matpower:NAME"
    )
    parser.add_argument("--no-dc-lines", action="store_true", help="leave the DC lines out")
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    parser.add_argument("--out", metavar="DIR", type=Path, help="a new folder for the tables")


def opf(arguments: argparse.Namespace) -> int:
    """Solve one AC optimal power flow."""
    from cases.tables import write_table
    from gridbender.runs.opf import solve_opf

    out = arguments.out
    if out and not is_new_or_empty(out):
        raise InputError(f"{out}: this already exists. Give --out a new or an empty folder.")
    result = solve_opf(arguments.network, dc_lines=not arguments.no_dc_lines)
    common.print_warnings(result.warnings)
    if arguments.json:
        print(json.dumps({name: getattr(result, name) for name in _FIELDS}))
    elif result.objective is not None:
        print(f"Status: {result.status}\nCost:   {result.objective:,.2f} per hour")
        print(f"Time:   {result.seconds:.2f} s, in {result.iterations} iterations")
    if result.objective is None:
        print(f"{result.status}: {result.message}", file=sys.stderr)
        return common.INFEASIBLE if result.status == "infeasible" else common.FAILED
    names = _TABLES + ("dc_lines",) * bool(len(result.dc_lines))
    for name in names if out else ():
        write_table(getattr(result, name), out / f"{name}.csv")
    return common.SUCCESS
