"""The spinning reserve: one series in the oldest formats, and named products from 0.3."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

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
    """`product` is the position of the one that is modelled. The oldest formats have none."""

    need_mw: Floats
    shortfall_cost: Floats
    products: dict[str, int]
    product: int | None = None

    def eligibility(self, unit: Record) -> Bools:
        """Whether the unit may hold it, in each period."""
        periods = len(self.need_mw)
        named = unit.references(_ELIGIBILITY, self.products, "reserve")
        if not self.products:
            return unit.flags(_PROVIDES, periods, True)
        unit.leave_unused((_PROVIDES,), f"named reserves go by '{_ELIGIBILITY}'")
        return np.full(periods, self.product in named)


def read_reserve(section: Record, parameters: Record, periods: int) -> Reserve:
    parameters.leave_unused(("Flexiramp penalty ($/MW)",), "there is no flexiramp reserve")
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
        elif kind.lower() != "spinning":
            product.lacks(f"reserves of 'Type' {excerpt(kind)}", "Keep only one that is spinning.")
        elif reserve.product is not None:
            product.lacks("several spinning reserves", "Keep one, or merge them.")
        else:
            reserve = Reserve(need_mw, cost, reserve.products, position)
    return reserve
