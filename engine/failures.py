"""Keep the inputs of a task that will not succeed, so that someone can run it again."""

from __future__ import annotations

import json
import re
import tempfile
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from engine.array_codec import decode, encode
from engine.cut import Cut
from engine.errors import TaskFailed
from engine.interfaces import Candidate, Task

ATTEMPTS = 3
_FORMAT = 2
_PREVIOUS = "previous."
# Every field of the candidate but its values. Format 1 has none.
_BRIEF = "brief"


def give_up(
    folder: Path | None, candidate: Candidate, task: Task, reasons: Sequence[str]
) -> TaskFailed:
    """Save the task as a .npz of arrays and a .json of reasons, and return the error to raise."""
    cause = reasons[-1].strip().splitlines()[-1].rstrip(".")
    message = f"Task {task.index} of the check '{task.check}' failed {len(reasons)} times: {cause}."
    try:
        saved = _save(folder, candidate, task, reasons)
    except (OSError, TypeError) as error:
        return TaskFailed(f"{message} Its inputs could not be saved: {error}.")
    return TaskFailed(f"{message} Its inputs are in {saved}, with the errors beside them.", saved)


def load_failed_task(saved: Path) -> tuple[Candidate, Task]:
    """The arguments of the `Subproblem.solve` call that failed."""
    about = json.loads(saved.with_suffix(".json").read_text(encoding="utf-8"))
    with np.load(saved, allow_pickle=False) as arrays:
        previous = {n.removeprefix(_PREVIOUS): arrays[n] for n in arrays if n.startswith(_PREVIOUS)}
        brief = {"integral": about["integral"]}
        if _BRIEF in arrays:
            (brief,) = decode(arrays[_BRIEF].tobytes(), {"Cut": Cut})
        candidate = Candidate(arrays["values"], **brief)
    return candidate, Task(about["check"], about["index"], previous)


def _save(folder: Path | None, candidate: Candidate, task: Task, reasons: Sequence[str]) -> Path:
    folder = Path(folder or tempfile.mkdtemp(prefix="gridbender-failed-"))
    folder.mkdir(parents=True, exist_ok=True)
    name = re.sub(r"[^\w-]+", "-", task.check)
    saved = folder / f"failed-{name}-{task.index}.npz"
    arrays: dict[str, Any] = {_PREVIOUS + key: array for key, array in task.previous.items()}
    brief = {f.name: getattr(candidate, f.name) for f in fields(candidate) if f.name != "values"}
    arrays[_BRIEF] = np.frombuffer(encode(brief), np.uint8)
    np.savez(saved, values=candidate.values, **arrays)
    about = {
        "format": _FORMAT,
        "check": task.check,
        "index": task.index,
        "integral": bool(candidate.integral),
        "attempts": list(reasons),
    }
    saved.with_suffix(".json").write_text(json.dumps(about, indent=2), encoding="utf-8")
    return saved
