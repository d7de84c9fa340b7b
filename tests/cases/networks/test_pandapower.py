import copy

import numpy as np
import pandapower as pp
import pandapower.networks
import pandas as pd
import pytest

import gridbender
from cases.commitment.reader import read_commitment
from cases.errors import InputError
from cases.networks import network_from_pandapower, read_network
from cases.study.file import open_study
from tests.cases.networks.flows import power_flow
from tests.cases.networks.pandapower_nets import (
    REACTIVE,
    add_line,
    net_of_every_element,
    priced_net,
    two_buses,
)
from tests.cases.studies import assert_same, write_study

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")
STUDY = """format = 1
kind = "unit-commitment"
security = {line_outages = false, unit_outages = false, ac = false}
solver = {gap = 1e-6}
"""


def slow(*values):
    return [pytest.param(value, marks=pytest.mark.slow) for value in values]


def net_of(source, random_net):
    return random_net(source) if isinstance(source, int) else getattr(pp.networks, source)()


@pytest.fixture
def solve(tmp_path):
    """Also verifies the result from its folder, where the net has become a MATPOWER file."""
    (tmp_path / "study.toml").write_text(STUDY)

    def run(net, overrides=(), **tables):
        given = {"tables": {"network": net} | tables, "overrides": overrides}
        result = gridbender.solve(tmp_path, tmp_path / "out", workers=0, overwrite=True, **given)
        assert gridbender.verify(result).passed
        return result

    return run


@pytest.fixture
def net():
    net = two_buses()
    add_line(net, 0, 1, 400)
    return net


def warnings_of(net):
    return "\n".join(network_from_pandapower(net).warnings)


@pytest.mark.parametrize(
    "source",
    [
        *(0, 1, 2, "example_simple", "case24_ieee_rts"),
        *slow(*range(3, 30), "example_multivoltage", "mv_oberrhein", "create_cigre_network_hv"),
        *slow("create_cigre_network_lv", "case118", "case300", "case1888rte", "iceland"),
    ],
)
def test_flows_equal_runpps(source):
    net = net_of(source, net_of_every_element)
    network = network_from_pandapower(net)
    flow = power_flow(
        network, static=(net.sgen.in_service & net.sgen.get("controllable", False)).sum()
    )
    pp.runpp(net, calculate_voltage_angles=True, numba=False)
    own = np.isin(network.buses.number, net.bus.index)
    expected = net.res_bus.loc[network.buses.number[own]]
    turn = net.res_bus.va_degree[network.buses.number[network.references[0]]]
    ours = flow.vm_pu[own] * np.exp(1j * np.radians(flow.va_deg[own] + turn))
    theirs = expected.vm_pu * np.exp(1j * np.radians(expected.va_degree))
    np.testing.assert_allclose(ours, theirs, atol=1e-6)
    assert flow.slack_mw == pytest.approx(net.res_ext_grid.p_mw.sum(), abs=1e-5)


@pytest.mark.parametrize(
    "source",
    [0, 2, *slow(1, 3, 4, 5, "case5", "case30", "case39", "case118", "create_cigre_network_mv")],
)
def test_costs_equal_runopps(source):
    net = net_of(source, priced_net)
    ours = gridbender.solve_opf(net)
    pp.runopp(net, calculate_voltage_angles=True, init="pf", numba=False)
    assert ours.objective == pytest.approx(net.res_cost, rel=2e-5)
    if isinstance(source, int):
        assert ours.branches.loading.max() == pytest.approx(1)


def test_a_fixed_elements_cost_lands_on_no_other_unit(net, solve):
    fixed = pp.create_sgen(net, 1, 20, controllable=False)
    diesel = pp.create_sgen(net, 1, 0, controllable=True, min_p_mw=0, max_p_mw=60, **REACTIVE)
    pp.create_poly_cost(net, diesel, "sgen", 99)
    pp.create_poly_cost(net, fixed, "sgen", 0)
    result = solve(net)
    assert result.objective == pytest.approx(80 * 50)
    assert any("These are left out: sgen 0" in warning for warning in result.warnings)
    assert not any("negative PMIN" in warning for warning in result.warnings)


def test_polynomial_and_piecewise_costs_mix(net, solve):
    net.poly_cost["cp0_eur"] = 500.0
    cheap = pp.create_gen(net, 1, 0, min_p_mw=0, max_p_mw=60, **REACTIVE)
    pp.create_pwl_cost(net, cheap, "gen", [[0, 40, 10], [40, 60, 70]])
    assert solve(net).objective == pytest.approx(40 * 10 + 60 * 50 + 500)


@pytest.mark.parametrize("piecewise", [False, True])
def test_a_flexible_load_takes_power_while_it_is_worth_more_than_it_costs(net, piecewise):
    load = pp.create_load(net, 0, 0, controllable=True, min_p_mw=0, max_p_mw=50, **REACTIVE)
    if piecewise:
        pp.create_pwl_cost(net, load, "load", [[0, 20, -70], [20, 50, -30]])
    else:
        pp.create_poly_cost(net, load, "load", -70, cp2_eur_per_mw2=0.5)
    assert gridbender.solve_opf(net).generators.p_mw[1] == pytest.approx(-20, abs=1e-3)


def test_a_gen_that_is_not_controllable_runs_however_dear(net, solve):
    pp.create_poly_cost(net, pp.create_gen(net, 1, 60, scaling=0.5, controllable=False), "gen", 90)
    assert solve(net).objective == pytest.approx(30 * 90 + 70 * 50)
    assert gridbender.solve(solve(net), workers=0).objective == pytest.approx(30 * 90 + 70 * 50)


def test_a_controllable_load_is_served_beside_a_units_table(net, solve):
    pp.create_load(net, 1, 125, controllable=True, min_p_mw=112.5, max_p_mw=125, **REACTIVE)
    units = pd.DataFrame({"name": ["u"], "bus": 0, "p_max_mw": 400, "segment_1_cost": 10})
    result = solve(net, units=units)
    assert result.units.p_mw.sum() == pytest.approx(225)
    assert any("125 MW is held at p_mw: load 1" in warning for warning in result.warnings)


def test_a_priced_dc_line_costs_what_runopp_finds(net):
    net.line["max_i_ka"], net.line["max_loading_percent"] = 0.4, 100.0
    ranges = {f"{side}_q_{end}_mvar": 0 for side in ("min", "max") for end in ("from", "to")}
    link = pp.create_dcline(net, 0, 1, 30, 0, 0.5, 1, 1, max_p_mw=40, **ranges)
    pp.create_poly_cost(net, link, "dcline", 7)
    ours = gridbender.solve_opf(net)
    pp.runopp(net, init="pf", numba=False)
    assert 5100 < ours.objective == pytest.approx(net.res_cost, rel=1e-5)


def test_a_dc_line_with_negative_power_runs_backward(solve):
    net = two_buses(load_mw=0)
    add_line(net, 0, 1, 15)
    pp.create_load(net, 0, 60)
    pp.create_poly_cost(net, pp.create_gen(net, 1, 0, min_p_mw=0, max_p_mw=100), "gen", 10)
    pp.create_dcline(net, 0, 1, -30, 0, 0, 1, 1, max_p_mw=40)
    assert solve(net, {"dc_lines": True}).objective == pytest.approx(55 * 10 + 5 * 50)


@pytest.mark.parametrize(("circuits", "cost"), [((2, 1), 5000), ((2,), 60 * 50 + 40 * 80)])
def test_parallel_circuits_are_lost_one_at_a_time(solve, circuits, cost):
    net = two_buses()
    for parallel in circuits:
        add_line(net, 0, 1, 60, parallel=parallel)
    pp.create_poly_cost(net, pp.create_gen(net, 1, 0, min_p_mw=0, max_p_mw=200), "gen", 80)
    assert solve(net, {"security.line_outages": True}).objective == pytest.approx(cost)


def test_a_double_line_does_not_make_a_feeder_meshed():
    net = pp.networks.simple_mv_open_ring_net()
    net.line["parallel"] = 2
    assert gridbender.check("pv141", tables={"network": net}, overrides={"pv.total_kw": 600})


@pytest.mark.parametrize("sgen_bus", [0, 1])
@pytest.mark.parametrize("column", ["total_mw", "area_1_mw", "bus_1_mw"])
def test_fixed_generation_does_not_scale_with_the_load(net, solve, sgen_bus, column):
    pp.create_sgen(net, sgen_bus, 80)
    result = solve(net, load=pd.DataFrame({"period": [1, 2, 3], column: [100, 200, 90]}))
    assert result.units.p_mw.tolist() == pytest.approx([20, 120, 10])


def test_what_is_not_modelled_is_named_with_its_size(net):
    pp.create_load(net, 1, 7, const_z_p_percent=40)
    pp.create_load(net, pp.create_bus(net, 110), 12.5)
    pp.create_storage(net, 1, 0, max_e_mwh=30)
    pp.create_measurement(net, "v", "bus", 1.0, 0.01, 0)
    net.line["temperature_degree_celsius"] = 80.0
    pp.set_user_pf_options(net, consider_line_temperature=True)
    before, said = copy.deepcopy(net), warnings_of(net)
    for words in (
        "7 MW of load that varies with voltage is taken as constant: load 1",
        "12.5 MW at buses that are out of service or not supplied is left out: load 2",
        "storage (max_e_mwh)",
        "measurement (1)",
        "line (temperature_degree_celsius)",
        "consider_line_temperature",
        "ratings are limits on MVA",
    ):
        assert words in said
    assert pp.toolbox.nets_equal(net, before)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda net: pp.create_svc(net, 1, 1, -10, 1, 145), "svc 0: it cannot be modelled"),
        (lambda net: pp.create_impedance(net, 0, 1, 0, 1, 10, xtf_pu=2), "impedance 0: the imp"),
        (lambda net: pp.create_ext_grid(net, 0, 1.05), "ext_grid 0 and ext_grid 1 hold bus 0"),
        (lambda net: pp.create_gen(net, 1, 0, min_p_mw=9, max_p_mw=1), "gen 0: PMIN is above"),
        (lambda net: pp.create_load(net, 1, np.nan), "load 1: p_mw must be a finite number"),
        (lambda net: net.load.update({"bus": [9]}), "load 0: bus is not in net.bus"),
        (lambda net: net.line.update({"parallel": [1000]}), "line 0: parallel must be"),
        (lambda net: net.ext_grid.drop(0, inplace=True), "nothing supplies it"),
        (lambda net: pp.create_bus(net, 110, index=10**9), "net.bus is over the limit"),
    ],
)
def test_a_fault_names_its_element(net, spoil, message):
    spoil(net)
    with pytest.raises(InputError, match=message):
        network_from_pandapower(net)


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
