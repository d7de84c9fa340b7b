"""`scale`."""

from __future__ import annotations

import argparse

from gridbender.cli import common
from gridbender.cli.common import Commands

_SHOWN = {
    "workers": ("workers", "{}"),
    "basis": ("", "{}"),
    "seconds": ("solve", "{:,.2f} s"),
    "speedup": ("speed-up", "{:.2f}"),
    "same_tasks_s": ("subproblems", "{:,.2f} s"),
    "subproblem_speedup": ("their speed-up", "{:.2f}"),
    "projection_error": ("projection off", "{:+.0%}"),
    "worker_use": ("use", "{:.0%}"),
    "master_share": ("master", "{:.0%}"),
    "weak_efficiency": ("weak", "{:.0%}"),
}


def register(commands: Commands) -> None:
    parser = common.add_command(commands, "scale", scale)
    common.add_study(parser)
    parser.add_argument(
        "--workers",
        type=_counts,
        metavar="1,2,4",
        help="the counts to time; those beyond the cores are projected (default: powers of two)",
    )
    common.add_address(parser)
    parser.add_argument("--out", metavar="DIR", help="the result folder (default: under results/)")
    parser.add_argument("--overwrite", action="store_true", help="replace earlier timings in DIR")
    parser.add_argument("--no-weak", action="store_true", help="skip weak scaling, to save time")
    common.add_quiet(parser)


def _counts(text: str) -> list[int]:
    try:
        return [int(part) for part in text.strip().removesuffix(",").split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError("list whole numbers, such as 1,2,4") from None


def scale(arguments: argparse.Namespace) -> int:
    """Measure how a solve speeds up with workers, and project it to 256."""
    from gridbender.runs.folder import unused_folder
    from gridbender.runs.scale import run

    scaling = run.scale(
        arguments.study,
        arguments.workers,
        arguments.out or unused_folder("scale"),
        overrides=arguments.overrides,
        weak=not arguments.no_weak,
        address=arguments.address,
        overwrite=arguments.overwrite,
        progress=not arguments.quiet,
    )
    common.print_warnings(scaling.warnings)
    table = scaling.table
    shown = table[[]].copy()
    for column, (heading, style) in _SHOWN.items():
        shown[heading] = table[column].map(style.format, na_action="ignore")
    print(shown.to_string(index=False, na_rep="-"))
    limit = table["amdahl_limit"].iloc[0]
    print(f"The master limits the whole solve's speed-up to {limit:.2f}. Start-up is left out.")
    print(f"Results: {scaling.folder} (scaling.csv, timeline.csv and scaling.svg)")
    if scaling.interrupted:
        return common.INTERRUPTED
    statuses = set(table["status"].dropna())
    if statuses <= {"optimal", "feasible"}:
        return common.SUCCESS
    return common.INFEASIBLE if statuses == {"infeasible"} else common.FAILED
