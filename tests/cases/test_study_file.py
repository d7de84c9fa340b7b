import shutil

import numpy as np
import pandas as pd
import pytest

from cases.commitment.reader import read_commitment
from cases.errors import InputError
from cases.study.file import bundled_studies, open_study
from tests.cases.studies import FILES, assert_same, read_study, write_study


def test_every_bundled_study_opens_and_describes_itself():
    assert "rts24" in bundled_studies()
    for name, folder in bundled_studies().items():
        assert open_study(name).name == name
        assert (folder / "study.toml").read_text(encoding="utf-8").startswith("# ")


def test_overrides_as_text_and_as_a_mapping(tmp_path):
    as_text = read_study(tmp_path, ["solver.gap=1e-3", "solver.name = cplex", "data.storage="])
    mapping = {"solver": {"gap": np.float64(0.001)}, "solver.name": "cplex", "data.storage": None}
    assert (as_text.solver.gap, as_text.solver.name, len(as_text.storage)) == (0.001, "cplex", 0)
    assert_same(read_study(tmp_path, mapping), as_text)


def test_a_path_in_an_override_starts_from_the_working_folder(tmp_path, monkeypatch):
    (tmp_path / "load.csv").write_text("period,total_mw\n1,50\n2,50\n3,50")
    monkeypatch.chdir(tmp_path)
    assert read_study(tmp_path / "study", ["data.load=load.csv"]).load_mw.sum() == 150


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("solver.gapp=1", "'solver.gapp' is not a known key. Did you mean 'gap'"),
        ("securty.ac=false", "Did you mean 'security'"),
        ("solver.ac=false", r"It belongs under \[security\]"),
        ("solver.gap=5", r"\(override\): solver.gap is '5': it should be less than 1"),
        ("solver.name=hihgs", "Did you mean 'highs'"),
        ("solver=3", "must be a table"),
        ("name.x=3", "not a table"),
        ("gap", "must be table.key=value"),
        ("format=2", "newer than this gridbender"),
        ("kind=unit_commitment", "Did you mean 'unit-commitment'"),
        ("data.units=unit.csv", "data.units: there is no file"),
        ("data.units=3", "data.units is '3'"),
        ("data.network=", "data.network is missing"),
    ],
)
def test_bad_settings_are_explained(tmp_path, override, message):
    with pytest.raises(InputError, match=message):
        read_study(tmp_path, [override])


def test_a_study_file_pasted_from_a_web_page(tmp_path):
    pasted = FILES["study.toml"].replace(" = ", "\xa0=\xa0").replace("\n", "\r\n")
    assert_same(read_study(tmp_path, study_toml=pasted.encode("utf-8-sig")), read_study(tmp_path))


def test_an_unknown_study_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean 'rts24'"):
        open_study("rts42")


def test_saved_inputs_stand_alone_wherever_they_move(tmp_path):
    folder = write_study(tmp_path / "old" / "study")
    for name, table in (("a", "load"), ("b", "forecast")):
        (folder.parent / name).mkdir()
        (folder / f"{table}.csv").rename(folder.parent / name / "data.csv")
    pd.read_csv(folder / "storage.csv").to_excel(folder / "book.xlsx", sheet_name="S", index=False)
    text = FILES["study.toml"].replace("load.csv", "../a/data.csv").replace('name = "three"', "")
    (folder / "study.toml").write_text(text.replace("storage.csv", "book.xlsx#S"))
    sites = pd.DataFrame({"bus": [7, 20], "capacity_mw": [100 / 3, 11]}, index=["W1", "PV1"])
    sites["technology"] = ["=wind", "1.50"]
    overrides = {"data.forecast": folder.parent / "b" / "data.csv", "security.ac": False}
    study = open_study(folder, overrides, {"renewables": sites})
    case = read_commitment(study)
    study.save_inputs(tmp_path / "saved")
    shutil.rmtree(tmp_path / "old")
    (tmp_path / "saved").rename(tmp_path / "moved")
    assert_same(read_commitment(open_study(tmp_path / "moved")), case)


@pytest.mark.parametrize("copy_packaged", [True, False])
def test_a_bundled_study_can_be_copied_unread(tmp_path, copy_packaged):
    open_study("rts24").save_inputs(tmp_path, copy_packaged)
    assert (tmp_path / "case24_ieee_rts.m").exists() == copy_packaged
    assert copy_packaged or "# assumed" in (tmp_path / "study.toml").read_text()
    assert_same(read_commitment(open_study(tmp_path)), read_commitment(open_study("rts24")))


def test_a_file_of_pvlib():
    study = open_study("rts24", ["data.weather=pvlib:723170TYA.CSV"])
    assert "GREENSBORO" in study.path("data.weather").read_text()[:100]
