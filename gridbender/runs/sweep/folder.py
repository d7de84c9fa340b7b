"""A sweep's folder: `sweep.json`, and an ordinary result folder for each point."""

from __future__ import annotations

import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from cases.errors import InputError, capped
from cases.study.document import override_pairs
from gridbender.runs.folder import FORMAT, RunFolder, write_json
from gridbender.runs.sweep.grid import Dimension, point_text, points
from gridbender.studies import Overrides, read_study

MANIFEST = "sweep.json"
_POINTS = "points"


def is_sweep(folder: str | Path) -> bool:
    return (Path(folder).expanduser() / MANIFEST).is_file()


@contextmanager
def staged(
    study: str | Path, overrides: Overrides, dimensions: Sequence[Dimension]
) -> Iterator[tuple[Path, dict[str, Any]]]:
    """Validate every point and copy its inputs. Yields the copies' folder and the manifest."""
    fixed = dict(override_pairs(overrides))
    grid = points(dimensions)
    problems: dict[str, list[str]] = {}
    names, fingerprints = [], []
    with tempfile.TemporaryDirectory(prefix="gridbender-") as stage:
        for position, point in enumerate(grid):
            try:
                file = read_study(study, fixed | point).file
            except InputError as error:
                for problem in error.problems:
                    problems.setdefault(problem, []).append(point_text(point))
                continue
            run = RunFolder(Path(stage) / _point_name(position, len(grid)))
            run.path.mkdir()
            run.start(file)
            names.append(file.name)
            fingerprints.append(run.fingerprint())
        if problems:
            told = (
                problem if len(where) == len(grid) else f"With {where[0]}: {problem}"
                for problem, where in problems.items()
            )
            raise InputError(*capped(told, "The sweep", most=20))
        vary = [dimension._asdict() for dimension in dimensions]
        yield Path(stage), {"name": names[0], "vary": vary, "fingerprints": fingerprints}


class SweepFolder:
    """Use it inside `locked()`."""

    def __init__(self, path: str | Path) -> None:
        self._folder = RunFolder(path)
        self.path, self.locked = self._folder.path, self._folder.locked

    def require_free(self) -> None:
        if is_sweep(self.path):
            return
        if self.path.exists() and (not self.path.is_dir() or any(self.path.glob("[!.]*"))):
            raise InputError(
                f"{self.path}: this is not a sweep's folder, so it is never replaced. Give --out "
                "a new or an empty folder."
            )

    def start(self, stage: Path, manifest: dict[str, Any], overwrite: bool) -> None:
        """The same sweep as before keeps what it has done."""
        if is_sweep(self.path) and not overwrite:
            earlier = self._folder.read_json(MANIFEST)
            if any(earlier.get(key) != manifest[key] for key in ("vary", "fingerprints")):
                raise InputError(
                    f"{self.path}: this folder holds a sweep with other inputs or values. Choose "
                    "another with --out, replace it with --overwrite, or go on with "
                    f"`gridbender resume {self.path}`."
                )
        else:
            shutil.rmtree(self.path / _POINTS, ignore_errors=True)
        write_json(self.path / MANIFEST, {"format": FORMAT} | manifest)
        (self.path / _POINTS).mkdir(exist_ok=True)
        for copy in stage.iterdir():
            if not (self.path / _POINTS / copy.name).exists():
                # By way of a draft, since a move between disks is not atomic.
                shutil.rmtree(self.path / ".draft", ignore_errors=True)
                shutil.move(copy, self.path / ".draft")
                (self.path / ".draft").rename(self.path / _POINTS / copy.name)

    def read(self) -> tuple[str, list[Dimension], list[Path], bool]:
        """The study's name, what is varied, each point's folder, and whether to evaluate."""
        manifest = self._folder.read_json(MANIFEST)
        try:
            dimensions = [Dimension(**each) for each in manifest["vary"]]
            count, name = len(points(dimensions)), str(manifest["name"])
        except (KeyError, TypeError):
            raise InputError(
                f"{self.path / MANIFEST}: this file is damaged. Sweep again with --overwrite."
            ) from None
        folders = [self.path / _POINTS / _point_name(position, count) for position in range(count)]
        for folder in folders:
            if not folder.is_dir():
                raise InputError(f"{folder}: this point is missing. Repeat the sweep command.")
        return name, dimensions, folders, bool(manifest.get("evaluate"))


def _point_name(position: int, count: int) -> str:
    return f"{position + 1:0{max(3, len(str(count)))}d}"
