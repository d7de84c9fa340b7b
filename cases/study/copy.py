"""Writes a study and its inputs into a folder that stands by itself."""

from __future__ import annotations

import copy
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import tomli_w

from cases.errors import InputError
from cases.files import write_atomically
from cases.study.document import assign


class Input(NamedTuple):
    """`source` is a file's Path, or the DataFrame or Network that stands in for one."""

    source: Any
    label: str
    sheet: str | None = None
    packaged: bool = False


def save_study(
    folder: Path, document: dict[str, Any], text: str | None, inputs: Mapping[str, Input]
) -> None:
    """The study's own `text`, with its comments, is kept where it still says the same."""
    document = copy.deepcopy(document)
    saved: dict[object, str] = {}
    taken = {"study.toml"}
    try:
        for key, each in inputs.items():
            is_file = isinstance(each.source, Path)
            identity = each.source.resolve() if is_file else key
            if identity not in saved:
                name = each.source.name if is_file else each.label
                # A clash goes in a folder of its own, as a network takes its name from its file.
                saved[identity] = f"{key}/{name}" if name.casefold() in taken else name
                taken.add(name.casefold())
                _write(each, folder / saved[identity])
            assign(document, key, saved[identity] + (f"#{each.sheet}" if each.sheet else ""))
        if text is None or tomllib.loads(text) != document:
            text = tomli_w.dumps(document)
        write_atomically(folder / "study.toml", text)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot copy the inputs there ({error.strerror}). Choose another folder."
        ) from None


def _write(each: Input, path: Path) -> None:
    from cases.network import Network

    if isinstance(each.source, Path):
        write_atomically(path, each.source.read_bytes())
    elif isinstance(each.source, Network):
        from cases.networks import write_network

        write_network(each.source, path)
    else:
        from cases.tables.reader import flat_frame
        from cases.tables.written import write_table

        write_table(flat_frame(each.source, each.label), path)
