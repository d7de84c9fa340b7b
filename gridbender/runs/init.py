"""Write an editable study, from a bundled one or from what the user has."""

from __future__ import annotations

import os
import shutil
from pathlib import Path
from typing import TYPE_CHECKING

from cases.errors import InputError, did_you_mean
from cases.files import is_file, is_folder, is_new_or_empty, is_packaged
from cases.study.file import bundled_studies

if TYPE_CHECKING:
    from cases.starters.draft import Draft

_SOURCES = "a network file, a PGLib-UC or UnitCommitment.jl file, or a folder in RTS-GMLC's layout"


def init(source: str | Path, folder: str | Path) -> list[str]:
    """Write a study into a new or empty folder, and return what was assumed or left out.

    `source` is a bundled study's name, a network file, `matpower:NAME`, a PGLib-UC or
    UnitCommitment.jl file, or a folder in RTS-GMLC's layout.
    """
    for name, value in (("source", source), ("folder", folder)):
        if not isinstance(value, str | os.PathLike):
            raise InputError(f"{name} is a {type(value).__name__}. Give a path.")
    bundled, target = bundled_studies(), Path(folder).expanduser()
    if not is_new_or_empty(target):
        raise InputError(f"{target}: this already exists. Give a new or an empty folder.")
    if isinstance(source, str) and source in bundled:
        shutil.copytree(bundled[source], target, dirs_exist_ok=True, copy_function=shutil.copyfile)
        return []
    draft = _draft(os.path.expanduser(source))  # noqa: PTH111
    try:
        draft.write(target)
    except OSError as error:
        raise InputError(
            f"{target}: cannot be written ({error.strerror}). Choose another folder."
        ) from None
    return list(draft.notes)


def _draft(source: str) -> Draft:
    from cases.starters.instance import instance_draft
    from cases.starters.network import network_draft
    from cases.starters.rts_gmlc import find_source_data, rts_gmlc_draft

    path = Path(source)
    if is_folder(path):
        if (tables := find_source_data(path)) is None:
            raise InputError(f"{source}: this folder has no SourceData/gen.csv. Give {_SOURCES}.")
        return rts_gmlc_draft(tables)
    if is_file(path) and path.suffix.lower() in (".json", ".gz"):
        return instance_draft(path)
    if is_file(path) and path.suffix.lower() in (".toml", ".csv", ".xlsx"):
        raise InputError(f"{source}: a study cannot be made from this file. Give {_SOURCES}.")
    if is_file(path) or is_packaged(source):
        return network_draft(source)
    bundled = bundled_studies()
    raise InputError(
        f"{source}: there is no such bundled study, file or folder. Choose one of "
        f"{', '.join(bundled)}, or give {_SOURCES}.{did_you_mean(source, bundled)}"
    )
