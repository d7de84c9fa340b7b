"""The siting master: Chen et al. 2021 (doi:10.19783/j.cnki.pspc.201082), (2)-(5), (9) and (24).

A branch carries its load less the output of the inverters behind it. So the active part of its
loss, in any hour and at any output, is linear in that count and in the count's square. One pair of
columns for each branch therefore serves every hour. Cuts supply the reactive part and the limits.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pyomo.environ as pyo

from cases.network import Floats, Ints
from cases.siting.case import SitingCase
from master.solver.terms import linear
from powerflow.radial import Feeder

# The first chords of each square are this far apart, as a ratio. Cuts add the rest.
_CHORD_RATIO = 1.6


def siting_model(case: SitingCase, feeder: Feeder, output_pu: Floats) -> Any:
    model = pyo.ConcreteModel()
    model.buses = pyo.RangeSet(0, len(feeder.parent) - 1)
    model.periods = pyo.RangeSet(0, case.periods - 1)
    model.ends = pyo.RangeSet(0, 1)
    model.rows = pyo.ConstraintList()
    most_behind = _most_behind(case, feeder, output_pu)
    _sites(model, case)
    _inverters_behind(model, feeder, most_behind)
    _squares(model, feeder, most_behind)
    _worst_losses(model, case, feeder, output_pu)
    _annual_cost(model, case)
    return model


def _most_behind(case: SitingCase, feeder: Feeder, output_pu: Floats) -> Ints:
    """What the sites behind each branch can hold, and what the branch can carry back."""
    flow_mw, _ = feeder.flows(case.load_mw, case.load_mvar)
    sunny = output_pu[:, 1] > 0
    room_mw = flow_mw[sunny] + feeder.flow_limit_mva
    carried = (room_mw / (case.inverter_mw * output_pu[sunny, 1:])).min(axis=0, initial=np.inf)
    most = np.floor(np.clip(carried + 1e-6, 0, case.inverters)).astype(np.int64)
    held = case.most_inverters.copy()
    for bus in np.argsort(-np.diff(feeder.above.indptr), kind="stable"):
        most[bus] = min(most[bus], held[bus])
        if not feeder.is_source[bus]:
            held[feeder.parent[bus]] += most[bus]
    return most


def _sites(model: Any, case: SitingCase) -> None:
    """Chen (3)-(5)."""
    most = case.most_inverters.tolist()
    model.site = pyo.Var(model.buses, within=pyo.Binary, bounds=lambda _, i: (0, min(most[i], 1)))
    model.inverters = pyo.Var(model.buses, bounds=lambda _, i: (0, most[i]))
    for bus in np.flatnonzero(most).tolist():
        model.rows.add(model.inverters[bus] <= most[bus] * model.site[bus])
        model.rows.add(model.inverters[bus] >= model.site[bus])
    model.rows.add(linear((1, each) for each in model.inverters.values()) == case.inverters)
    sites = linear((1, each) for each in model.site.values())
    model.rows.add(sites <= case.settings.pv.max_sites)
    model.rows.add(sites >= case.fewest_sites)


def _inverters_behind(model: Any, feeder: Feeder, most_behind: Ints) -> None:
    """`behind` counts the inverters at and beyond a bus, and `used` says whether there are any.

    Whole counts behind make whole counts at each bus, and branching on them splits the feeder.
    """
    most = most_behind.tolist()
    model.behind = pyo.Var(model.buses, within=pyo.Integers, bounds=lambda _, i: (0, most[i]))
    model.used = pyo.Var(model.buses, within=pyo.Binary, bounds=lambda _, i: (0, min(most[i], 1)))
    children: list[list[int]] = [[] for _ in most]
    for bus in np.flatnonzero(~feeder.is_source).tolist():
        children[feeder.parent[bus]].append(bus)
    for bus, fed in enumerate(children):
        behind, used = model.behind[bus], model.used[bus]
        model.rows.add(behind == model.inverters[bus] + sum(model.behind[each] for each in fed))
        model.rows.add(behind <= most[bus] * used)
        reasons = [model.site[bus], *(model.used[each] for each in fed)]
        model.rows.add(used <= sum(reasons))
        for reason in reasons:
            model.rows.add(used >= reason)


def _squares(model: Any, feeder: Feeder, most_behind: Ints) -> None:
    """Chords under `behind`², in perspective form: half a site pays the square of a whole one."""
    model.square = pyo.Var(model.buses, bounds=(0, None))
    for bus in np.flatnonzero((feeder.resistance > 0) & (most_behind > 0)).tolist():
        steps = most_behind[bus] / _CHORD_RATIO ** np.arange(0.25, 5)
        for k in np.unique(steps.astype(int)).tolist():
            chord = [(2 * k + 1, model.behind[bus]), (-k * (k + 1), model.used[bus])]
            model.rows.add(linear([*chord, (-1, model.square[bus])]) <= 0)


def _worst_losses(model: Any, case: SitingCase, feeder: Feeder, output_pu: Floats) -> None:
    """Chen (9) and (23), at both ends of each hour's range."""
    model.active_loss_kw = pyo.Var(model.periods, model.ends, bounds=(0, None))
    model.reactive_loss_kw = pyo.Var(model.periods, model.ends, bounds=(0, None))
    model.worst_loss_kw = pyo.Var(model.periods, bounds=(0, None))
    weight = 1000 * feeder.resistance
    flow_mw, _ = feeder.flows(case.load_mw, case.load_mvar)
    model.all_squares = pyo.Var(bounds=(0, None))
    model.rows.add(model.all_squares == linear(zip(weight, model.square.values(), strict=True)))

    # Hours whose loads are in proportion share one long row.
    size_mw = np.maximum(np.abs(flow_mw).max(axis=1), 1e-12)
    shapes = flow_mw / size_mw[:, None]
    _, first, shape = np.unique(shapes.round(10), axis=0, return_index=True, return_inverse=True)
    model.overlap = pyo.Var(range(len(first)))
    for overlap, flows in zip(model.overlap.values(), shapes[first], strict=True):
        model.rows.add(overlap == linear(zip(weight * flows, model.behind.values(), strict=True)))

    for (period, end), active in model.active_loss_kw.items():
        inverter_mw = case.inverter_mw * output_pu[period, end]
        change = [
            (-2 * inverter_mw * size_mw[period], model.overlap[int(shape[period])]),
            (inverter_mw**2, model.all_squares),
        ]
        model.rows.add(linear([*change, (-1, active)]) <= -float(weight @ flow_mw[period] ** 2))
        model.rows.add(model.worst_loss_kw[period] >= active + model.reactive_loss_kw[period, end])


def _annual_cost(model: Any, case: SitingCase) -> None:
    """Chen (2) and (21)."""
    economics = case.settings.economics
    per_site = economics.annual_investment(1, 0)
    terms = [(per_site, site) for site in model.site.values()]
    terms += zip(case.cost_per_loss_kw, model.worst_loss_kw.values(), strict=True)
    panels = economics.annual_investment(0, case.settings.pv.total_kw)
    model.cost = pyo.Objective(expr=linear(terms) + panels)
