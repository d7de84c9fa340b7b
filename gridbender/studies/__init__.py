"""One short module per kind of study, which wires its master to its subproblems."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

from cases.study.file import open_study
from gridbender.core.study import Study

Overrides = Mapping[str, Any] | Sequence[str]

_KINDS = {
    "unit-commitment": ("commitment", "CommitmentStudy"),
    "pv-siting": ("siting", "SitingStudy"),
    "reactive-dispatch": ("reactive", "ReactiveStudy"),
    "hydro-dispatch": ("hydro", "HydroStudy"),
    "voltage-control": ("voltage", "VoltageStudy"),
}


def read_study(
    study: str | Path, overrides: Overrides = (), tables: Mapping[str, Any] | None = None
) -> Study:
    file = open_study(study, overrides, tables)
    module, name = _KINDS[file.kind]
    kind: type[Study] = getattr(import_module(f"{__name__}.{module}.study"), name)
    return kind(file)


def check(
    study: str | Path, *, overrides: Overrides = (), tables: Mapping[str, Any] | None = None
) -> list[str]:
    """Read and validate a study, and say what was understood. Raises `InputError` if it is bad."""
    read = read_study(study, overrides, tables)
    warnings = [f"Warning: {warning}" for warning in read.warnings]
    return [f"{read.file.name}: a {read.file.kind} study.", *read.describe(), *warnings]
