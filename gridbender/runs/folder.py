"""A run's folder: claiming it, knowing its inputs, and replacing its results whole."""

from __future__ import annotations

import hashlib
import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from cases.errors import InputError
from cases.files import write_atomically
from cases.study.file import StudyFile

FORMAT = 1
# From 2, a summary's `optimal` may have to be borne out by its proved bound.
SUMMARY_FORMAT = 2
# From 2, tables' units, zones, merged cells and other tools' column names count.
TABLE_RULES = 2
_RUN = "run.json"
_LOCK = ".running"
_DRAFT = ".draft"
_REPLACEMENT = ".replacement"


class RunFolder:
    def __init__(self, path: str | Path) -> None:
        self.path = Path(path).expanduser()
        self.inputs = self.path / "inputs"
        self.checkpoint = self.path / "checkpoint"

    def require_free(self, overwrite: bool) -> None:
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{self.path}: this is a file. Give --out a folder.")
        if self.holds_run:
            if not overwrite:
                raise InputError(
                    f"{self.path}: this folder holds another run. Choose another with --out, "
                    f"replace it with --overwrite, or go on with `gridbender resume {self.path}`."
                )
        elif self.path.exists() and any(p.name not in (_LOCK, _DRAFT) for p in self.path.iterdir()):
            raise InputError(
                f"{self.path}: this folder holds files that are not a run's, so it is never "
                "replaced. Give --out a new or an empty folder."
            )

    @contextmanager
    def locked(self) -> Iterator[None]:
        lock = FileLock(self.path / _LOCK)
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            lock.acquire(timeout=0)
        except Timeout:
            raise InputError(
                f"{self.path}: a run is still writing here. Wait for it, or choose another folder."
            ) from None
        except OSError as error:
            raise InputError(
                f"{self.path}: cannot be written ({error.strerror}). Choose another folder."
            ) from None
        try:
            yield
        finally:
            with suppress(OSError):
                (self.path / _LOCK).unlink()
            lock.release()

    @property
    def replacement(self) -> RunFolder:
        """Where a run that overwrites a plan works, until it has an answer of its own."""
        return RunFolder(self.path / _REPLACEMENT)

    @property
    def holds_run(self) -> bool:
        return (self.path / _RUN).is_file()

    @property
    def has_first_rules(self) -> bool:
        """Whether the run read its tables as the first release did, and so must again."""
        with suppress(InputError):
            return self.read_json(_RUN).get("table_rules", 1) == 1
        return False

    @property
    def holds_simulation(self) -> bool:
        with suppress(InputError):
            return "simulation" in self.read_json(_RUN)
        return False

    @property
    def holds_plan(self) -> bool:
        with suppress(InputError):
            return bool(self.read_json("summary.json").get("tables"))
        return False

    def start(self, file: StudyFile) -> None:
        """Copy the inputs in, in place of any earlier run. Files that no run wrote are kept."""
        with self._draft() as draft:
            file.save_inputs(draft / "inputs")
            self._drop_replacement()
            self._start_from(draft / "inputs", TABLE_RULES)

    def take_replacement(self) -> None:
        """Copy it in before dropping it, so that a kill part-way leaves it whole for `resume`."""
        new = self.replacement
        self._start_from(new.inputs, 1 if new.has_first_rules else TABLE_RULES)
        if new.checkpoint.exists():
            shutil.copytree(new.checkpoint, self.checkpoint)
        with self.new_results() as draft:
            for name in new.read_json(_RUN)["results"]:
                with suppress(FileNotFoundError):
                    shutil.copyfile(new.path / Path(name).name, draft / Path(name).name)
        self._drop_replacement()

    def fingerprint(self) -> str:
        """Stands for the inputs, which must be as they were when the run began."""
        recorded, found = self.read_json(_RUN).get("inputs", {}), _digests(self.inputs)
        if changed := [name for name in recorded if found.get(name) != recorded[name]]:
            raise InputError(
                f"{self.inputs / changed[0]}: this input has changed since the run began, so its "
                "cuts and bounds no longer hold. Restore the file, or solve again with "
                f"`gridbender solve {self.inputs} --out NEW_FOLDER`."
            )
        return hashlib.sha256(json.dumps(recorded, sort_keys=True).encode()).hexdigest()

    def require_checkpoint(self) -> None:
        """Starting again could replace a finished plan with none."""
        if (self.checkpoint / "state").exists() or not (self.path / "summary.json").exists():
            return
        if self.read_json("summary.json").get("tables"):
            raise InputError(
                f"{self.checkpoint}: the checkpoint is missing, so there is nothing to go on "
                f"from. Solve again with `gridbender solve {self.inputs} --out NEW_FOLDER`."
            )

    @contextmanager
    def new_results(self) -> Iterator[Path]:
        """A place to write results. They replace the old ones only once all are written."""
        with self._draft() as draft:
            yield draft
            run = self.read_json(_RUN)
            names = sorted((file.name for file in draft.iterdir()), key="summary.json".__eq__)
            self._write_run(run | {"results": sorted({*names, *run.get("results", [])})})
            self._remove_results(run)
            for name in names:
                (draft / name).rename(self.path / name)

    def read_json(self, name: str) -> dict[str, Any]:
        path = self.path / name
        if not path.is_file():
            advice = "Give the folder that `gridbender solve` wrote."
            if self.holds_run:
                advice = f"The run did not finish: go on with `gridbender resume {self.path}`."
            raise InputError(f"{self.path}: there is no {name} here. {advice}")
        try:
            content = json.loads(path.read_bytes())
            version = int(content["format"])
        except (ValueError, KeyError, TypeError, OverflowError) as error:
            raise InputError(
                f"{path}: this file is damaged ({error}). Restore it, or solve again."
            ) from None
        newest = SUMMARY_FORMAT if name == "summary.json" else FORMAT
        if version > newest:
            raise InputError(
                f"{path}: format {version} is newer than this gridbender, which reads format "
                f"{newest}. Upgrade gridbender."
            )
        return content

    def _start_from(self, inputs: Path, table_rules: int) -> None:
        earlier = {}
        with suppress(InputError):
            earlier = self.read_json(_RUN)
        self._remove_results(earlier)
        for stale in (self.checkpoint, self.path / "failed"):
            shutil.rmtree(stale, ignore_errors=True)
        for name in _digests(self.inputs).keys() & earlier.get("inputs", {}):
            (self.inputs / name).unlink()
        # First, so that the folder is known as a run's even if the copy is cut short.
        self._write_run({"inputs": _digests(inputs), "results": [], "table_rules": table_rules})
        shutil.copytree(inputs, self.inputs, dirs_exist_ok=True)

    def _drop_replacement(self) -> None:
        (self.replacement.path / _RUN).unlink(missing_ok=True)
        shutil.rmtree(self.replacement.path, ignore_errors=True)

    def _write_run(self, content: dict[str, Any]) -> None:
        write_json(self.path / _RUN, {"format": FORMAT} | content)

    def _remove_results(self, run: dict[str, Any]) -> None:
        # The summary goes first, so that it never describes another plan's tables.
        for name in ("summary.json", "evaluation.json", "evaluation.csv", *run.get("results", [])):
            with suppress(FileNotFoundError, IsADirectoryError):
                (self.path / Path(name).name).unlink()

    @contextmanager
    def _draft(self) -> Iterator[Path]:
        draft = self.path / _DRAFT
        shutil.rmtree(draft, ignore_errors=True)
        draft.mkdir()
        try:
            yield draft
        finally:
            shutil.rmtree(draft, ignore_errors=True)


def write_json(path: Path, content: dict[str, Any]) -> None:
    write_atomically(
        path, json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False) + "\n"
    )


def unused_folder(name: str) -> Path:
    """`results/NAME`, with a number added where that is taken."""
    stem = "".join(c if c.isalnum() or c in "-_" else "-" for c in name).strip("-")[:80] or "study"
    path, number = Path("results") / stem, 1
    while path.exists():
        number += 1
        path = Path("results") / f"{stem}-{number}"
    return path


def _digests(folder: Path) -> dict[str, str]:
    digests = {}
    for path in sorted(filter(Path.is_file, folder.rglob("*"))):
        with path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
        digests[path.relative_to(folder).as_posix()] = digest
    return digests
