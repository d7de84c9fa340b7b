"""`check`."""

from __future__ import annotations

import argparse

from gridbender.cli.common import SUCCESS, Commands, add_command, add_study


def register(commands: Commands) -> None:
    add_study(add_command(commands, "check", check))


def check(arguments: argparse.Namespace) -> int:
    """Read and validate a study, and say what was understood."""
    from gridbender import studies

    print(*studies.check(arguments.study, overrides=arguments.overrides), sep="\n")
    return SUCCESS
