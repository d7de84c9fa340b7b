"""The error that bad input raises, and the means to gather many problems into one."""

from __future__ import annotations

import difflib
from collections.abc import Callable, Iterable
from typing import ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")


class InputError(ValueError):
    """One or more problems in a user's input. Each names the file, the row or key, and the fix."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = list(problems)

    def __str__(self) -> str:
        return "\n".join(self.problems)


class Problems:
    """Gathers the problems of several files, so that the user can mend them in one go."""

    def __init__(self) -> None:
        self.found: list[str] = []

    def __bool__(self) -> bool:
        return bool(self.found)

    def add(self, *problems: str) -> None:
        self.found.extend(problems)

    def attempt(
        self, read: Callable[Arguments, Value], *args: Arguments.args, **kwargs: Arguments.kwargs
    ) -> Value | None:
        """What `read` returns, or None once its problems are noted."""
        try:
            return read(*args, **kwargs)
        except InputError as error:
            self.add(*error.problems)
            return None

    def finish(self) -> None:
        """Raise one InputError with everything found, if anything was."""
        if self.found:
            raise InputError(*dict.fromkeys(self.found))


def capped(problems: Iterable[str], label: str, most: int = 50) -> list[str]:
    """One file's distinct problems, cut short where there are too many to read."""
    distinct = list(dict.fromkeys(problems))
    rest = [f"{label}: there are {len(distinct) - most:,} more problems."]
    return distinct if len(distinct) <= most else distinct[:most] + rest


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence to append that suggests the nearest known word, or nothing if none is near."""
    by_folded = {name.casefold(): name for name in known}
    folded = word.casefold()[:200]
    nearest = difflib.get_close_matches(folded, by_folded, n=1) or [
        name for name in by_folded if len(folded) > 2 and folded in name
    ]
    return f" Did you mean '{by_folded[nearest[0]]}'?" if nearest else ""


def listing(items: Iterable[object], most: int = 6) -> str:
    """Such as `1, 2, 3 and 40 more`."""
    items = list(items)
    shown = ", ".join(str(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most} more"


def excerpt(value: object, most: int = 60) -> str:
    """A user's value, quoted, shortened and free of control characters."""
    text = str(value)
    return repr(text if len(text) <= most else text[:most] + "...")
