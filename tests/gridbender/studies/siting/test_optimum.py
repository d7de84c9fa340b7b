from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

import gridbender
from cases.siting.settings import RangeSettings
from gridbender.studies import read_study
from gridbender.studies.siting.risk import output_range
from powerflow.radial import AcFeeder
from subproblems.siting.dispatch import dispatch_inverters, period_limits
from subproblems.siting.reactive_bound import reactive_bound
from tests.gridbender.studies.siting.feeders import (
    SmallFeeder,
    day_of_load,
    fork,
    placement,
    random_feeder,
    solved,
    write_study,
)
from tests.gridbender.studies.siting.references import Reference

THREE = {"total_kw": 1500, "inverter_kw": 500}
LISTED = {
    "low voltage": (fork(), {"limits": {"voltage_min_pu": 0.945}, "pv": {"total_kw": 900}}),
    "high voltage": (fork(), {"limits": {"voltage_max_pu": 0.997}, "pv": {"total_kw": 1800}}),
    "current": (fork(ratings={(5, 6): 0.87}), {}),
    "unity power factor": (fork(), {"pv": {"min_power_factor": 1, "max_site_kw": 600}}),
    "random": (random_feeder(2), {"pv": THREE, "uncertainty": {"model": "robust"}}),
}


@pytest.mark.parametrize("name", LISTED)
def test_the_plan_is_the_best_of_every_placement(tmp_path, name):
    feeder, tables = LISTED[name]
    study, result = solved(tmp_path, feeder, **tables)
    cost, sites = Reference(study).best_by_listing()
    assert result.status == "optimal"
    assert placement(result) == sites
    assert result.objective == pytest.approx(cost, rel=1e-4)
    if name.endswith(("voltage", "current")):
        _, free = solved(tmp_path, fork(), pv=tables.get("pv", {}))
        assert placement(free) != sites


def test_an_infeasible_study_has_no_placement_in_the_list(tmp_path):
    study, result = solved(tmp_path, fork(), limits={"voltage_min_pu": 0.95})
    assert result.status == "infeasible"
    assert Reference(study).best_by_listing()[0] == np.inf


def test_case33bw_matches_the_whole_model_on_scip(tmp_path):
    pv = {"total_kw": 3000, "max_sites": 3, "max_site_kw": 1500}
    study, result = solved(tmp_path, "matpower:case33bw", pv=pv)
    cost, sites = Reference(study).best_by_scip()
    assert result.status == "optimal"
    assert placement(result) == sites
    assert result.objective == pytest.approx(cost, rel=1e-5)


def test_the_investment_is_that_of_the_papers_table_2():
    economics = read_study("pv141").case.settings.economics
    assert economics.annual_investment(4, 19_500) == pytest.approx(7_419_283.96, abs=0.005)


@pytest.mark.parametrize("radius", [0.1, 0.5, 2])
def test_the_range_matches_a_general_solver(radius):
    output = np.random.default_rng(0).beta(4, 2, 365)
    bins = np.minimum(10 * (output - output.min()) / np.ptp(output), 9).astype(int)
    share = np.bincount(bins) / 365
    centres = np.array([output[bins == each].mean() for each in range(10)])
    ball = [
        {"type": "eq", "fun": lambda p: p.sum() - 1},
        {"type": "ineq", "fun": lambda p: radius - p @ np.log(p / share)},
    ]
    options = {"bounds": [(1e-12, 1)] * 10, "constraints": ball, "tol": 1e-12}
    low = minimize(lambda p: p @ centres, share, **options).fun
    high = -minimize(lambda p: -p @ centres, share, **options).fun
    found = output_range(output, RangeSettings(radius=radius, bins=10))
    assert found == pytest.approx((low, high), abs=1e-5)


def test_cost_rises_from_deterministic_through_the_radii_to_robust(tmp_path):
    study = write_study(tmp_path, fork())
    models = ["model=none", *(f"radius={radius}" for radius in (0, 0.5, 1, 2, 3)), "model=robust"]
    results = [gridbender.solve(study, overrides=[f"uncertainty.{m}"], workers=0) for m in models]
    costs = [result.objective for result in results]
    assert [result.status for result in results] == ["optimal"] * len(models)
    assert costs[0] == costs[1]
    assert (np.diff(costs[1:]) > 0).all()
    assert set(results[0].costs) == {"investment", "losses"}


def test_reverse_flow_puts_the_worst_case_at_the_high_end(tmp_path):
    _, result = solved(tmp_path, fork(), pv={"total_kw": 4200, "candidate_buses": [5, 6]})
    noon = result.hours.iloc[11]
    assert noon.worst_end == "high"
    assert noon.output_high_pu * 4.2 > noon.load_mw
    assert noon.ac_loss_high_kw > noon.ac_loss_low_kw
    assert noon.loss_cost == pytest.approx(365 * 0.68 * noon.loss_high_kw)


def test_the_kl_plan_keeps_a_voltage_limit_that_the_deterministic_plan_breaks(tmp_path):
    limits = {"voltage_min_pu": 0.945}
    study, careful = solved(tmp_path / "kl", fork(), limits=limits)
    _, hopeful = solved(tmp_path / "none", fork(), limits=limits, uncertainty={"model": "none"})
    reference = Reference(study)

    def lowest_room(result):
        output = np.zeros(6)
        output[result.sites.bus - 1] = study.output_pu[10, 0] * result.sites.capacity_kw / 1000
        load = study.case.load_mw[10] + 1j * study.case.load_mvar[10]
        return reference.room(output * (1 + 1j * reference.tan_phi) - load).min()

    assert lowest_room(careful) > 0
    assert lowest_room(hopeful) < -1e-3


def test_the_ac_flow_tightens_a_limit_that_the_linear_flow_meets(tmp_path):
    pv = {"total_kw": 3000, "inverter_kw": 3000, "candidate_buses": [6]}
    tables = {"pv": pv | {"min_power_factor": 0.7}, "uncertainty": {"model": "none"}}
    _, free = solved(tmp_path, fork(), **tables)
    limit = free.details["lowest_voltage_pu"] + 5e-4
    study, held = solved(tmp_path, fork(), limits={"voltage_min_pu": limit}, **tables)
    site = free.inverters.iloc[10]
    load_mw, load_mvar = study.case.load_mw[10].copy(), study.case.load_mvar[10].copy()
    load_mw[5] -= site.p_low_kw / 1000
    load_mvar[5] -= site.q_low_kvar / 1000
    assert study.feeder.voltages_pu(*study.feeder.flows(load_mw, load_mvar)).min() > limit
    assert held.details["lowest_voltage_pu"] == pytest.approx(limit, abs=1e-5)
    assert held.objective > free.objective


@pytest.mark.parametrize("seed", range(4))
def test_a_loss_cut_is_exact_at_its_placement_and_below_every_other(tmp_path, seed):
    tables = {"pv": {"max_sites": 4, "min_power_factor": 0.8}, "limits": {"voltage_max_pu": 1.004}}
    study = read_study(write_study(tmp_path, random_feeder(seed), **tables))
    case, feeder, inverter_mw = study.case, study.feeder, 0.1 * (1 + seed)
    limits = period_limits(case, AcFeeder(feeder), 11)
    every = np.array(list(Reference(study).placements()))
    found = [dispatch_inverters(limits, inverter_mw * each, case.mvar_per_mw) for each in every]
    every = every[[each.feasible for each in found]]
    found = [each for each in found if each.feasible]
    flows = [limits.flow_mvar - feeder.below @ each.given.mvar for each in found]
    true_kw, behind = feeder.loss_kw(0, np.array(flows)), (feeder.below @ every.T).T
    assert len(every) > 5
    for at, each in enumerate(found):
        touch = np.where(behind[at] > 0, behind[at], 2)
        bound = reactive_bound(limits, each, inverter_mw, inverter_mw * case.mvar_per_mw, touch)
        cut_kw = every @ bound.per_inverter + behind @ bound.per_behind + bound.constant_kw
        cut_kw += (behind > 0) @ bound.if_used
        assert cut_kw[at] == pytest.approx(true_kw[at], abs=1e-4)
        assert (cut_kw <= true_kw + 1e-4).all()


def test_branch_order_direction_and_open_ties_change_nothing(tmp_path):
    _, plain = solved(tmp_path, fork())
    turned = [(b, a, r, x) for a, b, r, x in reversed(fork().lines)]
    _, other = solved(tmp_path, fork(lines=turned, open_ties=[(4, 6, 0.01, 0.01)]))
    assert placement(other) == placement(plain)
    assert other.objective == pytest.approx(plain.objective, rel=1e-9)


def test_two_sources_are_like_one_that_feeds_both(tmp_path):
    loads = {3: (0.5, 0.1), 4: (0.3, 0.1), 5: (0.7, 0.3)}
    shared = [(1, 3, 0.02, 0.02), (3, 4, 0.03, 0.02)]
    _, one = solved(tmp_path, SmallFeeder([*shared, (1, 5, 0.03, 0.03)], loads))
    _, two = solved(tmp_path, SmallFeeder([*shared, (5, 9, 0.03, 0.03)], loads, sources=(1, 9)))
    assert placement(two) == placement(one)
    assert two.objective == pytest.approx(one.objective, rel=1e-9)


@pytest.mark.parametrize("ends", [(1, 2), (2, 1)])
def test_the_linear_flow_follows_taps_and_capacitors(tmp_path, ends):
    feeder = fork(taps={ends: 0.95}, capacitors={4: 0.05})
    feeder = replace(feeder, lines=[(*ends, 0.01, 0.01), *feeder.lines[1:]])
    study = read_study(write_study(tmp_path, feeder, limits={"source_voltage_pu": 1.03}))
    load = study.case.load_mw[:1] / 3, study.case.load_mvar[:1] / 3
    state, flows = AcFeeder(study.feeder).states(*load), study.feeder.flows(*load)
    assert study.feeder.voltages_pu(*flows) == pytest.approx(state.vm_pu, abs=1e-4)
    assert study.feeder.loss_kw(*flows) == pytest.approx(state.loss_kw, rel=0.02)


def test_typical_days_are_weighted_and_take_the_sun_of_their_months(tmp_path):
    day_of_load(0.5).to_csv(tmp_path / "light.csv", index=False)
    days = {
        "january": {"load": "load.csv", "weight": 3, "months": [1]},
        "february": {"load": "light.csv", "months": [2]},
    }
    study, result = solved(tmp_path, fork(), data={"load": None}, days=days, pv=THREE)
    hours = result.hours.set_index(["day", "hour"])
    assert hours.days_per_year["january", 1] == 365 * 0.75
    assert hours.output_low_pu["february", 12] > hours.output_high_pu["january", 12]
    assert result.objective == pytest.approx(Reference(study).best_by_listing()[0], rel=1e-5)


def test_a_table_limits_the_candidates_and_their_sizes(tmp_path):
    (tmp_path / "roofs.csv").write_text("bus,max_kw\n2,\n6,450\n")
    _, result = solved(tmp_path, fork(), data={"candidates": "roofs.csv"})
    assert placement(result) == {2: 3, 6: 1}


@pytest.mark.slow
def test_pv141_is_the_same_with_two_workers():
    alone, shared = (gridbender.solve("pv141", workers=workers) for workers in (0, 2))
    assert alone.status == shared.status == "optimal"
    assert placement(alone) == placement(shared)
    assert shared.objective == pytest.approx(alone.objective, rel=1e-9)
    assert alone.details["binding_limits"]["voltage"] > 0
    assert alone.details["lowest_voltage_without_pv_pu"] < 0.93
