"""Turns a case's matrices into a Network of the equipment that is in service."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from cases.errors import InputError, listing
from cases.network import (
    Bools,
    Branches,
    Buses,
    CostCurve,
    DcLine,
    Floats,
    Generators,
    Ints,
    Network,
)
from cases.networks.capability import capability_lines
from cases.networks.checks import CaseMatrix, check_case
from cases.networks.columns import ISOLATED, PQ, PV, REFERENCE
from cases.networks.costs import cost_curves
from cases.networks.ties import with_tie_reactance

# Fields of our own: rows of (bus, MW, Mvar) that PD and QD are net of, and rows of mpc.gen.
FIXED, MUST_RUN = "gridbender_fixed", "gridbender_must_run"
Places = Mapping[str, Sequence[str]]


def network_from_fields(
    fields: Mapping[str, Floats], name: str, label: str, places: Places | None = None
) -> Network:
    """`label` is how messages name the source, and `places` how they name each matrix's rows."""
    missing = [f"mpc.{key}" for key in ("baseMVA", "bus", "gen", "branch") if key not in fields]
    if missing:
        raise InputError(f"{label}: this is not a whole MATPOWER case. Add {', '.join(missing)}.")
    base_mva = fields["baseMVA"]
    if base_mva.size != 1 or not 0 < base_mva.item() < np.inf:
        raise InputError(f"{label}: mpc.baseMVA must be one positive number, such as 100.")
    case = _Case(fields, label, places or {})
    buses, references = case.buses()
    network = Network(
        name=name,
        base_mva=float(base_mva.item()),
        buses=buses,
        branches=case.branches(),
        generators=case.generators(CaseMatrix(fields, "gencost", label)),
        references=references,
        dc_lines=case.dc_lines(CaseMatrix(fields, "dclinecost", label)),
        warnings=tuple(f"{label}: {warning}" for warning in case.warnings),
    )
    ties = (network.branches.resistance_pu == 0) & (network.branches.reactance_pu == 0)
    return with_tie_reactance(network, ties, f"{label}: some branches have no impedance")


class _Case:
    def __init__(self, fields: Mapping[str, Floats], label: str, places: Places) -> None:
        self.bus, self.gen, self.branch, self.dcline = (
            CaseMatrix(fields, name, label, places.get(name, ()))
            for name in ("bus", "gen", "branch", "dcline")
        )
        self.fixed = fields.get(FIXED, np.zeros(0))
        self.must_run = fields.get(MUST_RUN, np.zeros(0))
        check_case(self.bus, self.gen, self.branch, self.dcline)
        self.warnings: list[str] = []
        self.number = self.bus["BUS_I"].astype(np.int64)
        self.by_number = np.argsort(self.number)
        self.live = self.bus["BUS_TYPE"] != ISOLATED
        if not self.live.any():
            raise InputError(f"{label}: mpc.bus has no bus in service. Add one of type 3.")
        self.island = self.islands()
        self.drop_dead_islands()
        self.position = np.cumsum(self.live) - 1
        if (untyped := self.bus["BUS_TYPE"] == 0).any():
            self.warnings.append(f"type 0 is taken as 1, at bus {listing(self.number[untyped])}.")
        if any(fields[key].size for key in ("A", "N") if key in fields):
            self.warnings.append("its own constraints and costs (mpc.A, mpc.N) are not used.")

    def bus_rows(self, numbers: Floats) -> Ints:
        return self.by_number[np.searchsorted(self.number[self.by_number], numbers)]

    def in_service(self, matrix: CaseMatrix) -> Bools:
        if matrix is self.gen:
            return (matrix["GEN_STATUS"] > 0) & self.live[self.bus_rows(matrix["GEN_BUS"])]
        start, end = self.bus_rows(matrix["F_BUS"]), self.bus_rows(matrix["T_BUS"])
        return (matrix["BR_STATUS"] > 0) & self.live[start] & self.live[end]

    def kept_rows(self, matrix: CaseMatrix) -> Ints:
        kept = self.in_service(matrix)
        if not kept.all() and matrix.places:
            self.warnings.append(f"what is out of service is left out: {matrix.where(~kept)}.")
        elif not kept.all():
            self.warnings.append(
                f"rows of mpc.{matrix.name} that are out of service are left out: "
                f"{listing(np.flatnonzero(~kept) + 1)}."
            )
        return np.flatnonzero(kept)

    def ends(self, matrix: CaseMatrix) -> tuple[Ints, Ints]:
        kept = self.in_service(matrix)
        return self.bus_rows(matrix["F_BUS"][kept]), self.bus_rows(matrix["T_BUS"][kept])

    def islands(self) -> Ints:
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        start, end = self.ends(self.branch)
        links = coo_array((np.ones(len(start)), (start, end)), shape=(len(self.bus),) * 2)
        return connected_components(links, directed=False)[1]

    def drop_dead_islands(self) -> None:
        sources = self.bus_rows(self.gen["GEN_BUS"][self.in_service(self.gen)])
        if not len(sources):
            # A study may bring all its own units.
            sources = np.flatnonzero(self.bus["BUS_TYPE"] == REFERENCE)
        if not len(sources):
            raise InputError(
                f"{self.bus.label}: there is no generator in service and no reference bus. "
                "Give one bus type 3."
            )
        sources = np.concatenate([sources, *self.ends(self.dcline)])
        self.live &= np.isin(self.island, self.island[sources])
        if not self.live.all():
            self.warnings.append(
                f"buses that are isolated or cut off from every generator are left out, with "
                f"{np.nansum(self.bus['PD'][~self.live]):,.6g} MW of load: "
                f"{listing(self.number[~self.live])}."
            )

    def references(self) -> Ints:
        """Per island: the file's reference if it has a generator, else the largest plant's bus."""
        running = self.in_service(self.gen)
        at = self.bus_rows(self.gen["GEN_BUS"][running])
        has_generator = np.bincount(at, minlength=len(self.bus)) > 0
        capacity_mw = np.bincount(at, self.gen["PMAX"][running], minlength=len(self.bus))
        marked = self.bus["BUS_TYPE"] == REFERENCE
        ranked = np.lexsort((np.where(marked, 0, -capacity_mw), ~marked, ~has_generator))
        ranked = ranked[self.live[ranked]]
        chosen = np.sort(ranked[np.unique(self.island[ranked], return_index=True)[1]])
        if not np.array_equal(chosen, np.flatnonzero(marked & self.live)):
            self.warnings.append(
                "each island needs exactly one reference bus, with a generator. Using bus "
                f"{listing(self.number[chosen])}."
            )
        return chosen

    def buses(self) -> tuple[Buses, Ints]:
        bus, live, references = self.bus, self.live, self.references()
        kind = np.clip(bus["BUS_TYPE"], PQ, PV).astype(np.int64)
        kind[references] = REFERENCE
        fixed_mw, fixed_mvar = self.fixed_generation()[live].T
        buses = Buses(
            number=self.number[live],
            kind=kind[live],
            load_mw=bus["PD"][live],
            load_mvar=bus["QD"][live],
            shunt_mw=bus["GS"][live],
            shunt_mvar=bus["BS"][live],
            area=bus["BUS_AREA"][live].astype(np.int64),
            vm_pu=bus["VM"][live],
            va_deg=bus["VA"][live],
            base_kv=bus["BASE_KV"][live],
            vm_max_pu=bus["VMAX"][live],
            vm_min_pu=bus["VMIN"][live],
            fixed_mw=fixed_mw,
            fixed_mvar=fixed_mvar,
        )
        return buses, self.position[references]

    def fixed_generation(self) -> Floats:
        """Buses × (MW, Mvar)."""
        rows, summed = self.fixed, np.zeros((len(self.bus), 2))
        if rows.size:
            is_whole = rows.shape[1] == 3 and np.isfinite(rows).all()
            if not (is_whole and np.isin(rows[:, 0], self.number).all()):
                raise InputError(
                    f"{self.bus.label}: each row of mpc.{FIXED} must be a bus, its MW and its Mvar."
                )
            np.add.at(summed, self.bus_rows(rows[:, 0]), rows[:, 1:])
        return summed

    def branches(self) -> Branches:
        branch, rows = self.branch, self.kept_rows(self.branch)
        start, end = self.ends(branch)
        rating = np.where(branch["RATE_A"] > 0, branch["RATE_A"], np.inf)
        emergency = np.where(branch["RATE_B"] > 0, branch["RATE_B"], rating)
        emergency = np.where(branch["RATE_C"] > 0, branch["RATE_C"], emergency)
        low, high = branch["ANGMIN"], branch["ANGMAX"]
        # As in MATPOWER, a zero is a real limit unless both are zero.
        unlimited = (low == 0) & (high == 0)
        return Branches(
            row=rows + 1,
            from_bus=self.position[start],
            to_bus=self.position[end],
            resistance_pu=branch["BR_R"][rows],
            reactance_pu=branch["BR_X"][rows],
            charging_pu=branch["BR_B"][rows],
            rating_mva=rating[rows],
            emergency_rating_mva=emergency[rows],
            tap=np.where(branch["TAP"] == 0, 1.0, branch["TAP"])[rows],
            shift_deg=branch["SHIFT"][rows],
            angle_min_deg=np.where(unlimited | (low <= -360), -np.inf, low)[rows],
            angle_max_deg=np.where(unlimited | (high >= 360), np.inf, high)[rows],
        )

    def generators(self, gencost: CaseMatrix) -> Generators:
        gen, rows = self.gen, self.kept_rows(self.gen)
        has_costs = len(gencost) >= len(gen)
        if len(gencost) not in (0, len(gen), 2 * len(gen)):
            self.warnings.append(
                f"mpc.gencost has {len(gencost)} rows for {len(gen)} generators, so "
                f"{'the extra rows are' if has_costs else 'it is'} not used."
            )
        has_reactive_costs = len(gencost) == 2 * len(gen)
        capability, unsound = capability_lines(gen, rows)
        if unsound.any():
            self.warnings.append(
                f"the capability curve of mpc.gen row {listing(rows[unsound] + 1)} is not used. "
                "PC1 must be below PC2, and each QC minimum below its maximum."
            )
        return Generators(
            capability=capability,
            row=rows + 1,
            bus=self.position[self.bus_rows(gen["GEN_BUS"][rows])],
            p_mw=gen["PG"][rows],
            q_mvar=gen["QG"][rows],
            p_min_mw=gen["PMIN"][rows],
            p_max_mw=gen["PMAX"][rows],
            q_min_mvar=gen["QMIN"][rows],
            q_max_mvar=gen["QMAX"][rows],
            vm_setpoint_pu=gen["VG"][rows],
            ramp_30_mw=np.where(gen["RAMP_30"] > 0, gen["RAMP_30"], 0.0)[rows],
            costs=cost_curves(gencost, rows) if has_costs else (),
            reactive_costs=cost_curves(gencost, rows + len(gen)) if has_reactive_costs else (),
            must_run=np.isin(rows + 1, self.must_run),
        )

    def dc_lines(self, priced: CaseMatrix) -> tuple[DcLine, ...]:
        line, costs = self.dcline, {}
        if len(priced) == len(line):
            rows = np.flatnonzero(self.in_service(line))
            costs = dict(zip(rows, cost_curves(priced, rows), strict=True))
        elif len(priced):
            self.warnings.append(
                "mpc.dclinecost has not one row for each DC line, and is not used."
            )
        return tuple(
            DcLine(
                row=int(row) + 1,
                from_bus=int(self.position[start]),
                to_bus=int(self.position[end]),
                p_min_mw=float(line["PMIN"][row]),
                p_max_mw=float(line["PMAX"][row]),
                q_from_mvar=(float(line["QMINF"][row]), float(line["QMAXF"][row])),
                q_to_mvar=(float(line["QMINT"][row]), float(line["QMAXT"][row])),
                loss_mw=float(line["LOSS0"][row]),
                loss_fraction=float(line["LOSS1"][row]),
                cost=costs.get(row, CostCurve()),
            )
            for row, start, end in zip(self.kept_rows(line), *self.ends(line), strict=True)
        )
