"""The tables of a plan's reserve products: each one's balance and price, and who holds it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from cases.network import Floats
from gridbender.core.frames import long_table
from gridbender.studies.commitment.verify.schedule import Schedule


def product_tables(plan: Schedule, price: Floats | None) -> dict[str, pd.DataFrame]:
    """`price` is per MW and period, where it is known."""
    case, reserves = plan.case, plan.case.reserves
    if reserves is None:
        return {}
    names, providers = np.array(reserves.name, dtype=object), case.providers()
    price = np.full(reserves.requirement_mw.shape, np.nan) if price is None else price
    period, product, holder = np.nonzero(plan.product_mw)
    return {
        "reserves": long_table(
            case.periods,
            "name",
            names,
            direction=np.where(reserves.is_up, "up", "down").astype(object),
            requirement_mw=reserves.requirement_mw,
            held_mw=plan.product_mw.sum(axis=2),
            shortfall_mw=plan.product_shortfall_mw(),
            price=np.clip(price, 0.0, reserves.shortfall_cost) / case.step_h,
        ),
        "reserve_holders": pd.DataFrame(
            {
                "period": period + 1,
                "reserve": names[product],
                "name": np.array(providers.name, dtype=object)[holder],
                "kind": np.array(providers.kind, dtype=object)[holder],
                "held_mw": plan.product_mw[period, product, holder],
            }
        ),
    }


def product_warnings(plan: Schedule) -> Iterator[str]:
    short_mw = plan.product_shortfall_mw()
    if plan.case.reserves is not None and short_mw.max() > 1e-4:
        period, product = np.unravel_index(short_mw.argmax(), short_mw.shape)
        yield (
            f"THE RESERVE IS SHORT: by at most {short_mw.max():,.1f} MW, of "
            f"{plan.case.reserves.name[product]} in period {period + 1}. See shortfall_mw in "
            "reserves.csv."
        )
