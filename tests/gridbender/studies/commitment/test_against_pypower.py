"""PYPOWER, given the plan's set-points, reproduces its voltages and its flows."""

import numpy as np
import pandas as pd
import pytest
from pypower.api import ppoption, rundcpf, runpf

from tests.gridbender.studies.commitment.full_model import FullModel

QUIET = ppoption(VERBOSE=0, OUT_ALL=0)


def peer_case(study, result, period, *, lossless):
    """The network with the plan's injections as loads, and a generator at each regulating bus."""
    files = FullModel(study)
    buses, rows = files.buses.copy(), f"period == {period}"
    buses[:, 2:4] *= files.table["load"].total_mw[period - 1] / buses[:, 2].sum()
    shares = buses[:, 2] / buses[:, 2].sum()
    storage = result.storage.assign(p_mw=lambda table: table.discharge_mw - table.charge_mw)
    for name, table in (
        ("units", result.units),
        ("renewables", result.renewables),
        ("storage", storage),
    ):
        for row in pd.merge(table.query(rows), files.table[name], on="name").itertuples():
            buses[files.at[row.bus], 2] -= row.p_mw
    if lossless:
        buses[:, 2] -= shares * buses[:, 2].sum()
    running = pd.merge(result.units.query(f"{rows} and on == 1"), files.table["units"], on="name")
    voltages = result.buses.query(rows).set_index("bus").vm_pu
    generators = np.zeros((running.bus.nunique(), 21))
    for row, bus in zip(generators, running.bus.unique(), strict=True):
        row[:9] = bus, 0, 0, 9999, -9999, voltages[bus], 100, 1, 9999
        buses[files.at[bus], 1] = max(2, buses[files.at[bus], 1])
    return {"version": "2", "baseMVA": 100, "bus": buses, "gen": generators, "branch": files.lines}


@pytest.mark.parametrize("period", [1, 3, 6])
def test_ac_voltages(secure_study, secure_result, period):
    solved, converged = runpf(peer_case(secure_study, secure_result, period, lossless=False), QUIET)
    buses = secure_result.buses.query(f"period == {period}")
    assert converged
    assert solved["bus"][:, 7] == pytest.approx(buses.vm_pu.to_numpy(), abs=1e-5)
    assert solved["bus"][:, 8] == pytest.approx(buses.va_deg.to_numpy(), abs=2e-3)
    assert solved["gen"][:, 1].sum() == pytest.approx(0, abs=0.11)
    branches = secure_result.branches.query(f"period == {period}")
    assert solved["branch"][:, 14] == pytest.approx(branches.q_from_mvar.to_numpy(), abs=0.1)


@pytest.mark.parametrize("period", [1, 3])
def test_dc_flows_with_a_line_removed(secure_study, secure_result, period):
    case = peer_case(secure_study, secure_result, period, lossless=True)
    branches = secure_result.branches.query(f"period == {period}")
    intact = rundcpf(case, QUIET)[0]["branch"][:, 13]
    assert intact == pytest.approx(branches.flow_mw.to_numpy(), abs=1e-5)
    after = []
    for lost in range(5):
        lines = case["branch"].copy()
        lines[lost, 10] = 0
        after.append(rundcpf(case | {"branch": lines}, QUIET)[0]["branch"][:, 13])
    assert np.abs(after).max(axis=0) == pytest.approx(
        branches.outage_flow_mw.abs().to_numpy(), abs=1e-5
    )
    assert (np.abs(after) <= case["branch"][:, 7] + 0.1).all()
    assert secure_result.details["outages_left_out"] == ["4-58"]
