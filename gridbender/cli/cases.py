"""`cases`."""

from __future__ import annotations

import argparse

from gridbender.cli.common import SUCCESS, Commands, add_command


def register(commands: Commands) -> None:
    add_command(commands, "cases", cases)


def cases(arguments: argparse.Namespace) -> int:
    """List the bundled studies."""
    from cases.study.file import bundled_studies, open_study

    for name, folder in bundled_studies().items():
        comment = (folder / "study.toml").read_text(encoding="utf-8").splitlines()[0]
        print(f"{name:<11} {open_study(folder).kind:<18} {comment.lstrip('# ')}")
    return SUCCESS
