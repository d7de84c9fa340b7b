"""The slopes of a few quantities in all of a power flow's inputs, from one transposed solve.

A quantity is given by its `partials`, one complex number for each bus: the real part is its
derivative in the voltage's angle, in radians, and the imaginary part that in its magnitude.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cases.network import Floats
from powerflow.admittance import Admittance, Complexes, phasors
from powerflow.newton import FlowSolution, PowerFlow


@dataclass(frozen=True)
class InputSlopes:
    """Quantities × buses. `per_setpoint_pu` is 0 at buses that do not hold their voltage."""

    per_mw: Floats
    per_mvar: Floats
    per_setpoint_pu: Floats


def input_slopes(
    flow: PowerFlow, solution: FlowSolution, partials: Complexes, slack_share: Floats | None
) -> InputSlopes:
    """`partials` is quantities × buses. A singular Jacobian raises `LinAlgError`."""
    per_mw, per_mvar = flow.gradients(solution, partials.real.T, partials.imag.T, slack_share)
    # Raising a set-point alone would draw power, and the rest answers that as it would a load.
    drawn = injection_partials(flow.admittance, solution, (per_mw + 1j * per_mvar).T)
    return InputSlopes(per_mw.T, per_mvar.T, (partials - drawn).imag * solution.regulated)


def injection_partials(admittance: Admittance, at: FlowSolution, weights: Complexes) -> Complexes:
    """Of the buses' MW times `weights.real` plus their MVAr times `weights.imag`, for each row."""
    voltage = phasors(at.vm_pu, at.va_deg)
    by_voltage = (weights * (admittance.bus @ voltage)).conj()
    by_voltage += (admittance.bus.T @ (weights * voltage.conj()).T).T
    return np.multiply(admittance.base_mva, _in_polar_form(by_voltage, voltage))


def apparent_flow_partials(admittance: Admittance, at: FlowSolution, end: int) -> Complexes:
    """Of the MVA at one branch end, numbered as in `Admittance`."""
    voltage = phasors(at.vm_pu, at.va_deg)
    near, far = admittance.near[end], admittance.far[end]
    current = admittance.own[end] * voltage[near] + admittance.mutual[end] * voltage[far]
    along = np.exp(1j * np.angle(voltage[near] * current.conjugate()))
    by_current = along * voltage[near].conjugate()
    by_voltage = np.zeros(len(voltage), dtype=complex)
    by_voltage[near] += (along * current).conjugate() + by_current * admittance.own[end]
    by_voltage[far] += by_current * admittance.mutual[end]
    return np.multiply(admittance.base_mva, _in_polar_form(by_voltage, voltage))


def _in_polar_form(by_voltage: Complexes, voltage: Complexes) -> Complexes:
    """The partials of a quantity that changes by the real part of `by_voltage · dV`."""
    turned = by_voltage * voltage
    return -turned.imag + 1j * turned.real / np.abs(voltage)
