"""What the units emit, and its price or its cap."""

from __future__ import annotations

import numpy as np

from cases.commitment.records import Emissions
from cases.commitment.settings import EmissionSettings
from cases.errors import InputError
from cases.network import Floats
from cases.tables import Table

_COLUMNS = ("emissions_t_per_mwh", "no_load_emissions_t", "startup_emissions_t")


def read_rates(table: Table, p_min_mw: Floats, step_h: float) -> Emissions | None:
    """From the units table, if it has any."""
    if not sum(map(table.has, _COLUMNS)):
        return None
    output_t, running_t, startup_t = (table.numbers(column, 0) for column in _COLUMNS)
    table.refuse((output_t != 0) & (p_min_mw < 0), f"a unit that consumes takes no {_COLUMNS[0]}.")
    table.warn(output_t > 10, f"{_COLUMNS[0]} is over 10. Check that it is in tonnes, not kg.")
    return Emissions(output_t * step_h, running_t * step_h, startup_t)


def regulated(rates: Emissions | None, settings: EmissionSettings, label: str) -> Emissions | None:
    if rates is None and settings.model_fields_set:
        raise InputError(
            f"{label}: [emissions] needs to know what the units emit. Add the column {_COLUMNS[0]} "
            "to a units table."
        )
    if rates is None:
        return None
    cap_t = np.inf if settings.cap_t is None else settings.cap_t
    return Emissions(rates.output_t, rates.running_t, rates.startup_t, settings.price, cap_t)
