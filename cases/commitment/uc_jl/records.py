"""The JSON objects of an instance, read key by key so that none is passed over in silence."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from cases.errors import InputError, did_you_mean, excerpt, listing
from cases.network import Bools, Floats

LARGEST = 1e15
_MOST_HOURS = 1_000_000
_MOST_PROBLEMS = 30
_MOST_SUGGESTIONS = 5


class Findings:
    """A file's problems and warnings. Items that share one are listed in one sentence.

    `step_h` is the length of its periods, once that has been read.
    """

    def __init__(self, label: str) -> None:
        self.label, self.step_h = label, 1.0
        self._problems: dict[tuple[str, str], list[str]] = {}
        self._warnings: dict[tuple[str, str], list[str]] = {}

    def add(self, section: str, name: str, text: str, *, is_problem: bool) -> None:
        found = self._problems if is_problem else self._warnings
        found.setdefault((section, text), []).append(name)
        if len(self._problems) >= _MOST_PROBLEMS:
            more = f"{self.label}: there may be more problems. Mend these first."
            raise InputError(*self._sentences(self._problems), more)

    def suggestion(self, word: str, known: Mapping[str, Any]) -> str:
        """A search of a large network's names is slow, so only the first problems get one."""
        return did_you_mean(word, known) if len(self._problems) < _MOST_SUGGESTIONS else ""

    def raise_problems(self) -> None:
        if self._problems:
            raise InputError(*self._sentences(self._problems))

    @property
    def warnings(self) -> list[str]:
        return self._sentences(self._warnings)

    def _sentences(self, found: dict[tuple[str, str], list[str]]) -> list[str]:
        sentences = []
        for (section, text), names in found.items():
            items = listing(excerpt(name) for name in dict.fromkeys(names) if name)
            place = f"{section} {items}".strip()
            sentences.append(f"{self.label}{', ' * bool(place)}{place}: {text}")
        return sentences


class Record:
    """A key that is null counts as absent. A bad value is noted, and a harmless one returned."""

    def __init__(self, findings: Findings, section: str, name: str, content: Any) -> None:
        self.findings, self.section, self.name = findings, section, name
        self.sound = True
        self._known: dict[str, None] = {}
        self._is_object = isinstance(content, dict)
        self._content: dict[str, Any] = content if self._is_object else {}
        if not self._is_object:
            self.problem(f"this is {_shown(content)}. Give an object, in braces.")

    def problem(self, text: str) -> None:
        self.sound = False
        self.findings.add(self.section, self.name, text, is_problem=True)

    def warn(self, text: str) -> None:
        self.findings.add(self.section, self.name, text, is_problem=False)

    def lacks(self, feature: str, fix: str) -> None:
        self.problem(f"gridbender does not model {feature}. {fix}")

    def get(self, key: str) -> Any:
        self._known[key] = None
        return self._content.get(key)

    def has(self, key: str) -> bool:
        return self.get(key) is not None

    def spelling(self, *keys: str) -> str:
        """Which of a key's names, over the formats, this record uses. By default the first."""
        given = [key for key in keys if self.has(key)]
        if len(given) > 1:
            self.problem(f"it has both '{given[0]}' and '{given[1]}'. Keep one.")
        return (given or keys)[0]

    def record(self, key: str, *, required: bool = False) -> Record:
        content = self._value(key, None if required else {})
        record = Record(self.findings, key, "", {} if content is None else content)
        record._is_object &= content is not None
        return record

    def members(self) -> list[Record]:
        """The named items of a section."""
        for name in self._content:
            if not name.strip() or not name.isprintable():
                self.problem(f"the name {excerpt(name)} is blank or cannot be printed. Rename it.")
        return [Record(self.findings, self.section, *item) for item in self._content.items()]

    def text(self, key: str, default: str | None = None) -> str:
        value = self._value(key, default)
        if value is not None and not isinstance(value, str):
            self._wrong(key, value, "text, in quotes")
        return value if isinstance(value, str) else ""

    def number(self, key: str, default: float | None = None, minimum: float = -LARGEST) -> float:
        if not self.has(key):
            return self._value(key, default) or 0.0
        value = self.get(key)
        if _is_number(value, minimum):
            return float(value)
        self._wrong(key, value, _a_number(minimum))
        return max(minimum, 0.0)

    def hours(self, key: str, default: int | None = None, minimum: int = -_MOST_HOURS) -> int:
        return self.as_hours(key, self.number(key, default, minimum))

    def as_hours(self, key: str, value: float) -> int:
        """As a number of periods."""
        step_h = self.findings.step_h
        if abs(value / step_h - round(value / step_h)) > 1e-9 or abs(value) > _MOST_HOURS:
            whole = "a whole number of hours" if step_h == 1 else "hours that make whole periods"
            self._wrong(key, value, f"{whole}, up to {_MOST_HOURS:,}")
            return 1
        return round(value / step_h)

    def series(
        self, key: str, periods: int, default: float | None = None, minimum: float = -LARGEST
    ) -> Floats:
        """One number for all periods, or a list with one for each."""
        if not self.has(key):
            return np.full(periods, self.number(key, default))
        return self.as_series(key, self.get(key), periods, minimum)

    def as_series(self, key: str, value: Any, periods: int, minimum: float = -LARGEST) -> Floats:
        values = self._each_period(key, value, periods)
        for each in values:
            if not _is_number(each, minimum):
                self._wrong(key, each, _a_number(minimum), within=isinstance(value, list))
                return np.zeros(periods)
        return np.full(periods, values or 0.0, dtype=float)

    def flags(self, key: str, periods: int, default: bool) -> Bools:
        value = self._value(key, default)
        values = self._each_period(key, value, periods)
        if not all(each in (True, False) for each in values):
            self._wrong(key, value, "true or false, without quotes")
            values = []
        return np.full(periods, values or default, dtype=bool)

    def items(self, key: str, default: list[Any] | None = None) -> list[Any]:
        value = self._value(key, default)
        if value is not None and not isinstance(value, list):
            self._wrong(key, value, "a list, in square brackets")
        return value if isinstance(value, list) else []

    def numbers(self, key: str, default: list[float], minimum: float) -> Floats:
        values = self.items(key, default)
        return self.as_series(key, values, len(values), minimum)

    def reference(self, key: str, positions: Mapping[str, int], kind: str) -> int:
        name = self._value(key, None)
        return 0 if name is None else self._position(key, name, positions, kind)

    def references(self, key: str, positions: Mapping[str, int], kind: str) -> list[int]:
        return [self._position(key, name, positions, kind) for name in self.items(key, [])]

    def refuse(self, key: str, feature: str) -> None:
        """A key that only its empty or zero value makes harmless."""
        value = self.get(key)
        if any(value) if isinstance(value, list) else value:
            self.lacks(f"{feature} ('{key}')", "Remove that key to solve without it.")

    def leave_unused(self, keys: tuple[str, ...], reason: str) -> None:
        if given := [f"'{key}'" for key in keys if self.has(key)]:
            self.warn(f"not used, as {reason}: {', '.join(given)}.")

    def finish(self) -> None:
        for key in self._content:
            if key not in self._known:
                hint = did_you_mean(key, self._known) or " Remove it."
                self.problem(f"{excerpt(key)} is not a known key.{hint}")

    def _position(self, key: str, name: Any, positions: Mapping[str, int], kind: str) -> int:
        if isinstance(name, str) and name in positions:
            return positions[name]
        hint = self.findings.suggestion(str(name), positions) or " Correct the name."
        self.problem(f"'{key}' names {_shown(name)}, but there is no such {kind}.{hint}")
        return 0

    def _value(self, key: str, default: Any) -> Any:
        value = self.get(key)
        if value is None and default is None and self._is_object:
            self.problem(f"'{key}' is missing. Add it.")
        return default if value is None else value

    def _each_period(self, key: str, value: Any, periods: int) -> list[Any]:
        if not isinstance(value, list):
            return [value]
        if len(value) == periods:
            return value
        self.problem(
            f"'{key}' has {len(value):,} values, but there are {periods:,} periods. Give one for "
            "each, or a single value without brackets."
        )
        return []

    def _wrong(self, key: str, value: Any, wanted: str, within: bool = False) -> None:
        self.problem(f"'{key}' {'holds' if within else 'is'} {_shown(value)}. Give {wanted}.")


def positions_of(records: list[Record]) -> dict[str, int]:
    return {record.name: position for position, record in enumerate(records)}


def priced(penalty: Floats) -> Floats:
    """In this format, a negative penalty makes a limit hard."""
    return np.where(penalty < 0, np.inf, penalty)


def _is_number(value: Any, minimum: float) -> bool:
    return type(value) in (int, float) and minimum <= value <= LARGEST


def _a_number(minimum: float) -> str:
    return "a finite number, without quotes" + f", of at least {minimum:g}" * (minimum >= 0)


def _shown(value: Any) -> str:
    if isinstance(value, list | dict):
        return "a list" if isinstance(value, list) else "an object"
    return excerpt(value) if isinstance(value, str) else json.dumps(value)[:30]
