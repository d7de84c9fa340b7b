import numpy as np
import pytest
from scipy import sparse

from engine.program import Program
from engine.stop import Stop
from master.commitment.diving import dive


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
    values = dive(program, np.arange(2), np.ones(2), 0.0, Stop(), np.array(start, float), True)
    assert values == pytest.approx([1, 1, 70, 40])
