"""Which outages may come near an AC limit, by a linear estimate of them all."""

from __future__ import annotations

import numpy as np

from cases.network import Bools, Floats, Ints
from powerflow.outage_estimates import Estimate, OutageEstimates
from subproblems.commitment.ac_aftermath import Aftermath

_BLOCK_ENTRIES = 200_000
# The estimate is trusted to within a share of the change that it predicts, plus a little.
_FLOW_DOUBT, _RATING_ALLOWANCE = 0.2, 0.02
_VOLTAGE_DOUBT, _VOLTAGE_ALLOWANCE_PU = 1.0, 0.005
# Where sources that saturate pass this much on to one another, a whole area may be short.
_UNMET_PU = 0.01
# Angles that spread by more than this leave a linear estimate behind.
_WIDEST_TURN_DEG = 20.0


def near_limits(aftermath: Aftermath, outages: Ints, band_pu: Floats, rating_mva: Floats) -> Bools:
    """`outages` are in rising order. A singular Jacobian raises `LinAlgError`."""
    network, intact = aftermath.case.network, aftermath.intact
    estimates = OutageEstimates(intact.flow, aftermath.before, intact.slack_share)
    allowed_mva = (1 - _RATING_ALLOWANCE) * np.tile(rating_mva, 2)[:, None]
    branches = len(network.branches)
    width = max(1, _BLOCK_ENTRIES // max(branches, 1))
    near = np.zeros(len(outages), dtype=bool)
    for first in range(0, len(outages), width):
        block = outages[first : first + width]
        lost = block[block < branches]
        change = _estimate(aftermath, estimates, lost, block[len(lost) :])
        flow_mva = np.abs(estimates.end_mva[:, None] + change.end_mva)
        flow_mva += _FLOW_DOUBT * np.abs(change.end_mva)
        flow_mva[[lost, lost + branches], np.arange(len(lost))] = 0.0
        vm_pu = aftermath.state.vm_pu[:, None] + change.vm_pu
        room_pu = np.minimum(vm_pu - band_pu[0, :, None], band_pu[1, :, None] - vm_pu)
        # Asked this way round, an estimate that is not a number counts as near.
        near[first : first + width] = ~(
            (flow_mva <= allowed_mva).all(axis=0)
            & (room_pu >= _VOLTAGE_DOUBT * np.abs(change.vm_pu) + _VOLTAGE_ALLOWANCE_PU).all(axis=0)
            & (change.unmet_mvar <= _UNMET_PU * network.base_mva)
            & (np.ptp(change.va_deg, axis=0) <= _WIDEST_TURN_DEG)
        )
    return near


def _estimate(
    aftermath: Aftermath, estimates: OutageEstimates, branches: Ints, unit_outages: Ints
) -> Estimate:
    intact, count = aftermath.intact, len(branches) + len(unit_outages)
    injections_mva = np.zeros((len(intact.fixed_mva), count), dtype=complex)
    range_mvar = np.repeat(intact.range_mvar[:, :, None], count, axis=2)
    if len(branches):
        injections_mva[:, : len(branches)] = estimates.branch_injections_mva(branches)
    for column, outage in enumerate(unit_outages.tolist(), len(branches)):
        given = aftermath.conditions(outage)
        change_mva = given.fixed_mva - intact.fixed_mva
        replaced_mw = -change_mva.real.sum() * given.slack_share
        # At a bus that was regulated, the new range already holds any fixed reactive power.
        change_mva.imag[aftermath.before.regulated] = 0.0
        injections_mva[:, column] = change_mva + replaced_mw
        range_mvar[:, :, column] = given.range_mvar
    return estimates.after(injections_mva, range_mvar)
