"""One matrix of a case, with columns by name, and the checks that a case must pass."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from cases.errors import InputError, Problems, listing
from cases.network import Bools, Floats
from cases.networks.columns import COLUMNS, FULL_WIDTH, ISOLATED, REQUIRED_WIDTH


class CaseMatrix:
    """Optional columns that the file leaves out are zero.

    `places` name the rows of a case that came from another format.
    """

    def __init__(
        self, fields: Mapping[str, Floats], name: str, label: str, places: Sequence[str] = ()
    ) -> None:
        values = fields.get(name, np.zeros((0, 0)))
        if values.size == 0:
            values = np.zeros((0, FULL_WIDTH[name]))
        if values.shape[1] < REQUIRED_WIDTH[name]:
            raise InputError(
                f"{label}: mpc.{name} has {values.shape[1]} columns, and needs at least "
                f"{REQUIRED_WIDTH[name]}: {' '.join(list(COLUMNS[name])[: REQUIRED_WIDTH[name]])}."
            )
        self.values = np.pad(values, ((0, 0), (0, max(0, FULL_WIDTH[name] - values.shape[1]))))
        self.name = name
        self.label = label
        self.places = places
        self.problems: list[str] = []

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, column: str) -> Floats:
        return self.values[:, COLUMNS[self.name][column] - 1]

    def where(self, rows: Bools) -> str:
        at = np.flatnonzero(rows)
        if self.places:
            return listing(dict.fromkeys(self.places[row] for row in at.tolist()))
        return f"mpc.{self.name} row{'s' if len(at) > 1 else ''} {listing(at + 1)}"

    def refuse(self, rows: Bools, text: str) -> None:
        if rows.any():
            self.problems.append(f"{self.label}, {self.where(rows)}: {text}")

    def require_numbers(self, used: Bools, finite: str, lower: str = "", upper: str = "") -> None:
        """A `lower` limit may be -Inf, and an `upper` limit Inf."""
        for columns, open_end in ((finite, np.nan), (lower, -np.inf), (upper, np.inf)):
            for column in columns.split():
                usable = np.isfinite(self[column]) | (self[column] == open_end)
                self.refuse(used & ~usable, f"{column} must be a finite number.")

    def require_order(self, used: Bools, low: str, high: str) -> None:
        self.refuse(used & (self[low] > self[high]), f"{low} is above {high}. Correct one of them.")

    def require_buses(self, columns: str, numbers: Floats) -> None:
        for column in columns.split():
            unknown = ~np.isin(self[column], numbers)
            missing = listing(f"{number:g}" for number in np.unique(self[column][unknown]))
            self.refuse(unknown, f"{column} names bus {missing}, which mpc.bus does not have.")


def check_case(bus: CaseMatrix, gen: CaseMatrix, branch: CaseMatrix, dcline: CaseMatrix) -> None:
    """Equipment that is out of service need only name buses that exist."""
    numbers = bus["BUS_I"]
    whole = (numbers >= 0) & (numbers < 2**53) & (numbers == np.round(numbers))
    bus.refuse(~whole, "BUS_I must be a whole number, and not negative.")
    distinct, counts = np.unique(numbers, return_counts=True)
    bus.refuse(np.isin(numbers, distinct[counts > 1]), "the bus number is repeated. Renumber one.")
    bus.refuse(~np.isin(bus["BUS_TYPE"], (0, 1, 2, 3, 4)), "BUS_TYPE must be 1, 2, 3 or 4.")
    used = bus["BUS_TYPE"] != ISOLATED
    bus.require_numbers(used, "PD QD GS BS VM VA BASE_KV VMIN", upper="VMAX")
    bus.refuse(used & ~(np.abs(bus["BUS_AREA"]) < 2**53), "BUS_AREA must be a whole number.")
    bus.require_order(used, "VMIN", "VMAX")

    gen.require_buses("GEN_BUS", numbers)
    used = ~(gen["GEN_STATUS"] <= 0)
    gen.require_numbers(used, "GEN_STATUS PG QG VG", lower="PMIN QMIN", upper="PMAX QMAX")
    gen.require_order(used, "PMIN", "PMAX")
    gen.require_order(used, "QMIN", "QMAX")

    branch.require_buses("F_BUS T_BUS", numbers)
    used = ~(branch["BR_STATUS"] <= 0)
    branch.require_numbers(
        used, "BR_STATUS BR_R BR_X BR_B TAP SHIFT", "ANGMIN", "RATE_A RATE_B RATE_C ANGMAX"
    )
    branch.require_order(used, "ANGMIN", "ANGMAX")
    branch.refuse(used & (branch["F_BUS"] == branch["T_BUS"]), "both ends are at the same bus.")
    for column in ("RATE_A", "RATE_B", "RATE_C", "TAP"):
        branch.refuse(used & (branch[column] < 0), f"{column} is negative. Write 0 for none.")

    dcline.require_buses("F_BUS T_BUS", numbers)
    used = ~(dcline["BR_STATUS"] <= 0)
    dcline.require_numbers(used, "BR_STATUS LOSS0 LOSS1", "PMIN QMINF QMINT", "PMAX QMAXF QMAXT")
    for low, high in (("PMIN", "PMAX"), ("QMINF", "QMAXF"), ("QMINT", "QMAXT")):
        dcline.require_order(used, low, high)

    problems = Problems()
    problems.add(*bus.problems, *gen.problems, *branch.problems, *dcline.problems)
    problems.finish()
