"""Reserve products, on studies small enough for arithmetic."""

import pytest

import gridbender
from tests.gridbender.studies.commitment.small_studies import line, unit, wind, write_study

STORE = {"name": ["S"], "bus": 2, "power_mw": 20, "energy_mwh": 40, "efficiency": 0.8}


def study(folder, reserves, load_mw=(100,), tables=None, **settings):
    """Alone, `cheap` would serve the load for 1,000."""
    units = [
        unit("cheap", 1, 100, 10, no_load_cost=0, technology="coal", initial_h=5, initial_mw=90),
        unit("dear", 2, 100, 30, no_load_cost=50, ramp_up_mw=60, initial_h=5, initial_mw=10),
    ]
    products = [{"name": "spin", "direction": "up", "requirement_mw": 30} | row for row in reserves]
    tables = {"reserves": products} | (tables or {})
    loads = {1: (50, 0), 2: (50, 0)}
    write_study(folder, loads, [line(1, 2)], units, load_mw, tables=tables, **settings)
    network = folder / "network.m"
    network.write_text(network.read_text().replace("2 1 50 0 0 0 1", "2 1 50 0 0 0 7"))
    return folder


@pytest.mark.parametrize(
    ("reserves", "cost", "price"),
    [
        ([{}], 1050, 0),
        ([{"units": "coal"}], 1650, 20),
        ([{"area": 1}], 1650, 20),
        ([{"area": "1; 7", "units": "COAL; dear"}], 1050, 0),
        ([{"within_minutes": 10}], 1450, 20),
        ([{"units": "cheap", "shortfall_cost": 5}], 1150, 5),
        ([{"direction": "Down", "units": "dear"}], 1650, 20),
        # In 20 minutes `dear` gains 20 MW, for both products together.
        ([{"within_minutes": 20}, {"name": "fast", "within_minutes": 5}], 1850, 20),
    ],
)
def test_costs_and_prices(tmp_path, reserves, cost, price):
    result = gridbender.solve(study(tmp_path, reserves), workers=0)
    assert (result.status, result.objective) == ("optimal", pytest.approx(cost))
    assert result.tables["reserves"].price[0] == pytest.approx(price)
    assert result.warnings[0].startswith("THE RESERVE IS SHORT") == (price == 5)


def test_requirements_by_period_and_their_holders(tmp_path):
    needs = {"reserve_requirements": {"period": [2, 1], "spin": [0, 12]}}
    folder = study(tmp_path, [{"units": "cheap"}], (100, 100), needs)
    gridbender.solve(folder, tmp_path / "out", workers=0)
    holders = gridbender.load_result(tmp_path / "out").tables["reserve_holders"]
    assert holders.to_numpy().tolist() == [[1, "spin", "cheap", "unit", pytest.approx(12)]]
    assert gridbender.verify(tmp_path / "out").passed
    for change, failure in (
        ({"held_mw": 5}, "reserve product: reserve spin in period 1 is out by 7 MW"),
        ({"held_mw": 20}, "maximum output: unit cheap in period 1"),
        ({"name": "dear"}, "reserve eligibility: dear"),
        ({"name": "nobody"}, "row 2: this is no holding"),
    ):
        holders.assign(**change).to_csv(tmp_path / "out" / "reserve_holders.csv", index=False)
        assert failure in " ".join(gridbender.verify(tmp_path / "out").failures)


@pytest.mark.parametrize(
    ("product", "short_mw"),
    [
        ({"units": "storage", "sustain_minutes": 15}, 30 - 0.8 * 20),
        ({"units": "S", "sustain_minutes": 120}, 30 - 0.8 * 20 / 2),
        ({"units": "S", "direction": "down", "sustain_minutes": 120}, 30 - 20 / 0.8 / 2),
        ({"units": "wind"}, 30 - 25),
        ({"units": "wind", "direction": "down"}, 30 - 25),
    ],
)
def test_stores_and_renewables_provide(tmp_path, product, short_mw):
    tables = wind([25], [1]) | {"storage": STORE | {"max_level": 1, "initial_level": 0.5}}
    # The store could fill for more reserve, which this price does not repay.
    price = 9 if product["units"] != "wind" else 900
    folder = study(tmp_path, [product | {"shortfall_cost": price}], (110,), tables)
    result = gridbender.solve(folder, workers=0)
    assert result.details["reserve_shortfall_mwh"] == pytest.approx(short_mw)


def test_a_reserve_that_cannot_be_met_is_named(tmp_path):
    result = gridbender.solve(study(tmp_path, [{"requirement_mw": 130}]), workers=0)
    assert result.explanation[1] == "period 1: reserve spin is 30 MW short."


def test_with_ac(tmp_path):
    folder = study(tmp_path, [{"units": "coal"}], security={"ac": True}, solver={"gap": 1e-3})
    result = gridbender.solve(folder, workers=0)
    assert result.units.p_mw[0] == pytest.approx(70, abs=1e-3)
    assert result.tables["reserves"].price[0] == pytest.approx(20, abs=0.1)


@pytest.mark.parametrize("ac", [False, True])
def test_holders_answer_the_errors_of_a_plan_with_no_risk_model(tmp_path, ac):
    tables = wind([50], [1]) | {"errors": {"W1": [-40, -25, -10, 0]}}
    risk = {"test_errors": "errors.csv"}
    folder = study(tmp_path, [{"units": "dear"}], tables=tables, uncertainty=risk)
    gridbender.solve(folder, tmp_path / "out", workers=0)
    evaluation = gridbender.evaluate(tmp_path / "out", workers=0, ac=ac)
    held = evaluation.limits.set_index("limit").reliability
    assert held["all upward reserves together"] == 0.75
    assert evaluation.realised_cost["mean"] == pytest.approx(550 + 30 * 75 / 4, abs=3 * ac + 1e-6)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ({"direction": "sideways"}, "row 2: direction 'sideways' must be up or down"),
        ({"units": "cheap; dearr"}, "Did you mean 'dear'"),
        ({"area": 3}, "no area '3'. Its areas are 1, 7"),
        ({"area": 7, "units": "coal"}, "nothing could hold this reserve"),
        ({"requirement_mw": -1}, "must be at least 0"),
    ],
)
def test_bad_rows_are_explained(tmp_path, row, message):
    with pytest.raises(gridbender.InputError, match=message):
        gridbender.check(study(tmp_path, [row]))
