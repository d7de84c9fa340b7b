"""Reserves: one spinning series in the oldest formats, and named products from 0.3."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from cases.commitment.records import Reserves
from cases.commitment.uc_jl.records import Record, positions_of, priced
from cases.errors import excerpt
from cases.network import Bools, Floats

_SERIES = "Spinning (MW)"
_FLEXIRAMP_SERIES = ("Up-flexiramp (MW)", "Down-flexiramp (MW)")
_OLD_PENALTY = "Reserve shortfall penalty ($/MW)"
_PROVIDES = "Provides spinning reserves?"
_ELIGIBILITY = "Reserve eligibility"


@dataclass(frozen=True)
class Reserve:
    """`product` is the position of the spinning one. The oldest formats have none.

    `flexiramp` has each such product's requirement and its shortfall cost, by name.
    """

    need_mw: Floats
    shortfall_cost: Floats
    products: dict[str, int]
    product: int | None = None
    flexiramp: dict[str, tuple[Floats, float]] = field(default_factory=dict)

    def as_products(self, thermal: list[Record], providers: int) -> Reserves | None:
        """Each flexiramp reserve, as an upward and a downward product. Thermal units come first."""
        if not self.flexiramp:
            return None
        eligible = np.zeros((len(self.flexiramp), providers), dtype=bool)
        for k, unit in enumerate(thermal):
            eligible[:, k] = [name in unit.items(_ELIGIBILITY, []) for name in self.flexiramp]
        need_mw, cost = zip(*self.flexiramp.values(), strict=True)
        minutes = np.full(2 * len(cost), 60 * thermal[0].findings.step_h)
        return Reserves(
            name=tuple(f"{name} {way}" for name in self.flexiramp for way in ("up", "down")),
            is_up=np.tile([True, False], len(cost)),
            requirement_mw=np.repeat(need_mw, 2, axis=0).T,
            eligible=eligible.repeat(2, axis=0),
            within_minutes=minutes,
            sustain_minutes=minutes,
            shortfall_cost=np.repeat(cost, 2),
        )

    def eligibility(self, unit: Record) -> Bools:
        """Whether the unit may hold it, in each period."""
        periods = len(self.need_mw)
        named = unit.references(_ELIGIBILITY, self.products, "reserve")
        if not self.products:
            return unit.flags(_PROVIDES, periods, True)
        unit.leave_unused((_PROVIDES,), f"named reserves go by '{_ELIGIBILITY}'")
        return np.full(periods, self.product in named)


def read_reserve(section: Record, parameters: Record, periods: int) -> Reserve:
    parameters.leave_unused(("Flexiramp penalty ($/MW)",), "each named reserve has its own penalty")
    if any(section.has(key) for key in (_SERIES, *_FLEXIRAMP_SERIES)):
        for key in _FLEXIRAMP_SERIES:
            section.refuse(key, "flexiramp reserves")
        need_mw = section.series(_SERIES, periods, 0.0, minimum=0)
        section.finish()
        return Reserve(need_mw, priced(parameters.series(_OLD_PENALTY, periods, -1.0)), {})
    parameters.leave_unused((_OLD_PENALTY,), "each named reserve has its own penalty")
    products = section.members()
    reserve = Reserve(np.zeros(periods), np.full(periods, np.inf), positions_of(products))
    for position, product in enumerate(products):
        kind = product.text("Type")
        need_mw = product.series("Amount (MW)", periods, minimum=0)
        cost = priced(product.series("Shortfall penalty ($/MW)", periods, -1.0))
        product.refuse("Parent", "nested reserves")
        product.finish()
        if not product.sound:
            continue
        if not need_mw.any():
            product.warn("'Amount (MW)' is 0 throughout, so this reserve has no effect.")
        elif kind.lower() == "flexiramp" and (cost == cost[0]).all():
            reserve.flexiramp[product.name] = np.append(need_mw[:-1], 0.0), cost[0]
            product.warn(
                "this is held each way by running units, within one period's ramp. "
                "UnitCommitment.jl also counts units that start or stop next, so costs can differ."
            )
        elif kind.lower() == "flexiramp":
            product.lacks("a flexiramp penalty that varies in time", "Give one value.")
        elif kind.lower() != "spinning":
            product.lacks(
                f"reserves of 'Type' {excerpt(kind)}", "Keep spinning and flexiramp only."
            )
        elif reserve.product is not None:
            product.lacks("several spinning reserves", "Keep one, or merge them.")
        else:
            reserve = replace(reserve, need_mw=need_mw, shortfall_cost=cost, product=position)
    return reserve
