"""The room that voltages, reactive outputs and apparent flows must keep for forecast errors."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ambiguity import RiskModel
from cases.commitment.case import CommitmentCase
from cases.network import Floats
from engine.interfaces import Layout
from powerflow.newton import PowerFlow
from powerflow.response import Quantities
from subproblems.commitment.ac_state import AcState, ReactiveRanges, participation

_LOWER_THEN_UPPER = (-1.0, 1.0)
_UPPER = (1.0,)
# Per MW of error. Anything less is rounding, and not worth a pass over the samples.
_NEGLIGIBLE_EXPOSURE = 1e-12


@dataclass(frozen=True)
class Margins:
    """How far inside each limit to stay. None is negative.

    `voltage_pu` and `reactive_mvar` are 2 × buses: the lower limit's, then the upper's. The first
    is 0 at regulated buses, and the second at the others. `rating_mva` is for each branch.
    """

    voltage_pu: Floats
    reactive_mvar: Floats
    rating_mva: Floats


class AcMargins:
    """An error is active power at its site's bus. Regulated buses hold their voltage, and units
    take up the imbalance, with the change of loss, by their participation factors.
    """

    def __init__(self, case: CommitmentCase, layout: Layout, risk: Sequence[RiskModel]) -> None:
        self._case, self._layout, self._risk = case, layout, risk
        self._ranges = ReactiveRanges(case, layout)
        self._flow = PowerFlow(case.network)
        self._error_mva = case.error_injections().astype(complex)

    def at(self, state: AcState) -> Margins | None:
        """To first order about `state`, or None where its Jacobian is singular."""
        network = self._case.network
        voltage_pu, reactive_mvar = np.zeros((2, 2, len(network.buses)))
        rating_mva = np.zeros(len(network.branches))
        if not self._error_mva.size:
            return Margins(voltage_pu, reactive_mvar, rating_mva)
        range_mvar = self._ranges.at_buses(state.values, state.period)
        limited = Quantities(network, range_mvar[1] > range_mvar[0], range_mvar, self._flow)
        share = participation(self._case, self._layout, state).at_buses(self._case)
        try:
            exposure = limited.slopes(state.vm_pu, state.va_deg, self._error_mva, share)
        except np.linalg.LinAlgError:
            return None
        if not np.isfinite(exposure).all():
            return None

        def margins(family: str, block: slice, signs: Sequence[float]) -> Floats:
            model = self._risk[state.period].with_epsilon(self._case.uncertainty.epsilon(family))
            return _margins(model, exposure[block], signs)

        lowest, highest = limited.low[limited.voltages], limited.high[limited.voltages]
        fall, rise = margins("voltage", limited.voltages, _LOWER_THEN_UPPER)
        voltage_pu[:, limited.load_buses] = (
            np.sqrt(lowest + fall) - np.sqrt(lowest),
            np.sqrt(highest) - np.sqrt(np.maximum(highest - rise, 0.0)),
        )
        reactive_mvar[:, limited.unit_buses] = margins(
            "reactive", limited.reactive, _LOWER_THEN_UPPER
        )
        at_ends_mva = margins("line", limited.apparent, _UPPER).reshape(2, -1)
        rating_mva[limited.rated] = at_ends_mva.max(axis=0)
        return Margins(voltage_pu, reactive_mvar, rating_mva)


def _margins(model: RiskModel, exposure: Floats, signs: Sequence[float]) -> Floats:
    """Signs × limits."""
    margins = np.zeros((len(signs), len(exposure)))
    exposed = np.abs(exposure).max(axis=1) > _NEGLIGIBLE_EXPOSURE
    rows = exposure[exposed]
    for side, sign in enumerate(signs):
        margins[side, exposed] = model.margin(sign * rows, direct=rows)
    return np.maximum(margins, 0.0)
