"""One period of a small study's plan in PYPOWER, with a shared slack and reactive limits."""

import numpy as np
import pandas as pd
from pypower.api import ppoption, runpf

from tests.gridbender.studies.commitment.full_model import FullModel

QUIET = ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-11)


class PeerPeriod:
    def __init__(self, study, tables, period):
        files, rows = FullModel(study), f"period == {period}"
        self.lines, self.buses, self.at = files.lines, files.buses.copy(), files.at
        self.buses[:, 2:4] *= files.table["load"].total_mw[period - 1] / self.buses[:, 2].sum()
        self.buses[:, 7:9] = tables["buses"].query(rows)[["vm_pu", "va_deg"]]
        storage = tables["storage"].assign(p_mw=lambda table: table.discharge_mw - table.charge_mw)
        for name, table in (("renewables", tables["renewables"]), ("storage", storage)):
            for row in pd.merge(table.query(rows), files.table[name], on="name").itertuples():
                self.buses[self.at[row.bus], 2] -= row.p_mw
        running = tables["units"].query(f"{rows} and on == 1")
        self.units = pd.merge(running, files.table["units"], on="name")

    def solve(self, units=None, weight="participation", lines=None, errors_mw=None, limits=True):
        """`vm_pu` by bus, `mva` as ends × lines, and the sources, with `q_mvar` and `side`."""
        units = self.units if units is None else units
        columns = ["p_mw", "q_min_mvar", "q_max_mvar", weight]
        sources = units.groupby("bus")[columns].sum().assign(side=0)
        at = [self.at[bus] for bus in sources.index]
        for _ in range(10):
            solved = self._balanced(sources, at, weight, lines, errors_mw or {})
            sources["q_mvar"] = solved["gen"][:, 2]
            side = sources.side.mask(sources.side * (solved["bus"] - self.buses)[at, 7] > 0, 0)
            side[sources.q_mvar > sources.q_max_mvar + 1e-6] = 1
            side[sources.q_mvar < sources.q_min_mvar - 1e-6] = -1
            if not limits or side.equals(sources.side):
                flows = solved["branch"][:, 13:17].T
                return solved["bus"][:, 7], np.hypot(flows[::2], flows[1::2]), sources
            sources["side"] = side
        raise AssertionError("the reactive limits keep switching")

    def _balanced(self, sources, at, weight, lines, errors_mw):
        """PYPOWER has one slack bus, so its surprise is shared out until there is none."""
        buses, generators = self.buses.copy(), np.zeros((len(sources), 21))
        for bus, error_mw in errors_mw.items():
            buses[self.at[bus], 2] -= error_mw
        slack = int(np.flatnonzero(sources.side == 0)[0])
        buses[:, 1] = 1
        buses[at, 1] = np.where(sources.side == 0, 2, 1)
        buses[at[slack], 1] = 3
        generators[:, 0], generators[:, 5] = sources.index, self.buses[at, 7]
        generators[:, 1] = sources.p_mw
        generators[:, 2] = np.where(sources.side > 0, sources.q_max_mvar, sources.q_min_mvar)
        generators[:, [3, 4, 6, 7]] = 9999, -9999, 100, 1
        case = {"version": "2", "baseMVA": 100, "bus": buses, "gen": generators}
        case["branch"] = self.lines if lines is None else lines
        for _ in range(20):
            solved, converged = runpf(case, QUIET)
            assert converged
            surprise_mw = solved["gen"][slack, 1] - generators[slack, 1]
            if abs(surprise_mw) < 1e-7:
                # PYPOWER does not keep the listed output of a generator that holds no voltage.
                released = (sources.side != 0).to_numpy()
                solved["gen"][released, 2] = generators[released, 2]
                return solved
            generators[:, 1] += surprise_mw * sources[weight] / sources[weight].sum()
        raise AssertionError("the slack does not settle")
