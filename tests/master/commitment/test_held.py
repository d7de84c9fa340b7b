"""States and levels that a case holds, against costs worked out by hand."""

from dataclasses import replace

import numpy as np
import pytest

from engine.decompose import decompose
from gridbender.studies import read_study
from master.commitment.solver import CommitmentMaster
from tests.gridbender.studies.commitment.small_studies import unit, write_study

FREE = np.nan


@pytest.fixture
def case(tmp_path):
    units = [unit("cheap", 1, 200, 10), unit("dear", 1, 200, 30)]
    store = {"name": ["S"], "bus": 1, "power_mw": 40, "energy_mwh": 80, "efficiency": 1}
    write_study(tmp_path, {1: (100, 0)}, [], units, [100, 100], tables={"storage": store})
    return read_study(tmp_path).case


def cost(case):
    return decompose(CommitmentMaster(case, None), []).state.upper_bound


def test_a_unit_held_off_and_a_store_held_level(case):
    on = np.array([[FREE, FREE], [0, FREE]])
    assert cost(replace(case, held={"on": on})) == pytest.approx(200 + 140 * 10 + 60 * 30)
    level = {"on": on, "energy": np.array([[40.0], [FREE]])}
    assert cost(replace(case, held=level)) == pytest.approx(200 + 100 * 10 + 100 * 30)


def test_a_store_may_end_lower_than_it_began(case):
    emptied = replace(case.storage, final_level=np.zeros(1))
    assert cost(replace(case, storage=emptied)) == pytest.approx(200 + 160 * 10)
