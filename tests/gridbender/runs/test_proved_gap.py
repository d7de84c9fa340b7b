"""What a run calls proved, in its summary, its trace, the terminal and the report."""

import json
from dataclasses import replace

import pytest

import gridbender
from engine.loop import Loop
from gridbender.cli import run
from gridbender.studies.commitment.study import CommitmentStudy
from tests.gridbender.report.test_report import read
from tests.gridbender.runs.evaluate.tiny import tiny_study


def solve(tmp_path):
    arguments = ["--out", str(tmp_path / "out"), "--workers", "0", "--set", "solver.gap=0.01"]
    assert run(["solve", str(tiny_study(tmp_path)), *arguments]) == 0
    return gridbender.load_result(tmp_path / "out")


def claiming(result, **claims):
    (result.folder / "summary.json").write_text(json.dumps(result.summary | claims))
    return " ".join(gridbender.verify(result.folder).failures)


@pytest.fixture
def stalls_with_a_guide(monkeypatch):
    """Runs end with the gap closed by the guide alone, and a proved gap of 5%."""
    run_loop = Loop.run

    def stall(loop):
        outcome = run_loop(loop)
        outcome.state.convex_bound = outcome.state.upper_bound / 1.05
        outcome.state.used_local_cuts = True
        return replace(outcome, ending="stalled")

    monkeypatch.setattr(Loop, "run", stall)


def test_a_proved_plan_is_optimal_and_shows_no_guide(tmp_path, capsys):
    result, printed = solve(tmp_path), capsys.readouterr()
    assert (result.status, result.summary["proven_gap"]) == ("optimal", result.gap)
    assert result.trace.proven_gap.iloc[-1] == pytest.approx(result.proven_gap, abs=1e-6)
    assert f"{result.proven_gap:.3%} proved" in printed.out
    assert "proved gap" in printed.err
    page = read(result).text
    assert "proved within the requested gap of 1%" in page
    assert "guide" not in (printed.out + printed.err + page).lower()


@pytest.mark.usefixtures("stalls_with_a_guide")
def test_a_guide_does_not_make_a_commitment_optimal(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(CommitmentStudy, "why_gap_is_open", lambda *_: "The bound is loose.")
    result = solve(tmp_path)
    assert (result.status, result.ending) == ("feasible", "stalled")
    assert "The bound is loose." in result.warnings
    assert f"5.000% proved ({result.gap:.3%} as a guide)" in capsys.readouterr().out
    page = read(result)
    assert "with a proved gap of 5.000%. The search ended without proving 1%" in page.text
    assert {"Proved gap", "Gap as a guide", "The bound is loose."} <= set(page.texts)

    assert claiming(result) == ""
    assert "the gap that optimal claims" in claiming(result, status="optimal")
    assert "optimal claims" in claiming(result, status="optimal", proven_lower_bound=None)
    assert claiming(result, status="optimal", format=1) == ""
    assert "the proved lower bound" in claiming(result, proven_lower_bound=2 * result.objective)
    with pytest.raises(gridbender.InputError, match="Upgrade"):
        claiming(result, format=3)


def test_another_study_is_optimal_by_its_guide_and_says_so(tmp_path, capsys):
    assert run(["solve", "voltage69", "--out", str(tmp_path), "--workers", "0"]) == 0
    result, printed = gridbender.load_result(tmp_path), capsys.readouterr()
    assert result.status == "optimal"
    assert result.gap <= result.requested_gap < result.proven_gap
    assert gridbender.verify(tmp_path).passed
    assert f"guide {result.lower_bound:,.2f}" in printed.err
    page = read(result)
    assert "By the guide, it is within the requested" in page.text
    assert {"Proved lower bound", "Guide"} <= set(page.texts)


@pytest.mark.usefixtures("stalls_with_a_guide")
def test_a_sweep_lists_both_gaps(tmp_path, capsys):
    arguments = ["--vary", "solver.gap=0.01,0.1", "--out", str(tmp_path / "out"), "--workers", "0"]
    assert run(["sweep", str(tiny_study(tmp_path)), *arguments]) == 0
    heading, *rows = (line.split() for line in capsys.readouterr().out.splitlines()[:3])
    assert heading[-2:] == ["proven_gap", "guide_gap"]
    assert [(row[1], row[3]) for row in rows] == [("feasible", "5.000%"), ("optimal", "5.000%")]
