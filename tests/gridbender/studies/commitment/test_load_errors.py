"""Load errs too."""

from statistics import NormalDist

import pytest

import gridbender
from tests.gridbender.studies.commitment.small_studies import line, unit, wind, write_study

Z = NormalDist().inv_cdf(0.95)


def solved(folder, uncertainty, tables=None, **security):
    units = [unit("far", 1, 300, 10, initial_h=5), unit("near", 2, 300, 30, initial_h=5)]
    loads, lines = {1: (0, 0), 2: (100, 0)}, [line(1, 2, 150)]
    settings = {"uncertainty": uncertainty, "security": security, "solver": {"gap": 1e-3}}
    write_study(folder, loads, lines, units, [100, 200], tables=tables, **settings)
    return gridbender.solve(folder, folder / "out", workers=0)


@pytest.mark.parametrize(
    ("tables", "security", "deviations_mw"),
    [
        (None, {}, [4, 8]),
        (None, {"ac": True, "ac_errors": True}, [4, 8]),
        (wind([30, 60], [2]), {}, [5, 10]),
    ],
)
def test_a_fraction_of_the_load(tmp_path, tables, security, deviations_mw):
    risk = {"model": "gaussian", "load_std_fraction": 0.04, "std_fraction": 0.1}
    result = solved(tmp_path, risk, tables, **security)
    held_mw = result.units.groupby("period").reserve_up_mw.sum()
    assert (held_mw / Z).tolist() == pytest.approx(deviations_mw, rel=1e-4)
    assert gridbender.evaluate(tmp_path / "out", workers=0).min_reliability == pytest.approx(
        0.95, abs=0.01
    )


@pytest.mark.parametrize("column", ["area_1_mw", "Load (MW)"])
def test_a_column_of_the_errors_table(tmp_path, column):
    risk = {"model": "robust", "errors": "errors.csv"}
    result = solved(tmp_path, risk, {"errors": {column: [12, -3, 1]}})
    first = result.units.query("period == 1")
    assert (first.reserve_up_mw.sum(), first.reserve_down_mw.sum()) == pytest.approx((12, 3))


def test_other_kinds_of_study_refuse_it():
    with pytest.raises(gridbender.InputError, match="only unit commitment"):
        gridbender.check("reactive30", overrides={"uncertainty.load_std_fraction": 0.02})
