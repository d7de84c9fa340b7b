import re

import numpy as np
import pytest

import gridbender
from gridbender.cli import run
from gridbender.core.replay import ReplayRequest
from gridbender.runs.results import verify_plan
from gridbender.studies import read_study
from tests.gridbender.studies.siting.feeders import (
    day_of_load,
    fork,
    solved,
    sunny_days,
    write_study,
)
from tests.gridbender.studies.siting.references import Reference

LIMITS = {"voltage_min_pu": 0.945, "current_max_a": 100}


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    return solved(tmp_path_factory.mktemp("plan"), fork(), limits=LIMITS)


@pytest.mark.parametrize(
    ("table", "column", "change", "failure"),
    [
        ("sites", "inverters", 1, "total capacity"),
        ("sites", "inverters", 0.5, "whole inverters"),
        ("sites", "capacity_kw", 1, "site capacity"),
        ("sites", "bus", 70, "sites.csv"),
        ("hours", "output_low_pu", 0.01, "output range"),
        ("hours", "loss_cost", 1, "loss cost"),
        ("inverters", "p_high_kw", 5, "PV output"),
        ("inverters", "q_low_kvar", 500, "power factor"),
        ("buses", "vm_low_pu", 0.001, "listed voltage"),
        ("branches", "current_high_a", 1, "listed current"),
    ],
)
def test_a_tampered_result_fails(plan, table, column, change, failure):
    study, result = plan
    tables = result.tables | {table: result.tables[table].copy()}
    tables[table][column] = tables[table][column] + change
    assert verify_plan(study, result.tables, result.summary).passed
    assert any(f.startswith(failure) for f in verify_plan(study, tables, result.summary).failures)


@pytest.mark.parametrize(
    ("override", "failure"),
    [
        ("limits.voltage_min_pu=0.96", "voltage"),
        ("limits.voltage_max_pu=0.995", "voltage"),
        ("limits.current_max_a=60", "current"),
        ("pv.max_sites=1", "number of sites"),
        ("pv.candidate_buses=[2]", "site size"),
        ("economics.cost_per_site=1", "cost"),
    ],
)
def test_a_plan_fails_against_tighter_limits(plan, override, failure):
    study, result = plan
    tighter = read_study(study.file.folder, [override])
    assert any(
        f.startswith(failure) for f in verify_plan(tighter, result.tables, result.summary).failures
    )


def test_currents_are_in_amperes(plan):
    head = plan[1].branches.iloc[0]
    night_mva = 0.3 * abs(1.5 + 0.52j)
    assert head.current_no_pv_a == pytest.approx(1000 * night_mva / (10 * 3**0.5), rel=0.02)


def test_the_replay_counts_the_days_on_which_a_limit_can_be_kept(plan):
    study, result = plan
    replay, reference = study.replay(result.tables, ReplayRequest()), Reference(study)
    capacity_mw = np.zeros(6)
    capacity_mw[result.sites.bus - 1] = result.sites.capacity_kw / 1000
    outputs = study.case.weather.output_pu[:, 10]
    kept = [reference.least_loss_kw(10, output * capacity_mw) < np.inf for output in outputs]
    tally = replay.run(10, slice(None))
    assert replay.samples == 40
    assert 0 < sum(kept) < 40
    assert tally.all_held.tolist() == kept
    assert tally.held[list(tally.limit).index("bus 4 lower")] == sum(kept)
    assert replay.run(10, slice(5, 9)).cost == pytest.approx(tally.cost[5:9])


def test_a_robust_plan_holds_all_year_but_not_in_darker_weather(tmp_path):
    sunny_days().assign(output_pu=lambda t: t.output_pu / 10).to_csv(tmp_path / "dull.csv")
    tables = {"limits": {"voltage_min_pu": 0.938}, "uncertainty": {"model": "robust"}}
    reliability = []
    for name, data in {"same": {}, "dull": {"test_weather": "dull.csv"}}.items():
        gridbender.solve(write_study(tmp_path, fork(), data=data, **tables), tmp_path / name)
        assert gridbender.verify(tmp_path / name).passed
        reliability.append(gridbender.evaluate(tmp_path / name).summary["min_reliability"])
    assert reliability[0] == 1 > reliability[1]


def test_an_evening_peak_exits_with_3_and_names_the_hour_and_the_buses(tmp_path, capsys):
    study, load = write_study(tmp_path, fork()), day_of_load()
    load.loc[19, "load_factor"] = 1.6
    load.to_csv(study / "load.csv", index=False)
    assert run(["solve", str(study), "--out", str(tmp_path / "out"), "--quiet"]) == 3
    said = capsys.readouterr().err
    assert "In hour 20 (19:00-20:00), with no sun, the voltage is below its band at bus 4." in said
    assert "hour 11" not in said
    advice = "limits.voltage_min_pu=" + re.search(r"voltage_min_pu to ([\d.]*\d)", said)[1]
    assert gridbender.solve(study, overrides=[advice]).solved


@pytest.mark.parametrize(
    ("feeder", "tables", "words"),
    [
        (fork(), {"limits": {"voltage_min_pu": 0.965}}, "low end of its range.*below its band"),
        (fork(), {"pv": {"total_kw": 3000, "candidate_buses": [4]}}, "high end.*above.*bus 4"),
        (fork(ratings={(5, 6): 0.5}), {}, "hour 11.*current is too high between buses 5-6"),
    ],
)
def test_a_limit_that_no_placement_meets_by_day_is_explained(tmp_path, feeder, tables, words):
    _, result = solved(tmp_path, feeder, **tables)
    assert result.status == "infeasible"
    assert any(re.search(words, sentence) for sentence in result.explanation)


@pytest.mark.parametrize(
    ("feeder", "tables", "words"),
    [
        (fork(), {"pv": {"total_kw": 1000}}, "not a whole number.*Use 900 or 1200"),
        (fork(), {"pv": {"max_site_kw": 500}}, "cannot hold.*600 kW"),
        (fork(), {"pv": {"candidate_buses": [77]}}, "bus 77 is not in the network"),
        (fork(), {"pv": {"max_site": 2}}, "max_sites"),
        (fork(), {"uncertainty": {"model": "gaussian"}}, "uncertainty.model.*kl"),
        (fork(), {"uncertainty": {"radius": -1}}, "uncertainty.radius"),
        (fork(), {"limits": {"voltage_min_pu": 1.2}}, "voltage_min_pu below"),
        (fork(), {"data": {"load": None}}, "either data.load"),
        (fork(), {"data": {"load": "sun.csv"}}, "sun.csv"),
        (fork(), {"data": {"weather": "load.csv"}}, "no column irradiance_w_m2"),
        (fork(), {"data": {"load": None}, "days": {"a": {"load": "load.csv", "months": [7]}}}, "7"),
        (fork(lines=[*fork().lines, (4, 6, 0.1, 0.1)]), {}, "meshed: branch 4-6"),
        (fork(sources=(1, 6)), {}, "bus 6 is joined to another source"),
    ],
)
def test_bad_input_is_named(tmp_path, feeder, tables, words):
    with pytest.raises(gridbender.InputError, match=words):
        read_study(write_study(tmp_path, feeder, **tables))


@pytest.mark.parametrize("first_hour", [0, 1, 6])
def test_a_load_in_mw_by_the_clock_is_the_same_day(tmp_path, first_hour):
    study = write_study(tmp_path, fork())
    expected = read_study(study).case.load_mw
    hours = np.arange(24) + first_hour
    index = hours - 1 if first_hour == 1 else hours % 24
    rows = [
        f"2024-01-{1 + hour // 24:02} {hour % 24:02}:00,{expected[at].sum()}"
        for hour, at in zip(hours, index, strict=True)
    ]
    (study / "load.csv").write_text("\n".join(["time,total_mw", *rows]))
    assert read_study(study).case.load_mw == pytest.approx(expected)
