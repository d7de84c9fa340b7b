"""Contingency lists, interfaces and islands, on studies small enough for arithmetic."""

import pandas as pd
import pytest

import gridbender
from tests.gridbender.studies.commitment.small_studies import line, unit, wind, write_study
from tests.gridbender.studies.commitment.verified import verified_with

OUTAGES = {"line_outages": True, "unit_outages": True}
FREE = {"no_load_cost": 0, "initial_h": 5}


def study(folder, contingencies=None, tables=None, spare_mw=300, security=OUTAGES, **settings):
    """Three circuits bring cheap power to bus 2. Bus 3 is a plant on a spur, and 4 a town."""
    lines = [line(1, 2, 100, 60), line(1, 2, 100, 60), line(2, 1, 100, 60), line(3, 1), line(2, 4)]
    units = [
        unit("a", 3, 80, 10, **FREE),
        unit("b", 3, 70, 10, **FREE),
        unit("dear", 2, spare_mw, 30, **FREE),
    ]
    tables = (tables or {}) | ({} if contingencies is None else {"contingencies": contingencies})
    loads = {1: (0, 0), 2: (130, 0), 3: (0, 0), 4: (20, 0)}
    return write_study(
        folder, loads, lines, units, [150], tables=tables, security=security, **settings
    )


def lost(*elements):
    return [{"name": "c", "unit" if e in ("a", "b") else "branch": e} for e in elements]


@pytest.mark.parametrize(
    ("contingencies", "cost"),
    [
        (lost("row 1"), 120 * 10 + 30 * 30),
        (lost(1, "1-2 (row 2)"), 60 * 10 + 90 * 30),
        ([{"name": "Tower", "branch": "1.0"}, {"name": "tower.", "branch": 2}], 600 + 90 * 30),
        (lost("b"), 1500 + 70),
        (lost("a", "b"), 1500 + 150),
        (lost("1-3"), 1500 + 150),
        (lost("2-4"), 1500),
        # The units at bus 3 may fall by the 20 MW that the town drew.
        (lost("2-4", 1), 140 * 10 + 10 * 30),
    ],
)
def test_costs(tmp_path, contingencies, cost):
    result = gridbender.solve(study(tmp_path, contingencies), workers=0)
    assert (result.status, result.objective) == ("optimal", pytest.approx(cost))
    cuts_off_load = contingencies[0].get("branch") == "2-4"
    assert result.details["load_cut_off_mw"] == ({"c": 20} if cuts_off_load else {})


@pytest.mark.parametrize("splitting", [False, True])
def test_splitting_outages_of_the_default_list(tmp_path, splitting):
    security = {"line_outages": True, "splitting_outages": splitting}
    result = gridbender.solve(study(tmp_path, security=security), workers=0)
    assert result.objective == pytest.approx(2100 + 120 * splitting)
    assert result.details["outages_left_out"] == ([] if splitting else ["3-1", "2-4"])
    assert "cut off load, whatever the plan: 2-4 (20.0 MW)." in " ".join(result.warnings)


@pytest.mark.parametrize("security", [{"skip_outages": "C"}, {"line_outages": False}])
def test_a_contingency_that_is_not_checked_is_announced(tmp_path, security):
    result = gridbender.solve(study(tmp_path, lost(1, 2), security=OUTAGES | security), workers=0)
    assert result.objective == pytest.approx(1500)
    assert [text for text in result.warnings if "not checked" in text and text.endswith(": c.")]


def test_verification_finds_the_contingencies_that_a_plan_fails(tmp_path):
    result = gridbender.solve(study(tmp_path, lost("2-4")), tmp_path / "out", workers=0)
    for elements, name, excess_mw in (
        ((1, 2), "contingency", 90),
        ((4,), "contingency balance", 150),
    ):
        pd.DataFrame(lost(*elements)).to_csv(tmp_path / "other.csv", index=False)
        entries = verified_with(
            result, {"data.contingencies": str(tmp_path / "other.csv")}, **OUTAGES, ac=False
        )
        assert entries[name].excess == pytest.approx(excess_mw)


def test_a_contingency_that_cannot_be_met_is_named(tmp_path):
    result = gridbender.solve(study(tmp_path / "a", lost("1-3"), spare_mw=100), workers=0)
    assert "at least 50 MW out of balance when c is out" in result.explanation[1]
    result = gridbender.solve(study(tmp_path / "b", lost(1, 2), spare_mw=50), workers=0)
    assert "line 2-1 is at least 40 MW over its rating when c is out" in result.explanation[1]


@pytest.mark.parametrize(
    ("elements", "binds"), [((1, 2), True), pytest.param((1, "b"), False, marks=pytest.mark.slow)]
)
def test_the_ac_state_after_a_contingency(tmp_path, elements, binds):
    security, gap = OUTAGES | {"ac": True}, {"gap": 0.01}
    folder = study(tmp_path, lost(*elements), security=security, solver=gap)
    # With reactive load and little to supply it nearby, a circuit's MVA is well above its MW.
    network, units = folder / "network.m", pd.read_csv(folder / "units.csv")
    network.write_text(network.read_text().replace("2 1 130 0", "2 1 130 40"))
    units.assign(q_max_mvar=[500, 500, 5]).to_csv(folder / "units.csv", index=False)
    plans = [
        gridbender.solve(folder, tmp_path / str(k), overrides={"security.ac_outages": k}, workers=0)
        for k in (False, True)
    ]
    checked = [
        verified_with(plan, **security, ac_outages=True)["AC outage rating"] for plan in plans
    ]
    assert [entry.broken > 0 for entry in checked] == [binds, False]
    assert "after the loss of c" in checked[0].where
    assert (checked[1].excess > -1) == binds


@pytest.mark.parametrize(
    ("rows", "cost", "flow_mw"),
    [
        ([{"branch": "1-2", "max_mw": 90}], 900 + 60 * 30, 90),
        ([{"branch": 3, "weight": 2, "min_mw": -40}], 600 + 90 * 30, -40),
        ([{"branch": 3, "weight": "2-", "max_mw": 40}], 600 + 90 * 30, 40),
        ([{"branch": "1-3", "min_mw": -90, "overload_cost": 5}], 1500 + 60 * 5, -150),
        ([{"branch": 1, "max_mw": 50}, {"branch": "1-2 (row 3)"}], 750 + 75 * 30, 50),
    ],
)
def test_interfaces(tmp_path, rows, cost, flow_mw):
    tables = {"interfaces": [{"name": "east"} | row for row in rows]}
    result = gridbender.solve(study(tmp_path, tables=tables, security={}), workers=0)
    assert result.objective == pytest.approx(cost)
    assert result.tables["interfaces"].flow_mw[0] == pytest.approx(flow_mw)


def test_an_interface_that_cannot_be_met_is_named(tmp_path):
    tables = {"interfaces": [{"name": "town", "branch": "2-4", "max_mw": 15}]}
    result = gridbender.solve(study(tmp_path, tables=tables, security={}), workers=0)
    assert result.explanation[1] == "period 1: interface town is at least 5 MW beyond its limit."


def test_the_replay_counts_the_errors_that_break_a_line_after_an_outage(tmp_path):
    # With `a` and `b` full, more wind at bus 1 loads the circuits, less what they give up of it.
    tables = wind([10], [1]) | {"errors": {"W1": [-8, -4, -2, 6]}}
    listed = [*lost(1, 2), {"name": "d", "unit": "b"}]
    folder = study(tmp_path, listed, tables, uncertainty={"test_errors": "errors.csv"})
    gridbender.solve(folder, tmp_path / "out", workers=0)
    held = gridbender.evaluate(tmp_path / "out", workers=0).limits.set_index("limit").reliability
    assert held["line 2-1, backward, when c is out"] == 0.75


@pytest.mark.parametrize(
    ("tables", "security", "message"),
    [
        ({"contingencies": lost("1-4")}, {}, "row 2: branch '1-4' is not in service"),
        ({"contingencies": lost("01-Feb")}, {}, "looks like a date"),
        ({"contingencies": [{"name": "c", "unit": "deer"}]}, {}, "Did you mean 'dear'"),
        ({"contingencies": [{"name": "c", "unit": ""}]}, {}, "nothing is lost"),
        ({"contingencies": lost(1, 4)}, {"ac": True, "ac_outages": True}, "does not model"),
        ({"interfaces": [{"name": "i", "branch": 1}]}, {}, "'i' has no limit"),
        ({"interfaces": [{"name": "i", "branch": k, "max_mw": k} for k in (1, 2)]}, {}, "differs"),
    ],
)
def test_bad_rows_are_explained(tmp_path, tables, security, message):
    with pytest.raises(gridbender.InputError, match=message):
        gridbender.check(study(tmp_path, tables=tables, security=OUTAGES | security))
