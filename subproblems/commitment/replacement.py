"""How the rest of an island makes up for the supply and the load that a contingency takes away."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cases.commitment.records import Contingency
from cases.network import Floats, Ints
from engine.cut import Cut
from subproblems.commitment.flows import ChanceFlows
from subproblems.commitment.injections import Terms

_LIMITS_PER_STEP = 10


@dataclass(frozen=True)
class Blockage:
    """A weighted sum of limits that every redispatch breaks, with the duals of its two totals."""

    limits: Ints
    weights: Floats
    net_price: float = 0.0
    supply_price: float = 0.0


class Replacement:
    """Rises less falls equal the net injection that is lost, and rises total no more than the
    supply that is lost. So nothing falls unless load is lost.
    """

    def __init__(
        self, flows: ChanceFlows, lost: Contingency, period: int, values: Floats, net_mw: Floats
    ) -> None:
        case, layout, self._injections = flows.case, flows.layout, flows.injections
        self._name, self._period, self._values = lost.name, period, values
        units, bus = case.units, case.providers().bus
        self._cut_off = np.isin(np.arange(len(net_mw)), lost.cut_off)
        gone = case.lost_providers(lost)
        left = ~gone & (case.island[bus] == case.island_of(lost))
        output = np.concatenate([layout[n][period] for n in ("p", "renewable", "discharge")])
        consumes = np.zeros(len(bus), dtype=bool)
        consumes[: len(units)] = units.p_min_mw[period] < 0

        tripped = gone & ~self._cut_off[bus]
        self._tripped, self._tripped_bus = output[tripped], bus[tripped]
        self._lost_mw = net_mw * self._cut_off
        self._lost_mw += self._injections.at_buses(self._tripped_bus, values[self._tripped])
        self._supply = output[gone & ~consumes]
        self._other_supply_mw = float(
            np.maximum(units.p_max_mw[period], 0.0) @ (gone & consumes)[: len(units)]
            + np.maximum(self._injections.fixed_mw(period), 0.0) @ self._cut_off
        )
        rising = np.flatnonzero(left[: len(units)] & ("contingency_reserve" in layout))
        self._rises = layout.get("contingency_reserve", layout["p"])[period, rising]
        falling = left & ~consumes & (bool(lost.cut_off) or (gone & consumes).any())
        self._falls, self._rise_bus, self._fall_bus = output[falling], bus[rising], bus[falling]
        self._rise_mw, self._fall_mw = (
            np.maximum(values[c], 0) for c in (self._rises, self._falls)
        )
        self._net_mw = float(self._lost_mw.sum())

    def cuts_on_totals(self, tolerance_mw: float) -> list[Cut]:
        """One, if the reserves are too small or the others cannot fall far enough."""
        sign, columns, most_mw = (
            (1.0, self._rises, self._rise_mw)
            if self._net_mw > 0
            else (-1.0, self._falls, self._fall_mw)
        )
        if abs(self._net_mw) <= most_mw.sum() + tolerance_mw:
            return []
        terms, constant_mw = self._injections.weighted(
            np.where(self._cut_off, sign, 0.0), self._period
        )
        terms += [(self._tripped, sign), (columns, -1.0)]
        origin = f"period {self._period + 1}: the rest of the system when {self._name} is out"
        return [Cut.from_terms(terms, -constant_mw, "contingency-cover", origin)]

    def pro_rata_mw(self) -> Floats:
        """The change of each bus's injection."""
        rise_mw, fall_mw = (
            most_mw * min(1.0, max(sign * self._net_mw, 0.0) / max(most_mw.sum(), 1e-12))
            for sign, most_mw in ((1, self._rise_mw), (-1, self._fall_mw))
        )
        return self._change_mw(np.concatenate([rise_mw, fall_mw]))

    def blockage(
        self,
        excess_mw: Callable[[Floats], Floats],
        factors_of: Callable[[Ints], Floats],
        tolerance_mw: float,
    ) -> Blockage | None:
        """Minimise the worst overload, taking on limits as they turn out to matter.

        `excess_mw` takes a change of injections, and `factors_of` gives limits × buses.
        """
        from scipy.optimize import linprog

        most_mw = np.concatenate([self._rise_mw, self._fall_mw])
        bus = np.concatenate([self._rise_bus, self._fall_bus])
        way = np.repeat([1.0, -1.0], [len(self._rises), len(self._falls)])
        net_mw = np.clip(self._net_mw, -self._fall_mw.sum(), self._rise_mw.sum())
        supply_mw = max(self._values[self._supply].sum() + self._other_supply_mw, net_mw, 0.0)
        unmoved_mw, over_mw = excess_mw(-self._lost_mw), excess_mw(self.pro_rata_mw())
        watched = np.zeros(0, dtype=np.int64)
        while len(broken := np.setdiff1d(np.flatnonzero(over_mw > tolerance_mw), watched)):
            watched = np.append(watched, broken[np.argsort(-over_mw[broken])[:_LIMITS_PER_STEP]])
            rows = np.vstack([factors_of(watched)[:, bus] * way, way > 0])
            solved = linprog(
                np.append(np.zeros(len(way)), 1.0),
                A_ub=np.column_stack([rows, np.append(-np.ones(len(watched)), 0.0)]),
                b_ub=np.append(-unmoved_mw[watched], supply_mw),
                A_eq=[np.append(way, 0.0)],
                b_eq=[net_mw],
                bounds=[*((0.0, most) for most in most_mw), (None, None)],
            )
            if not solved.success:
                raise RuntimeError(f"no redispatch LP solution for {self._name}")
            if solved.fun > tolerance_mw:
                *weights, supply_price = -solved.ineqlin.marginals
                binding = np.array(weights) > 1e-9
                net_price = solved.eqlin.marginals[0]
                return Blockage(
                    watched[binding], np.array(weights)[binding], net_price, supply_price
                )
            over_mw = excess_mw(self._change_mw(solved.x[:-1]))
        return None

    def best_case(self, factors: Floats, blockage: Blockage) -> tuple[Terms, float]:
        """The LP's dual: terms and a constant that no redispatch brings `factors · net` below."""
        price, supply_price = blockage.net_price, blockage.supply_price
        weights = np.where(self._cut_off, price, factors)
        terms, constant_mw = self._injections.weighted(weights, self._period)
        terms += [
            (self._tripped, price - factors[self._tripped_bus]),
            (self._supply, -supply_price),
            (self._rises, -np.maximum(price - supply_price - factors[self._rise_bus], 0.0)),
            (self._falls, -np.maximum(factors[self._fall_bus] - price, 0.0)),
        ]
        return terms, constant_mw - supply_price * self._other_supply_mw

    def _change_mw(self, moves_mw: Floats) -> Floats:
        rise_mw, fall_mw = np.split(moves_mw, [len(self._rises)])
        at_buses = self._injections.at_buses
        return at_buses(self._rise_bus, rise_mw) - at_buses(self._fall_bus, fall_mw) - self._lost_mw
