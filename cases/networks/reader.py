"""Reads a network from its file, and the fields of a `.m` or `.mat` case."""

from __future__ import annotations

import io
import re
import subprocess
import sys
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cases.errors import InputError, excerpt, listing
from cases.files import decode, is_packaged, packaged_file, read_bytes
from cases.network import Floats, Network
from cases.networks import mat_file
from cases.networks.build import FIXED, MUST_RUN, network_from_fields
from cases.networks.columns import COLUMNS
from cases.networks.evaluator import evaluate_case
from cases.networks.pandapower_net import network_from_pandapower
from cases.networks.psse import MOST_RAW_MB, network_from_raw
from cases.networks.tokens import ScriptError

NetworkSource = Network | str | Path | Mapping[str, Any]
"""A network, its file, or a pandapower net."""

MOST_MB = 200
_MAT_TIMEOUT_S = 60
_DATA_FIELDS = ("baseMVA", *COLUMNS)
# `areas` is obsolete, and `A` and `N` have a warning of their own.
_KNOWN_FIELDS = (*_DATA_FIELDS, FIXED, MUST_RUN, "version", "areas", "A", "N")
_SAVE_AGAIN = "If MATPOWER loads the file, write it out as plain numbers with savecase."
_OTHER_FORMATS = {
    ".json": "Loading a pandapower file can run code, so it is not done for you. Load it with "
    "pandapower.from_json, and pass the net in Python as tables={'network': net}.",
    **dict.fromkeys((".sav", ".rawx"), "In PSS/E, save the case as a RAW file."),
}


def as_network(source: NetworkSource, for_opf: bool = False) -> Network:
    """For an optimal power flow, a net or a RAW file with no costs minimises generation."""
    if isinstance(source, Network):
        return source
    if isinstance(source, Mapping):
        return network_from_pandapower(source, for_opf=for_opf)
    return read_network(source, for_opf=for_opf)


def read_network(source: str | Path, label: str | None = None, for_opf: bool = False) -> Network:
    """The network of a `.m`, `.mat` or `.raw` file, or of `matpower:NAME`."""
    path, label = _locate(source, label)
    if path.suffix.lower() == ".raw":
        text, _ = decode(read_bytes(path, label, MOST_RAW_MB), label)
        return network_from_raw(text, path.stem, label, for_opf)
    fields = _all_fields(path, label)
    matrices = _matrices(fields)
    network = network_from_fields(matrices, path.stem, label)
    unused = [
        f"mpc.{name}"
        for name, value in fields.items()
        if (name not in _KNOWN_FIELDS or (name == "dclinecost" and not for_opf))
        and (isinstance(value, dict) or (name in matrices and matrices[name].size))
    ]
    notes = [f"{label}: these fields are not used: {listing(unused, 12)}."] if unused else []
    return replace(network, warnings=(*network.warnings, *notes))


def read_case_fields(source: str | Path, label: str | None = None) -> dict[str, Floats]:
    """Every numeric field as a matrix, after the file's own statements, with nothing dropped."""
    return _matrices(_all_fields(*_locate(source, label)))


def _all_fields(path: Path, label: str) -> dict[str, Any]:
    suffix = path.suffix.lower()
    data = read_bytes(path, label, MOST_MB)
    if suffix in _OTHER_FORMATS:
        raise InputError(f"{label}: a network is a .m, .mat or .raw file. {_OTHER_FORMATS[suffix]}")
    is_binary = suffix == ".mat" or data.startswith(b"MATLAB ")
    return _mat_fields(data, label) if is_binary else _script_fields(data, label)


def _matrices(fields: dict[str, Any]) -> dict[str, Floats]:
    return {
        name: value.astype(float)
        for name, value in fields.items()
        if isinstance(value, np.ndarray) and value.ndim == 2 and value.dtype.kind in "fiub"
    }


def _locate(source: str | Path, label: str | None) -> tuple[Path, str]:
    if is_packaged(source):
        return packaged_file(str(source)), label or str(source)
    return Path(source), label or Path(source).name


def _script_fields(data: bytes, label: str) -> dict[str, Any]:
    # A guessed encoding can only affect comments and names, which are not used.
    text, _ = decode(data, label)
    if re.match(r"\s*function\s+chgtab\b", text):
        raise InputError(f"{label}: this is a table of changes to a case. Name the case itself.")
    try:
        fields = evaluate_case(text)
        for name in _DATA_FIELDS:
            if isinstance(fields.get(name), ScriptError):
                raise fields[name]
    except ScriptError as error:
        if error.line is None:
            raise InputError(f"{label}: {error.reason}. {_SAVE_AGAIN}") from None
        lines = text.split("\n")
        statement = " ".join(lines[min(error.line, len(lines)) - 1].split())
        raise InputError(
            f"{label}, line {error.line}: {error.reason}, in {excerpt(statement)}. {_SAVE_AGAIN}"
        ) from None
    return fields


def _mat_fields(data: bytes, label: str) -> dict[str, Any]:
    command = [sys.executable, "-P", mat_file.__file__]
    try:
        done = subprocess.run(
            command, input=data, capture_output=True, timeout=_MAT_TIMEOUT_S, check=True
        )
    except subprocess.SubprocessError as error:
        if getattr(error, "returncode", None) == mat_file.SEVERAL_CASES:
            raise InputError(f"{label}: it holds several cases. Name one of them mpc.") from None
        raise InputError(
            f"{label}: this is damaged, or is a version 7.3 MAT-file. In MATLAB, save it with "
            "save('case.mat', 'mpc', '-v7')."
        ) from None
    with np.load(io.BytesIO(done.stdout), allow_pickle=False) as archive:
        return {name[1:]: archive[name] for name in archive.files}
