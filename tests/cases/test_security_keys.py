"""The keys for AC errors, AC outages and skipped outages."""

import pytest

from cases.commitment.reader import read_commitment
from cases.errors import InputError
from cases.study.file import open_study
from gridbender.studies.commitment.study import CommitmentStudy
from tests.cases.studies import FILES, NETWORK, assert_same, read_study, write_study
from tests.cases.test_pglib import write_instance

LAST_BRANCH = "    10  7   0.01  0.1  0  0    0    0    0  0  1  -30   30;\n"
# Row 4 is out of service, row 5 runs beside row 1, and row 6 runs against row 2.
PARALLEL = NETWORK.replace(
    LAST_BRANCH,
    LAST_BRANCH
    + "".join(
        f"{ends} 0.01 0.1 0 0 0 0 0 0 {status} 0 0;\n"
        for ends, status in (("10 7", 0), ("10 20", 1), ("7 20", 1))
    ),
)


def skipping(folder, value, **changed):
    return read_study(folder, [f"security.skip_outages={value}"], three_m=PARALLEL, **changed)


@pytest.mark.parametrize(
    ("typed", "names"),
    [
        ("10-7", ["10-7"]),
        ("7-10", ["10-7"]),
        ('" Line  10 \u2013 7 "', ["10-7"]),
        ("10-20 (row 5)", ["10-20 (row 5)"]),
        ("line 20-10(Row 5)", ["10-20 (row 5)"]),
        ("row 1; branch 5", ["10-20 (row 1)", "10-20 (row 5)"]),
        ("7-20", ["7-20"]),
        ("20-7", ["20-7"]),
        ("007", ["007"]),
        ("unit süd", ["Süd"]),
        ('["Süd", "10-7", "7-10"]', ["10-7", "Süd"]),
        ("[10-7, unit 007]", ["10-7", "007"]),
        ("10-7,Süd,", ["10-7", "Süd"]),
        ("[]", []),
        ("", []),
    ],
)
def test_names_as_people_type_them(tmp_path, typed, names):
    case = skipping(tmp_path, typed)
    assert case.skipped_outages() == names
    assert not any("skip_outages" in warning for warning in case.warnings)


def test_parallel_circuits_are_all_skipped_with_a_warning(tmp_path):
    case = skipping(tmp_path, "20-10")
    assert case.security.skipped_branches == (0, 3)
    assert any("name it: 10-20 (row 1), 10-20 (row 5)." in warning for warning in case.warnings)


def test_units_with_awkward_names(tmp_path):
    units = FILES["units.csv"].replace("Süd", "10-7").replace("007", '"Unit 1, east"')
    with pytest.raises(InputError, match="Write 'line 10-7' or 'unit 10-7'"):
        skipping(tmp_path, "10-7", units_csv=units)
    security = skipping(tmp_path, '["unit 10-7", "Unit 1, east"]', units_csv=units).security
    assert (security.skipped_branches, security.skipped_units) == ((), (0, 1))
    numbered = FILES["units.csv"].replace("007", "12")
    assert skipping(tmp_path, "12", units_csv=numbered).security.skipped_units == (1,)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"skip_outages": "Sud"}, "skip_outages: 'Sud' is neither.*Did you mean 'Süd'"),
        ({"skip_outages": "line 10-8"}, "Did you mean '10-7'"),
        ({"skip_outages": "10-7 (row 4)"}, "not a branch in service. Those buses have 10-7"),
        ({"skip_outages": "everything"}, "such as '10-20' or 'Süd'"),
        ({"skip_outages": True}, "skip_outages is 'True': it should be a list of names"),
        ({"skip_outages": [[10, 7]]}, "it should be a list of names"),
        ({"ac_errors": True, "ac": False}, "ac_errors needs the AC check. Set security.ac = true"),
        ({"ac_outages": True, "ac": False}, "ac_outages needs the AC check"),
        (
            {"ac_outages": True, "line_outages": False, "unit_outages": False},
            "ac_outages has no outage to check. Set security.line_outages",
        ),
        ({"outage_voltage_margin_pu": 5}, "outage_voltage_margin_pu is '5'.*less than 1"),
        ({"outage_voltage_margin_pu": -0.1}, "greater than or equal to 0"),
    ],
)
def test_bad_keys_are_explained(tmp_path, settings, message):
    with pytest.raises(InputError, match=f"study.toml.*{message}"):
        read_study(tmp_path, {"security": settings})


@pytest.mark.parametrize(
    "settings",
    [
        {"ac_errors": True},
        {"outage_voltage_margin_pu": 0.1},
        {"skip_outages": "10-7", "line_outages": False},
        {"skip_outages": "007", "unit_outages": False},
    ],
)
def test_a_key_with_no_effect_gets_a_warning(tmp_path, settings):
    (warning,) = read_study(tmp_path, {"security": settings}).warnings
    assert f"security.{next(iter(settings))}" in warning
    assert "no effect" in warning


def test_the_keys_are_described_and_saved(tmp_path):
    security = {"ac_errors": True, "ac_outages": True, "outage_voltage_margin_pu": 0.08}
    overrides = {
        "security": security | {"skip_outages": ["007", "7-10"]},
        "uncertainty": {"model": "gaussian", "std_fraction": 0.1},
    }
    file = open_study(write_study(tmp_path / "study"), overrides)
    study = CommitmentStudy(file)
    text = "\n".join(study.describe())
    assert "AC chance limits, AC outages (voltage band 0.08 p.u. wider)" in text
    assert "Outages skipped: 10-7, 007." in text
    assert not study.warnings
    file.save_inputs(tmp_path / "saved")
    assert_same(read_commitment(open_study(tmp_path / "saved")), study.case)


def test_pglib_drops_no_key_in_silence(tmp_path):
    def read(**settings):
        return read_commitment(open_study(write_instance(tmp_path), {"security": settings}))

    for key in ("ac_errors", "ac_outages"):
        with pytest.raises(InputError, match=f"remove security.{key}"):
            read(**{key: True})
    with pytest.raises(InputError, match="'1-2' is neither"):
        read(skip_outages="1-2")
    assert read(unit_outages=True, skip_outages="A").security.skipped_units == (0,)
    assert "no effect" in read(skip_outages="A").warnings[0]
    assert "no effect" in read(outage_voltage_margin_pu=0.1).warnings[0]
