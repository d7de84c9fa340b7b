"""`verify`."""

from __future__ import annotations

import argparse
import sys

from gridbender.cli.common import FAILED, SUCCESS, Commands, add_command, add_folder


def register(commands: Commands) -> None:
    add_folder(add_command(commands, "verify", verify))


def verify(arguments: argparse.Namespace) -> int:
    """Recompute every limit and the cost from a result's tables."""
    from gridbender.runs import results

    verification = results.verify(arguments.folder)
    for entry in verification.entries:
        verdict = f"{entry.broken:,} BROKEN" if entry.broken else "ok"
        print(f"{entry.name:<28} {entry.checked:>12,} checked  {verdict}")
    if not verification.passed:
        print("Verification failed.", *verification.failures, sep="\n", file=sys.stderr)
        return FAILED
    print(f"Verified. The cost is {verification.objective:,.2f}.")
    return SUCCESS
