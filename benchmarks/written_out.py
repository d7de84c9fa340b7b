"""The deterministic DC commitment with every outage written out, on HiGHS.

python -m benchmarks.written_out STUDY GAP SEED LIMIT

It starts from the product's own master, so the units' formulation is the same. A line outage adds
two-term rows on the flows. A unit outage adds a redispatch and its own angles, which stays sparse.
"""

from __future__ import annotations

import sys

import highspy
import numpy as np
from scipy import sparse

from benchmarks.highs_progress import report, report_improvements
from cases.commitment.case import CommitmentCase
from cases.commitment.reader import read_commitment
from cases.network import Floats, Ints
from cases.study.file import open_study
from engine.interfaces import Layout
from master.commitment.model import build_model
from master.solver.compiling import compile_model
from master.solver.highs import load
from powerflow import topology
from powerflow.dc import DcModel

SETTINGS = ("uncertainty.model=none", "security.ac=false")


class WrittenOut:
    def __init__(self, case: CommitmentCase, seed: int) -> None:
        program, layout, _ = compile_model(build_model(case, None))
        self.highs = load(program, integer=True, seed=seed)
        self.case, self.dc = case, DcModel(case.network)
        lines = case.network.branches
        self.links = topology.incidence(case.network)
        self.to_flow = sparse.diags_array(1 / (lines.reactance_pu * lines.tap)) @ self.links
        for period in range(case.periods):
            flows = self.add_normal_state(layout, period)
            self.add_line_outages(flows)
            self.add_unit_outages(layout, period, flows)

    def add_normal_state(self, layout: Layout, period: int) -> Ints:
        case, rating_mw = self.case, self.case.network.branches.rating_mva
        flows, angles = self.columns(-rating_mw, rating_mw), self.angles()
        offset_mw, load_mw = self.dc.offset_mw, case.load_mw[period]
        self.rows(
            [(sparse.eye_array(len(flows)), flows), (-self.to_flow, angles)], offset_mw, offset_mw
        )
        supply = [
            (self.at_buses(case.units.bus), layout["p"][period]),
            (self.at_buses(case.renewables.bus), layout["renewable"][period]),
            (self.at_buses(case.storage.bus), layout["discharge"][period]),
            (-self.at_buses(case.storage.bus), layout["charge"][period]),
        ]
        self.rows([*supply, (-self.links.T, flows)], load_mw, load_mw)
        return flows

    def add_line_outages(self, flows: Ints) -> None:
        rating_mw, same = (
            self.case.network.branches.emergency_rating_mva,
            sparse.eye_array(len(flows)),
        )
        outages = np.flatnonzero(~self.dc.bridges)
        for lost, factors in zip(outages, self.dc.outage_factors(outages).T, strict=True):
            self.rows([(same, flows), (factors[:, None], flows[[lost]])], -rating_mw, rating_mw)

    def add_unit_outages(self, layout: Layout, period: int, flows: Ints) -> None:
        units, rating_mw = self.case.units, self.case.network.branches.emergency_rating_mva
        at_buses, same = self.at_buses(units.bus), sparse.eye_array(len(units))
        for lost in np.flatnonzero(units.p_max_mw[period] > 0):
            rises = self.columns(
                np.zeros(len(units)), np.where(np.arange(len(units)) == lost, 0, np.inf)
            )
            angles = self.angles()
            self.rows([(same, rises), (-same, layout["contingency_reserve"][period])], -np.inf, 0.0)
            dropped = (-at_buses[:, [lost]], layout["p"][period, [lost]])
            self.rows(
                [(at_buses, rises), dropped, (-self.links.T @ self.to_flow, angles)], 0.0, 0.0
            )
            after = [(sparse.eye_array(len(flows)), flows), (self.to_flow, angles)]
            self.rows(after, -rating_mw, rating_mw)

    def at_buses(self, bus: Ints) -> sparse.csc_array:
        return sparse.eye_array(len(self.case.network.buses), format="csc")[:, bus]

    def angles(self) -> Ints:
        swing = np.full(len(self.case.network.buses), np.inf)
        swing[self.case.network.references] = 0
        return self.columns(-swing, swing)

    def columns(self, lower: Floats, upper: Floats) -> Ints:
        first = self.highs.getNumCol()
        self.highs.addVars(len(lower), lower, upper)
        return first + np.arange(len(lower))

    def rows(self, blocks: list, lower: Floats | float, upper: Floats | float) -> None:
        joined = sparse.hstack([sparse.coo_array(block) for block, _ in blocks], format="coo")
        columns = np.concatenate([columns for _, columns in blocks])[joined.col]
        count = joined.shape[0]
        shape = (count, self.highs.getNumCol())
        matrix = sparse.csr_array((joined.data, (joined.row, columns)), shape=shape)
        bounds = (np.full(count, 0.0) + side for side in (lower, upper))
        starts = matrix.indptr[:-1]
        status = self.highs.addRows(count, *bounds, matrix.nnz, starts, matrix.indices, matrix.data)
        assert status != highspy.HighsStatus.kError


def main(study: str, gap: float, seed: int, limit_s: float) -> None:
    highs = WrittenOut(read_commitment(open_study(study, SETTINGS)), seed).highs
    highs.setOptionValue("mip_rel_gap", gap / (1 + gap))
    highs.setOptionValue("time_limit", limit_s)
    report_improvements(highs)
    highs.run()
    status = highs.modelStatusToString(highs.getModelStatus()).lower()
    report(status, highs.getObjectiveValue(), highs.getInfo().mip_dual_bound)


if __name__ == "__main__":
    main(sys.argv[1], float(sys.argv[2]), int(sys.argv[3]), float(sys.argv[4]))
