"""`security.skip_outages` in the DC checks, and in all that follows a solve."""

import numpy as np
import pytest

import gridbender
from tests.gridbender.studies.commitment.small_studies import line, random_study, unit, write_study
from tests.gridbender.studies.commitment.test_full_model import assert_same_cost
from tests.gridbender.studies.commitment.verified import verified_with

LOADS = {14: (0, 0), 15: (0, 0), 16: (1000, 0)}
RING = ["10-7", "7-33", "33-4", "4-10", "10-33"]
UNITS = [f"G{number}" for number in range(7)]


@pytest.mark.parametrize(
    ("seed", "skipped"),
    [(0, ["10-7", "4-10"]), (1, ["G0", "G1"]), (2, ["10-33", "10-7", "G0"]), (3, RING + UNITS)],
)
def test_the_cost_is_that_of_the_model_written_out(tmp_path, seed, skipped):
    settings = {"uncertainty": {"model": "none"}, "security": {"skip_outages": skipped}}
    study = random_study(tmp_path, seed, 3, **settings)
    result = assert_same_cost(study)
    secure = gridbender.solve(study, overrides={"security.skip_outages": None}, workers=0)
    assert result.objective < secure.objective - 1
    assert sorted(result.details["outages_skipped"]) == sorted(skipped)
    assert secure.details["outages_skipped"] == []


def test_a_skipped_line_is_left_out_everywhere_but_keeps_its_own_rating(tmp_path):
    lines = [line(14, 16, 900, 2000), line(14, 15, 900, 900), line(15, 16)]
    security = {"line_outages": True, "skip_outages": "16-14"}
    study = write_study(
        tmp_path / "study", LOADS, lines, [unit("G", 14, 2000, 10)], [1000], security=security
    )
    result = gridbender.solve(study, tmp_path / "result", workers=0)
    assert result.status == "optimal"
    assert 1 not in result.branches.worst_outage.tolist()
    assert result.branches.outage_flow_mw[0] == pytest.approx(1000)
    assert "security.skip_outages: 14-16." in result.warnings[0]
    page = (result.folder / "report.html").read_text()
    assert "security.skip_outages: 14-16." in page
    assert "14-16 out" not in page
    assert gridbender.evaluate(result, workers=0).min_reliability == 1

    entry = verified_with(result, skip_outages=None)["line outage"]
    assert (entry.excess, entry.broken) == (pytest.approx(100), 1)
    assert "when 14-16 is out" in entry.where


def test_a_skipped_unit_needs_no_cover_and_no_path_for_it(tmp_path):
    units = [unit("near", 16, 900, 10), unit("far", 14, 2000, 20)]
    security = {"unit_outages": True, "skip_outages": ["near"]}
    loads, lines = {14: (0, 0), 16: (1000, 0)}, [line(14, 16, 500)]
    study = write_study(tmp_path / "study", loads, lines, units, [800], security=security)
    result = gridbender.solve(study, tmp_path / "result", workers=0)
    assert result.units.p_mw.to_numpy() == pytest.approx(np.array([800, 0]))
    entry = verified_with(result, skip_outages=None)["contingency reserve"]
    assert (entry.excess, entry.where) == (pytest.approx(800), "the loss of unit near in period 1")


@pytest.mark.parametrize(
    ("skipped", "load_mw", "cause"),
    [
        (["small"], 1000, "period 2: the other units are 300 MW short of replacing unit big"),
        (["small", "big"], 2000, "period 2: line 14-16 is at least 500 MW over"),
    ],
)
def test_an_infeasible_study_names_the_right_cause(tmp_path, skipped, load_mw, cause):
    units = [unit("small", 14, 700, 20), unit("big", 14, 2000, 10)]
    security = {"unit_outages": True, "skip_outages": skipped}
    loads, lines = {14: (0, 0), 16: (1000, 0)}, [line(14, 16, 1500)]
    study = write_study(tmp_path, loads, lines, units, [500, load_mw], security=security)
    result = gridbender.solve(study, workers=0)
    assert result.status == "infeasible"
    assert cause in " ".join(result.explanation)
