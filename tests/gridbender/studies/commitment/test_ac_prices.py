"""With AC on, a bus price is the cost of one more MW there, and no artefact of a cut or penalty."""

from importlib.resources import files

import numpy as np
import pandas as pd
import pytest
from pypower import idx_brch, idx_bus

import gridbender
from tests.gridbender.studies.commitment.small_studies import line, unit, write_study
from tests.gridbender.studies.commitment.tiny_ac import TinyStudy, bus_matrix, optimal_dispatch

TIGHT_GAP = 1e-6
ALWAYS_ON = {"must_run": 1, "initial_h": 5}


def ring(*, piecewise, rating_mva=0, far_unit_mvar=100, band_pu=(0.9, 1.05)):
    """Cheap power at bus 1 and dear power at bus 3, with most of the load between them."""
    cheap = unit("cheap", 1, 400, 15, **ALWAYS_ON)
    dear = unit("dear", 3, 200, 40, q_min_mvar=-20, q_max_mvar=far_unit_mvar, **ALWAYS_ON)
    if piecewise:
        cheap |= {"segment_1_end_mw": 60, "segment_2_end_mw": 400, "segment_2_cost": 22}
        dear |= {"segment_1_end_mw": 10, "segment_2_end_mw": 200, "segment_2_cost": 47}
    branches = [
        line(1, 2, rating_mva, r=0.02, x=0.1),
        line(2, 3, r=0.03, x=0.12),
        line(3, 4, r=0.025, x=0.15),
        line(4, 1, r=0.04, x=0.2),
    ]
    buses = bus_matrix([(0, 0), (110, 45), (40, 10), (50, 20)], band_pu)
    return TinyStudy(buses, np.array(branches, dtype=float), [cheap, dear], [200])


@pytest.mark.parametrize("piecewise", [False, True], ids=["linear", "piecewise"])
@pytest.mark.parametrize(
    ("binding", "limits"),
    [
        ("nothing", {}),
        ("rating", {"rating_mva": 105, "far_unit_mvar": 20}),
        ("voltage", {"band_pu": (0.99, 1.05), "far_unit_mvar": 30}),
    ],
)
def test_prices_are_the_multipliers_of_an_optimal_power_flow(binding, limits, piecewise, tmp_path):
    study = ring(piecewise=piecewise, **limits)
    reference = optimal_dispatch(study, 0, [True, True])
    buses, branches = reference.solved["bus"], reference.solved["branch"]
    assert reference.solved["success"]
    assert (branches[:, [idx_brch.MU_SF, idx_brch.MU_ST]].max() > 1) == (binding == "rating")
    assert (buses[:, idx_bus.MU_VMIN].max() > 1) == (binding == "voltage")
    # LAM_P would leave out the part of a price that a DC limit makes.
    assert (np.abs(reference.dc_flow_mw) < 0.98 * branches[:, idx_brch.RATE_A]).all()

    result = gridbender.solve(study.write(tmp_path, TIGHT_GAP), workers=0)
    assert result.objective == pytest.approx(reference.cost, rel=1e-3)
    assert result.buses.price.to_numpy() == pytest.approx(buses[:, idx_bus.LAM_P], rel=0.005)


FAR_BUS_LOAD_MW = np.array([60.0, 80.0, 190.0, 143.0])
RAMP_MW = 30
STEP_MW = 2


def solve_ramping_day(folder, far_bus_load_mw):
    """The cheap unit cannot follow the rise in load, and a store takes up part of it."""
    loads = {1: (20, 5), 2: (40, 10), 3: (100, 20)}
    lines = [line(1, 2, r=0.015, x=0.08), line(2, 3, r=0.02, x=0.1), line(1, 3, r=0.03, x=0.15)]
    units = [
        unit("slow", 1, 400, 30, ramp_up_mw=RAMP_MW, initial_mw=130, **ALWAYS_ON),
        unit("quick", 2, 200, 45, **ALWAYS_ON),
    ]
    store = {"name": ["S"], "bus": 3, "power_mw": 25, "energy_mwh": 30, "efficiency": 0.9}
    # The reactive load is given, so that a step in MW does not move it.
    load = {"period": np.arange(1, len(far_bus_load_mw) + 1), "bus_1_mw": 20, "bus_2_mw": 40}
    load |= {"bus_3_mw": far_bus_load_mw, "bus_3_mvar": 20}
    settings = {"security": {"ac": True}, "solver": {"gap": TIGHT_GAP}}
    tables = {"storage": store, "load": load}
    study = write_study(folder, loads, lines, units, far_bus_load_mw, tables=tables, **settings)
    result = gridbender.solve(study, workers=0)
    assert result.solved, result.explanation
    return result


@pytest.fixture(scope="module")
def ramping_day(tmp_path_factory):
    return solve_ramping_day(tmp_path_factory.mktemp("ramping"), FAR_BUS_LOAD_MW)


def test_the_ramp_and_the_store_link_the_hours(ramping_day):
    rises_mw = ramping_day.units.query("name == 'slow'").p_mw.diff()
    assert rises_mw.max() == pytest.approx(RAMP_MW, abs=0.01)
    assert ramping_day.storage.charge_mw.max() > 5
    assert ramping_day.storage.discharge_mw.max() > 5


@pytest.mark.parametrize("period", [1, 2, 3, 4])
def test_prices_are_the_slopes_of_the_cost(ramping_day, period, tmp_path):
    step_mw = STEP_MW * (np.arange(1, len(FAR_BUS_LOAD_MW) + 1) == period)
    less = solve_ramping_day(tmp_path / "less", FAR_BUS_LOAD_MW - step_mw).objective
    more = solve_ramping_day(tmp_path / "more", FAR_BUS_LOAD_MW + step_mw).objective
    below, above = np.diff([less, ramping_day.objective, more]) / STEP_MW
    assert below == pytest.approx(above, abs=0.5), "the cost has a kink here, or is not the least"
    price = ramping_day.buses.query(f"bus == 3 and period == {period}").price.item()
    assert price == pytest.approx((below + above) / 2, abs=0.2)


def test_a_little_more_load_moves_no_low_load_price_on_rts24_beyond_its_cost_curves():
    study = files("cases") / "bundled" / "rts24"
    load, units = pd.read_csv(study / "load.csv"), pd.read_csv(study / "units.csv")
    low_load = load.total_mw < 2000
    more_load = load.assign(total_mw=load.total_mw + 5 * low_load)
    before, after = (
        gridbender.solve("rts24", tables={"load": table}, workers=0)
        .buses.pivot(index="period", columns="bus", values="price")
        .to_numpy()
        for table in (load, more_load)
    )
    # Two plans within the gap may differ in their units, so the marginal one may be any of them.
    slopes = units.query("p_max_mw > 0").filter(regex=r"segment_\d+_cost").to_numpy()
    reserves = units.reserve_cost.max() + units.contingency_reserve_cost.max()
    most_loss_factor = 1.15
    dearest = most_loss_factor * (slopes.max() + reserves)
    assert np.abs(after - before)[low_load].max() <= dearest - slopes.min()
    assert max(before[low_load].max(), after[low_load].max()) <= dearest


@pytest.mark.slow
def test_the_highest_price_on_rts24_is_the_slope_of_its_commitments_cost():
    """A peak hour can use all the running capacity, and then its price passes every cost curve."""
    load = pd.read_csv(files("cases") / "bundled" / "rts24" / "load.csv")
    first = gridbender.solve("rts24", workers=0)
    period = first.buses.period[first.buses.price.idxmax()]

    def held(step_mw):
        stepped = load.assign(total_mw=load.total_mw + step_mw * (load.index == period - 1))
        tables = {"load": stepped, "unit_limits": first.units[["period", "name", "on"]]}
        return gridbender.solve("rts24", tables=tables, overrides={"solver.gap": 1e-5}, workers=0)

    less, same, more = (held(step_mw).objective for step_mw in (-1, 0, 0.5))
    buses = first.buses[first.buses.period == period]
    price = np.average(buses.price, weights=buses.load_mw)
    assert 0.9 * (same - less) <= price <= 1.1 * (more - same) / 0.5
