import numpy as np
import pandapower as pp
import pandapower.networks
import pytest
from pypower.api import ppoption, runpf

from cases.commitment.reader import read_commitment
from cases.errors import InputError
from cases.networks import network_from_pandapower, read_network
from cases.networks.writer import case_matrices
from cases.study.file import open_study
from tests.cases.studies import assert_same, write_study

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")


def test_voltages_equal_pandapowers_own_with_switches_and_iron_losses():
    net = pandapower.networks.example_simple()
    network = network_from_pandapower(net)
    case = case_matrices(network) | {"baseMVA": network.base_mva, "version": "2"}
    del case["gencost"]
    case["gen"] = np.clip(case["gen"], -1e4, 1e4)
    pp.runpp(net, calculate_voltage_angles=True, numba=False)
    own = np.isin(network.buses.number, net.bus.index)
    expected = net.res_bus.loc[network.buses.number[own]]
    case["bus"][:, 8] = np.where(network.buses.base_kv > 100, 50, -100)
    result, converged = runpf(case, ppoption(VERBOSE=0, OUT_ALL=0))
    assert converged
    np.testing.assert_allclose(result["bus"][own, 7], expected.vm_pu, atol=1e-7)
    assert result["gen"][0, 1] == pytest.approx(net.res_ext_grid.p_mw[0], abs=1e-6)
    assert any("merge buses: 2 into 1" in warning for warning in network.warnings)


def test_a_net_stands_in_for_the_network_and_is_saved(tmp_path):
    net = pandapower.networks.case9()
    net.gen.loc[0, "in_service"] = False
    pp.create_dcline(net, 3, 6, 10, 2, 0.5, 1, 1, max_p_mw=40)
    heading = 'format = 1\nkind = "unit-commitment"\ndc_lines = true'
    study = open_study(write_study(tmp_path / "a", study_toml=heading), tables={"network": net})
    case = read_commitment(study)
    original = read_network("matpower:case9").generators
    assert [cost.polynomial for cost in case.network.generators.costs] == [
        original.costs[row].polynomial for row in (0, 2)
    ]
    assert (case.dc_lines[0].p_max_mw, case.dc_lines[0].loss_fraction) == (40, 0.02)
    study.save_inputs(tmp_path / "b")
    assert_same(read_commitment(open_study(tmp_path / "b")), case)


def test_a_pandapower_file_is_never_loaded(tmp_path):
    (tmp_path / "net.json").write_text('{"_module": "pandapower.auxiliary"}')
    with pytest.raises(InputError, match="from_json"):
        read_network(tmp_path / "net.json")
