"""A network, as arrays. It holds equipment in service only, and refers to buses by position."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
EquipmentId = tuple[tuple[int, ...], str]


def equipment_id(buses: list[int], name: str) -> EquipmentId:
    """How PSS/E names a branch or a machine: by its buses' numbers, and its circuit or ID."""
    return tuple(sorted(buses)), name.strip().upper()


@dataclass(frozen=True)
class Buses:
    """`kind` is MATPOWER's bus type. Shunts draw `shunt_mw` and give `shunt_mvar` at 1 p.u.

    `name` is empty where the file numbers its buses. The load is net of the fixed generation,
    `fixed_mw` and `fixed_mvar`.
    """

    number: Ints
    kind: Ints
    load_mw: Floats
    load_mvar: Floats
    shunt_mw: Floats
    shunt_mvar: Floats
    area: Ints
    vm_pu: Floats
    va_deg: Floats
    base_kv: Floats
    vm_max_pu: Floats
    vm_min_pu: Floats
    name: tuple[str, ...] = ()
    fixed_mw: Floats | float = 0.0
    fixed_mvar: Floats | float = 0.0

    def __len__(self) -> int:
        return len(self.number)

    @property
    def label(self) -> np.ndarray:
        """What results call each bus."""
        return np.array(self.name, dtype=object) if self.name else self.number


@dataclass(frozen=True)
class Branches:
    """`row` counts from 1 in the file. A missing limit is infinite, and a line's `tap` is 1.

    `name` is empty where the file gives its branches none.
    """

    row: Ints
    from_bus: Ints
    to_bus: Ints
    resistance_pu: Floats
    reactance_pu: Floats
    charging_pu: Floats
    rating_mva: Floats
    emergency_rating_mva: Floats
    tap: Floats
    shift_deg: Floats
    angle_min_deg: Floats
    angle_max_deg: Floats
    name: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.row)

    @property
    def label(self) -> np.ndarray:
        """What results call each branch."""
        return np.array(self.name, dtype=object) if self.name else self.row


@dataclass(frozen=True)
class CostCurve:
    """Cost per hour: a `polynomial` in MW from the constant upward, or (MW, cost) `points`."""

    polynomial: tuple[float, ...] = ()
    points: tuple[tuple[float, float], ...] = ()
    startup: float = 0.0
    shutdown: float = 0.0


@dataclass(frozen=True)
class Generators:
    """`costs` and `reactive_costs` are empty where the file has none.

    `capability` is generators × 4, where any has a curve: the intercept in MVAr and the slope per
    MW of a lower line, and then of an upper one. An absent line has an infinite intercept.
    """

    row: Ints
    bus: Ints
    p_mw: Floats
    q_mvar: Floats
    p_min_mw: Floats
    p_max_mw: Floats
    q_min_mvar: Floats
    q_max_mvar: Floats
    vm_setpoint_pu: Floats
    ramp_30_mw: Floats
    costs: tuple[CostCurve, ...] = ()
    reactive_costs: tuple[CostCurve, ...] = ()
    capability: Floats | None = None
    must_run: Bools | bool = False

    def __len__(self) -> int:
        return len(self.row)


@dataclass(frozen=True)
class DcLine:
    """It takes p at `from_bus` and delivers `p - loss_mw - loss_fraction * p` at `to_bus`.

    Run backward, it loses that fraction of what `to_bus` sends, to which its limits then apply.
    Without `loses_backward` it keeps to the one formula, as MATPOWER does, and gains power.
    """

    row: int
    from_bus: int
    to_bus: int
    p_min_mw: float
    p_max_mw: float
    q_from_mvar: tuple[float, float]
    q_to_mvar: tuple[float, float]
    loss_mw: float
    loss_fraction: float
    loses_backward: bool = True
    cost: CostCurve = CostCurve()

    @property
    def backward_loss(self) -> float:
        """For each MW that comes out at `from_bus`: what `to_bus` sends beyond the formula."""
        if not (self.loses_backward and self.p_min_mw < 0 < self.loss_fraction < 1):
            return 0.0
        return 1 / (1 - self.loss_fraction) - (1 - self.loss_fraction)

    @property
    def range_mw(self) -> tuple[float, float]:
        """Of p, which is less than what is sent backward."""
        kept = 1 - self.loss_fraction if self.backward_loss else 1.0
        return self.p_min_mw * kept, max(self.p_max_mw, self.p_max_mw * kept)

    def delivered_mw(self, p_mw: Floats) -> Floats:
        backward_mw = np.maximum(-p_mw, 0.0)
        return p_mw * (1 - self.loss_fraction) - self.loss_mw - self.backward_loss * backward_mw


@dataclass(frozen=True)
class Network:
    """`references` holds one reference bus for each island.

    With `ratings_limit_current`, a branch's rating holds at 1 p.u., and moves with the voltage.
    `rows_by_id` has the rows of a PSS/E file's branches and machines, in service or not.
    """

    name: str
    base_mva: float
    buses: Buses
    branches: Branches
    generators: Generators
    references: Ints
    dc_lines: tuple[DcLine, ...] = ()
    warnings: tuple[str, ...] = ()
    ratings_limit_current: bool = False
    rows_by_id: dict[EquipmentId, tuple[int, ...]] = field(default_factory=dict)

    def branch_name(self, branch: int) -> str:
        """Its own, or such as `14-16`, with the row added where parallel branches share that."""
        lines = self.branches
        if lines.name:
            return lines.name[branch]
        start, end = lines.from_bus[branch], lines.to_bus[branch]
        name = f"{self.buses.number[start]}-{self.buses.number[end]}"
        parallel = np.count_nonzero((lines.from_bus == start) & (lines.to_bus == end)) > 1
        return f"{name} (row {lines.row[branch]})" if parallel else name

    def branch_names(self) -> list[str]:
        return [self.branch_name(branch) for branch in range(len(self.branches))]

    def parts(self, lost: Sequence[int] = ()) -> Ints:
        """Each bus's island, numbered from 0, once these branches are out."""
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        start, end = (
            np.delete(bus, [*lost]) for bus in (self.branches.from_bus, self.branches.to_bus)
        )
        links = coo_array((np.ones(len(start)), (start, end)), shape=(len(self.buses),) * 2)
        return connected_components(links, directed=False)[1].astype(np.int64)

    def without(self, lost: Sequence[int]) -> Network:
        """The same buses. Each part that these branches cut off gets a reference of its own."""
        lines, part, lost = self.branches, self.parts(lost), list(lost)
        arrays = [column.name for column in fields(lines) if column.name != "name"]
        columns = {column: np.delete(getattr(lines, column), lost) for column in arrays}
        names = tuple(np.delete(lines.label, lost)) if lines.name else ()
        first = np.unique(part, return_index=True)[1]
        references = np.append(self.references, np.delete(first, part[self.references]))
        return replace(self, branches=replace(lines, name=names, **columns), references=references)

    def connections(self, bus: Ints) -> Floats:
        """Buses × items: 1 where an item is connected."""
        return (np.arange(len(self.buses))[:, None] == bus).astype(float)

    def sum_by_bus(self, bus: Ints, values: Floats) -> Floats:
        """Sum rows, one for each item, by the items' buses."""
        summed = np.zeros((len(self.buses), *values.shape[1:]))
        np.add.at(summed, bus, values)
        return summed
