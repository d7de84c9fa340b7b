"""What a study's settings say about how its tables are read."""

from __future__ import annotations

from dataclasses import dataclass, field
from datetime import tzinfo

from cases.study.settings import TimeSettings
from cases.tables.zones import zones_of_table


@dataclass(frozen=True)
class Reading:
    """An `hourly` study takes no other length of period.

    With `first_rules`, tables read as the first release read them, faults included, so that its
    results still verify and resume.
    """

    time: TimeSettings = field(default_factory=TimeSettings)
    hourly: bool = True
    first_rules: bool = False

    @property
    def zone(self) -> tzinfo | None:
        return zones_of_table(self.time.zone)[0] if self.time.zone else None
