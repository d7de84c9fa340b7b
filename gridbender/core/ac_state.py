"""Whether listed voltages are an AC solution for listed injections, within the network's limits."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from cases.network import Floats, Network
from cases.tolerances import ANGLE_DEG, VOLTAGE_PU, Tolerances, limit_tolerances_mw
from gridbender.core.ledger import Ledger, Where, period_name
from powerflow.admittance import Admittance, Complexes


def verify_ac_state(
    network: Network,
    ledger: Ledger,
    vm_pu: Floats,
    va_deg: Floats,
    injection_mva: Complexes,
    total_load_mw: Floats,
    *,
    rating_mva: ArrayLike | None = None,
    state: Where = period_name,
) -> None:
    """Arrays are states × buses, and `state` names a row. Tolerances follow each state's load."""
    admittance, buses, lines = Admittance(network), network.buses, network.branches
    limit_mva = limit_tolerances_mw(total_load_mw)[:, None]

    def bus(index: int, position: int) -> str:
        return f"bus {buses.number[position]} in {state(index)}"

    def line(index: int, branch: int) -> str:
        return f"line {network.branch_name(branch)} in {state(index)}"

    missing = admittance.injections_mva(vm_pu.T, va_deg.T).T - injection_mva
    verify_ac_balance(ledger, missing, total_load_mw, state)
    ledger.within("voltage", vm_pu, buses.vm_min_pu, buses.vm_max_pu, VOLTAGE_PU, "p.u.", bus)
    loading_mva = np.abs(admittance.flows_mva(vm_pu.T, va_deg.T)).max(axis=0).T
    ratings = lines.rating_mva if rating_mva is None else rating_mva
    ledger.limit("AC rating", loading_mva - ratings, limit_mva, "MVA", line)
    across_deg = va_deg[:, lines.from_bus] - va_deg[:, lines.to_bus]
    low_deg, high_deg = lines.angle_min_deg, lines.angle_max_deg
    ledger.within("angle difference", across_deg, low_deg, high_deg, ANGLE_DEG, "degrees", line)


def verify_ac_balance(
    ledger: Ledger, missing_mva: Complexes, total_load_mw: Floats, state: Where = period_name
) -> None:
    """`missing_mva` is states × buses: what the voltages inject, less what is listed."""
    allowed = [Tolerances.for_load(load_mw).mismatch_mw for load_mw in total_load_mw]
    for name, part, unit in (
        ("active", missing_mva.real, "MW"),
        ("reactive", missing_mva.imag, "MVAr"),
    ):
        ledger.limit(f"AC {name} balance", np.abs(part).sum(axis=1), allowed, unit, state)
