"""`init`."""

from __future__ import annotations

import argparse
import shutil
from pathlib import Path

from cases.errors import InputError, did_you_mean
from cases.files import is_new_or_empty
from gridbender.cli.common import SUCCESS, Commands, add_command


def register(commands: Commands) -> None:
    parser = add_command(commands, "init", init)
    parser.add_argument("name", metavar="NAME", help="a study that `gridbender cases` lists")
    parser.add_argument("folder", metavar="DIR", type=Path, help="a new or empty folder")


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
