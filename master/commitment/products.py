"""Reserve products. Each MW of room serves one product, and must be reached in its time."""

from __future__ import annotations

import numpy as np

from cases.commitment.case import CommitmentCase
from cases.network import Bools, Floats
from master.solver.arrays import ABSENT, ArrayModel, Scattered, Term


def add_requirements(model: ArrayModel, case: CommitmentCase) -> None:
    """`extra_reserve` is held at 0: its reduced cost is the product's price."""
    if (reserves := case.reserves) is None:
        return
    need_mw, product = reserves.requirement_mw, np.nonzero(reserves.eligible)[0]
    held = model.variable("product", (case.periods, len(product)), 0, need_mw[:, product])
    priced = np.isfinite(reserves.shortfall_cost)
    cost = np.where(priced, reserves.shortfall_cost, 0.0)
    short = model.variable("product_shortfall", need_mw.shape, 0, need_mw * priced, cost)
    extra = model.variable("extra_reserve", need_mw.shape, 0, 0, period=ABSENT)
    position = np.arange(case.periods)[:, None] * len(reserves) + product
    terms = [Scattered(1, held, position), (1, short), (-1, extra)]
    model.constrain("product_need", np.full(need_mw.shape, True), terms, need_mw, need_mw)


def held_by(
    model: ArrayModel, case: CommitmentCase, kind: str, up: bool, weight: Floats | float = 1.0
) -> tuple[list[Term], Bools]:
    """Terms for rows of periods × providers of this kind, and which of those may hold any.

    `weight` is for each product.
    """
    among = np.flatnonzero(np.array(case.providers().kind) == kind)
    if (reserves := case.reserves) is None or not len(among):
        return [], np.zeros((case.periods, len(among)), dtype=bool)
    product, provider = np.nonzero(reserves.eligible)
    factor = ((reserves.is_up == up) * weight)[product]
    chosen = np.isin(provider, among) & (factor != 0)
    item = provider[chosen] - among[0]
    position = np.arange(case.periods)[:, None] * len(among) + item
    holds = np.tile(np.isin(np.arange(len(among)), item), (case.periods, 1))
    return [Scattered(factor[chosen], model["product"][:, chosen], position)], holds


def add_response_times(model: ArrayModel, case: CommitmentCase) -> None:
    """By each product's time, a unit must have ramped through it and through all quicker ones."""
    if (reserves := case.reserves) is None:
        return
    units, minutes = case.units, reserves.within_minutes
    for up, ramp_mw in ((True, units.ramp_up_mw), (False, units.ramp_down_mw)):
        for within in np.unique(minutes[(reserves.is_up == up) & np.isfinite(minutes)]):
            terms, holds = held_by(model, case, "unit", up, 1.0 * (minutes <= within))
            limited = np.isfinite(ramp_mw)
            reach_mw = np.where(limited, ramp_mw, 0.0) * within / case.step_minutes
            where = holds & limited & (reach_mw < units.p_max_mw - units.p_min_mw)
            model.constrain("response", where, [*terms, (-reach_mw, model["on"])], upper=0)


def add_room_of_renewables(model: ArrayModel, case: CommitmentCase) -> None:
    """Upward reserve is output that is curtailed."""
    sites, output = case.renewables, model["renewable"]
    for up, sign, limit_mw in ((True, 1, case.most_renewable_mw()), (False, -1, sites.minimum_mw)):
        terms, holds = held_by(model, case, "renewable", up)
        model.constrain("site_room", holds, [*terms, (sign, output)], upper=sign * limit_mw)


def add_room_of_stores(model: ArrayModel, case: CommitmentCase) -> None:
    """A store may reverse, and ends the period with the energy, or the space, to keep that up."""
    if (reserves := case.reserves) is None:
        return
    stores, charge, discharge = case.storage, model["charge"], model["discharge"]
    charging, discharging = stores.efficiencies()
    for up, sign, most_mw, level, mwh_per_mwh in (
        (True, 1, stores.most_discharge_mw(), stores.min_level, 1 / discharging),
        (False, -1, stores.most_charge_mw(), stores.max_level, charging),
    ):
        terms, holds = held_by(model, case, "store", up)
        net = [(sign, discharge), (-sign, charge)]
        model.constrain("store_room", holds, [*terms, *net], upper=most_mw)
        terms, holds = held_by(model, case, "store", up, reserves.sustain_minutes / 60)
        terms.append((-sign / mwh_per_mwh, model["energy"]))
        limit_mwh = -sign * level * stores.energy_mwh / mwh_per_mwh
        model.constrain("store_room", holds, terms, upper=limit_mwh)
