"""The tables that voltage control and reactive dispatch share."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ambiguity.families import FamilyRisk
from cases.network import Floats, Network
from cases.tolerances import VOLTAGE_PU
from gridbender.core.frames import long_table
from gridbender.studies.snapshot.operation import Operation
from powerflow.response import SIDES


def operation_tables(
    operation: Operation, risk: FamilyRisk
) -> tuple[dict[str, pd.DataFrame], dict[str, Any]]:
    """`buses`, `branches`, `renewables` and `limits`, and the summary's details."""
    quantities, sites = operation.quantities, operation.snapshot.sites
    buses = quantities.network.buses
    extremes = operation.extremes(risk)
    band_pu = np.tile(operation.vm_pu, (2, 1))
    band_pu[:, quantities.load_buses] = extremes[:, quantities.voltages]
    tables = {
        "renewables": long_table(
            1,
            "name",
            np.array(sites.name, dtype=object),
            bus=buses.number[sites.bus],
            p_mw=sites.forecast_mw,
            q_mvar=sites.forecast_mw * sites.mvar_per_mw,
        ),
        "buses": voltage_table(quantities.network, operation.vm_pu, operation.va_deg).assign(
            vm_low_pu=band_pu[1].round(10), vm_high_pu=band_pu[0].round(10)
        ),
        "branches": _branch_table(operation),
        "limits": _limit_table(operation, extremes),
    }
    binding = tables["limits"].query("binding == 1")
    details = {
        "loss_mw": float(tables["branches"]["loss_mw"].sum()),
        "largest_voltage_deviation_pu": float(np.abs(operation.vm_pu - 1).max()),
        "binding_limits": list(binding["limit"] + ", " + binding["side"]),
    }
    return tables, details


def voltage_table(network: Network, vm_pu: Floats, va_deg: Floats) -> pd.DataFrame:
    """Voltages are not rounded: a short branch turns their tenth digit into a visible mismatch."""
    buses = network.buses
    return long_table(1, "bus", buses.number).assign(
        vm_pu=vm_pu,
        va_deg=va_deg,
        load_mw=buses.load_mw,
        vm_min_pu=buses.vm_min_pu,
        vm_max_pu=buses.vm_max_pu,
    )


def _branch_table(operation: Operation) -> pd.DataFrame:
    network = operation.quantities.network
    lines = network.branches
    admittance = operation.quantities.flow.admittance
    at_from, at_to = admittance.flows_mva(operation.vm_pu, operation.va_deg)
    rating_mva = np.where(np.isfinite(lines.rating_mva), lines.rating_mva, np.nan)
    return long_table(
        1,
        "branch",
        lines.row,
        from_bus=network.buses.number[lines.from_bus],
        to_bus=network.buses.number[lines.to_bus],
        p_from_mw=at_from.real,
        q_from_mvar=at_from.imag,
        p_to_mw=at_to.real,
        q_to_mvar=at_to.imag,
        loss_mw=(at_from + at_to).real,
        rating_mva=rating_mva,
        loading=np.maximum(abs(at_from), abs(at_to)) / rating_mva,
    )


def _limit_table(operation: Operation, extremes: Floats) -> pd.DataFrame:
    """A row for each side of each network limit."""
    quantities = operation.quantities
    bound = quantities.in_units(np.array([quantities.high, quantities.low]))
    spare = np.array([[1.0], [-1.0]]) * (bound - extremes)
    power_mw = operation.snapshot.tolerances.limit_mw
    tolerance = np.where(quantities.family == "voltage", VOLTAGE_PU, power_mw)
    table = long_table(
        1,
        "limit",
        np.repeat(np.array(quantities.names(), dtype=object), 2),
        side=np.tile(SIDES, len(quantities)),
        family=np.repeat(quantities.family, 2),
        unit=np.repeat(quantities.unit, 2),
        nominal=np.repeat(quantities.in_units(operation.response.nominal), 2),
        with_margin=extremes.T.ravel(),
        bound=bound.T.ravel(),
        spare=spare.T.ravel(),
        binding=(spare <= tolerance).T.ravel().astype(int),
    )
    return table[np.isfinite(table["bound"])].reset_index(drop=True)
