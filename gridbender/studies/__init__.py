"""One folder for each kind of study. Its `study` module wires the rest together."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

from cases.study.file import KINDS, StudyFile, open_study
from gridbender.core.study import Study

Overrides = Mapping[str, Any] | Sequence[str]


def read_study(
    study: str | Path,
    overrides: Overrides = (),
    tables: Mapping[str, Any] | None = None,
    first_rules: bool = False,
) -> Study:
    file = open_study(study, overrides, tables, first_rules)
    module = import_module(f"{__name__}.{KINDS[file.kind]}.study")
    kind: Callable[[StudyFile], Study] = getattr(module, f"{KINDS[file.kind].title()}Study")
    return kind(file)


def check(
    study: str | Path, *, overrides: Overrides = (), tables: Mapping[str, Any] | None = None
) -> list[str]:
    """Read and validate a study, and say what was understood. Raises `InputError` if it is bad."""
    read = read_study(study, overrides, tables)
    warnings = [f"Warning: {warning}" for warning in read.warnings]
    return [f"{read.file.name}: a {read.file.kind} study.", *read.describe(), *warnings]
