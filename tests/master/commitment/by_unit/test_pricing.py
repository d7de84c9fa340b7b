"""Pricing against the master's own rows for each unit, solved as a mixed-integer program."""

from dataclasses import fields, replace

import numpy as np
import pytest

from cases.equipment.records import Units
from engine.in_process import InProcessExecutor
from master.commitment.by_unit import pricing as pricing_module
from master.commitment.by_unit.coupling import Partition
from master.commitment.by_unit.one_unit import FREE
from master.commitment.by_unit.pricing import Pricing
from master.commitment.solver import CommitmentMaster
from master.solver.milp import HighsSearch, MilpRequest
from tests.master.commitment.by_unit.fleets import awkward_case


def priced(folder, seed):
    case, random = awkward_case(folder, seed), np.random.default_rng(seed)
    master = CommitmentMaster(case, None)
    pricing = Pricing(case.units, master.program, master.layout)
    shape = pricing.states.shape
    energy = case.units.segment_cost[:, :1] + random.normal(4, 14, shape)
    prices = np.hstack([energy, random.normal(2, 5, shape), random.normal(0, 300, shape)])
    return master, pricing, prices


def least_value(master, pricing, prices, held, values):
    own = Partition(master.program, master.layout, master.rows).own
    cost, supplied = own.cost.copy(), pricing.columns >= 0
    cost[pricing.columns[supplied]] -= prices[supplied]
    cost[master.layout["renewable"]] = 0.0
    point = np.zeros(len(cost))
    point[held] = values
    program = replace(own, cost=cost, offset=0.0).holding(held, point)
    return HighsSearch(program, MilpRequest(0.0)).run(lambda: False).solutions[0].objective


@pytest.mark.parametrize("seed", range(20))
def test_the_cheapest_schedules_are_the_masters(tmp_path, seed):
    master, pricing, prices = priced(tmp_path, seed)
    random, states = np.random.default_rng(seed), pricing.states.copy()
    forced = (states == FREE) & (random.random(states.shape) < 0.1 * (seed % 2))
    states[forced] = random.integers(0, 2, forced.sum())
    forced &= np.isfinite(pricing.at(prices, states).value)[:, None]
    found = pricing.at(prices, np.where(forced, states, pricing.states))

    expected = least_value(master, pricing, prices, master.layout["on"].T[forced], states[forced])
    assert found.value.sum() == pytest.approx(expected, rel=1e-7, abs=1e-3)
    supplied = pricing.columns >= 0
    itself = least_value(master, pricing, prices, pricing.columns[supplied], found.supply[supplied])
    assert itself == pytest.approx(expected, rel=1e-7, abs=1e-3)


@pytest.mark.parametrize("seed", range(2))
def test_the_cost_of_switching_is_the_masters(tmp_path, seed):
    master, pricing, prices = priced(tmp_path, seed)
    on, extra = pricing.cost_of_switching(prices)
    least = pricing.at(prices).value.sum()
    for unit, hour in np.argwhere(np.isfinite(extra))[::9]:
        column = master.layout["on"][[hour], unit]
        switched = least_value(master, pricing, prices, column, ~on[unit, hour])
        assert least + extra[unit, hour] == pytest.approx(switched, rel=1e-7, abs=1e-3)


def test_slow_pricing_is_tried_on_the_workers_and_gives_the_same(tmp_path, monkeypatch):
    class ThreeWorkers(InProcessExecutor):
        workers, jobs = 3, 0

        def submit(self, function, *arguments):
            self.jobs += 1
            return super().submit(function, *arguments)

    _, pricing, prices = priced(tmp_path, 0)
    expected, pricing.helpers = pricing.at(prices), ThreeWorkers()
    monkeypatch.setattr(pricing_module, "WORTH_SHARING_S", 0.0)
    for _ in range(6):
        assert np.array_equal(pricing.at(prices).supply, expected.supply)
    assert pricing.helpers.jobs >= 9


def test_pricing_has_been_told_of_every_field_of_a_unit():
    """A new field may loosen a unit's limits. Price it, or have `can_be_priced` refuse it."""
    priced_or_unused = """
        name technology bus p_min_mw p_max_mw q_min_mvar q_max_mvar ramp_up_mw ramp_down_mw
        startup_limit_mw shutdown_limit_mw shutdown_capacity_mw min_up_h min_down_h initial_h
        initial_mw must_run no_load_cost startup_cost startup_after_h shutdown_cost reserve_cost
        contingency_reserve_cost segment_end_mw segment_cost holds_system_reserve
        must_stop initial_stop_mw fast_start cost_curves capability
    """
    refused = """
        outage derating_overrides_ramp no_load_by_period segment_cost_by_period extra_startup_cost
    """
    assert {field.name for field in fields(Units)} == set((priced_or_unused + refused).split())
