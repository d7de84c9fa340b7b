from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog

import gridbender
from engine.cut import Cut
from engine.interfaces import Candidate, Task
from gridbender.studies import read_study
from master.commitment.model import build_model
from subproblems.commitment.lines import LineLimits
from subproblems.commitment.pockets import Pockets
from tests.gridbender.studies.commitment.uc_jl_instances import (
    line,
    random_instance,
    thermal,
    write,
)


def behind_a_line(far_unit, near_unit, loads_mw):
    return {
        "Parameters": {"Time horizon (h)": 1},
        "Buses": {name: {"Load (MW)": mw} for name, mw in zip("ab", loads_mw, strict=True)},
        "Generators": {"near": near_unit, "far": far_unit},
        "Transmission lines": {"ab": line("a", "b", **{"Normal flow limit (MW)": 50})},
    }


@pytest.mark.parametrize(
    ("far_price", "loads_mw", "cost", "prices"),
    [
        (40, (0, 60), 50 * 20 + 10 * 40 + 300, [20, 40]),
        (5, (90, 0), 40 * 20 + 50 * 5 + 300, [20, 5]),
    ],
    ids=["importing", "exporting"],
)
def test_the_relaxation_pays_for_a_whole_unit_in_a_pocket(
    tmp_path, far_price, loads_mw, cost, prices
):
    far = thermal("b", 0, 200, far_price, **{"Startup costs ($)": [300]})
    instance = behind_a_line(far, thermal("a", 0, 200, 20), loads_mw)
    result = gridbender.solve(write(tmp_path, instance), workers=0)
    relaxation = result.trace[result.trace.phase == "relaxation"]
    assert relaxation.lower_bound.max() == pytest.approx(cost, abs=0.02)
    assert result.objective == pytest.approx(cost)
    assert result.buses.price.tolist() == pytest.approx(prices)


def test_a_rounded_row_keeps_every_whole_point_of_the_row(tmp_path):
    case = read_study(write(tmp_path, random_instance(0))).case
    model, units, random = build_model(case, None), case.units, np.random.default_rng(0)
    on, p, others = model["on"][0, :4], model["p"][0, :4], model["shed"][0, :2]
    low_mw, high_mw, columns = units.p_min_mw[0, :4], units.p_max_mw[0, :4], np.append(p, others)
    found = 0
    for _ in range(60):
        values = np.zeros(len(model.column_period))
        values[on] = np.clip(random.uniform(-0.5, 1.5, 4), 0, 1)
        values[p] = values[on] * np.where(random.random(4) < 0.5, low_mw, high_mw)
        weights = np.append(random.uniform(-1, 1, 4), [-1, 0.5])
        cut = Cut.from_terms([(columns, weights)], weights @ values[columns], "line")
        rounded = Pockets(case, model.layout).rounded(cut, values, 0, 0.01)
        if rounded is None:
            continue
        found += 1
        assert rounded.violation(values) > 0
        slopes = np.bincount(rounded.columns, rounded.coefficients, len(values))
        for whole in map(np.array, product((0, 1), repeat=4)):
            bounds = [*zip(whole * low_mw, whole * high_mw, strict=True), (0, 1e4), (0, 1e4)]
            worst = linprog(-slopes[columns], [weights], [cut.upper], bounds=bounds)
            assert slopes[on] @ whole - worst.fun < rounded.upper
    assert found > 20


def test_one_cut_stands_for_long_rows_in_series(tmp_path):
    """Round a ring, all the lines of one side carry the same flow."""
    count, limits = 1200, {10: 40, 11: 30, 12: 45, 1000: 20}
    instance = {
        "Parameters": {"Time horizon (h)": 1},
        "Buses": {f"b{k}": {"Load (MW)": 100 * (k == count // 2)} for k in range(count)},
        "Generators": {"only": thermal("b0", 0, 200, 10)},
        "Transmission lines": {
            f"l{k}": line(
                f"b{k}", f"b{(k + 1) % count}", **{"Normal flow limit (MW)": limits.get(k)}
            )
            for k in range(count)
        },
    }
    study = read_study(write(tmp_path, instance))
    model = build_model(study.case, None)
    values = np.zeros(len(model.column_period))
    values[model["on"]], values[model["p"]] = 1, 100
    check = LineLimits(study.case, model.layout, study.risk.line, study.risk.line_outage, True)
    cuts = check.solve(Candidate(values), Task("lines", 0)).cuts
    assert [cut.origin for cut in cuts] == ["period 1: line l1000", "period 1: line l11"]
    assert [np.isin(cut.columns, model["shed"]).sum() for cut in cuts] == [1, 1]
    # Each of them is still held to its own limit in the end.
    assert gridbender.solve(tmp_path / "small.json", workers=0).details[
        "shed_mwh"
    ] == pytest.approx(60)
