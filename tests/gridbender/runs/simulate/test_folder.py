"""The command, its folder, and `verify` and `resume` on it."""

import json
import shutil

import pandas as pd
import pytest

import gridbender
from engine.stop import Stopped
from gridbender.cli import run
from gridbender.runs.simulate import spans, tables
from tests.gridbender.runs.simulate.weeks import dated, one_bus
from tests.gridbender.studies.commitment.small_studies import unit

UNITS = [
    unit("base", 1, 100, 10, initial_h=9, initial_mw=80, ramp_up_mw=30, min_up_h=2),
    unit("<peak>", 1, 100, 30, p_min_mw=10, min_up_h=4, startup_cost=5),
]
LOAD_MW = [80] * 47 + [120] + [80] * 48
ASKED = ["--start", "2024-03-02", "--days", "2", "--quiet"]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return one_bus(tmp_path_factory.mktemp("study"), UNITS, LOAD_MW, actual_mw=LOAD_MW)


@pytest.fixture(scope="module")
def finished(study, tmp_path_factory):
    out = tmp_path_factory.mktemp("out")
    assert run(["simulate", str(study), *ASKED, "--out", str(out)]) == 0
    return out


@pytest.fixture
def copy(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "copy")


def test_the_folder(finished, monkeypatch):
    result = gridbender.load_result(finished)
    assert result.days["date"].tolist() == ["2024-03-02", "2024-03-03"]
    assert result.days["cost"].sum() == pytest.approx(result.objective)
    assert result.objective == pytest.approx(52 * 100 + 5 + 50 * 30 + (48 * 80 + 40 - 50) * 10)
    assert result.units["timestamp"].iloc[[0, -1]].tolist() == [
        "2024-03-02 00:00",
        "2024-03-03 23:00",
    ]
    assert result.energy["energy_mwh"].tolist() == pytest.approx([24 * 80 + 40, 24 * 80])
    assert "Verified simulation of 2 days" in (finished / "report.html").read_text()
    assert not (finished / "checkpoint").exists()
    monkeypatch.setattr(tables, "_ROWS_AT_ONCE", 7)
    assert run(["verify", str(finished)]) == 0
    assert run(["resume", str(finished)]) == 0
    assert run(["evaluate", str(finished)]) == 2


def test_days_do_not_depend_on_the_step(study, finished, tmp_path):
    days = gridbender.load_result(finished).days
    other = gridbender.simulate(study, tmp_path, start=2, days=2, step=36)
    assert other.days["load_mwh"].tolist() == days["load_mwh"].tolist()
    assert other.objective == pytest.approx(days["cost"].sum())
    assert gridbender.verify(other).passed


@pytest.mark.parametrize(
    ("file", "change", "failure"),
    [
        (
            "units",
            lambda t: t.assign(on=t["on"] * ((t["period"] != 25) | (t["name"] == "base"))),
            "in period 25",
        ),
        ("day_ahead", lambda t: t.assign(on=1), "commitment held"),
        ("days", lambda t: t.assign(shed_mwh=[0, 4]), "shed_mwh in row 3"),
        ("steps", lambda t: t.assign(dispatch="planned"), "names rules"),
        ("units", lambda t: t[:-1], "no row for <peak>"),
        ("units", lambda t: t[::-1], "not in order"),
        ("buses", lambda t: pd.concat([t, t[-1:].assign(period=49)]), "past the last period"),
        ("buses", lambda t: t.assign(period="x"), "damaged"),
    ],
)
def test_verify_finds_a_changed_table(copy, file, change, failure):
    change(pd.read_csv(copy / f"{file}.csv")).to_csv(copy / f"{file}.csv", index=False)
    assert failure in " ".join(gridbender.verify(copy).failures)


def test_a_newer_format_is_refused(copy):
    saved = json.loads((copy / "run.json").read_text())
    saved["simulation"]["format"] += 1
    (copy / "run.json").write_text(json.dumps(saved))
    for command in (gridbender.verify, gridbender.resume):
        with pytest.raises(gridbender.InputError, match="Upgrade"):
            command(copy)


def test_solve_may_overwrite_a_simulation(study, copy):
    gridbender.solve(study, copy, overrides={"time.hours": 2}, overwrite=True, workers=0)
    assert gridbender.verify(copy).objective == pytest.approx(1800)
    assert not (copy / "days.csv").exists()


@pytest.mark.parametrize("damaged", [False, True])
def test_resume_solves_only_what_is_left(study, finished, tmp_path, monkeypatch, damaged):
    solve_step, asked = spans.solve_step, []

    def stop_once(request):
        asked.append(request)
        if len(asked) == 2:
            raise Stopped
        return solve_step(request)

    monkeypatch.setattr(spans, "solve_step", stop_once)
    assert run(["simulate", str(study), *ASKED, "--out", str(tmp_path)]) == 4
    assert run(["verify", str(tmp_path)]) == 2
    if damaged:
        (tmp_path / "checkpoint" / "step-00001" / "units.csv").write_text("period,na")
    assert run(["resume", str(tmp_path), "--quiet"]) == 0
    assert len(asked) == 3 + damaged
    for name in ("units.csv", "days.csv"):
        assert (tmp_path / name).read_text() == (finished / name).read_text()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": "2024-04-01"}, "from 2024-03-01 to 2024-03-04 23:00"),
        ({"start": "01/03/2024"}, "such as 2020-07-05"),
        ({"start": "2024-03-03", "days": 3}, "has only 2"),
        ({"days": 0}, "--days is 0"),
        ({"horizon": 12}, "at least as long"),
        ({"tables": {"actual_load": dated({"total_mw": [1] * 5})}}, "actual_load"),
        ({"tables": {"actual": dated({"W": [1] * 96})}}, "needs data.renewables"),
    ],
)
def test_bad_requests_write_nothing(study, tmp_path, options, message):
    with pytest.raises(gridbender.InputError, match=message):
        gridbender.simulate(study, tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_other_studies(tmp_path):
    with pytest.raises(gridbender.InputError, match="only unit commitment"):
        gridbender.simulate("voltage69", tmp_path)
    with pytest.raises(gridbender.InputError, match="has no dates"):
        gridbender.simulate("rts24", tmp_path, start="2020-01-01")
