"""Finds the buses that users' files name by number."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cases.errors import InputError
from cases.network import Floats, Ints, Network
from cases.tables import Table


def _positions(network: Network, numbers: Floats) -> Ints:
    """-1 for a number that is not a bus."""
    by_number = {number: at for at, number in enumerate(network.buses.number.tolist())}
    return np.array([by_number.get(number, -1) for number in numbers.tolist()], dtype=np.int64)


def no_such_bus(network: Network, number: float) -> str:
    numbers = network.buses.number
    return (
        f"bus {number:.0f} is not in the network {network.name}, or is out of service. Its "
        f"{len(numbers):,} buses have numbers from {numbers.min()} to {numbers.max()}."
    )


def find_buses(network: Network, numbers: Sequence[int], where: str) -> Ints:
    """The positions of buses that a setting names. `where` is such as `study.toml: pv.buses`."""
    positions = _positions(network, np.array(numbers, dtype=object))
    unknown = [number for number, at in zip(numbers, positions, strict=True) if at < 0]
    if unknown:
        raise InputError(*(f"{where}: {no_such_bus(network, number)}" for number in unknown[:5]))
    return positions


def bus_column(table: Table, network: Network | None) -> Ints:
    """The positions of the table's buses. With no network, only the cells are checked."""
    numbers = table.whole_numbers("bus")
    if network is None:
        return np.zeros(len(table), dtype=np.int64)
    positions = _positions(network, numbers)
    table.refuse(
        (positions < 0) & ~np.isnan(numbers), lambda row: no_such_bus(network, numbers[row])
    )
    return np.maximum(positions, 0)
