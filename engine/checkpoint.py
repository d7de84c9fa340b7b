"""Save a run after every round, so that a kill at any moment loses that round at most.

`journal` only grows: each save appends its new cuts and rounds. `plan-DIGEST` is the best plan,
and each `memory-DIGEST` is what the tasks of one check know. `state` holds the rest, with the names
and shapes of the master's variables. It names the other files, and says which of the journal's cuts
count. It is replaced last and atomically, so it is what commits a save.

Format 1 names no variables, and has no memory. A migrated cut is appended like a new one, and its
old row stops counting, so the save that follows a migration is as safe as any other.
"""

from __future__ import annotations

import dataclasses
import hashlib
import os
from collections.abc import Collection, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from engine import state as state_module
from engine.array_codec import decode, encode
from engine.cut import Cut
from engine.errors import CheckpointError
from engine.interfaces import Findings, Layout
from engine.migration import Migration, SavedModel, Shapes, layout_of, shapes_of
from engine.state import LoopState, Memory, Plan, Round

FORMAT = 2
_HEADER = b"gridbender checkpoint format "
_RECORDS = {
    name: kind
    for name, kind in vars(state_module).items()
    if isinstance(kind, type) and dataclasses.is_dataclass(kind)
}
_LABELS = ("family", "origin", "convex", "slot")


class Checkpoint:
    """`fingerprint` stands for the run's inputs. Saving without loading first starts afresh.

    Loading maps what was saved on to `layout`. `unnamed` is the master to assume where a checkpoint
    names no variables. Without a `layout`, loading changes nothing, and takes on the saved one.
    """

    def __init__(
        self,
        folder: Path,
        fingerprint: str,
        layout: Layout | None = None,
        unnamed: SavedModel | None = None,
    ) -> None:
        self.folder = Path(folder)
        self.layout = layout
        self._unnamed = unnamed
        self._fingerprint = fingerprint
        self._journal_bytes = 0
        self._journal_digest = hashlib.sha256()
        self._rounds: list[Round] = []
        self._plan: Plan | None = None
        self._plan_file: str | None = None
        self._memory: Memory = {}
        self._memory_files: dict[str, str] = {}
        # Each cut that is not discarded, with its row in the journal once it has one.
        self._rows: dict[bytes, int] = {}
        self._row_count = 0
        self._unwritten: dict[bytes, Cut] = {}

    def save(
        self,
        state: LoopState,
        new_cuts: Sequence[Cut],
        active_keys: Collection[bytes],
        discarded_keys: Collection[bytes] = (),
    ) -> None:
        """Cuts that are not active are retired. A key that is active is not discarded.

        After an OSError the last save stands, and the next one makes up for this one.
        """
        self._unwritten.update((cut.key, cut) for cut in new_cuts if cut.key not in self._rows)
        for key in set(discarded_keys).difference(active_keys):
            self._rows.pop(key, None)
            self._unwritten.pop(key, None)

        self.folder.mkdir(parents=True, exist_ok=True)
        if self._journal_bytes == 0:
            (self.folder / "state").unlink(missing_ok=True)
        self._append(state.rounds)
        if state.best is not self._plan:
            self._plan_file = None if state.best is None else self._write_part("plan", state.best)
            self._plan = state.best
        self._write_memory(state.memory)
        manifest = {
            "fingerprint": self._fingerprint,
            "journal_bytes": self._journal_bytes,
            "journal_digest": self._journal_digest.digest(),
            "shapes": None if self.layout is None else shapes_of(self.layout),
            "plan": self._plan_file,
            "memory": self._memory_files,
            "kept": self._bits(self._rows),
            "active": self._bits(active_keys),
            "state": dataclasses.replace(state, best=None, rounds=[], memory={}),
        }
        _replace(self.folder / "state", b"%s%d\n" % (_HEADER, FORMAT) + encode(manifest))
        for stale in (*self.folder.glob("plan-*"), *self.folder.glob("memory-*")):
            if stale.name not in (self._plan_file, *self._memory_files.values()):
                stale.unlink()

    def load(self) -> tuple[LoopState, list[Cut], list[Cut]] | None:
        """The state, the active cuts and the retired ones; None if nothing was saved yet."""
        if not (self.folder / "state").exists():
            return None
        try:
            return self._load()
        except (FileNotFoundError, ValueError, KeyError, TypeError, IndexError) as error:
            missing = isinstance(error, FileNotFoundError) and Path(error.filename).name
            raise CheckpointError(
                f"The checkpoint in {self.folder} is damaged: "
                f"{f'its file {missing} is missing' if missing else error}. "
                "Restore the folder from a copy, or solve again from the start."
            ) from error
        except OSError as error:
            raise CheckpointError(
                f"Cannot read {error.filename}: {error.strerror}. Check the file's permissions."
            ) from error

    def _load(self) -> tuple[LoopState, list[Cut], list[Cut]]:
        manifest = self._read_manifest()
        journal = (self.folder / "journal").read_bytes()[: manifest["journal_bytes"]]
        digest = hashlib.sha256(journal)
        if digest.digest() != manifest["journal_digest"]:
            raise ValueError("the checksum of its journal is wrong")
        state: LoopState = manifest["state"]
        cuts: list[Cut] = []
        for entry in decode(journal, _RECORDS):
            cuts += _unstack(entry["cuts"])
            state.rounds[entry["first_round"] :] = entry["rounds"]
        if manifest["plan"] is not None:
            state.best = self._read_part("plan", manifest["plan"])
        memory_files = manifest.get("memory", {})
        state.memory = {check: self._read_part("memory", n) for check, n in memory_files.items()}
        kept, active = (np.unpackbits(manifest[n], count=len(cuts)) > 0 for n in ("kept", "active"))

        self._journal_bytes, self._journal_digest = len(journal), digest
        self._rounds = list(state.rounds)
        self._plan, self._plan_file = state.best, manifest["plan"]
        self._memory = {check: dict(tasks) for check, tasks in state.memory.items()}
        self._memory_files = memory_files
        self._row_count = len(cuts)

        by_row = {row: cuts[row] for row in np.flatnonzero(kept).tolist()}
        if migration := self._migration(manifest.get("shapes")):
            by_row = {row: new for row, old in by_row.items() if (new := migration.cut(old))}
            state = migration.state(state, lost_cuts=len(by_row) < int(kept.sum()))
        self._rows = {cut.key: row for row, cut in by_row.items() if cut is cuts[row]}
        self._unwritten = {cut.key: cut for cut in by_row.values() if cut.key not in self._rows}
        retired = [cut for row, cut in by_row.items() if not active[row]]
        return state, [cut for row, cut in by_row.items() if active[row]], retired

    def _migration(self, saved_shapes: Shapes | None) -> Migration | None:
        if self.layout is None:
            self.layout = None if saved_shapes is None else layout_of(saved_shapes)
            return None
        saved = self._unnamed if saved_shapes is None else SavedModel(saved_shapes)
        return None if saved is None else Migration(saved, self.layout)

    def _read_manifest(self) -> Any:
        header, _, content = (self.folder / "state").read_bytes().partition(b"\n")
        version = header.removeprefix(_HEADER)
        if not (header.startswith(_HEADER) and version.isdigit() and int(version) >= 1):
            raise ValueError("its state file has no header")
        if int(version) > FORMAT:
            raise CheckpointError(
                f"The checkpoint in {self.folder} has format {int(version)}, and this version "
                f"reads up to format {FORMAT}. Upgrade gridbender to resume it."
            )
        (manifest,) = decode(content, _RECORDS)
        if manifest["fingerprint"] != self._fingerprint:
            raise CheckpointError(
                f"The inputs have changed since the checkpoint in {self.folder} was saved, so its "
                "cuts and bounds no longer hold. Undo the change, or solve again from the start."
            )
        return manifest

    def _append(self, rounds: list[Round]) -> None:
        pairs = enumerate(zip(rounds, self._rounds, strict=False))
        changed = (position for position, (now, saved) in pairs if now is not saved)
        first = next(changed, min(len(rounds), len(self._rounds)))
        cuts = _stack(list(self._unwritten.values()))
        entry = encode({"cuts": cuts, "first_round": first, "rounds": rounds[first:]})
        with (self.folder / "journal").open("ab") as journal:
            journal.truncate(self._journal_bytes)  # A killed or failed save may have left a tail.
            journal.write(entry)
            journal.flush()
            os.fsync(journal.fileno())
        self._journal_bytes += len(entry)
        self._journal_digest.update(entry)
        self._rounds = list(rounds)
        self._rows.update((key, row) for row, key in enumerate(self._unwritten, self._row_count))
        self._row_count += len(self._unwritten)
        self._unwritten.clear()

    def _write_memory(self, memory: Memory) -> None:
        """A file for each check, so that a round of cheap checks rewrites no dear one's memory."""
        files = {}
        for check, tasks in memory.items():
            name = self._memory_files.get(check)
            if name is None or not _same_findings(tasks, self._memory[check]):
                name = self._write_part("memory", tasks, name)
            files[check] = name
        self._memory = {check: dict(tasks) for check, tasks in memory.items()}
        self._memory_files = files

    def _write_part(self, kind: str, value: object, last_name: str | None = None) -> str:
        """The file is named after its content, so writing it spoils nothing that was saved."""
        content = encode(value)
        name = _part_name(kind, content)
        if name != last_name:
            _replace(self.folder / name, content)
        return name

    def _read_part(self, kind: str, name: str) -> Any:
        content = (self.folder / Path(name).name).read_bytes()
        if _part_name(kind, content) != name:
            raise ValueError(f"the checksum of its {kind} is wrong")
        (value,) = decode(content, _RECORDS)
        return value

    def _bits(self, keys: Collection[bytes]) -> Any:
        chosen = np.zeros(self._row_count, dtype=bool)
        chosen[[self._rows[key] for key in keys if key in self._rows]] = True
        return np.packbits(chosen)


def _part_name(kind: str, content: bytes) -> str:
    return f"{kind}-{hashlib.sha256(content).hexdigest()[:32]}"


def _same_findings(now: dict[int, Findings], saved: dict[int, Findings]) -> bool:
    return now.keys() == saved.keys() and all(now[index] is saved[index] for index in now)


def _replace(path: Path, content: bytes) -> None:
    """Write a file whole or not at all, and make it last through a power cut."""
    draft = path.with_name("draft")
    try:
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    with suppress(OSError):  # Windows and some network disks cannot sync a folder.
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def _stack(cuts: list[Cut]) -> dict[str, Any]:
    return {
        "ends": np.cumsum([len(cut.columns) for cut in cuts], dtype=np.int64),
        "columns": np.concatenate([np.empty(0, np.int64), *(cut.columns for cut in cuts)]),
        "coefficients": np.concatenate([np.empty(0), *(cut.coefficients for cut in cuts)]),
        "upper": np.array([cut.upper for cut in cuts], dtype=np.float64),
    } | {label: [getattr(cut, label) for cut in cuts] for label in _LABELS}


def _unstack(stack: dict[str, Any]) -> list[Cut]:
    rows = (np.split(stack[name], stack["ends"])[:-1] for name in ("columns", "coefficients"))
    fields = zip(*rows, stack["upper"].tolist(), *(stack[n] for n in _LABELS), strict=True)
    return [Cut(*values) for values in fields]
