"""A study that is ready to be written."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import tomli_w

from cases.files import write_atomically
from cases.network import Network
from cases.networks import write_network
from cases.study.file import FORMAT
from cases.tables import write_table


@dataclass(frozen=True)
class Draft:
    """`body` is the study file below its heading. `notes` say what was assumed or left out."""

    name: str
    body: str
    files: dict[str, pd.DataFrame | Network | str | bytes]
    notes: Sequence[str]

    def write(self, folder: Path) -> None:
        """The study file goes last, so that a folder that has one is whole."""
        for name, content in self.files.items():
            if isinstance(content, pd.DataFrame):
                write_table(content, folder / name)
            elif isinstance(content, Network):
                write_network(content, folder / name)
            else:
                write_atomically(folder / name, content)
        heading = {"format": FORMAT, "kind": "unit-commitment", "name": self.name}
        parts = [*map(_comment, self.notes), tomli_w.dumps(heading), self.body]
        write_atomically(folder / "study.toml", "\n".join(parts))


def quoted(text: str) -> str:
    """As a TOML string."""
    return tomli_w.dumps({"key": text}).removeprefix("key = ").rstrip("\n")


def _comment(note: str) -> str:
    printable = "".join(each if each.isprintable() else " " for each in note)
    return textwrap.fill(printable, 100, initial_indent="# ", subsequent_indent="#   ")
