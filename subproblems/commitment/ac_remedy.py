"""Which other units would give a period a secure AC state.

The multipliers of the failed solve name the likeliest few, and those may then run in fractions.
Only if that fails is every unit free to start or to stop.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cases.network import Bools, Floats
from engine.cut import Cut
from engine.interfaces import Findings
from engine.program import Program
from subproblems.commitment.ac_opf import Optimum
from subproblems.commitment.ac_secure import Attempt, SecureOpf, Visit
from subproblems.commitment.period_model import PeriodModel

WANTED = 1e-3
_SHORTLISTS = (8, 16, 32)
# The best unit's cost, as a share of what the multipliers say that it is worth, is at most this.
_BARGAIN = 0.02
# A fraction of a unit is cheaper than the whole unit that it will take.
_START_MARKUP = 3.0
# A MW of running capacity is stopped at this multiple of the period's highest price.
_STOP_PRICE = 1.0
# On a network this large, fractions that take so many iterations give way to running every unit.
_LARGE_BUSES, _CRAWL_ITERATIONS = 1000, 200


def other_units(opf: SecureOpf, visit: Visit, failed: Optimum, tried: Bools) -> Findings:
    """`wanted_on` for each unit, and `hopeless` where even that does not do.

    The units in `tried` have helped another period, and so join the first shortlist.
    """
    model = visit.model
    program, on = model.rows.alone(), model.on - model.own.start
    running = visit.values[model.layout["on"][model.period]] > 0.5
    units = model.case.units
    start_cost = _START_MARKUP * (np.abs(program.cost[on]) + units.startup_cost[:, -1])
    start_cost += 1e-2 * model.usual_price * _size_mva(model)
    waiting, free = ~running & (program.upper[on] > 0), np.zeros(len(on), dtype=bool)
    discount, may_give_up = 1.0, len(model.case.network.buses) >= _LARGE_BUSES and waiting.any()
    crawling = bool(tried[waiting].all())
    for count in (*_SHORTLISTS, 0):
        if may_give_up and crawling:
            may_give_up = False
            whole = program.holding(on[running | waiting], np.ones(len(program.cost)))
            if _afresh(opf, visit, whole).secure:
                return {"wanted_on": (running | waiting).astype(float)}
        if not (count and failed.solution.converged):
            break
        merit = np.where(waiting & ~free, _worth(model, failed) / start_cost, 0.0)
        if merit.max(initial=0.0) <= 1e-6:
            break
        free[np.argsort(-merit, kind="stable")[: min(count, np.count_nonzero(merit > 1e-6))]] = True
        free |= tried & waiting
        discount = min(discount, _BARGAIN * merit.max())
        listed = _priced(
            _holding(model, program, visit.values, ~free), on, discount * start_cost * free
        )
        attempt = _afresh(opf, visit, listed)
        failed = attempt.optimum
        if attempt.secure:
            return {"wanted_on": failed.point[model.on]}
        crawling = not failed.solution.converged or failed.solution.iterations > _CRAWL_ITERATIONS
    stop_cost = _STOP_PRICE * model.highest_price * _size_mva(model)
    everything = _priced(program, on, np.where(running, -stop_cost, start_cost))
    attempt = _afresh(opf, visit, everything)
    if not attempt.optimum.solution.converged:
        return {}
    wanted = {"wanted_on": attempt.optimum.point[model.on]}
    return wanted if attempt.secure else wanted | {"hopeless": np.array(True)}


def newly_wanted(model: PeriodModel, values: Floats, wanted_on: Floats) -> Bools:
    return (values[model.layout["on"][model.period]] < 0.5) & (wanted_on > WANTED)


def asked_capacity(model: PeriodModel, values: Floats, wanted_on: Floats) -> list[Cut]:
    """Local cuts for the running capacity that is wanted at each bus, of whichever of its units."""
    on, bus = model.layout["on"][model.period], model.case.units.bus
    size_mva, running = _size_mva(model), values[on] > 0.5
    cuts = []
    for place in np.unique(bus[newly_wanted(model, values, wanted_on)]):
        here = bus == place
        # Any one unit more will do, if it is as large as the fractions that were wanted.
        least_mva = size_mva[here] @ np.where(running, 1.0, wanted_on)[here]
        terms = [(on[here], -np.minimum(size_mva[here] / least_mva, 1.0))]
        number = model.case.network.buses.number[place]
        origin = f"period {model.period + 1}: the AC network needs units at bus {number}"
        slot = f"asked {model.period} {place}"
        cuts.append(Cut.from_terms(list(terms), -1.0, "ac-asked", origin, convex=False, slot=slot))
    return cuts


def _afresh(opf: SecureOpf, visit: Visit, program: Program) -> Attempt:
    """A start from a failed state is no quicker than a flat one, and tends to fail alike."""
    visit.start = {name: array for name, array in visit.start.items() if name == "watched"}
    return opf.solve(visit, visit.model.reduced(program), insist=True)


def _worth(model: PeriodModel, optimum: Optimum) -> Floats:
    """What each unit's active and reactive ranges would save, to first order."""
    units = model.case.units
    gain = model.without_outputs(optimum.slopes)[0]
    per_mw = gain[model.place("p")] - units.segment_cost[:, 0]
    output_mw = np.where(per_mw > 0, units.p_max_mw[model.period], units.p_min_mw[model.period])
    return gain[model.on] + per_mw * output_mw


def _size_mva(model: PeriodModel) -> Floats:
    units = model.case.units
    reach_mvar = np.minimum(units.q_max_mvar - units.q_min_mvar, units.p_max_mw.max())
    return np.maximum(units.p_max_mw[model.period], reach_mvar) + 1e-6


def _holding(model: PeriodModel, program: Program, values: Floats, units: Bools) -> Program:
    states = np.concatenate([model.place(name)[units] for name in ("on", "start", "stop")])
    return program.holding(states - model.own.start, np.round(values[model.rows.columns]))


def _priced(program: Program, columns: np.ndarray, cost: Floats) -> Program:
    costs = program.cost.copy()
    costs[columns] = cost
    return replace(program, cost=costs)
