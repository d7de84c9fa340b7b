"""One period's AC state, and the reactive ranges and participation factors that go with it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cases.commitment.case import CommitmentCase
from cases.network import Bools, Floats
from engine.interfaces import Layout

_UNLIMITED_MVAR = 1e5
_LEAST_ON = 1e-3


@dataclass(frozen=True)
class AcState:
    """`values` is the master's whole vector. The voltages solve the period's AC equations."""

    period: int
    values: Floats
    vm_pu: Floats
    va_deg: Floats


class ReactiveRanges:
    """Ranges have the lower limits first, then the upper. A fractional `on` scales a unit's.

    `standing_mvar` is what each bus has whichever units run: renewables and the ends of DC lines.
    """

    def __init__(self, case: CommitmentCase, layout: Layout) -> None:
        self._case, self._layout = case, layout
        units, sites = case.units, case.renewables
        self.unit_mvar = _finite(np.array([units.q_min_mvar, units.q_max_mvar]))
        standing_mvar = case.network.sum_by_bus(
            sites.bus, np.column_stack([sites.q_min_mvar, sites.q_max_mvar])
        )
        for link in case.dc_lines:
            standing_mvar[link.from_bus] += link.q_from_mvar
            standing_mvar[link.to_bus] += link.q_to_mvar
        self.standing_mvar = _finite(standing_mvar.T)

    def of_units(self, values: Floats, period: int) -> Floats:
        """2 × units, as they are committed."""
        on = values[self._layout["on"][period]]
        unit_mvar = self.unit_mvar
        if self._case.units.capability is not None:
            p_mw = values[self._layout["p"][period]] / np.maximum(on, _LEAST_ON)
            unit_mvar = _finite(self._case.units.reactive_range_mvar(p_mw))
        return unit_mvar * on * running(self._layout, values, period)

    def at_buses(self, values: Floats, period: int) -> Floats:
        """2 × buses. A bus is regulated where its upper limit is above its lower."""
        return self.with_units(self.of_units(values, period))

    def with_units(self, unit_mvar: Floats) -> Floats:
        """2 × buses, where the units have the ranges given."""
        summed_mvar = self._case.network.sum_by_bus(self._case.units.bus, unit_mvar.T).T
        return np.maximum.accumulate(self.standing_mvar + summed_mvar)

    def load_mvar(self, values: Floats, period: int) -> Floats:
        """What each bus draws, net of shed load, which keeps its power factor."""
        if "shed" not in self._layout:
            return self._case.load_mvar[period].copy()
        shed_mw = values[self._layout["shed"][period]]
        return self._case.load_mvar[period] - shed_mw * self.mvar_per_mw(period)

    def mvar_per_mw(self, period: int) -> Floats:
        load_mw, load_mvar = self._case.load_mw[period], self._case.load_mvar[period]
        return np.divide(load_mvar, load_mw, out=np.zeros(len(load_mw)), where=load_mw > 0)


@dataclass(frozen=True)
class Sharing:
    """Units share an imbalance in proportion to `factor` times their column of `variable`."""

    variable: str
    factor: Floats
    weights: Floats

    @classmethod
    def of(cls, variable: str, factor: Floats, layout: Layout, state: AcState) -> Sharing:
        amounts = np.maximum(state.values[layout[variable][state.period]], 0.0)
        return cls(variable, factor, factor * amounts * running(layout, state.values, state.period))

    def without(self, units: tuple[int, ...]) -> Sharing:
        others = ~np.isin(np.arange(len(self.factor)), units)
        return Sharing(self.variable, self.factor * others, self.weights * others)

    def at_buses(self, case: CommitmentCase) -> Floats:
        """Each bus's share. With no weights they are all 0, and a power flow uses its reference."""
        summed = case.network.sum_by_bus(case.units.bus, self.weights)
        return summed / (summed.sum() or 1.0)


def participation(case: CommitmentCase, layout: Layout, state: AcState) -> Sharing:
    """The master's factors. Where nothing is uncertain it has none, so follow the units' sizes."""
    if case.uncertainty.has_errors:
        return Sharing.of("participation", np.ones(len(case.units)), layout, state)
    return Sharing.of("on", np.maximum(case.units.p_max_mw[state.period], 1e-9), layout, state)


def running(layout: Layout, values: Floats, period: int) -> Bools:
    """Solvers leave a trace of `on` in units that are off, which must not regulate a bus."""
    return values[layout["on"][period]] >= _LEAST_ON


def _finite(range_mvar: Floats) -> Floats:
    return np.clip(range_mvar, -_UNLIMITED_MVAR, _UNLIMITED_MVAR)
