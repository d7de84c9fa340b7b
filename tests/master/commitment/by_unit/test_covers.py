"""Covers cut off mixes, and never a plan."""

from dataclasses import replace

import numpy as np
import pytest

import gridbender
from engine.cut import Cut
from master.commitment.by_unit.coupling import Partition
from master.commitment.by_unit.covers import Covers
from master.commitment.solver import CommitmentMaster
from master.solver.milp import HighsSearch, MilpRequest
from tests.gridbender.studies.commitment.small_studies import NO_CHECKS, line, unit, write_study
from tests.master.commitment.by_unit.fleets import awkward_case


@pytest.mark.parametrize("seed", range(3))
def test_no_plan_within_a_limit_breaks_its_cover(tmp_path, seed):
    case = awkward_case(tmp_path, seed, 1, NO_CHECKS | {"load_shedding_cost": 900})
    master, random, found = CommitmentMaster(case, None), np.random.default_rng(seed), 0
    program, layout = master.program, master.layout
    covers = Covers(Partition(program, layout, master.rows), layout)
    on, p, others = layout["on"][0], layout["p"][0], [*layout["renewable"][0], *layout["shed"][0]]
    for _ in range(40):
        values = program.lower.copy()
        values[on] = np.clip(random.uniform(-0.5, 1.5, len(on)), 0, 1)
        values[p] = values[on] * program.upper[p]
        columns = np.concatenate([p, others])
        entries = random.choice([0, 0, 0.1, 1, -1], len(columns))
        limit = Cut.from_terms([(columns, entries)], entries @ values[columns], "line")
        if (cover := covers.of(limit, values)) is None:
            continue
        assert cover.violation(values) > 0
        cost = -np.bincount(cover.columns, cover.coefficients, len(values))
        worst = replace(program.with_cuts([limit]), cost=cost, offset=cover.upper)
        search = HighsSearch(worst, MilpRequest(0.0)).run(lambda: False)
        assert search.lower_bound > -1e-4
        found += bool(search.solutions)
    assert found >= 5


def test_covers_prove_a_plan_behind_a_weak_line_with_no_search(tmp_path, by_unit):
    """A mix would pay a quarter of the cost of running `penned`, to fill the line."""
    units = [
        unit("penned", 1, 400, 10, no_load_cost=1200),
        unit("near", 2, 400, 30, no_load_cost=0),
    ]
    study = write_study(
        tmp_path, {1: (0, 0), 2: (100, 0)}, [line(1, 2, 100)], units, [200], solver={"gap": 1e-4}
    )
    result = gridbender.solve(study, workers=0)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(1200 + 100 * 10 + 100 * 30)
    assert "search" not in set(result.trace.phase)
    assert list(result.tables["buses"].convex_hull_price) == pytest.approx([13, 30], abs=0.05)
