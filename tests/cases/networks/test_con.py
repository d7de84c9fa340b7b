import pytest

import gridbender
from cases.commitment.con_file import read_con_file
from cases.commitment.reader import read_commitment
from cases.errors import InputError
from cases.study.file import open_study
from tests.cases.networks.raw_files import raw_text
from tests.cases.studies import write_study

STUDY = """format = 1
kind = "unit-commitment"
data = {network = "case.raw", units = "units.csv", contingencies = "list.con"}
security = {ac = false}
solver = {gap = 1e-6}
"""
UNITS = "name,bus,p_max_mw,segment_1_cost\nGrid,1,200,10\nG2,4,40,30\n4_B,4,40,50\n"


def study(folder, con, units=UNITS, **added):
    files = {"study_toml": STUDY, "case_raw": raw_text(**added), "units_csv": units}
    return write_study(folder, list_con=con, **files)


def listed(folder):
    file = open_study(folder)
    case = read_commitment(file)
    found, notes = read_con_file(file, case.network, case.units, ())
    return {each.name: (each.branches, each.units) for each in found}, " ".join(notes)


def test_statements_find_their_equipment(tmp_path):
    con = """/* a comment */
    CONTINGENCY 'tower 1'
      OPEN BRANCH FROM BUS 2 TO BUS 1 CIRCUIT 2
      trip line from bus 2 to bus 3 ckt t1  / and another
    END
    CONTINGENCY bank
      DISCONNECT BRANCH FROM BUS 4 TO BUS 2 TO BUS 3 CKT 'T2'
    END
    CONTINGENCY machines
      REMOVE MACHINE B FROM BUS 4
      REMOVE UNIT 1 FROM BUS 1
    END
    CONTINGENCY machines
      REMOVE MACHINE A FROM BUS 4
    END
    CONTINGENCY town
      DISCONNECT BUS 3
      REMOVE LOAD 1 FROM BUS 3
    END
    CONTINGENCY idle
      OPEN BRANCH FROM BUS 1 TO BUS 2 CKT 3
    END
    END"""
    found, notes = listed(study(tmp_path, con, branch="1,2,'3',0,0.1,0,0,0,0,0,0,0,0,0"))
    assert found == {
        "tower 1": ((1, 2), ()),
        "bank": ((3, 4, 5), ()),
        "machines": ((), (0, 2)),
        "machines (2)": ((), (1,)),
        "town": ((2, 4), ()),
    }
    assert "out of service already: branch 1-2 circuit 3" in notes and "left out: idle" in notes


def test_a_list_limits_the_plan_and_goes_into_the_result(tmp_path):
    folder = study(tmp_path, "CONTINGENCY a\nOPEN LINE FROM BUS 1 TO BUS 2 CKT 1\nEND\nEND\n")
    # The circuit that is left may carry 110 MW. Shunts draw 0.1 MW before it and 1.2 MW beyond.
    (folder / "case.raw").write_text(raw_text().replace("100,110,120,0,0,0,0", "100,110,0,0,0,0,0"))
    result = gridbender.solve(folder, folder / "out", workers=0)
    assert result.objective == pytest.approx(110.1 * 10 + 11.2 * 30)
    (folder / "list.con").unlink()
    assert gridbender.verify(result).passed


def test_a_matpower_network_counts_its_circuits_in_order(tmp_path):
    con = "CONTINGENCY a\nOPEN LINE FROM BUS 7 TO BUS 10 CKT 1\nREMOVE MACHINE 1 FROM BUS 20\nEND\n"
    folder = write_study(tmp_path, list_con=con)
    case = read_commitment(open_study(folder, {"data.contingencies": "list.con"}))
    assert [(each.branches, each.units) for each in case.security.contingencies] == [((2,), (1,))]


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("OPEN LINE FROM BUS 1 TO BUS 2 CKT 9", "no branch 1-2 circuit 9, only 1, 2"),
        ("DISCONNECT BUS 77", "no bus 77"),
        ("REMOVE MACHINE A FROM BUS 4", "no unit at bus 4 .* Name that unit G2"),
        ("SET BUS 3 LOAD TO 5 MW", "'change load at bus 3' is not modelled"),
        ("CLOSE LINE FROM BUS 1 TO BUS 2 CKT 1", "'CLOSE LINE .* is not modelled"),
    ],
)
def test_what_cannot_be_lost_is_refused_unless_skipped(tmp_path, statement, message):
    folder = study(tmp_path, f"CONTINGENCY Odd\n{statement}\nEND\nEND", UNITS.replace("G2", "X"))
    with pytest.raises(InputError, match=f"list.con, contingency 'Odd': .*{message}"):
        gridbender.check(folder)
    assert any(
        "Odd" in line for line in gridbender.check(folder, overrides="security.skip_outages=odd")
    )


@pytest.mark.parametrize(
    ("con", "message"),
    [
        ("SINGLE BRANCH IN SUBSYSTEM 'ALL'\nEND", "subsystem 'ALL' needs a .sub file"),
        ("END\nCONTINGENCY late\nDISCONNECT BUS 3\nEND", "line 2: .* follows the END"),
        ("CONTINGENCY open\nDISCONNECT BUS 3\n", "list.con"),
        ("", "there is no CONTINGENCY"),
    ],
)
def test_a_faulty_file_is_refused(tmp_path, con, message):
    with pytest.raises(InputError, match=message):
        gridbender.check(study(tmp_path, con))


def test_a_study_that_init_drafts_from_a_raw_file_takes_a_list_and_a_dc_line(tmp_path):
    link = "'A',1,0,20,250\n1,2,15,15,0,0,230,1,1,1.5,0.5\n2,2,15,15,0,0,230,1,1,1.5,0.5"
    embedded = "3,'2',1,1,1,0,0,0,0,0,0,1,1,0,30,0,1"
    (tmp_path / "case.raw").write_text(raw_text(34, two_terminal_dc=link, load=embedded))
    (tmp_path / "list.con").write_text("CONTINGENCY a\nREMOVE MACHINE B FROM BUS 4\nEND\nEND\n")
    gridbender.init(tmp_path / "case.raw", tmp_path / "mine")
    overrides = {"data.contingencies": tmp_path / "list.con", "security.unit_outages": True}
    case = read_commitment(open_study(tmp_path / "mine", overrides))
    assert case.security.listed_units == (2,)
    assert case.load_mw.sum(axis=1).max() == pytest.approx(120 - 30)
    result = gridbender.solve(tmp_path / "mine", overrides=overrides | {"time.hours": 1}, workers=0)
    assert result.solved and result.dc_lines.p_from_mw.tolist() == pytest.approx([20])
