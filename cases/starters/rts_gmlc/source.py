"""Finding the tables. The published pointers spell folders in another case than the disk does."""

from __future__ import annotations

from pathlib import Path

from cases.errors import InputError
from cases.files import is_file, is_folder
from cases.tables import Table, read_table


def located(folder: Path, relative: str) -> Path:
    """The path, in whatever letter case it exists."""
    for part in relative.replace("\\", "/").split("/"):
        entries = folder.iterdir() if is_folder(folder) else ()
        alike = {each.name for each in entries if each.name.casefold() == part.casefold()}
        folder /= part if part in alike else min(alike, default=part)
    return folder


def find_source_data(folder: Path) -> Path | None:
    """`SourceData`, given that folder, the one above it or the repository."""
    options = (located(folder, each) for each in (".", "SourceData", "RTS_Data/SourceData"))
    return next((each for each in options if is_file(located(each, "gen.csv"))), None)


def source_table(folder: Path, name: str, *expected: str) -> Table:
    table = optional_table(folder, name, *expected)
    if table is None:
        raise InputError(f"{folder}: there is no {name} here, which RTS-GMLC's layout needs.")
    return table


def optional_table(folder: Path, name: str, *expected: str) -> Table | None:
    path = located(folder, name)
    return read_table(path, expected=expected) if is_file(path) else None
