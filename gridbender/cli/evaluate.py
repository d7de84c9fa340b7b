"""`evaluate`."""

from __future__ import annotations

import argparse
import json
from typing import Any

from gridbender.cli import common
from gridbender.cli.common import Commands


def register(commands: Commands) -> None:
    parser = common.add_command(commands, "evaluate", evaluate)
    common.add_folder(parser)
    parser.add_argument("--json", action="store_true", help="print the summary as JSON")
    parser.add_argument("--ac", action="store_true", help="replay each sample by AC power flow")
    parser.add_argument(
        "--samples", type=int, metavar="N", help="the most to use (default: 10000; 1000 with --ac)"
    )
    parser.add_argument("--seed", type=int, default=0, help="for drawing the samples (default: 0)")
    common.add_workers(parser)


def evaluate(arguments: argparse.Namespace) -> int:
    """Replay a plan on errors that it was not fitted to."""
    from gridbender.runs import evaluate as evaluation

    found = evaluation.evaluate(
        arguments.folder,
        samples=arguments.samples,
        seed=arguments.seed,
        ac=arguments.ac,
        workers=arguments.workers,
        address=arguments.address,
    )
    common.print_warnings(found.warnings)
    if arguments.json:
        print(json.dumps(found.summary, indent=2))
        return common.SUCCESS
    print(*_lines(found.summary), sep="\n")
    if found.folder is not None:
        print(
            f"\nEvery limit is in {found.folder / 'evaluation.csv'}. Open report.html for charts."
        )
    return common.SUCCESS


def _lines(summary: dict[str, Any]) -> list[str]:
    def share(value: float, interval: list[float]) -> str:
        return f"{value:7.2%} ({interval[0]:.2%} to {interval[1]:.2%})"

    def together(key: str) -> str:
        return share(summary[key], summary[f"{key}_interval"])

    def amounts(spread: dict[str, Any]) -> str:
        if spread["mean"] is None:
            return "not known"
        return "{mean:,.2f} (5% to 95%: {p05:,.2f} to {p95:,.2f})".format(**spread)

    rows = {
        "Errors": summary["source"],
        "Samples": f"{summary['samples']:,}{', by AC power flow' if summary['ac'] else ''}",
        "Lowest reliability": f"{summary['min_reliability']:7.2%}",
        "All hold, worst period": together("min_period_joint_reliability"),
        "All hold together": together("joint_reliability"),
        "Planned cost": f"{summary['planned_cost']:,.2f}",
        "Realised cost": amounts(summary["realised_cost"]),
        **{name: amounts(spread) for name, spread in summary["totals"].items()},
    }
    if summary["periods"] == 1:
        del rows["All hold, worst period"]
    width = max(map(len, rows)) + 2
    lines = [f"{name + ':':<{width}}{text.strip()}" for name, text in rows.items()]
    lines += [
        "",
        f"The weakest limit of each family, with its {summary['confidence']:.0%} interval:",
    ]
    for family, limit in summary["families"].items():
        target = "" if limit["target"] is None else f", target {limit['target']:.2%}"
        when = f", period {limit['period']}" if summary["periods"] > 1 else ""
        lines.append(
            f"  {family:<14}{share(limit['reliability'], limit['interval'])}{target}: "
            f"{limit['limit']}{when}"
        )
    return lines
