"""Keeps the master's rows in step with the cut pool."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from engine.cut import Cut, Floats
from engine.executor import Pool
from engine.interfaces import Master

# A cut leaves the master after this many rounds without binding. The pool restores it on demand.
SLACK_ROUNDS = 25
_BINDING = 1e-5


class ActiveCuts:
    """The cuts in the master. `unsaved` and `discarded` gather changes for the checkpoint.

    `loosened` is set when a subproblem takes back part of a local cut that proved too tight.
    """

    def __init__(self, master: Master, pool: Pool) -> None:
        self._master = master
        self._pool = pool
        self._cursor = 0
        self._slack_rounds: dict[bytes, int] = {}
        self._slots: dict[str, Cut] = {}
        self._retired: dict[bytes, bool] = {}
        self._restored: set[bytes] = set()
        self.cuts: dict[bytes, Cut] = {}
        self.loosened = False
        self.unsaved: list[Cut] = []
        self.discarded: list[bytes] = []

    @property
    def has_local(self) -> bool:
        return not all(cut.convex for cut in self.cuts.values())

    def reload(self, active: Sequence[Cut], retired: Sequence[Cut]) -> None:
        """Put a checkpoint's cuts back."""
        self._pool.publish([*active, *retired])
        self._pool.retire([cut.key for cut in retired])
        self._retired = {cut.key: cut.convex for cut in retired}
        self.fetch()
        self.unsaved.clear()

    def fetch(self) -> tuple[int, list[Cut]]:
        """Add what is new in the pool. Returns how many rows came in, and those never seen."""
        fetched, self._cursor = self._pool.fetch(self._cursor)
        arrived = [cut for cut in fetched if cut.key not in self.cuts]
        unseen = [cut for cut in arrived if cut.key not in self._retired]
        replaced = []
        for cut in arrived:
            if self._retired.pop(cut.key, None) is not None:
                self._restored.add(cut.key)
            if cut.slot:
                if cut.slot in self._slots:
                    replaced.append(old := self._slots[cut.slot])
                    same_row = np.array_equal(old.coefficients, cut.coefficients)
                    self.loosened |= same_row and cut.upper > old.upper
                self._slots[cut.slot] = cut
            self.cuts[cut.key] = cut
        self._master.add_cuts(arrived)
        self.unsaved += unseen
        self._discard(replaced)
        return len(arrived), unseen

    def retire_slack(self, values: Floats) -> None:
        """Age the cuts that are slack at `values`. One that came back stays, so none can cycle."""
        stale = []
        for key, cut in self.cuts.items():
            if cut.slot or key in self._restored:
                continue
            slack = cut.violation(values) < -_BINDING
            self._slack_rounds[key] = self._slack_rounds.get(key, 0) + 1 if slack else 0
            if self._slack_rounds[key] >= SLACK_ROUNDS:
                stale.append(cut)
        if stale:
            self._remove(stale)
            self._retired.update((cut.key, cut.convex) for cut in stale)
            self._pool.retire([cut.key for cut in stale])

    def discard_local(self) -> None:
        """Forget every cut that holds only near its own point."""
        retired = [key for key, convex in self._retired.items() if not convex]
        for key in retired:
            del self._retired[key]
        self._discard([cut for cut in self.cuts.values() if not cut.convex], retired)

    def _discard(self, cuts: Sequence[Cut], retired_keys: Iterable[bytes] = ()) -> None:
        keys = [*(cut.key for cut in cuts), *retired_keys]
        if keys:
            self._remove(cuts)
            self._pool.discard(keys)
            self.discarded += keys

    def _remove(self, cuts: Sequence[Cut]) -> None:
        self._master.remove_cuts(cuts)
        for cut in cuts:
            del self.cuts[cut.key]
            self._slack_rounds.pop(cut.key, None)
            if self._slots.get(cut.slot) is cut:
                del self._slots[cut.slot]
