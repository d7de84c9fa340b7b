"""How the buses' loads follow a total. Fixed generation and negative loads do not."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cases.errors import listing
from cases.network import Bools, Buses, Floats


def without_fixed_generation(buses: Buses) -> Buses:
    """The buses with what their file calls load."""
    load_mw, load_mvar = buses.load_mw + buses.fixed_mw, buses.load_mvar + buses.fixed_mvar
    return replace(buses, load_mw=load_mw, load_mvar=load_mvar, fixed_mw=0.0, fixed_mvar=0.0)


def held_loads(load_mw: Floats, first_rules: bool = False) -> Bools:
    """A negative load is generation, unless there is no other load for a total to mean.

    The first release scaled it with the rest.
    """
    return (load_mw < 0) & (load_mw > 0).any() & (not first_rules)


def multiples(load_mw: Floats, total_mw: Floats, held: Bools) -> Floats:
    """Periods × buses: what each load is multiplied by, for the loads to add up to each total."""
    factor = (total_mw - load_mw[held].sum()) / load_mw[~held].sum()
    return np.where(held, 1.0, factor[:, None])


def held_warning(numbers: np.ndarray, load_mw: Floats) -> str:
    return (
        f"the negative load at bus {listing(numbers)}, {load_mw.sum():,.6g} MW in all, is taken as "
        "fixed generation. It counts in a total, and does not scale. A bus_N_mw column varies it."
    )
