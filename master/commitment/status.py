"""When units run, start and stop. Each block returns its cost."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import numpy as np
import pyomo.environ as pyo

from cases.commitment.case import CommitmentCase
from master.terms import by_item, linear


def add_on_off_states(model: Any, case: CommitmentCase) -> Any:
    """States and transitions (6), with initial states (19) and must-run units."""
    units = case.units
    hour = np.arange(case.periods)[:, None]
    was_on = units.initial_h > 0
    held_on = units.must_run | (was_on & (hour < units.min_up_h - units.initial_h))
    held_on[0] |= was_on & (units.initial_mw > units.shutdown_limit_mw[0] + 1e-9)
    held_off = ~was_on & (hour < units.min_down_h + units.initial_h)
    model.on = pyo.Var(
        model.periods,
        model.units,
        domain=pyo.Binary,
        bounds=lambda _, t, g: (int(held_on[t, g]), int(not held_off[t, g])),
    )
    model.start = pyo.Var(model.periods, model.units, domain=pyo.Binary)
    model.stop = pyo.Var(model.periods, model.units, domain=pyo.Binary)
    model.transition = pyo.ConstraintList()
    cost = []
    for g, (on, start, stop) in enumerate(states(model, case)):
        for t in range(case.periods):
            change = [(1, on[t]), (-1, start[t]), (1, stop[t])]
            if t:
                model.transition.add(linear([*change, (-1, on[t - 1])]) == 0)
            else:
                model.transition.add(linear(change) == int(was_on[g]))
        cost += [(units.shutdown_cost[g], variable) for variable in stop]
    return linear(cost)


def add_minimum_times(model: Any, case: CommitmentCase) -> Any:
    """Minimum up and down times (20), (21). With a window of one hour they give (7)."""
    model.minimum_time = pyo.ConstraintList()
    for g, (on, start, stop) in enumerate(states(model, case)):
        up_h, down_h = max(1, case.units.min_up_h[g]), max(1, case.units.min_down_h[g])
        for t in range(case.periods):
            starts = [(1, variable) for variable in start[max(0, t - up_h + 1) : t + 1]]
            stops = [(1, variable) for variable in stop[max(0, t - down_h + 1) : t + 1]]
            model.minimum_time.add(linear([*starts, (-1, on[t])]) <= 0)
            model.minimum_time.add(linear([*stops, (1, on[t])]) <= 1)
    return 0


def add_startup_costs(model: Any, case: CommitmentCase) -> Any:
    """Every start pays the coldest cost, less a rebate where it is matched to a recent stop.

    This is the matching form of Knueven, Ostrowski and Watson (2020, doi:10.1287/ijoc.2019.0944).
    """
    units = case.units
    model.warm_start = pyo.VarList(bounds=(0, 1))
    model.matching = pyo.ConstraintList()
    cost = []
    for g, (_, start, stop) in enumerate(states(model, case)):
        costs, after_h = units.startup_cost[g], units.startup_after_h[g]
        cost += [(costs[-1], variable) for variable in start]
        category = np.searchsorted(after_h, np.arange(after_h[-1] + 1), side="right") - 1
        rebate = (costs[-1] - costs[np.maximum(category, 0)]).tolist()
        stopped_at = [*([int(units.initial_h[g])] if units.initial_h[g] <= 0 else [])]
        by_start = defaultdict(list)
        for stopped in [*stopped_at, *range(case.periods)] if rebate[0] > 0 else []:
            first = max(0, stopped + max(1, units.min_down_h[g]))
            matches = []
            for t in range(first, min(case.periods, stopped + after_h[-1])):
                if rebate[t - stopped] > 0:
                    match = model.warm_start.add()
                    matches.append((1, match))
                    by_start[t].append((1, match))
                    cost.append((-rebate[t - stopped], match))
            if matches and stopped < 0:
                model.matching.add(linear(matches) <= 1)
            elif matches:
                model.matching.add(linear([*matches, (-1, stop[stopped])]) <= 0)
        for t, matches in by_start.items():
            model.matching.add(linear([*matches, (-1, start[t])]) <= 0)
    return linear(cost)


def states(model: Any, case: CommitmentCase) -> list[tuple[list[Any], list[Any], list[Any]]]:
    """Each unit's on, start and stop variables over time."""
    variables = (model.on, model.start, model.stop)
    return list(zip(*(by_item(variable, case.periods) for variable in variables), strict=True))
