"""The cut pool: every cut of a run, each either active or retired."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from engine.cut import Cut, Floats, Ints

# Above an LP solver's feasibility tolerance, so that a cut met to rounding stays retired.
_VIOLATED = 1e-6


@dataclass(frozen=True)
class _Rows:
    """Cuts stacked into one sparse matrix, in coordinate form."""

    cuts: list[Cut]
    rows: Ints
    columns: Ints
    coefficients: Floats
    upper: Floats

    @classmethod
    def stack(cls, cuts: list[Cut]) -> _Rows:
        return cls(
            cuts,
            np.repeat(np.arange(len(cuts)), [len(cut.columns) for cut in cuts]),
            np.concatenate([cut.columns for cut in cuts]),
            np.concatenate([cut.coefficients for cut in cuts]),
            np.array([cut.upper for cut in cuts]),
        )

    def violated(self, values: Floats) -> list[Cut]:
        terms = self.coefficients * values[self.columns]
        excess = np.bincount(self.rows, terms, len(self.cuts)) - self.upper
        return [self.cuts[row] for row in np.flatnonzero(excess > _VIOLATED)]


class CutPool:
    """Implements `engine.executor.Pool`. What it returns does not depend on who published first."""

    def __init__(self) -> None:
        self._active: dict[bytes, Cut] = {}
        self._retired: dict[bytes, Cut] = {}
        self._activations: list[bytes] = []
        self._never_fetched: set[bytes] = set()
        # The stacks may still hold cuts that have since been restored or discarded.
        self._stacks: list[_Rows] = []
        self._unstacked: list[Cut] = []

    def __len__(self) -> int:
        return len(self._active) + len(self._retired)

    @property
    def retired_count(self) -> int:
        return len(self._retired)

    def contents(self) -> tuple[list[Cut], list[Cut]]:
        """The active cuts and the retired ones."""
        return list(self._active.values()), list(self._retired.values())

    def publish(self, cuts: Sequence[Cut]) -> None:
        for cut in cuts:
            key = cut.key
            if key in self._retired:
                self._activate(self._retired.pop(key))
            elif key not in self._active:
                self._activate(cut)
                self._never_fetched.add(key)
            elif key in self._never_fetched:
                # Twins differ in scale and origin, and arrive in any order: always keep the same.
                self._active[key] = min(self._active[key], cut, key=_precedence)

    def fetch(self, cursor: int) -> tuple[list[Cut], int]:
        keys = sorted(key for key in set(self._activations[cursor:]) if key in self._active)
        self._never_fetched.difference_update(keys)
        return [self._active[key] for key in keys], len(self._activations)

    def retire(self, keys: Sequence[bytes]) -> None:
        for key in keys:
            if (cut := self._active.pop(key, None)) is not None:
                self._retired[key] = cut
                self._unstacked.append(cut)

    def restore_violated(self, values: Floats) -> None:
        self._restack()
        for stack in self._stacks:
            for cut in stack.violated(values):
                if self._retired.get(cut.key) is cut:
                    self._activate(self._retired.pop(cut.key))

    def discard(self, keys: Sequence[bytes]) -> None:
        for key in keys:
            self._active.pop(key, None)
            self._retired.pop(key, None)
        self._never_fetched.difference_update(keys)

    def _activate(self, cut: Cut) -> None:
        self._active[cut.key] = cut
        self._activations.append(cut.key)

    def _restack(self) -> None:
        """Merge stacks of like size, so that a cut is stacked O(log n) times, not every round."""
        cuts, self._unstacked = self._unstacked, []
        while self._stacks and len(self._stacks[-1].cuts) <= 2 * len(cuts):
            cuts += self._stacks.pop().cuts
        retired = {cut.key: cut for cut in cuts if self._retired.get(cut.key) is cut}
        if retired:
            self._stacks.append(_Rows.stack(list(retired.values())))


def _precedence(cut: Cut) -> tuple[bool, str, str, float, bytes]:
    return not cut.convex, cut.family, cut.origin, cut.upper, cut.coefficients.tobytes()
