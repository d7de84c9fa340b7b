"""What a study's settings say about how its tables are read."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import tzinfo

from cases.study.settings import TimeSettings
from cases.tables.zones import zones_of_table


@dataclass
class Seen:
    """What the study's tables have shown so far. `row_minutes` is of the first by period."""

    row_minutes: int | None = None
    currencies: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Reading:
    """An `hourly` study takes no other length of period.

    `columns` has the headers that the study names for this table, under `[columns.KEY]`.

    With `first_rules`, tables read as the first release read them, faults included, so that its
    results still verify and resume.
    """

    time: TimeSettings = field(default_factory=TimeSettings)
    hourly: bool = True
    first_rules: bool = False
    key: str = ""
    columns: Mapping[str, Sequence[str]] = field(default_factory=dict)
    seen: Seen = field(default_factory=Seen)

    @property
    def zone(self) -> tzinfo | None:
        return zones_of_table(self.time.zone)[0] if self.time.zone else None
