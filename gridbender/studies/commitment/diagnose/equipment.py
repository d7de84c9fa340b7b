"""Units and stores whose own limits contradict each other, whatever the rest of the system does."""

from __future__ import annotations

import numpy as np

from cases.commitment.case import CommitmentCase
from engine.stop import Stop
from gridbender.studies.commitment.diagnose.words import amount, sentences
from master.commitment.solver import CommitmentMaster
from master.solver.elastic import least_violations, without_rows

_OF_UNITS = ("transition", "matching", "production", "minimum_time", "ramp")


def contradictions(case: CommitmentCase, master: CommitmentMaster) -> list[str]:
    units, on = case.units, master.layout["on"]
    torn = master.program.lower[on] > master.program.upper[on]

    def describe(unit: int, _: float) -> str:
        first, last = np.flatnonzero(torn[:, unit])[[0, -1]]
        if np.broadcast_to(units.must_stop, on.shape)[first, unit]:
            return (
                f"unit {units.name[unit]} is fixed off in period {first + 1}, but its initial "
                "output or its minimum up time keeps it on"
            )
        return (
            f"unit {units.name[unit]} must run, but its minimum down time keeps it off until "
            f"period {last + 2}"
        )

    remedy = "change its must_run, min_down_h or initial_h"
    if np.any(units.must_stop):
        remedy = "change its must_run, minimum times or initial state, or its rows in unit_limits"
    return sentences(torn.sum(axis=0), describe, remedy)


def own_limits(case: CommitmentCase, master: CommitmentMaster, stop: Stop) -> list[str]:
    """The first kind of row that cannot be met with nothing else to heed. Raises `Stopped`."""
    rows, program, layout = master.rows, master.program, master.layout
    unit_remedy = "relax that limit, or change the unit's initial state or its rows in unit_limits"
    for name, needed, variables, names, words, remedy in (
        (
            "minimum_time",
            _OF_UNITS[:4],
            ("on",),
            case.units.name,
            "unit {} cannot keep its minimum up and down times",
            unit_remedy,
        ),
        (
            "ramp",
            _OF_UNITS,
            ("p", "on"),
            case.units.name,
            "unit {} is {} MW beyond its ramp, start-up or shutdown limit",
            unit_remedy,
        ),
        (
            "storage",
            ("storage",),
            ("energy", "charge", "discharge"),
            case.storage.name,
            "store {} is {} MWh from the level that it must keep",
            "lower its final_level, min_level or self_discharge, or raise its rating",
        ),
    ):
        if name not in rows:
            continue
        others = np.concatenate([each for key, each in rows.items() if key not in needed])
        excess = least_violations(without_rows(program, others), rows[name], stop, integer=False)
        if excess is None:
            continue
        place = np.full(len(program.cost), -1)
        for variable in variables:
            place[layout[variable].ravel()] = np.arange(layout[variable].size)
        worst = np.zeros(case.periods * len(names))
        for row in np.flatnonzero(excess):
            latest = place[program.matrix[[rows[name][row]]].indices].max()
            worst[latest] = max(worst[latest], abs(excess[row]))

        def describe(
            at: int, size: float, names: tuple[str, ...] = names, words: str = words
        ) -> str:
            period, item = divmod(at, len(names))
            return f"period {period + 1}: {words.format(names[item], amount(size))}"

        if told := sentences(worst, describe, remedy):
            return told
    return []
