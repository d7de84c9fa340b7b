import re

import numpy as np
import pandas as pd
import pytest

import gridbender
from gridbender.studies import read_study
from tests.gridbender.studies.hydro.valley import LINEAR, changed, solve


def test_the_bundled_curves_give_the_papers_output_ranges():
    plants = read_study("hydro118").case.cascade
    # Song's Table A1.
    assert plants.p_min_mw == pytest.approx([45.90, 90.44, 58.80])
    assert plants.p_max_mw == pytest.approx([232.56, 445.74, 318.30], abs=0.005)
    assert plants.initial_release_m3s.tolist() == [900, 930, 980]


@pytest.mark.parametrize(
    ("table", "columns", "message"),
    [
        ("hydro", {"downstream": ["Lowr", ""]}, "row 1: downstream 'Lowr'.*Did you mean 'Lower'"),
        ("hydro", {"downstream": ["Lower", "Upper"]}, "flows back"),
        ("hydro", {"delay_h": [0.5, 0]}, "whole number"),
        ("hydro", {"bus": [3, 77]}, "bus 77 is not in the network"),
        ("hydro", {"name": ["Upper", "Coal"], "downstream": ""}, "thermal unit"),
        ("hydro", {"volume_initial_hm3": [6, 10]}, "must lie between"),
        ("hydro", {"volume_min_hm3": [6, 9]}, "above volume_max_hm3"),
        ("hydro", {"volume_max_hm3": [5.2e6, 11e6]}, "at most"),
        ("hydro", {"segment_2_end_m3s": [80, 300]}, "not a width"),
        ("hydro", {"segment_3_end_m3s": [260, 400]}, "give both"),
        ("hydro", {"segment_1_mw_per_m3s": [0, 0.25]}, "must be above 0"),
        ("hydro", {"p_min_mw": 5, "flow_min_m3s": 0}, "Give the flow"),
        ("units", {"segment_2_cost": [10, 45]}, "convex"),
        ("inflow", {"Upper": ["a lot", 1, 1, 1]}, "row 1: Upper"),
        ("inflow", {"period": [1, 2, 3, 5]}, "period 4 is missing"),
        ("actual", {"East": 500}, "above its capacity"),
    ],
)
def test_a_bad_table_is_named(study, table, columns, message):
    with pytest.raises(gridbender.InputError, match=message):
        gridbender.check(study, tables=changed(study, table, **columns))


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"costs.spill_per_m3": 1}, "spill_per_hm3"),
        ({"network.vm_min_pu": 1.2}, "lowest voltage is above"),
        ({"network.assumed_rating_factor": 1.2}, "needs network.assumed_rating_min_mva"),
        ({"data.hydro": "nowhere.csv"}, "nowhere.csv"),
    ],
)
def test_a_bad_setting_is_named(study, overrides, message):
    with pytest.raises(gridbender.InputError, match=message):
        gridbender.check(study, overrides=overrides)


def test_the_plants_may_be_in_any_order_and_named_in_any_case(study):
    hydro = changed(study, "hydro", downstream=["LOWER", ""])["hydro"][::-1]
    assert solve(study, LINEAR, hydro=hydro).objective == pytest.approx(
        solve(study, LINEAR).objective
    )


def test_a_misspelt_inflow_column_is_not_taken_for_no_inflow(study):
    for name in ("Uper", "Reservoir A"):
        inflow = changed(study, "inflow")["inflow"].rename(columns={"Upper": name})
        with pytest.raises(gridbender.InputError, match="Upper"):
            gridbender.check(study, tables={"inflow": inflow})


def test_damaged_cells_give_a_plan_a_reason_or_a_clear_error(study):
    generator, endings = np.random.default_rng(5), set()
    damage = ["", "0", "-1", "1e-9", "1e5", "1e14", "nan", "inf", "x", "Upper"]
    for _ in range(30):
        name = generator.choice(["hydro", "hydro", "units", "inflow"])
        table = pd.read_csv(study / f"{name}.csv", dtype=str)
        table.iloc[*generator.integers(table.shape)] = generator.choice(damage)
        try:
            result = solve(study, LINEAR | {"solver.gap": 0.01}, **{name: table})
        except gridbender.InputError:
            endings.add("refused")
        else:
            assert result.solved or (result.status == "infeasible" and result.explanation[1:])
            endings.add(result.status)
    assert endings >= {"refused", "optimal"}


@pytest.mark.parametrize(
    ("table", "columns", "overrides", "reason"),
    [
        # 1,000 MW less 65 of wind, against 250 + 300 + 97 + 97.5.
        (
            "load",
            {"total_mw": [300, 380, 1000, 350]},
            {},
            "Period 3: load exceeds capacity by 190.5",
        ),
        ("load", {"total_mw": [100, 380, 460, 350]}, {}, "Period 1: the least .* by 44.5 MW"),
        (
            "units",
            {"ramp_up_mw": 1, "ramp_down_mw": 1},
            {},
            "Period 3: the units fall .* short.*ramps",
        ),
        # 160 m³/s for an hour are needed, and 40 come.
        ("inflow", {"Upper": 10}, {}, "Plant Upper is 0.432 hm³ short of water"),
        ("hydro", {"spill_max_m3s": 0}, {}, "Plant Upper is 0.376 hm³ over"),
        ("load", {}, {"uncertainty.radius": 30}, "reserve, and the units lack room.*epsilon"),
        ("load", {}, {"network.vm_min_pu": 1.02}, "bus 9, lowest voltage.*Widen"),
        (
            "load",
            {"total_mw": [300, 380, 800, 350]},
            {"network.vm_min_pu": 0.8, "uncertainty.model": "none"},
            "line .*beyond its limit.*ratings",
        ),
    ],
)
def test_an_infeasible_study_is_explained(study, table, columns, overrides, reason):
    result = solve(study, LINEAR | overrides, **changed(study, table, **columns))
    assert result.status == "infeasible"
    assert re.search(reason, " ".join(result.explanation)), result.explanation


def test_too_little_reactive_power_is_a_failure_to_find_and_not_a_proof(study):
    weak = changed(study, "units", q_min_mvar=-1, q_max_mvar=1)
    weak |= changed(study, "hydro", q_min_mvar=[-1, 0], q_max_mvar=[1, 0])
    result = solve(study, **weak)
    assert (result.status, result.ending) == ("infeasible", "locally-infeasible")
    assert "reactive output" in " ".join(result.explanation)
    assert "security.ac_limits = false" in result.explanation[-1]


def test_a_diverging_power_flow_is_never_passed_in_silence(study, tmp_path):
    weak = (
        (study / "network.m")
        .read_text()
        .replace("0.0576", "0.5")
        .replace("0.0625", "0.5")
        .replace("0.0586", "0.5")
    )
    (tmp_path / "weak.m").write_text(weak)
    chosen = {"data.network": str(tmp_path / "weak.m"), "network.vm_min_pu": 0.1}
    refused = solve(study, chosen)
    assert refused.ending == "locally-infeasible"
    assert "does not converge in period" in " ".join(refused.explanation)
    reported = solve(study, chosen | {"security.ac_limits": False})
    assert not reported.periods["ac_converged"].all()
    assert "does not converge in period" in reported.warnings[0]


def test_one_hour_with_no_renewables_needs_only_a_network_plants_and_a_load(study, tmp_path):
    (tmp_path / "study.toml").write_text(
        'format = 1\nkind = "hydro-dispatch"\n[data]\nnetwork = "matpower:case9"\n'
    )
    hydro = changed(study, "hydro", inflow_m3s=[120, 0])
    result = solve(tmp_path, load=pd.DataFrame({"period": [1], "total_mw": [315]}), **hydro)
    assert result.status == "optimal"
    # Each plant passes on what reaches it: 120 m³/s at 0.3, and the earlier 150 at 0.25.
    assert result.hydro["p_mw"].tolist() == pytest.approx([36, 37.5])
