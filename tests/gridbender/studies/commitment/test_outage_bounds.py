"""Tables and verification skip the pairs that a bound clears, and must miss nothing by it."""

import numpy as np
import pytest

import gridbender
from gridbender.runs.results import verify_plan
from gridbender.studies import read_study
from powerflow import outages
from powerflow.dc import DcModel
from tests.gridbender.studies.commitment.uc_jl_instances import line, thermal, write

SIDE, PERIODS = 6, 3


def lattice(limits_mw=None):
    random = np.random.default_rng(0)
    buses = [f"{row}.{column}" for row in range(SIDE) for column in range(SIDE)]
    ends = [(k, k + 1) for k in range(len(buses)) if (k + 1) % SIDE]
    ends += [(k, k + SIDE) for k in range(len(buses) - SIDE)]
    lines = {f"l{k}": line(buses[start], buses[end]) for k, (start, end) in enumerate(ends)}
    for each, limit_mw in zip(lines.values(), limits_mw or [], strict=False):
        each["Emergency flow limit (MW)"] = limit_mw
    return {
        "Parameters": {"Time horizon (h)": PERIODS},
        "Buses": {bus: {"Load (MW)": random.uniform(0, 20, PERIODS).tolist()} for bus in buses},
        "Generators": {"a": thermal("1.1", 0, 200, 10), "b": thermal("4.5", 0, 900, 20)},
        "Transmission lines": lines,
        "Contingencies": {name: {"Affected lines": [name]} for name in lines},
    }


def test_every_pair_gives_the_same_worst_flows_and_breaches(tmp_path, monkeypatch):
    monkeypatch.setattr(outages, "_BLOCK_ENTRIES", 200)
    file = write(tmp_path, lattice())
    result, dc = gridbender.solve(file, workers=0), DcModel(read_study(file).case.network)
    flow_mw = result.branches.flow_mw.to_numpy().reshape(PERIODS, -1)
    count = flow_mw.shape[1]
    after_mw = np.abs(flow_mw[:, :, None] + dc.outage_factors(np.arange(count)) * flow_mw[:, None])
    listed_mw = result.branches.outage_flow_mw.abs().to_numpy()
    assert listed_mw == pytest.approx(after_mw.max(axis=2).ravel())

    limits_mw = after_mw.max(axis=(0, 2)) * np.where(np.arange(count) % 7, 1.5, 0.9)
    tighter = read_study(write(tmp_path, lattice(limits_mw.tolist())))
    entries = verify_plan(tighter, result.tables, result.summary).entries
    (entry,) = (each for each in entries if each.name == "line outage")
    tolerance_mw = 1e-4 * tighter.case.load_mw.sum(axis=1)[:, None, None]
    assert entry.broken == (after_mw > limits_mw[:, None] + tolerance_mw).sum() > 0
    assert entry.checked == PERIODS * count * (count - 1)
