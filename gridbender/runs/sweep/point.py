"""One point of a sweep, solved wholly inside one worker."""

from __future__ import annotations

import hashlib
import shutil
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from cases.errors import InputError
from cases.files import write_atomically
from engine.checkpoint import Checkpoint
from engine.jobs import JobStop
from engine.state import LoopState
from engine.worker import job_cancelled
from gridbender.core.result import SOLVED
from gridbender.runs.evaluate import evaluate
from gridbender.runs.folder import RunFolder
from gridbender.runs.progress import Progress
from gridbender.runs.solve import RunOptions, resume_run


@dataclass(frozen=True)
class Work:
    """What all the points share. `contents` holds each distinct file once, under its digest."""

    time_limit_s: float | None
    evaluate: bool
    contents: dict[str, bytes] = field(default_factory=dict)

    def pack(self, folder: Path) -> dict[str, str]:
        """A folder's files by digest, for a worker that cannot see this disk."""
        listed = {}
        for name, content in _read_files(folder).items():
            listed[name] = hashlib.sha256(content).hexdigest()
            self.contents.setdefault(listed[name], content)
        return listed


def read_summary(folder: Path, name: str = "summary.json") -> dict[str, Any]:
    """Empty where the point has none, or a damaged one that solving again will replace."""
    try:
        return RunFolder(folder).read_json(name)
    except InputError:
        return {}


def needs_solving(folder: Path) -> bool:
    return read_summary(folder).get("ending") in (None, "interrupted", "time-limit")


def needs_evaluating(folder: Path) -> bool:
    solved = read_summary(folder).get("status") in SOLVED
    return solved and not read_summary(folder, "evaluation.json")


def solve_in_place(work: Work, folder: Path) -> str:
    """Returns what went wrong, if anything, so that one point cannot stop the others."""
    try:
        if needs_solving(folder):
            stop = JobStop(work.time_limit_s)
            resume_run(folder, RunOptions(0, None, stop, Progress(show=False)))
        if work.evaluate and needs_evaluating(folder) and not job_cancelled():
            evaluate(folder, workers=0)
    except Exception as error:
        return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return ""


def solve_elsewhere(work: Work, listed: Mapping[str, str]) -> tuple[str, dict[str, bytes]]:
    """Also returns the files of the result folder, but for its inputs."""
    with tempfile.TemporaryDirectory(prefix="gridbender-") as scratch:
        folder = Path(scratch)
        for name, digest in listed.items():
            write_atomically(folder / name, work.contents[digest])
        fault = solve_in_place(work, folder)
        shutil.rmtree(RunFolder(folder).inputs, ignore_errors=True)
        return fault, _read_files(folder)


def unpack(files: Mapping[str, bytes], folder: Path) -> None:
    """The summary goes last, so that a point looks finished only once it is whole."""
    for name in ("summary.json", "evaluation.json", "evaluation.csv"):
        (folder / name).unlink(missing_ok=True)
    shutil.rmtree(RunFolder(folder).checkpoint, ignore_errors=True)
    for name in sorted(files, key=lambda name: (name == "summary.json", name.endswith("/state"))):
        write_atomically(folder / name, files[name])


def lend_cuts(lender: Path, borrower: Path) -> None:
    """Start a point from another's cuts. The caller must know that both have the same limits."""
    lending, borrowing = RunFolder(lender), RunFolder(borrower)
    source = Checkpoint(lending.checkpoint, lending.fingerprint())
    if borrowing.checkpoint.exists() or (saved := source.load()) is None:
        return
    # The cuts keep the lender's layout, so that the borrower migrates them as the lender would.
    target = Checkpoint(borrowing.checkpoint, borrowing.fingerprint(), source.layout)
    # Cuts from a linearisation hold only near the lender's own path.
    cuts = [cut for cut in saved[1] if cut.convex and not cut.slot]
    state = LoopState(counts={"reused_cuts": len(cuts)})
    target.save(state, cuts, {cut.key for cut in cuts})


def _read_files(folder: Path) -> dict[str, bytes]:
    files = filter(Path.is_file, folder.rglob("*"))
    return {file.relative_to(folder).as_posix(): file.read_bytes() for file in files}
