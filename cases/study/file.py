"""A study file, with its overrides and the files that it names."""

from __future__ import annotations

import os
import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from pydantic import BaseModel

from cases.errors import InputError, did_you_mean, excerpt, listing
from cases.files import (
    decode,
    is_file,
    is_folder,
    is_packaged,
    packaged_file,
    read_bytes,
    require_file,
)
from cases.json_file import read_text
from cases.study.copy import Input, save_study
from cases.study.document import assign, leaves, lookup, override_pairs, validate
from cases.study.settings import StudySettings

if TYPE_CHECKING:
    from cases.network import Network
    from cases.tables import Table
    from cases.tables.reading import Reading

FORMAT = 1
# The one registry: each kind, and the name of its folders.
KINDS = {
    "unit-commitment": "commitment",
    "pv-siting": "siting",
    "reactive-dispatch": "reactive",
    "hydro-dispatch": "hydro",
    "voltage-control": "voltage",
}
# The kinds whose models take periods other than an hour.
ANY_STEP_KINDS: tuple[str, ...] = ("unit-commitment",)
MOST_MB = 5
_HEADING_KEYS = ("format", "kind", "name")
_INSTANCE_SUFFIXES = (".json", ".gz")
_FILE_SUFFIXES = (
    ".csv",
    ".tsv",
    ".txt",
    ".xlsx",
    ".m",
    ".mat",
    ".raw",
    ".con",
    ".epw",
    *_INSTANCE_SUFFIXES,
)
_UC_JL_SECTION = re.compile(r'(?i)"\s*(?:Parameters|Generators|Buses)\s*"\s*:\s*\{')
Model = TypeVar("Model", bound=BaseModel)


def bundled_studies() -> dict[str, Path]:
    """Each bundled study's folder. The first line of its `study.toml` describes it."""
    files = sorted((Path(__file__).parents[1] / "bundled").glob("*/study.toml"))
    return {file.parent.name: file.parent for file in files}


def open_study(
    study: str | Path,
    overrides: Mapping[str, Any] | Sequence[str] = (),
    tables: Mapping[str, Any] | None = None,
    first_rules: bool = False,
) -> StudyFile:
    """Open a bundled name, a folder, a `.toml` file, or an instance in `.json` or `.json.gz`.

    `overrides` set `table.key=value`. `tables` stand in for files: DataFrames, or for a network a
    pandapower net. A bare key there means one under `[data]`. `first_rules` is for the inputs of a
    result that the first release made.
    """
    path, notes = _locate(study), list[str]()
    if path.suffix.lower() in _INSTANCE_SUFFIXES:
        text, document = None, _instance_study(path)
    else:
        text, notes = decode(read_bytes(path, path.name, MOST_MB), path.name)
        # Text pasted from a web page brings spaces that TOML does not take for spaces.
        text = re.sub(r"(?m)^\xa0+|\xa0+(?==)|(?<==)\xa0+", " ", text)
        document = _parsed(text, path.name)
    overridden = set()
    for key, value in override_pairs(overrides):
        assign(document, key, value)
        overridden.add(key)
    stand_ins = {key if "." in key else f"data.{key}": each for key, each in (tables or {}).items()}
    for key, stand_in in stand_ins.items():
        suffix = ".m" if isinstance(stand_in, Mapping) else ".csv"
        assign(document, key, key.rpartition(".")[2] + suffix)
    return StudyFile(path, document, text, overridden, stand_ins, notes, first_rules)


def _instance_study(path: Path) -> dict[str, Any]:
    """The study that an instance of UnitCommitment.jl or PGLib-UC makes by itself."""
    key = "uc_jl" if _UC_JL_SECTION.search(read_text(path)[0]) else "pglib_uc"
    name = re.sub(r"(?i)\.json$", "", path.stem)
    return {"format": FORMAT, "kind": "unit-commitment", "name": name, "data": {key: path.name}}


def _locate(study: str | Path) -> Path:
    path, bundled = Path(os.path.expanduser(study)), bundled_studies()  # noqa: PTH111
    if is_file(path):
        if path.suffix.lower() in set(_FILE_SUFFIXES) - set(_INSTANCE_SUFFIXES):
            raise InputError(
                f"{study}: this is a data file. A study is a study.toml that names such files: "
                "start one with `gridbender init rts24 DIR`."
            )
        return path.absolute()
    # A result folder that shares a bundled study's name has no study.toml, and does not hide it.
    if isinstance(study, str) and study in bundled and not is_file(path / "study.toml"):
        return bundled[study] / "study.toml"
    if is_folder(path):
        return require_file(path / "study.toml", str(study)).absolute()
    raise InputError(
        f"{study}: there is no such file, folder or bundled study. The bundled studies are "
        f"{listing(bundled, 20)}.{did_you_mean(str(study), bundled)}"
    )


def _parsed(text: str, label: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        hint = (
            'Write text in straight quotes, as in key = "text", and true and false in lower case.'
        )
        if "\\" in text:
            hint += " Write paths with / in place of \\."
        raise InputError(f"{label}: this is not valid TOML: {error}. {hint}") from None


class StudyFile:
    """Files are named by dotted keys, such as `data.units`, and are recorded as they are used."""

    def __init__(
        self,
        path: Path,
        document: dict[str, Any],
        text: str | None,
        overridden: set[str],
        stand_ins: Mapping[str, Any],
        notes: Sequence[str] = (),
        first_rules: bool = False,
    ) -> None:
        self.label = path.name
        self.folder = path.parent
        self.document = document
        self._text = text
        self._overridden = overridden
        self._stand_ins = stand_ins
        self._notes = notes
        self._first_rules = first_rules
        self._working_folder = Path.cwd()
        self._inputs: dict[str, Input] = {}
        self._tables: list[Table] = []
        self._check_heading()
        self.kind: str = document["kind"]
        default_name = path.resolve().parent.name if path.stem == "study" else path.stem
        self.name = str(document.get("name", default_name))

    def _check_heading(self) -> None:
        problems = []
        version, kind = self.document.get("format"), self.document.get("kind")
        if isinstance(version, int) and version > FORMAT:
            raise InputError(
                f"{self.label}: format = {version} is newer than this gridbender, which reads "
                f"format {FORMAT}. Upgrade gridbender."
            )
        if version not in (FORMAT, str(FORMAT)):
            problems.append(f"{self.label}: put format = {FORMAT} at the top, above any [table].")
        if kind not in list(KINDS):
            problems.append(
                f"{self.label}: set kind at the top to one of {listing(list(KINDS))}."
                f"{did_you_mean(str(kind), KINDS) if kind else ''}"
            )
        if isinstance(self.document.get("name"), dict | list):
            problems.append(f'{self.label}: name must be text, as in name = "my study".')
        if problems:
            raise InputError(*problems)

    @property
    def warnings(self) -> tuple[str, ...]:
        """The file's own, and those of every table read so far."""
        of_tables = (text for table in self._tables for text in table.warnings)
        return tuple(dict.fromkeys((*self._notes, *of_tables)))

    @cached_property
    def _shared(self) -> StudySettings:
        body = {
            key: each for key, each in self.document.items() if key in StudySettings.model_fields
        }
        settings = validate(StudySettings, body, self.label, self._overridden)
        files = [
            key.rpartition(".")[2]
            for key, value in leaves(self.document)
            if isinstance(value, str) and "." in key and not key.startswith(("columns.", "time."))
        ]
        for table in settings.columns.keys() - set(files):
            raise InputError(
                f"{self.label}: [columns.{table}] is for a table that the study does not name."
                f"{did_you_mean(table, files)}"
            )
        return settings

    @cached_property
    def reading(self) -> Reading:
        from cases.tables.reading import Reading

        return Reading(self._shared.time, self.kind not in ANY_STEP_KINDS, self._first_rules)

    def has(self, key: str) -> bool:
        return lookup(self.document, key) is not None

    def parse(self, model: type[Model]) -> Model:
        """The whole document, less `format`, `kind` and `name`, as this model."""
        body = {key: value for key, value in self.document.items() if key not in _HEADING_KEYS}
        return validate(model, body, self.label, self._overridden)

    def _file(self, key: str) -> Input:
        value = lookup(self.document, key)
        if not isinstance(value, str) or not value.strip():
            found = "is missing" if value is None else f"is {excerpt(value)}"
            raise InputError(f"{self.label}: {key} {found}. Set it to a file's name, in quotes.")
        if is_packaged(value):
            return Input(packaged_file(value), value, packaged=True)
        name, sheet = value, None
        if "#" in value and not is_file(self._resolved(key, value)):
            name, _, sheet = value.rpartition("#")
        path = require_file(self._resolved(key, name), f"{self.label}: {key}")
        return Input(path, path.name if sheet is None else f"{path.name}#{sheet}", sheet)

    def _resolved(self, key: str, name: str) -> Path:
        """An override's path starts from the working folder, and failing that from the study's."""
        is_override = any(f"{key}.".startswith(f"{each}.") for each in self._overridden)
        folders = [self._working_folder, self.folder] if is_override else [self.folder]
        names = [name, name.strip().replace("\\", "/")]
        options = [folder / os.path.expanduser(each) for folder in folders for each in names]  # noqa: PTH111
        return next(filter(is_file, options), options[0])

    def is_file(self, key: str) -> bool:
        """False where a DataFrame stands in for this key's file."""
        return key not in self._stand_ins

    def path(self, key: str) -> Path:
        if key in self._stand_ins:
            raise InputError(f"{self.label}: {key} must be a file. Leave it out of `tables`.")
        self._inputs[key] = self._file(key)
        return self._inputs[key].source

    def table(self, key: str, expected: Sequence[str] = ()) -> Table:
        from cases.tables import read_table

        if key in self._stand_ins:
            file = Input(self._stand_ins[key], f"the {key} DataFrame")
        else:
            file = self._inputs[key] = self._file(key)
        name = key.rpartition(".")[2]
        reading = replace(self.reading, key=name, columns=self._shared.columns.get(name, {}))
        table = read_table(
            file.source, file.label, expected=expected, sheet=file.sheet, reading=reading
        )
        self._tables.append(table)
        return table

    def network(self) -> Network:
        from cases.networks import network_from_pandapower, read_network

        if (key := "data.network") in self._stand_ins:
            has_outages = self.kind == "unit-commitment"
            return network_from_pandapower(self._stand_ins[key], separate_circuits=has_outages)
        return read_network(self.path(key), self._inputs[key].label)

    def save_inputs(self, folder: str | Path, copy_packaged: bool = True) -> None:
        """Write a `study.toml` and every input, so that the folder gives this study anywhere.

        Files that the study names are copied even if they were never read. Without
        `copy_packaged`, `matpower:` and `pvlib:` files stay references.
        """
        inputs = dict(self._inputs)
        for key, value in leaves(self.document):
            name = str(value).lower().partition("#")[0]
            looks_like_file = is_packaged(value) or name.endswith(_FILE_SUFFIXES)
            if key == "data.network" and key in self._stand_ins:
                inputs[key] = Input(self.network(), value)
            elif key in self._stand_ins:
                inputs[key] = Input(self._stand_ins[key], value)
            elif key not in inputs and looks_like_file and not re.match(r"name$|columns\.", key):
                try:
                    inputs[key] = self._file(key)
                except InputError:
                    continue
        inputs = {key: each for key, each in inputs.items() if copy_packaged or not each.packaged}
        save_study(Path(folder), self.document | {"name": self.name}, self._text, inputs)
