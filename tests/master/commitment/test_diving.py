import numpy as np
import pytest
from scipy import sparse

from engine.program import Program
from engine.stop import Stop
from master.commitment.diving import dive, dive_by_spells, has_long_spells


def two_units(load_mw, fixed_cost):
    """Columns: each unit's status, then its output. Each runs at 40 to 100 MW."""
    rows = [[0, 0, 1, 1], [-100, 0, 1, 0], [0, -100, 0, 1], [40, 0, -1, 0], [0, 40, 0, -1]]
    return Program(
        cost=np.array([1000.0, 1500.0, 10.0, 12.0]),
        offset=fixed_cost,
        lower=np.zeros(4),
        upper=np.array([1.0, 1.0, 100.0, 100.0]),
        integer=np.array([True, True, False, False]),
        matrix=sparse.csr_array(np.array(rows, dtype=float)),
        row_lower=np.array([load_mw, *[-np.inf] * 4]),
        row_upper=np.array([load_mw, 0.0, 0.0, 0.0, 0.0]),
    )


@pytest.mark.parametrize("fixed_cost", [1e6, 0.0], ids=["slight", "steep"])
def test_a_dive_takes_the_only_rounding_however_much_it_costs(fixed_cost):
    values = dive(two_units(110.0, fixed_cost), np.arange(2), np.ones(2), 0.0, Stop())
    assert values == pytest.approx([1, 1, 70, 40])


def test_a_dive_with_no_feasible_rounding_gives_nothing():
    assert dive(two_units(30.0, 0.0), np.arange(2), np.ones(2), 0.0, Stop()) is None


@pytest.mark.parametrize("start", [[1, 0.1, 100, 10], [1, 1, 40, 70]], ids=["optimal", "dearer"])
def test_a_start_does_not_change_where_a_dive_ends(start):
    program = two_units(110.0, 0.0)
    values = dive(program, np.arange(2), np.ones(2), 0.0, Stop(), np.array(start, float))
    assert values == pytest.approx([1, 1, 70, 40])


def test_a_spell_dive_finds_the_one_unit_that_covers_the_day():
    """Each hour needs 0.3 of unit 0 or 0.6 of unit 1. Whole, unit 1 is the cheaper."""
    hours = 6
    on = np.arange(2 * hours).reshape(hours, 2)
    program = Program(
        cost=np.tile([10.0, 7.0], hours),
        offset=1000.0,
        lower=np.zeros(on.size),
        upper=np.ones(on.size),
        integer=np.ones(on.size, dtype=bool),
        matrix=sparse.csr_array(np.kron(np.eye(hours), [1 / 0.3, 1 / 0.6])),
        row_lower=np.ones(hours),
        row_upper=np.full(hours, np.inf),
    )
    relaxed = np.tile([0.15, 0.3], hours)
    values = dive_by_spells(program, on, np.array([2.0, 1.0]), 0.0, Stop(), relaxed)
    assert values[on] == pytest.approx(np.tile([0, 1], (hours, 1)))


def test_scattered_fractions_are_not_spells():
    running = np.ones((24, 200))
    running[np.arange(200) % 24, np.arange(200)] = 0.5
    assert not has_long_spells(running)
    running[:] = 1
    running[:, :5] = 0.5
    assert has_long_spells(running)
