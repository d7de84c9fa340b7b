"""A case that is being put together from another format, in MATPOWER's columns."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from cases.errors import listing
from cases.network import CostCurve, EquipmentId, Floats, Network, equipment_id
from cases.networks.build import FIXED, MUST_RUN, network_from_fields
from cases.networks.columns import COLUMNS, FULL_WIDTH
from cases.networks.costs import cost_rows

# For a point inside a device, which has no limits of its own.
INNER_BAND_PU = {"VMIN": 0.5, "VMAX": 1.5}
_DEFAULTS: dict[str, dict[str, float]] = {
    "bus": {"BUS_TYPE": 1, "BUS_AREA": 1, "VM": 1},
    "gen": {"VG": 1, "GEN_STATUS": 1},
    "branch": {"BR_STATUS": 1},
    "dcline": {"BR_STATUS": 1},
}


class Draft:
    """Each row has a `place`, which is how messages name it in the user's own terms."""

    def __init__(self, label: str, base_mva: float) -> None:
        self.label, self.base_mva = label, base_mva
        self.rows: dict[str, list[dict[str, float]]] = {name: [] for name in _DEFAULTS}
        self.places: dict[str, list[str]] = {name: [] for name in _DEFAULTS}
        self.buses: dict[int, dict[str, float]] = {}
        self.costs: list[CostCurve] = []
        self.dc_line_costs: list[CostCurve] = []
        self.must_run: list[int] = []
        self._fixed_mva: dict[int, complex] = {}
        self._rows_by_id: dict[EquipmentId, tuple[int, ...]] = {}
        self._warnings: list[str] = []

    def add(self, matrix: str, place: str, **columns: Any) -> int:
        """The new row's number, from 1."""
        row = _DEFAULTS[matrix] | columns
        self.rows[matrix].append(row)
        self.places[matrix].append(place)
        if matrix == "bus":
            self.buses[int(row["BUS_I"])] = row
        return len(self.rows[matrix])

    def add_load(self, bus: int, mva: complex) -> None:
        self._raise(bus, PD=mva.real, QD=mva.imag)

    def add_fixed_generation(self, bus: int, mva: complex) -> None:
        self.add_load(bus, -mva)
        self._fixed_mva[bus] = self._fixed_mva.get(bus, 0) + mva

    def add_shunt(self, bus: int, admittance_pu: complex) -> None:
        mva = admittance_pu * self.base_mva
        self._raise(bus, GS=mva.real, BS=mva.imag)

    def warn(self, text: str, items: list[Any] | None = None) -> None:
        """With `items`, only if there are any."""
        if items is None or items:
            self._warnings.append(f"{self.label}: {text}{f': {listing(items)}' if items else ''}.")

    def warn_of_mw(self, text: str, items: list[tuple[str, float]]) -> None:
        """Of places and their MW, whose sum goes in place of `{}` in the text."""
        total_mw = sum(abs(mw) for _, mw in items)
        self.warn(text.format(f"{total_mw:,.6g} MW"), [place for place, _ in items])

    def identify(self, buses: list[int], name: str, rows: list[int]) -> None:
        key = equipment_id(buses, name)
        self._rows_by_id[key] = (*self._rows_by_id.get(key, ()), *rows)

    def cost_by_output(self) -> None:
        self.costs = [CostCurve((0.0, 1.0))] * len(self.rows["gen"])
        self.warn("there are no costs, so generation is minimised, and the cost is its sum in MW")

    def network(self, name: str) -> Network:
        fields = {matrix: _matrix(matrix, rows) for matrix, rows in self.rows.items()}
        fields["baseMVA"] = np.array([[self.base_mva]], dtype=float)
        for matrix, curves in (("gencost", self.costs), ("dclinecost", self.dc_line_costs)):
            fields[matrix] = np.array(cost_rows(tuple(curves)), dtype=float)
        fields[FIXED] = np.array([[bus, s.real, s.imag] for bus, s in self._fixed_mva.items()])
        fields[MUST_RUN] = np.array([self.must_run], dtype=float)
        network = network_from_fields(fields, name, self.label, self.places)
        warnings = (*self._warnings, *network.warnings)
        return replace(network, warnings=warnings, rows_by_id=self._rows_by_id)

    def _raise(self, bus: int, **amounts: float) -> None:
        row = self.buses[bus]
        for column, amount in amounts.items():
            row[column] = row.get(column, 0.0) + amount


def _matrix(name: str, rows: list[dict[str, float]]) -> Floats:
    matrix = np.zeros((len(rows), FULL_WIDTH[name]))
    for column in set().union(*rows):
        matrix[:, COLUMNS[name][column] - 1] = [row.get(column, 0.0) for row in rows]
    return matrix
