import math
import random
import re

import numpy as np
import pytest

import gridbender
from cases.errors import InputError
from cases.networks import read_network
from powerflow.admittance import Admittance
from tests.cases.networks.flows import power_flow
from tests.cases.networks.raw_files import raw_text, read_raw
from tests.cases.studies import assert_same
from tests.shared_data import shared_path

CONVERTERS = "1,2,20,10,0,3,230,0.5,1,1.5,0.5,0.006,0,0,0,'1',0\n3,2,15,15,0,0,115,1,1,1.5,0.5"


@pytest.mark.parametrize("version", [32, 33, 34, 35])
def test_each_version_gives_the_power_flow_that_powsybl_finds(tmp_path, version):
    """The figures are pypowsybl 1.17.1's, from its own reading of versions 32, 33 and 35."""
    network = read_raw(tmp_path, raw_text(version))
    flow = power_flow(network)
    np.testing.assert_allclose(flow.vm_pu[:4], [1.02, 1.00947396, 0.97723486, 1.01], atol=1e-7)
    np.testing.assert_allclose(
        flow.va_deg[:4], [0.0, -2.7450784, -3.4345815, 28.8212984], atol=1e-6
    )
    assert network.branches.rating_mva.tolist() == [100, 100, 150, 200, 100, 50]
    assert network.branches.emergency_rating_mva.tolist() == [120, 120, 170, 220, 120, 70]
    units = network.generators
    limits = units.p_min_mw, units.p_max_mw, units.q_min_mvar, units.q_max_mvar
    assert np.transpose(limits).tolist() == [[5, 200, -80, 90]] * 3


def test_windings_in_and_out_of_service_give_the_power_flow_that_powsybl_finds():
    flow = power_flow(read_network(shared_path("data/psse/powermodels/three_winding_test.raw")))
    np.testing.assert_allclose(flow.vm_pu[:3], [1.09838431, 1, 1], atol=1e-7)
    np.testing.assert_allclose(flow.va_deg[:3], [0.7778324, 0, 2.1905583], atol=1e-6)


@pytest.mark.parametrize(
    "name",
    [
        *("matpower/t_case9_save2psse.raw", "rts-gmlc/RTS-GMLC.RAW"),
        *(f"powermodels/{name}.raw" for name in ("case3", "case14", "case24", "case30")),
        "powermodels/frankenstein_00.raw",
    ],
)
def test_public_files_equal_their_matpower_twins(name):
    path = shared_path(f"data/psse/{name}")
    sides = []
    for network in map(read_network, (path, path.with_name(f"{path.stem.replace('-', '_')}.m"))):
        order, units = np.argsort(network.buses.number), network.generators
        sides.append([Admittance(network).bus.toarray()[np.ix_(order, order)]])
        sides[-1] += [network.buses.load_mw[order], network.buses.load_mvar[order]]
        # One twin has a DC line for two machines, and one holds a solved state.
        if not re.search("case3.raw|frankenstein", name):
            sides[-1] += [
                network.sum_by_bus(units.bus, x)[order] for x in (units.p_mw, units.q_mvar)
            ]
    for ours, twins in zip(*sides, strict=True):
        np.testing.assert_allclose(ours, twins, rtol=2e-5, atol=1e-6)


@pytest.mark.parametrize(
    "respell",
    [
        lambda text: re.sub(r"(?m)^0 / END.*", "0", text),
        lambda text: (
            re.sub(r"(?m)^0 / END OF (ZONE|OWNER).*\n", "", text)
            .replace("BEGIN ZONE", "BEGIN INTER-AREA TRANSFER")
            .replace("BEGIN OWNER", "BEGIN FACTS DEVICE")
        ),
        lambda text: text.replace(",", "  ").replace("\n", "\r\n"),
        lambda text: text.replace("'", '"'),
        lambda text: text.replace("\n1,2,'1'", "\n\n@!  I, J, 'CKT'\n1,-2,'1'"),
        lambda text: "@!IC,SBASE,REV\n" + text.replace("0.01,", "1.0D-2,"),
        lambda text: text.replace("North", "O'Brien").replace("Town", "Zürich'' 2"),
        lambda text: text.replace("3,'1',1,1,1,70,20,0,0,0,0,1,1", "3,,,,,70,20 / defaults"),
        lambda text: text.removesuffix("Q\n"),
    ],
)
def test_other_spellings_give_the_same_network(tmp_path, respell):
    assert respell(raw_text()) != raw_text()
    assert_same(read_raw(tmp_path, respell(raw_text()), "cp1252"), read_raw(tmp_path, raw_text()))


def test_fields_that_are_left_out_take_their_defaults(tmp_path):
    short = {"generator": "2", "transformer": "2,3,0,'T9',2,2\n,0.1\n,,0\n,,0"}
    network = read_raw(tmp_path, raw_text(**short))
    assert (network.generators.p_max_mw[3], network.generators.q_min_mvar[3]) == (9999, -9999)
    assert (network.branches.tap[3], network.branches.reactance_pu[3]) == (1, 0.1)


def test_ties_and_switching_devices_join_their_buses(tmp_path):
    added = {
        "bus": "7,'Tied',230,1\n8,'Switched',230,1\n9,'Open',230,1",
        "load": "8,'1',1,1,1,9,1,0,0,0,0,1,1,0,4,1,1",
        "branch": "2,7,'1',0,0",
        "system_switching_device": f"7,8,'1',0.0001,40{',0' * 11},1\n8,9,'1',0.0001{',0' * 12},0",
    }
    network = read_raw(tmp_path, raw_text(34, **added))
    assert network.buses.number.tolist() == [1, 2, 3, 4, 7, 8, 10]
    assert (network.buses.load_mw[5], network.buses.fixed_mw[5]) == (5, 4)
    assert np.ptp(power_flow(network).vm_pu[[1, 4, 5]]) < 1e-5


def test_impedance_correction_and_magnetising_admittance(tmp_path):
    record = "2,3,0,'T9',1,1,1,0.001,-0.02\n0,0.1,100\n1.05,0,0,0,0,0,0,0,1.1,0.9,1.1,0.9,33,1\n1,0"
    table = "1,0.9,1.1,1.0,1.0,1.1,0.8"
    plain = read_raw(tmp_path, raw_text())
    network = read_raw(tmp_path, raw_text(transformer=record, impedance_correction=table))
    assert network.branches.reactance_pu[3] == pytest.approx(0.1 * 0.9)
    assert network.buses.shunt_mvar - plain.buses.shunt_mvar == pytest.approx([0, -2, 0, 0, 0])


@pytest.mark.parametrize(
    ("control", "sent_mw", "loss_mw"),
    [("1,5,50,250", 50, 0.2), ("1,5,-50,250", 50.2, 0.2), ("2,5,400,250", 100, 0.8)],
)
def test_a_dc_line_is_held_at_its_schedule(tmp_path, control, sent_mw, loss_mw):
    (link,) = read_raw(tmp_path, raw_text(two_terminal_dc=f"'A',{control}\n{CONVERTERS}")).dc_lines
    assert (link.from_bus, link.to_bus) == (0, 2)
    assert [link.p_min_mw, link.p_max_mw, link.loss_mw] == pytest.approx(
        [sent_mw, sent_mw, loss_mw]
    )
    drawn_mvar = (sent_mw - loss_mw) * math.tan(math.radians(15))
    assert link.q_to_mvar == pytest.approx((-drawn_mvar, -drawn_mvar))


def test_a_vsc_line_feeds_its_set_point(tmp_path):
    record = "'V',1,2\n3,2,1,20,1,100,0,0,400,1200,1,30,-40\n1,1,1,100,1,100,0,0,400,1200,1,50,-60"
    (link,) = read_raw(tmp_path, raw_text(vsc_dc_line=record)).dc_lines
    assert (link.from_bus, link.q_from_mvar, link.q_to_mvar) == (0, (-60, 50), (-40, 30))
    assert link.p_max_mw == pytest.approx(20 + 2 * 0.2**2 + 0.2)


def test_what_is_not_modelled_is_named_with_its_size(tmp_path):
    added = {
        "load": "2,'2',1,1,1,0,0,5,0,8,0\n2,'3',0,1,1,17",
        "facts_device": "'STATCOM',3,0,1,0,0,1.0,50",
        "multi_terminal_dc": "'M',2,0,0,1,1\n1,2,9,9,0,0,230,1,1,1,1,0,500\n"
        "2,2,9,9,0,0,230,1,1,1,1,0,-75",
        "area": "1,1,10,5,'North'",
    }
    said = "\n".join(read_raw(tmp_path, raw_text(**added)).warnings)
    for words in (
        "13 MW of load that varies with voltage",
        "17 MW of load is out of service",
        "STATCOM at bus 3 (50 Mvar)",
        "set-points of 75 MW: M at bus 2",
        "held at BINIT, 12 Mvar",
        "area data (1)",
    ):
        assert words in said


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("100.0, 33,", "100.0, 30,", "line 1: this is version 30.*psse2mpc"),
        (", 33, 0, 1, 50.0", "", "line 1: the version is missing.*psse2mpc"),
        ("0, 100.0,", "1, 100.0,", "line 1: IC is 1"),
        ("0.01,0.12", "0.01,x", "line 19: field 5 is 'x'"),
        ("3,'1',1,1,10", "9,'1',1,1,10", "line 12: there is no bus 9"),
        ("3,'Town'", "2,'Town'", "line 6: bus 2 is repeated"),
        ("200,5,1,1\n0 /", "2,5,1,1\n0 /", "machine B at bus 4: PMIN is above PMAX"),
        ("0.002,0.1,200,0.003,0.15,50,0.004,0.2,40,1.0,0\n", "", "line 25: .* needs 5 lines"),
    ],
)
def test_a_fault_names_its_place(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read_raw(tmp_path, raw_text().replace(old, new))


def test_a_file_that_is_cut_short_is_never_taken_in_silence(tmp_path):
    text = raw_text()
    for length in range(0, text.index("END OF SWITCHED SHUNT") - 4, 13):
        try:
            said = " ".join(read_raw(tmp_path, text[:length]).warnings)
        except InputError:
            continue
        assert "cut short" in said


def test_damage_gives_a_network_or_an_input_error(tmp_path):
    chooser, refused = random.Random(0), 0
    parts = re.split(r"([,\n])", raw_text(two_terminal_dc=f"'A',1,5,50,250\n{CONVERTERS}"))
    for _ in range(300):
        damaged = list(parts)
        spoilt = chooser.choice(["", "0", "-1", "1e300", "nan", "'", "x", "0.5", "\n", "7"])
        damaged[chooser.randrange(len(parts))] = spoilt
        try:
            assert np.isfinite(Admittance(read_raw(tmp_path, "".join(damaged))).bus.data).all()
        except InputError:
            refused += 1
    assert 30 < refused < 270


def test_an_opf_of_a_raw_file_minimises_generation(tmp_path):
    (tmp_path / "case.RAW").write_text(raw_text())
    result = gridbender.solve_opf(tmp_path / "case.RAW")
    assert 120 < result.objective == pytest.approx(result.generators.p_mw.sum())
    assert any("generation is minimised" in warning for warning in result.warnings)
