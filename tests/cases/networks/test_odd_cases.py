"""MATPOWER cases that are unusual but sound, and what a case says beyond its matrices."""

import pytest

import gridbender
from cases.commitment.reader import read_commitment
from cases.errors import InputError
from cases.networks import read_network
from cases.study.file import open_study
from tests.cases.studies import NETWORK, write_study

TWO_BUSES = """mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 230 1 1.1 0.9; 2 1 100 0 0 0 1 1 0 230 1 1.1 0.9];
mpc.gen = [1 0 0 300 -300 1 100 1 500 0];
mpc.branch = [1 2 0 0.1 0 0 0 0 0 0 1 -360 360];
mpc.gencost = [1 0 0 2 0 0 500 5000 0 0];
"""
TIE = """mpc.bus(3, :) = mpc.bus(2, :); mpc.bus(3, 1) = 3; mpc.bus(2, 3) = 0;
mpc.branch(2, :) = [2 3 0 0 0 0 0 0 0 0 1 -360 360];"""
STUDY = """format = 1
kind = "unit-commitment"
data = {network = "net.m"}
security = {line_outages = false, unit_outages = false}
"""


@pytest.mark.parametrize(
    "change",
    [
        TIE,
        "mpc.bus(2, 2) = 0;",
        "mpc.gencost(1, 4:10) = [3 0 0 500 5000 500 5000];",
        "mpc.gen(2, :) = [2 0 0 9 -9 1 100 1 0 0]; mpc.gencost(2, :) = [1 0 0 2 0 0 0 0 0 0];",
    ],
)
def test_100_mw_at_10_cost_1000(tmp_path, change):
    folder = write_study(tmp_path, study_toml=STUDY, net_m=TWO_BUSES + change)
    assert gridbender.solve_opf(folder / "net.m").objective == pytest.approx(1000)
    assert gridbender.solve(folder, workers=0).objective == pytest.approx(1000, rel=1e-5)


def test_a_branch_of_resistance_alone_gets_a_reactance_only_for_dc_flows(tmp_path):
    folder = write_study(
        tmp_path, study_toml=STUDY, net_m=f"{TWO_BUSES}{TIE}mpc.branch(2, 3) = 1e-3;"
    )
    assert read_network(folder / "net.m").branches.reactance_pu.tolist() == [0.1, 0]
    result = gridbender.solve(folder, workers=0)
    assert result.objective == pytest.approx(1001, abs=0.3)
    assert any("0.0001 p.u. is used: 2-3" in warning for warning in result.warnings)


def test_a_feeder_needs_its_kv_only_for_a_limit_in_amperes(tmp_path):
    (tmp_path / "net.m").write_text(f"{TWO_BUSES}mpc.bus(:, 10) = 0; mpc.bus(2, 3) = 2;")
    given = {"data.network": tmp_path / "net.m", "pv.total_kw": 600}
    assert any("as at 1 kV" in line for line in gridbender.check("pv141", overrides=given))
    with pytest.raises(InputError, match="no baseKV"):
        gridbender.check("pv141", overrides=given | {"limits.current_max_a": 200})


def test_fields_that_are_not_used_are_listed(tmp_path):
    extra = "mpc.caps = [2 5]; mpc.reserves.req = 25; mpc.bus_name = {'a'};"
    (tmp_path / "net.m").write_text(TWO_BUSES + extra)
    (warning,) = read_network(tmp_path / "net.m").warnings
    assert warning.endswith("not used: mpc.caps, mpc.reserves.")


def test_a_negative_load_does_not_scale_except_in_a_result_of_the_first_release(tmp_path):
    network = f"{NETWORK}mpc.bus(1, 3:4) = [-50 -5];"
    folder = write_study(tmp_path, three_m=network, load_csv="period,total_mw\n1,100\n2,50\n3,0\n")
    case = read_commitment(open_study(folder))
    assert case.load_mw.tolist() == [[-50, 90, 60], [-50, 60, 40], [-50, 30, 20]]
    assert case.load_mvar[0].tolist() == [-5, 22.5, 30]
    assert any("bus 10, -50 MW in all" in warning for warning in case.warnings)
    assert read_commitment(open_study(folder, first_rules=True)).load_mw[0].tolist() == [
        -100,
        120,
        80,
    ]
