"""RTS-GMLC's states after outages, in PYPOWER."""

import numpy as np
import pandas as pd
import pytest

import gridbender
from cases.networks import read_case_fields
from tests.gridbender.studies.commitment.peer_flow import PeerPeriod
from tests.shared_data import shared_path

CABLES = [(106, 110), (206, 210), (306, 310)]
BRIDGES = [(207, 208), (307, 308)]


class GmlcPeriod(PeerPeriod):
    def __init__(self, study, result, period):
        fields, rows = read_case_fields(study / "network.m"), f"period == {period}"
        self.lines, self.buses = fields["branch"], fields["bus"].copy()
        self.at = {int(number): k for k, number in enumerate(self.buses[:, 0])}
        buses = result.buses.query(rows)
        loaded = self.buses[:, 2] != 0
        self.buses[loaded, 3] *= buses.load_mw[loaded] / self.buses[loaded, 2]
        self.buses[:, [2, 7, 8]] = buses[["load_mw", "vm_pu", "va_deg"]]
        sites = pd.merge(result.renewables.query(rows), pd.read_csv(study / "renewables.csv"))
        running = result.units.query(f"{rows} and on == 1")
        units = pd.merge(running, pd.read_csv(study / "units.csv"), on="name")
        # Sites with a reactive range hold their voltage too, but take no share of a loss.
        holding = sites.q_max_mvar > sites.q_min_mvar
        for site in sites[~holding].itertuples():
            self.buses[self.at[site.bus], 2:4] -= site.p_mw, site.q_mvar
        shares = {"participation": 0.0, "contingency_reserve_mw": 0.0}
        self.units = pd.concat([units, sites[holding].assign(**shares)])


def worst_excesses(study, result, periods):
    """Over each period's outages: p.u. outside the band after an outage, and MVA over a rating."""
    worst, states = np.full(2, -np.inf), 0
    for period in periods:
        peer = GmlcPeriod(study, result, period)
        outages = [
            {"lines": np.delete(peer.lines, row, axis=0)}
            for row, ends in enumerate(peer.lines[:, :2].tolist())
            if tuple(ends) not in CABLES + BRIDGES
        ]
        outages += [
            {"units": peer.units[peer.units.name != name], "weight": "contingency_reserve_mw"}
            for name in result.units.query(f"period == {period} and on == 1").name
        ]
        for changes in outages:
            vm_pu, mva, _ = peer.solve(**changes)
            rating_mva = changes.get("lines", peer.lines)[:, 7]
            worst = np.maximum(worst, [np.abs(vm_pu - 1).max() - 0.1, (mva - rating_mva).max()])
        states += len(outages)
    return *worst, states


@pytest.mark.slow
def test_a_plan_survives_all_but_the_cables():
    study = shared_path("studies/rts-gmlc")
    skipped = [f"{start}-{end}" for start, end in CABLES]
    overrides = {"security.ac_outages": True, "security.skip_outages": skipped}
    result = gridbender.solve(study, overrides=overrides, workers=0)
    assert result.solved
    beyond_pu, beyond_mva, states = worst_excesses(study, result, [4, 15])
    assert states > 250
    assert beyond_pu < 1e-4
    assert -1 < beyond_mva < 0.1
