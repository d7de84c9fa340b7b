"""`cases`, `init` and `check`: finding, copying and validating studies."""

from __future__ import annotations

import argparse
import shutil
from pathlib import Path

from cases.errors import InputError, did_you_mean
from cases.files import is_new_or_empty
from gridbender.cli.common import SUCCESS, Commands, add_command, add_study


def register(commands: Commands) -> None:
    add_command(commands, "cases", cases)
    parser = add_command(commands, "init", init)
    parser.add_argument("name", metavar="NAME", help="a study that `gridbender cases` lists")
    parser.add_argument("folder", metavar="DIR", type=Path, help="a new or empty folder")
    add_study(add_command(commands, "check", check))


def cases(arguments: argparse.Namespace) -> int:
    """List the bundled studies."""
    from cases.study.file import bundled_studies, open_study

    for name, folder in bundled_studies().items():
        comment = (folder / "study.toml").read_text(encoding="utf-8").splitlines()[0]
        print(f"{name:<11} {open_study(folder).kind:<18} {comment.lstrip('# ')}")
    return SUCCESS


def init(arguments: argparse.Namespace) -> int:
    """Copy a bundled study, as a start for your own."""
    from cases.study.file import bundled_studies

    bundled, name, folder = bundled_studies(), arguments.name, arguments.folder
    if name not in bundled:
        raise InputError(
            f"{name}: there is no such bundled study. Choose one of {', '.join(bundled)}."
            f"{did_you_mean(name, bundled)}"
        )
    if not is_new_or_empty(folder):
        raise InputError(f"{folder}: this already exists. Give a new or an empty folder.")
    shutil.copytree(bundled[name], folder, dirs_exist_ok=True, copy_function=shutil.copyfile)
    print(f"Copied {name} to {folder}. Edit its files, then run: gridbender check {folder}")
    return SUCCESS


def check(arguments: argparse.Namespace) -> int:
    """Read and validate a study, and say what was understood."""
    from gridbender import studies

    print(*studies.check(arguments.study, overrides=arguments.overrides), sep="\n")
    return SUCCESS
