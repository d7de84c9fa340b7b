import pandas as pd
import pytest

import gridbender
from cases.json_file import read_json
from tests.gridbender.studies.commitment.uc_jl_instances import (
    random_instance,
    thermal,
    triangle,
    with_more_parts,
    write,
)
from tests.gridbender.studies.commitment.uc_jl_model import InstanceModel
from tests.shared_data import shared_path

EXACT = {"solver.gap": 1e-6}


def solve(folder, instance, out=None, **settings):
    overrides = EXACT | {f"security.{key}": value for key, value in settings.items()}
    return gridbender.solve(write(folder, instance), out, overrides=overrides, workers=0)


@pytest.mark.parametrize(
    "seed", [*range(12), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(12, 200))]
)
def test_the_optimum_is_that_of_the_model_written_out(tmp_path, seed):
    instance = random_instance(seed)
    expected, result = InstanceModel(instance).solve(), solve(tmp_path, instance)
    if expected is None:
        assert result.status == "infeasible"
    else:
        assert result.objective == pytest.approx(expected, rel=2e-5)
        assert result.proven_lower_bound <= expected * (1 + 1e-7)


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 20))]
)
def test_stores_loads_interfaces_and_half_hours(tmp_path, seed):
    instance = with_more_parts(random_instance(seed, periods=4), seed)
    expected, result = InstanceModel(instance).solve(), solve(tmp_path, instance)
    assert result.objective == (None if expected is None else pytest.approx(expected, rel=2e-5))


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        *("aelmp_simple", "market_da_scenario", "market_da_simple", "case14"),
        *(f"case14-{part}" for part in ("fixed-status", "profiled", "storage", "sub-hourly")),
        *(f"lmp_simple_test_{k}" for k in range(1, 5)),
        *(f"market_rt{k}_simple" for k in range(1, 5)),
    ],
)
def test_the_packages_own_fixtures_cost_what_its_model_does(name):
    file = shared_path(f"data/unitcommitment-jl/fixtures/{name}.json.gz")
    result = gridbender.solve(file, overrides=EXACT, workers=0)
    assert result.objective == pytest.approx(InstanceModel(read_json(file)[0]).solve(), rel=2e-6)


@pytest.mark.parametrize(
    "name",
    [
        "case14-flex",
        "ucjl-0.2",
        "ucjl-0.3",
        pytest.param("case118-initcond", marks=pytest.mark.slow),
    ],
)
def test_its_other_fixtures_solve(name):
    file = shared_path(f"data/unitcommitment-jl/fixtures/{name}.json.gz")
    assert gridbender.solve(file, workers=0).status == "optimal"


def test_flexiramp_and_the_loss_of_a_generator(tmp_path):
    instance = triangle() | {"Reserves": {"spin": {"Type": "flexiramp", "Amount (MW)": 40}}}
    result = solve(tmp_path, instance)
    assert result.units.p_mw.tolist() == pytest.approx([60, 40, 50, 0])
    assert result.tables["reserves"].held_mw.tolist() == pytest.approx([40, 40, 0, 0])
    instance = triangle() | {"Contingencies": {"c": {"Affected generators": ["cheap"]}}}
    held_mw = solve(tmp_path, instance).units.query("name == 'dear'").contingency_reserve_mw
    assert (held_mw >= [90 - 1e-6, 50 - 1e-6]).all()


@pytest.mark.parametrize("name", ["case118", "case300"])
def test_costs_lie_within_the_published_bounds(name):
    folder = shared_path("data/unitcommitment-jl")
    runs = pd.read_csv(folder / "reference.csv")
    run = runs[(runs.Group == f"matpower/{name}") & (runs.Instance == "2017-02-01")].iloc[0]
    file = folder / "instances" / f"{name}.json.gz"
    result = gridbender.solve(file, overrides={"solver.gap": 1e-4}, workers=0)
    assert result.objective >= run["Dual bound"] * (1 - 1e-9)
    assert result.proven_lower_bound <= run["Primal bound"] * (1 + 1e-9)
    assert result.status == "optimal"


@pytest.mark.parametrize(
    ("listed", "settings", "cheap_mw"),
    [
        (["ab"], {}, 70),
        (["ac"], {}, 90),
        (["ab", "ac"], {"skip_outages": "AB"}, 90),
        (["ab"], {"line_outages": False}, 90),
        (["ab"], {"overload_cost": 5}, 100),
    ],
)
def test_only_the_listed_outages_limit_the_plan(tmp_path, listed, settings, cheap_mw):
    contingencies = {name: {"Affected lines": [name]} for name in listed}
    result = solve(tmp_path, triangle() | {"Contingencies": contingencies}, **settings)
    assert result.units.p_mw[0] == pytest.approx(cheap_mw)
    assert result.details["outages_skipped"] == (["ab"] if "skip_outages" in settings else [])


def test_a_result_keeps_the_names_and_stands_by_itself(tmp_path):
    out, file = tmp_path / "out", write(tmp_path, triangle(), "day.json.gz")
    gridbender.solve(file, out, workers=0)
    file.unlink()
    result = gridbender.load_result(out)
    assert result.name == "day"
    first = result.buses[result.buses.period == 1]
    assert dict(zip(first.bus, first.price, strict=True)) == pytest.approx(
        {"a": 10, "b": 30, "c": 30}
    )
    row = result.branches.set_index(["period", "branch"]).loc[1, "ac"]
    assert (row.from_bus, row.to_bus, row.worst_outage) == ("a", "c", "ab")
    assert row.outage_flow_mw == pytest.approx(70)
    assert "ac, ab out" in (out / "report.html").read_text()
    assert gridbender.verify(out).passed
    assert gridbender.resume(out, workers=0).objective == pytest.approx(result.objective)
    limits = gridbender.evaluate(out, workers=0).limits
    assert "line ac, forward" in set(limits.limit)


@pytest.mark.parametrize(
    ("column", "values", "failure"),
    [
        ("system_reserve_mw", [20, 0, 20, 0], "reserve eligibility: unit cheap"),
        ("system_reserve_mw", [0, 20, 0, 10], "system reserve: period 2"),
        ("p_mw", [80, 20, 50, 0], "line ac in period 1 when ab is out"),
    ],
)
def test_verification_finds_a_changed_plan(tmp_path, column, values, failure):
    result = solve(tmp_path, triangle(), tmp_path / "out")
    result.units.assign(**{column: values}).to_csv(tmp_path / "out" / "units.csv", index=False)
    assert failure in " ".join(gridbender.verify(tmp_path / "out").failures)


def test_every_penalty_that_is_paid_is_announced(tmp_path):
    instance = triangle()
    instance["Generators"] = {"only": thermal("a", 0, 80, 10)}
    instance["Transmission lines"]["ac"]["Flow limit penalty ($/MW)"] = 100
    instance["Reserves"]["spin"]["Shortfall penalty ($/MW)"] = 7
    result = solve(tmp_path, instance)
    paid = [result.costs[key] for key in ("load_shedding", "overload", "reserve_shortfall")]
    assert paid == pytest.approx([20 * 1000, 10 * 100, 40 * 7])
    openings = [warning.split(":")[0] for warning in result.warnings[:3]]
    assert openings == ["LOAD IS SHED", "LINES ARE OVERLOADED", "THE RESERVE IS SHORT"]
    assert "at bus c in period 1" in result.warnings[0]


def test_negative_penalties_make_limits_hard(tmp_path):
    instance = triangle() | {"Reserves": {}, "Generators": {"only": thermal("a", 0, 200, 10)}}
    instance["Parameters"]["Power balance penalty ($/MW)"] = -1
    assert solve(tmp_path, instance).details["overload_mwh"] == pytest.approx(30)
    instance["Transmission lines"]["ac"]["Flow limit penalty ($/MW)"] = -1
    result = solve(tmp_path, instance)
    assert result.status == "infeasible"
    assert "line ac" in " ".join(result.explanation)
