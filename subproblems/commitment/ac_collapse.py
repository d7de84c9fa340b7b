"""What to linearise where the power flow after an outage has no solution.

A growing fraction of the branch or unit is taken out. At the last fraction that solves, one
quantity is about to give way. Its slopes, over its rate of growth with the fraction, say how to
survive more of the outage. Both grow without bound towards a collapse, but their ratio does not.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cases.network import Bools, Floats
from cases.tolerances import VOLTAGE_PU
from powerflow.adjoint import InputSlopes, injection_partials, input_slopes
from powerflow.admittance import Complexes
from powerflow.newton import FlowSolution, Sensitivities
from subproblems.commitment.ac_aftermath import Aftermath, Conditions

_HALVINGS = 6
_RESOLUTION = 0.5**_HALVINGS
# Per whole outage, in p.u. or radians. A quantity that moves less says nothing of the collapse.
_LEAST_RATE = 1e-2


@dataclass(frozen=True)
class Collapse:
    """`excess_pu` is the fraction that is not survived, plus the voltage's shortfall by then.

    `slopes` has one row, scaled to match. `weak_bus` is where the network gives way.
    """

    given: Conditions
    last: FlowSolution
    excess_pu: float
    slopes: InputSlopes
    at_upper: Bools
    weak_bus: int


@dataclass(frozen=True)
class _Strain:
    """A quantity that grows at `rate` with the fraction, and is already `beyond` its limit."""

    bus: int
    partials: Complexes
    rate: float
    beyond: float = 0.0
    # +1 for a bus's reactive output against its upper limit, and -1 against its lower.
    reactive_side: float = 0.0


def find_collapse(aftermath: Aftermath, outage: int, lowest_pu: Floats) -> Collapse | None:
    """None where nothing of use solves. A singular Jacobian raises `LinAlgError`."""
    given, last = _last_solved(aftermath, outage)
    if not last.converged:
        return None
    at_upper = aftermath.at_upper_limit(given, last)
    lost_mva = _lost_mva(aftermath, given, last, at_upper)[:, None]
    rates = given.flow.sensitivities(last, lost_mva.real, lost_mva.imag, given.slack_share)
    strain = (
        _exhausted_source(aftermath, given, last, rates)
        or _falling_voltage(last, rates, lowest_pu, 1 - given.fraction)
        or _widening_angle(rates)
    )
    if strain is None:
        return None
    missing = 1 - given.fraction
    excess_pu = missing + strain.beyond
    scale = excess_pu / (strain.rate * missing + strain.beyond)
    slopes = input_slopes(given.flow, last, scale * strain.partials[None], given.slack_share)
    if strain.reactive_side:
        # Whatever else is injected at the bus, its sources need not add.
        slopes.per_mvar[0, strain.bus] -= scale * strain.reactive_side
        at_upper[strain.bus] = strain.reactive_side > 0
    # By the collapse, a unit that started at a bus with no source would be at the limit that helps.
    at_upper = np.where(given.regulated, at_upper, slopes.per_mvar[0] < 0)
    return Collapse(given, last, excess_pu, slopes, at_upper, strain.bus)


def _last_solved(aftermath: Aftermath, outage: int) -> tuple[Conditions, FlowSolution]:
    given = aftermath.conditions(outage, 0.0)
    last = aftermath.solve(given)
    for halving in range(1, _HALVINGS + 1):
        trial = aftermath.conditions(outage, given.fraction + 0.5**halving)
        solution = aftermath.solve(trial)
        if solution.converged and not _past_the_nose(aftermath, trial, solution):
            given, last = trial, solution
    return given, last


def _past_the_nose(aftermath: Aftermath, given: Conditions, solution: FlowSolution) -> bool:
    """A source gives its most, yet its voltage has risen. There, voltages respond backwards."""
    saturated = given.regulated & ~solution.regulated & aftermath.at_upper_limit(given, solution)
    return bool((solution.vm_pu > aftermath.state.vm_pu + VOLTAGE_PU)[saturated].any())


def _lost_mva(
    aftermath: Aftermath, given: Conditions, last: FlowSolution, at_upper: Bools
) -> Complexes:
    """The injections that stand for taking out more, per whole outage."""
    lost_mva = np.zeros(len(last.vm_pu), dtype=complex)
    if given.branches:
        whole, lost = aftermath.intact.flow.admittance, list(given.branches)
        at_ends = whole.flows_mva(last.vm_pu, last.va_deg)
        for buses, flows_mva in zip(np.split(whole.near, 2), at_ends, strict=True):
            np.add.at(lost_mva, buses[lost], flows_mva[lost])
    for unit in given.units:
        bus = aftermath.case.units.bus[unit]
        lost_mva[bus] -= aftermath.output_mw[unit]
        if not last.regulated[bus]:
            lost_mva[bus] -= 1j * aftermath.unit_range_mvar[int(at_upper[bus]), unit]
    return lost_mva


def _exhausted_source(
    aftermath: Aftermath, given: Conditions, last: FlowSolution, rates: Sensitivities
) -> _Strain | None:
    """A bus that still holds its voltage, but reaches a limit before the fraction that failed."""
    sides = np.array([[-1.0], [1.0]])
    room_mvar = sides * (given.range_mvar - last.added_q_mvar)
    closing_mvar = sides * rates.added_q_mvar[:, 0]
    for unit in given.units:
        bus = aftermath.case.units.bus[unit]
        closing_mvar[:, bus] += sides[:, 0] * aftermath.unit_range_mvar[:, unit]
    exhausted = last.regulated & (closing_mvar > 0) & (room_mvar <= _RESOLUTION * closing_mvar)
    if not exhausted.any():
        return None
    first = np.argmin(room_mvar[exhausted] / closing_mvar[exhausted])
    side, bus = np.argwhere(exhausted)[first].tolist()
    weights = np.zeros((1, len(last.vm_pu)), dtype=complex)
    weights[0, bus] = 1j * sides[side, 0]
    partials = injection_partials(given.flow.admittance, last, weights)[0]
    return _Strain(bus, partials, closing_mvar[side, bus], reactive_side=sides[side, 0])


def _falling_voltage(
    last: FlowSolution, rates: Sensitivities, lowest_pu: Floats, missing: float
) -> _Strain | None:
    """The voltage that would end furthest under its limit."""
    fall_pu, under_pu = -rates.vm_pu[:, 0], lowest_pu - last.vm_pu
    falling = np.flatnonzero(fall_pu > _LEAST_RATE)
    if not len(falling):
        return None
    bus = int(falling[np.argmax((under_pu + missing * fall_pu)[falling])])
    partials = np.zeros(len(fall_pu), dtype=complex)
    partials[bus] = -1j
    return _Strain(bus, partials, fall_pu[bus], max(under_pu[bus], 0.0))


def _widening_angle(rates: Sensitivities) -> _Strain | None:
    """Where every voltage is held, it is the transfer of active power that fails."""
    turn_rad = np.radians(rates.va_deg[:, 0])
    ahead, behind = int(turn_rad.argmax()), int(turn_rad.argmin())
    if (rate := turn_rad[ahead] - turn_rad[behind]) <= _LEAST_RATE:
        return None
    partials = np.zeros(len(turn_rad), dtype=complex)
    partials[ahead], partials[behind] = 1.0, -1.0
    return _Strain(behind, partials, rate)
