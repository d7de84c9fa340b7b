"""Periods of any length, emissions and loads with a price, on studies that arithmetic solves."""

import pandas as pd
import pytest

import gridbender
from tests.gridbender.studies.commitment.small_studies import line, unit, wind, write_study

ON = {"no_load_cost": 0, "initial_h": 5}


def study(folder, load_mw, coal=None, more=(), **settings):
    units = [
        unit("coal", 1, 100, 10, **ON | {"emissions_t_per_mwh": 1} | (coal or {})),
        unit("gas", 2, 100, 30, **ON, emissions_t_per_mwh=0.5),
        *more,
    ]
    return write_study(folder, {1: (50, 0), 2: (50, 0)}, [line(1, 2)], units, load_mw, **settings)


def test_stamps_set_the_step_and_reach_the_results(tmp_path):
    stamps = pd.date_range("2024-03-01 06:00", periods=3, freq="15min")
    tables = wind([10, 10, 10], [1]) | {"errors": {"W1": [-8, 0]}}
    tables["load"] = {"timestamp": stamps, "total_mw": [70, 90, 250]}
    settings = {
        "security": {"load_shedding_cost": 500},
        "uncertainty": {"test_errors": "errors.csv"},
    }
    coal = {"initial_mw": 40, "ramp_up_mw": 40, "no_load_cost": 8}
    gridbender.solve(
        study(tmp_path, [0] * 3, coal, tables=tables, **settings), tmp_path / "out", workers=0
    )
    result = gridbender.load_result(tmp_path / "out")
    assert result.units.p_mw.tolist() == pytest.approx([50, 10, 60, 20, 70, 100])
    assert result.objective == pytest.approx((180 * 10 + 130 * 30 + 3 * 8 + 70 * 500) / 4)
    assert result.details["shed_mwh"] == pytest.approx(70 / 4)
    assert result.buses.price.tolist() == pytest.approx([30, 30, 30, 30, 500, 500])
    assert pd.to_datetime(result.renewables.timestamp).tolist() == list(stamps)
    assert gridbender.verify(tmp_path / "out").passed
    totals = gridbender.evaluate(tmp_path / "out", workers=0).totals
    assert totals["shortfall_beyond_reserve_mwh"]["max"] == pytest.approx(3 * 8 / 4)


@pytest.mark.parametrize(
    ("emissions", "ac", "cost", "tonnes"),
    [
        ({"price": 10}, False, 300 * 20, 300),
        ({"price": 50}, False, 300 * 55, 150),
        ({"cap_t": 200}, False, 100 * 10 + 200 * 30, 200),
        ({"cap_t": 200}, True, 100 * 10 + 200 * 30, 200),
    ],
)
def test_emissions(tmp_path, emissions, ac, cost, tonnes):
    settings = {"emissions": emissions, "security": {"ac": ac}, "solver": {"gap": 1e-3}}
    result = gridbender.solve(study(tmp_path, [100] * 3, **settings), workers=0)
    assert result.objective == pytest.approx(cost, rel=0.002)
    assert result.details["emissions_t"] == pytest.approx(tonnes, abs=0.01)
    assert result.units.emissions_t.sum() == pytest.approx(tonnes, abs=0.01)
    if "cap_t" in emissions:
        assert result.details["emission_cap_price"] == pytest.approx(40, abs=1)


def test_a_cap_that_cannot_be_met_is_explained(tmp_path):
    result = gridbender.solve(study(tmp_path, [100], emissions={"cap_t": 30}), workers=0)
    assert result.explanation[1] == "the least that the units can emit is 20 t over the cap."


@pytest.mark.parametrize("ac", [False, True])
def test_a_load_takes_what_is_worth_its_price(tmp_path, ac):
    mill = {"name": "mill", "bus": 2, "p_min_mw": -50, "p_max_mw": 0, "segment_1_cost": 20}
    folder = study(tmp_path, [40, 70, 120], more=[mill], security={"ac": ac}, solver={"gap": 1e-3})
    result = gridbender.solve(folder, workers=0)
    assert result.units.query("name == 'mill'").p_mw.tolist() == pytest.approx(
        [-50, -30, 0], abs=0.2
    )
    assert result.costs["consumption"] == pytest.approx(-1600, abs=4)
    assert result.buses.price[3] == pytest.approx(20, abs=0.01)
