"""A simulation's folder. Until it is whole, each finished step waits under `checkpoint/`."""

from __future__ import annotations

import csv
import json
import shutil
from collections.abc import Iterable, Sequence
from contextlib import closing, suppress
from dataclasses import asdict
from itertools import chain
from pathlib import Path
from typing import Any

from cases.errors import InputError
from cases.study.file import StudyFile
from cases.tables import read_written_table, write_table
from gridbender.core.study import Tables
from gridbender.runs.folder import RunFolder, write_json
from gridbender.runs.simulate.calendar import Calendar
from gridbender.runs.simulate.settings import SimulationSettings
from gridbender.runs.simulate.step import Step
from gridbender.runs.simulate.tables import TableStream, placed

FORMAT = 1
_FACTS = "step.json"


class SimulationFolder(RunFolder):
    """Its settings are in `run.json`, so that a later `solve --overwrite` leaves none behind."""

    _settings: SimulationSettings | None = None

    def begin(self, file: StudyFile, settings: SimulationSettings) -> None:
        self._settings = settings
        self.start(file)

    def settings(self) -> SimulationSettings:
        try:
            saved = dict(self.read_json("run.json")["simulation"])
            if (version := saved.pop("format")) <= FORMAT:
                return SimulationSettings(**saved)
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(
                f"{self.path / 'run.json'}: this file is damaged ({error}). Restore it, or "
                "simulate again."
            ) from None
        raise InputError(
            f"{self.path}: this simulation's format, {version}, is newer than this gridbender, "
            f"which reads format {FORMAT}. Upgrade gridbender."
        )

    def has_step(self, number: int) -> bool:
        return (self._step(number) / _FACTS).is_file()

    def save_step(self, number: int, calendar: Calendar, step: Step) -> None:
        """Its facts go first and come last, so that a step that has them is whole."""
        place = self._step(number)
        (place / _FACTS).unlink(missing_ok=True)
        for name, table in step.tables.items():
            write_table(placed(table, calendar.kept(number), calendar), place / f"{name}.csv")
        end = {name: values.tolist() for name, values in asdict(step.end).items()}
        write_json(place / _FACTS, step.facts | {"tables": list(step.tables), "end": end})

    def facts(self, number: int) -> dict[str, Any] | None:
        """None for a step that is absent or damaged, and so is to be solved again."""
        with suppress(OSError, ValueError):
            facts = json.loads((self._step(number) / _FACTS).read_bytes())
            if isinstance(facts, dict) and "tables" in facts and "end" in facts:
                return facts
        return None

    def tables(self, number: int, periods: range, names: Iterable[str]) -> Tables:
        tables = {}
        for name in names:
            with closing(TableStream(self._step(number) / f"{Path(name).name}.csv")) as stream:
                tables[name] = stream.take(periods)
                stream.require_end()
        return tables

    def join_tables(self, tables_by_step: Sequence[Sequence[str]], target: Path) -> None:
        """Steps under other rules may lack a table, or a column, which is then left blank."""
        for name in {name for names in tables_by_step for name in names}:
            file = f"{Path(name).name}.csv"
            parts = [
                self._step(k) / file for k, names in enumerate(tables_by_step) if name in names
            ]
            headers = list(map(_columns, parts))
            columns = list(dict.fromkeys(chain(*headers)))
            with (target / file).open("wb") as whole:
                for path, header in zip(parts, headers, strict=True):
                    if header != columns:
                        write_table(read_written_table(path).reindex(columns=columns), path)
                    with path.open("rb") as part:
                        whole.write(part.readline() * (path == parts[0]))
                        shutil.copyfileobj(part, whole)

    def drop_steps(self) -> None:
        shutil.rmtree(self.checkpoint, ignore_errors=True)

    def _step(self, number: int) -> Path:
        return self.checkpoint / f"step-{number + 1:05}"

    def _write_run(self, content: dict[str, Any]) -> None:
        if self._settings is not None:
            content = content | {"simulation": {"format": FORMAT, **asdict(self._settings)}}
        super()._write_run(content)


def _columns(path: Path) -> list[str]:
    with path.open(encoding="utf-8", newline="") as file:
        return next(csv.reader(file))
