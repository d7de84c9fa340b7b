"""Cases small enough to see why a cut is needed, and what it does."""

import numpy as np
import pytest

import gridbender
from tests.gridbender.studies.commitment.full_model import FullModel
from tests.gridbender.studies.commitment.small_studies import line, unit, wind, write_study


def far_load(folder, local_mvar=400, **settings):
    """A cheap unit far from a load that draws much reactive power, and a dear one beside it."""
    units = [unit("far", 1, 1500, 10), unit("near", 2, 300, 50, q_max_mvar=local_mvar)]
    units[0]["q_max_mvar"], units[1]["no_load_cost"] = 2000, 800
    lines = [line(1, 2, r=0.002, x=0.025)]
    return write_study(folder, {1: (0, 0), 2: (1000, 450)}, lines, units, [400, 1000], **settings)


def test_an_ac_cut_starts_the_unit_that_the_dc_plan_left_off(tmp_path):
    study = far_load(tmp_path)
    dc = gridbender.solve(study, workers=0)
    ac = gridbender.solve(study, workers=0, overrides={"security.ac": True, "solver.gap": 1e-4})
    assert dc.units.query("name == 'near'").on.tolist() == [0, 0]
    assert ac.status == "optimal"
    assert ac.cuts["ac-cone"] > 0
    near = ac.units.query("name == 'near'")
    assert near.on.tolist() == [0, 1]
    assert near.p_mw.max() == pytest.approx(0, abs=1e-6)
    assert near.q_mvar.iloc[1] > 100
    assert ac.proven_lower_bound == ac.lower_bound > dc.objective + 800
    assert not any("not a proof" in warning for warning in ac.warnings)


def test_the_ac_cost_equals_the_least_loss_worked_out_by_hand(tmp_path):
    result = gridbender.solve(far_load(tmp_path), workers=0, overrides={"security.ac": True})

    def loss_mw(p_pu, q_pu, r=0.002, x=0.025, sending_pu=1.05):
        middle = sending_pu**2 - 2 * (r * p_pu + x * q_pu)
        apparent = p_pu**2 + q_pu**2
        receiving = (middle + np.sqrt(middle**2 - 4 * (r**2 + x**2) * apparent)) / 2
        return 100 * r * apparent / receiving

    expected = 10 * (1400 + loss_mw(4, 1.8) + loss_mw(10, 0.5)) + 2 * 100 + 800
    assert result.objective == pytest.approx(expected, rel=2e-5)


def load_pocket(folder, **settings):
    """Cheap reserve sits behind a line that is nearly full."""
    units = [
        unit("outside 1", 1, 2000, 10),
        unit("outside 2", 1, 2000, 11),
        unit("inside", 2, 600, 20),
        unit("standby", 2, 600, 60, contingency_reserve_cost=9),
    ]
    lines = [line(1, 2, rating=600, emergency=700)]
    settings["security"] = {"unit_outages": True} | settings.get("security", {})
    return write_study(folder, {1: (0, 0), 2: (1000, 0)}, lines, units, [1000], **settings)


def test_reserve_that_is_enough_in_total_but_cannot_be_delivered(tmp_path):
    study = load_pocket(tmp_path / "study")
    result = gridbender.solve(study, tmp_path / "out", workers=0)
    held_mw = result.units.set_index("name").contingency_reserve_mw
    assert result.cuts["unit-outage"] > 0
    # Losing 400 MW inside, the line can bring in only 100 MW more.
    assert held_mw["standby"] == pytest.approx(300, abs=1e-3)
    assert result.objective == pytest.approx(FullModel(study).solve(), rel=1e-6)

    units = result.units.copy()
    units["contingency_reserve_mw"] = np.where(units.name.str.contains("outside"), 1000.0, 0.0)
    units.to_csv(tmp_path / "out" / "units.csv", index=False)
    broken = {e.name: e for e in gridbender.verify(tmp_path / "out").entries if e.broken}
    assert "contingency reserve" not in broken
    assert broken["unit outage"].excess == pytest.approx(300, abs=1e-3)


def test_surplus_wind_is_curtailed_and_not_hidden_in_the_loss(tmp_path):
    tables = wind([1500, 1300, 600], [1], capacity_mw=1600, curtailment_cost=40)
    units = [unit("G", 2, 900, 20, p_min_mw=100, must_run=1, initial_h=5, initial_mw=100)]
    settings = {"tables": tables, "security": {"ac": True}, "solver": {"gap": 1e-3}}
    loads = {1: (0, 0), 2: (1000, 100)}
    study = write_study(tmp_path, loads, [line(1, 2, x=0.01)], units, [1000] * 3, **settings)
    result = gridbender.solve(study, workers=0)
    assert result.renewables.curtailed_mw.tolist() == pytest.approx([585, 385, 0], abs=4)
    # The cone relaxation does hide some of it there, so it cannot prove this plan.
    assert (result.status, result.ending) == ("feasible", "stalled")


def test_prices_are_the_cost_of_more_load(tmp_path):
    units = [unit("cheap", 1, 2000, 10), unit("dear", 2, 2000, 30)]
    lines = [line(1, 2), line(2, 3), line(1, 3, rating=500)]

    def solve(folder, loads):
        study = write_study(
            tmp_path / folder, loads, lines, units, [sum(p for p, _ in loads.values())]
        )
        return gridbender.solve(study, workers=0)

    loads = {1: (50, 0), 2: (50, 0), 3: (1000, 0)}
    base = solve("base", loads)
    for bus, price in zip(base.buses.bus, base.buses.price, strict=True):
        more = solve(str(bus), loads | {bus: (loads[bus][0] + 1, 0)})
        assert price == pytest.approx(more.objective - base.objective, abs=1e-4)
    assert base.buses.price.tolist() == pytest.approx([10, 30, 50])


def test_a_dc_line_carries_power_only_where_the_study_asks(tmp_path):
    units = [unit("cheap", 1, 2000, 10), unit("dear", 2, 2000, 30)]
    extra = "mpc.dcline = [\n1 2 1 0 0 0 0 1 1 0 200 -50 50 -50 50 2 0.05;\n];\n"
    loads, lines = {1: (0, 0), 2: (1000, 0)}, [line(1, 2, rating=500)]
    study = write_study(tmp_path, loads, lines, units, [1000], extra=extra)
    without = gridbender.solve(study, workers=0)
    with_line = gridbender.solve(study, workers=0, overrides={"data.dc_lines": True})
    assert any("DC line" in warning for warning in without.warnings)
    assert with_line.dc_lines.p_to_mw.tolist() == pytest.approx([188])
    assert without.objective - with_line.objective == pytest.approx(188 * 30 - 200 * 10)
    with_ac = gridbender.solve(study, workers=0, overrides=["dc_lines=true", "security.ac=true"])
    assert with_ac.solved


def test_time_varying_limits_hold(tmp_path):
    units = [unit("nuclear", 1, 900, 5, p_min_mw=200), unit("gas", 1, 2000, 30)]
    limits = {"period": [2, 3], "name": "nuclear", "p_min_mw": [200, 450], "p_max_mw": [500, 900]}
    loads, tables = {1: (0, 0), 2: (1000, 0)}, {"unit_limits": limits}
    study = write_study(tmp_path, loads, [line(1, 2)], units, [1000, 1000, 400], tables=tables)
    result = gridbender.solve(study, workers=0)
    assert result.units.query("name == 'nuclear'").p_mw.tolist() == pytest.approx([900, 500, 0])


def test_a_loss_cut_from_a_stressed_point_is_taken_back(tmp_path):
    """Lossy lines and much wind. Forcing a unit on must not give a cheaper plan."""
    loads = {1: (20, 5), 2: (100, 20), 3: (150, 30), 4: (60, 15)}
    random, costs = np.random.default_rng(23), []
    lines = [
        line(
            *ends,
            random.choice([0, 150, 250]),
            r=random.uniform(0.005, 0.04),
            x=random.uniform(0.05, 0.12),
        )
        for ends in [(1, 2), (2, 3), (3, 4), (4, 1)]
    ]
    units = []
    for bus in loads:
        size = int(random.integers(120, 300))
        units.append(
            unit(
                f"G{bus}",
                bus,
                size,
                random.uniform(10, 40),
                q_min_mvar=-size // 4,
                q_max_mvar=size // 3,
            )
        )
        units[-1] |= {"p_min_mw": int(size * random.uniform(0.3, 0.7))}
        units[-1] |= {
            "no_load_cost": random.uniform(50, 600),
            "startup_cost": random.uniform(0, 1500),
        }
    load_mw, tables = random.uniform(150, 400, 2), wind(random.uniform(50, 300, 2), [1], 400, 100)
    for units[2]["must_run"] in (0, 1):
        settings = {"tables": tables, "security": {"ac": True}, "solver": {"gap": 0.002}}
        costs.append(
            gridbender.solve(
                write_study(tmp_path, loads, lines, units, load_mw, **settings)
            ).objective
        )
    assert costs[0] <= costs[1] * 1.002


@pytest.mark.parametrize(("gap", "status"), [(0.01, "optimal"), (1e-4, "optimal"), (0, "feasible")])
def test_a_small_feeder_needs_no_spare_unit(tmp_path, gap, status):
    """The relaxation is exact on a feeder, but its cuts stop at a tolerance: 0 is not proved."""
    units = [unit("grid", 1, 10, 20, no_load_cost=1), unit("spare", 18, 1, 60, no_load_cost=10)]
    settings = {"security": {"ac": True}, "solver": {"gap": gap}}
    study = write_study(tmp_path, {1: (1, 0)}, [], units, [2.0, 0.5], **settings)
    result = gridbender.solve(study, overrides={"data.network": "matpower:case69"})
    assert result.status == status
    assert result.summary["proven_gap"] <= max(gap, 1e-4)
    assert result.units.query("name == 'spare'").on.tolist() == [0, 0]


def test_loads_of_both_signs_and_a_unit_far_larger_than_the_load(tmp_path):
    loads, lines = {1: (0, 0), 2: (-900, 0), 3: (1000, 100)}, [line(1, 2), line(2, 3), line(1, 3)]
    units, settings = [unit("A", 1, 400, 10)], {"security": {"ac": True}, "solver": {"gap": 0.01}}
    study = write_study(tmp_path / "signs", loads, lines, units, [100, 95, 90, 85, 80], **settings)
    assert gridbender.solve(study).status == "optimal"
    units = [unit("small", 1, 0.1, 10, no_load_cost=0), unit("grid", 1, 9999, 50, no_load_cost=1)]
    study = write_study(tmp_path / "large", {1: (1, 0)}, [], units, [0.105])
    assert gridbender.solve(study).objective == pytest.approx(0.1 * 10 + 1 + 0.005 * 50)
