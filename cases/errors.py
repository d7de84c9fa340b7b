"""The error that bad input raises."""

from __future__ import annotations


class InputError(ValueError):
    """One or more problems in a user's input. Each names the file, the row or key, and the fix."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = list(problems)

    def __str__(self) -> str:
        return "\n".join(self.problems)
