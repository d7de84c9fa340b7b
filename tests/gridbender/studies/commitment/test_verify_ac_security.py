"""Plans made without `ac_errors` and `ac_outages`, judged with them on, against PYPOWER."""

import shutil
from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest

import gridbender
from gridbender.core.ledger import MalformedResult
from tests.gridbender.studies.commitment.peer_flow import PeerPeriod
from tests.gridbender.studies.commitment.small_studies import line, random_study, unit, write_study
from tests.gridbender.studies.commitment.verified import verified_with

PERIODS = (1, 2)
EPSILONS = {"voltage": 0.01, "reactive": 0.002, "line": 0.1}
ERRORS = {"uncertainty": {f"epsilon_{family}": epsilon for family, epsilon in EPSILONS.items()}}
RING = ["10-7", "7-33", "33-4", "4-10", "10-33"]
LOAD_AT_2 = {1: (0, 0), 2: (1000, 200)}


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    """Reactive ranges are narrow enough for outages and errors to reach them."""
    folder = tmp_path_factory.mktemp("narrow")
    uncertainty = {"model": "gaussian", "epsilon": 0.1, "radius": None}
    study = random_study(folder / "study", 2, 2, security={"ac": True}, solver={"gap": 0.01})
    units = pd.read_csv(study / "units.csv").assign(q_min_mvar=-40, q_max_mvar=60)
    units.loc[units.bus.isin([10, 7]), "q_max_mvar"] = 250
    units.to_csv(study / "units.csv", index=False)
    overrides = {"uncertainty": uncertainty}
    solved = gridbender.solve(study, folder / "result", overrides=overrides, workers=0)
    assert solved.solved
    return solved


def peers(result, tables=None):
    tables = result.tables | (tables or {})
    return [PeerPeriod(result.folder / "inputs", tables, period) for period in PERIODS]


def assert_entry(entry, excesses, near):
    """`excesses` maps each place that should be checked to its excess."""
    assert entry.checked == len(excesses)
    assert entry.excess == pytest.approx(max(excesses.values()), abs=near)
    assert entry.excess == pytest.approx(excesses[entry.where], abs=near)
    assert entry.broken == sum(excess > entry.tolerance for excess in excesses.values())


def with_overload(result, overload_mw):
    return {"branches": result.branches.assign(overload_mw=overload_mw)}


@pytest.mark.parametrize("overload_mw", [0.0, 7.0])
def test_chance_limits_match_finite_differences(result, overload_mw):
    samples_mw = pd.read_csv(result.folder / "inputs" / "errors.csv")
    voltage, reactive, apparent = {}, {}, {}
    for period, peer in zip(PERIODS, peers(result), strict=True):
        forecast_mw = pd.read_csv(result.folder / "inputs" / "forecast.csv").iloc[period - 1, 1:]
        errors_mw = samples_mw.clip(-forecast_mw, 400 - forecast_mw, axis=1).to_numpy()

        def quantities(moved_mw, peer=peer):
            vm_pu, mva, sources = peer.solve(errors_mw=moved_mw, limits=False)
            return {"voltage": vm_pu**2, "reactive": sources.q_mvar.to_numpy(), "line": mva.ravel()}

        def extremes(family, errors_mw=errors_mw):
            slopes = [
                (quantities({bus: 0.05})[family] - quantities({bus: -0.05})[family]) / 0.1
                for bus in (10, 4)
            ]
            moves = errors_mw @ np.array(slopes)
            spread = NormalDist().inv_cdf(1 - EPSILONS[family]) * moves.std(axis=0, ddof=1)
            mean, nominal = moves.mean(axis=0), quantities({})[family]
            return nominal + np.minimum(mean - spread, 0), nominal + np.maximum(mean + spread, 0)

        sources, when = peer.solve(limits=False)[2], f"in period {period}"
        for bus, low, high in zip(peer.at, *np.sqrt(extremes("voltage")), strict=True):
            if bus not in sources.index:
                voltage[f"the voltage at bus {bus} {when}"] = max(0.95 - low, high - 1.05)
        for source, low, high in zip(sources.itertuples(), *extremes("reactive"), strict=True):
            excess_mvar = max(source.q_min_mvar - low, high - source.q_max_mvar)
            reactive[f"the reactive output at bus {source.Index} {when}"] = excess_mvar
        excess_mva = extremes("line")[1].reshape(2, -1) - peer.lines[:, 5] - overload_mw
        for end, row in zip(("from", "to"), excess_mva, strict=True):
            for name, excess in zip([*RING, "4-58"], row, strict=True):
                apparent[f"the apparent flow on line {name}, {end} end {when}"] = excess

    entries = verified_with(result, ERRORS, with_overload(result, overload_mw), ac_errors=True)
    assert_entry(entries["voltage chance limit"], voltage, 1e-6)
    assert_entry(entries["reactive chance limit"], reactive, 0.01)
    assert_entry(entries["apparent flow chance limit"], apparent, 0.02)


@pytest.mark.parametrize(
    ("security", "reserves", "overload_mw"),
    [
        ({"unit_outages": False, "outage_voltage_margin_pu": 0.0}, True, 0.0),
        ({"unit_outages": False, "skip_outages": ["10-7", "33-4"]}, True, 7.0),
        ({"line_outages": False, "outage_voltage_margin_pu": 0.0}, True, 0.0),
        ({"line_outages": False, "skip_outages": ["G0"]}, False, 0.0),
    ],
)
def test_outage_states_match_pypower(result, security, reserves, overload_mw):
    tables, weight = with_overload(result, overload_mw), "contingency_reserve_mw"
    if not reserves:
        shares = result.units.on * (result.units.index % 7 + 1.0)
        shares /= shares.groupby(result.units.period).transform("sum")
        tables["units"] = result.units.assign(contingency_reserve_mw=0.0, participation=shares)
        weight = "participation"
    band_pu = 0.05 + security.get("outage_voltage_margin_pu", 0.05)
    skipped, names = security.get("skip_outages", []), [*RING, "4-58"]
    voltage, rating, at_limits = {}, {}, 0
    for period, peer in zip(PERIODS, peers(result, tables), strict=True):
        outages = {}
        for position, name in enumerate(RING if "unit_outages" in security else []):
            outages["line", name] = {"lines": np.delete(peer.lines, position, axis=0)}
        for name in peer.units.name if "line_outages" in security else []:
            outages["unit", name] = {"units": peer.units[peer.units.name != name], "weight": weight}
        for (kind, name), changes in outages.items():
            if name in skipped:
                continue
            vm_pu, mva, sources = peer.solve(**changes)
            at_limits += sources.side.any()
            when = f"in period {period} after the loss of {kind} {name}"
            for bus, each_pu in zip(peer.at, vm_pu, strict=True):
                voltage[f"bus {bus} {when}"] = abs(each_pu - 1) - band_pu
            excess_mva = mva.max(axis=0) - changes.get("lines", peer.lines)[:, 7] - overload_mw
            left = [each for each in names if each != name]
            rating |= {f"line {k} {when}": mva for k, mva in zip(left, excess_mva, strict=True)}

    entries = verified_with(result, tables=tables, ac_outages=True, **security)
    assert at_limits
    assert not entries["AC outage convergence"].broken
    assert_entry(entries["AC outage voltage"], voltage, 1e-6)
    assert_entry(entries["AC outage rating"], rating, 1e-3)


def test_nothing_is_added_with_the_keys_off(result):
    assert not any("chance" in name or "AC outage" in name for name in verified_with(result))


def test_voltages_that_are_not_positive_are_refused(result):
    with pytest.raises(MalformedResult, match="not above 0"):
        verified_with(result, tables={"buses": result.buses.assign(vm_pu=0.0)}, ac_errors=True)


def solve_small(folder, lines, units, **security):
    settings = {"security": {"ac": True} | security, "solver": {"gap": 0.01}}
    study = write_study(folder / "study", LOAD_AT_2, lines, units, [1000], **settings)
    return gridbender.solve(study, folder / "result", workers=0)


def test_an_outage_with_no_power_flow_is_named(tmp_path):
    lines = [line(1, 2, x=0.005, r=0.0005), line(1, 2, x=0.2)]
    solved = solve_small(tmp_path, lines, [unit("G", 1, 2000, 10)], line_outages=True)
    entry = verified_with(solved, ac_outages=True)["AC outage convergence"]
    assert (entry.checked, entry.broken) == (2, 1)
    assert entry.where == "the power flow in period 1 after the loss of line 1-2 (row 1)"
    rest = verified_with(solved, ac_outages=True, skip_outages="1-2 (row 1)")
    assert rest["AC outage voltage"].checked == 2
    assert not any(entry.broken for entry in rest.values())


def test_the_loss_of_a_condenser_counts(tmp_path):
    wide = {"q_min_mvar": -2000, "q_max_mvar": 2000, "must_run": 1}
    units = [unit("A", 1, 2000, 10, **wide), unit("B", 1, 2000, 20, **wide)]
    units.append(unit("condenser", 2, 0, 0, **wide))
    solved = solve_small(tmp_path, [line(1, 2, x=0.035)], units, unit_outages=True)
    entry = verified_with(solved, ac_outages=True)["AC outage voltage"]
    assert (entry.checked, entry.broken) == (6, 1)
    assert entry.where == "bus 2 in period 1 after the loss of unit condenser"
    wider = verified_with(solved, ac_outages=True, outage_voltage_margin_pu=0.3)
    assert wider["AC outage voltage"].excess < 0


def test_the_replay_counts_reactive_limits_and_has_targets(result, tmp_path):
    errors_mw = np.random.default_rng(0).normal(0, 25, (20, 2)).clip(-20, 60).round(2)
    folder = shutil.copytree(result.folder, tmp_path / "result")
    pd.DataFrame(errors_mw, columns=["W10", "W4"]).to_csv(folder / "inputs/test.csv", index=False)
    # All units but one get no more range than the plan uses, so that errors reach the limits.
    units = pd.read_csv(folder / "inputs/units.csv").set_index("name")
    used_mvar = result.units.query("on == 1 and name != 'G0'").groupby("name").q_mvar
    units["q_min_mvar"], units["q_max_mvar"] = used_mvar.min() - 0.01, used_mvar.max() + 0.01
    units.fillna({"q_min_mvar": -500, "q_max_mvar": 500}).to_csv(folder / "inputs/units.csv")
    file = folder / "inputs/study.toml"
    keys = "".join(f"epsilon_{family} = {epsilon}\n" for family, epsilon in EPSILONS.items())
    text = file.read_text().replace("[uncertainty]", f'[uncertainty]\n{keys}test_errors="test.csv"')
    file.write_text(text)
    before = gridbender.evaluate(folder, ac=True, workers=0).families
    assert "AC reactive" not in before
    assert before["AC voltage"]["target"] is before["AC rating"]["target"] is None

    file.write_text(text.replace("[security]", "[security]\nac_errors = true"))
    evaluation = gridbender.evaluate(folder, ac=True, workers=0)
    for family, target in (("AC voltage", 0.99), ("AC reactive", 0.998), ("AC rating", 0.9)):
        assert evaluation.families[family]["target"] == target
    held = evaluation.limits.query("family == 'AC reactive'").set_index(["period", "limit"]).held
    expected = {}
    for period in PERIODS:
        peer = PeerPeriod(folder / "inputs", result.tables, period)
        tolerance_mvar = 0.1 / peer.units.groupby("bus").name.transform("count")
        peer.units["q_max_mvar"] += tolerance_mvar
        peer.units["q_min_mvar"] -= tolerance_mvar
        sides = pd.DataFrame(peer.solve(errors_mw={10: a, 4: b})[2].side for a, b in errors_mw)
        for bus, side in sides.items():
            expected[period, f"highest reactive output at bus {bus}"] = (side < 1).sum()
            expected[period, f"lowest reactive output at bus {bus}"] = (side > -1).sum()
    assert held.to_dict() == expected
    assert 0 < held.min() < len(errors_mw)
