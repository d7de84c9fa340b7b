"""From a study's `[uncertainty]` table to samples and risk models."""

import csv
import pickle

import numpy as np
import pytest
from scipy import stats

from cases.errors import InputError
from cases.forecast_errors.reader import read_uncertainty
from cases.forecast_errors.settings import MODELS
from cases.forecast_errors.uncertainty import UncertaintySettings
from cases.study.file import open_study
from cases.study.settings import Settings
from gridbender.core.risk import describe_risk, family_risks, risk_model, risk_warnings
from tests.shared_data import shared_path

NAMES = ("Wind A", "Hydro", "PV1")
FORECAST_MW = np.array([[40.0, 10.0, 0.0], [90.0, 10.0, 20.0]])
CAPACITY_MW = np.array([100.0, 30.0, 50.0])
ERRORS = "PV1,Wind A\n-5,-60\n40,20\n1,2\n3,-4\n"
LONG_HISTORY = """time,site,forecast_mw,actual_mw
2025-01-01 02:00,PV1,5,4
2025-01-01 02:00,Wind A,50,57
2025-01-01 00:00,Wind A,30,20
2025-01-01 00:00,pv1,0,0
2025-01-01 01:00,Wind A,40,
2025-01-01 01:00,PV1,1,2
2025-01-01 03:00,PV1,1,2
"""
WIDE_HISTORY = """time,PV1_forecast_mw,PV1_actual_mw,Wind A_forecast_mw,Wind A_actual_mw
3,5,4,50,57
1,0,0,30,20
2,1,2,40,
4,1,2,,
"""


class Document(Settings):
    uncertainty: UncertaintySettings = UncertaintySettings()


@pytest.fixture
def read(tmp_path):
    def read(**keys):
        for key in ("errors", "history", "test_errors"):
            if "\n" in keys.get(key, ""):
                (tmp_path / f"{key}.csv").write_text(keys[key], encoding="utf-8")
                keys[key] = f"{key}.csv"
        (tmp_path / "study.toml").write_text('format = 1\nkind = "unit-commitment"\n')
        study = open_study(tmp_path, {"uncertainty": keys})
        settings = study.parse(Document).uncertainty
        return read_uncertainty(study, settings, NAMES, FORECAST_MW, CAPACITY_MW)

    return read


def test_samples_are_clipped_to_what_is_possible_in_each_period(read):
    uncertainty = read(model="robust", errors=ERRORS)
    assert uncertainty.sites.tolist() == [0, 2]
    assert uncertainty.samples_mw(0).tolist() == [[-40, 0], [20, 40], [2, 1], [-4, 3]]
    assert uncertainty.samples_mw(1).tolist() == [[-60, -5], [10, 30], [2, 1], [-4, 3]]
    curtailed = read(model="robust", errors=ERRORS, surplus="curtailed")
    assert curtailed.samples_mw(1).tolist() == [[-60, -5], [0, 0], [0, 0], [-4, 0]]


def test_a_table_as_a_spreadsheet_saves_it_gives_the_same_samples(read):
    saved = "\ufeffSample;pv1 (MW);WIND A\r\n1;-5,0;-60\r\n2;40;20\r\n3;1;2\r\n4;;9\r\n5;3;-4\r\n"
    uncertainty = read(errors=saved)
    assert uncertainty.errors_mw.tolist() == read(errors=ERRORS).errors_mw.tolist()
    assert "1 of 5 samples" in uncertainty.warnings[0]
    assert read(errors="PV1,Remarks\n1,calm\n2,\n").errors_mw.tolist() == [[1], [2]]


@pytest.mark.parametrize("history", [LONG_HISTORY, WIDE_HISTORY])
def test_a_history_is_aligned_and_sorted_by_time(read, history):
    uncertainty = read(history=history)
    assert uncertainty.names == ("Wind A", "PV1")
    assert uncertainty.errors_mw.tolist() == [[-10, 0], [7, -1]]
    assert "2 of 4 samples" in uncertainty.warnings[0]


def test_a_history_is_scaled_to_the_site_and_its_nights_are_left_out(read):
    uncertainty = read(
        history="t,area,plan,real,size\n1,N,0,0,500\n2,N,100,150,500\n3,N,100,60,400\n2,S,1,1,1\n",
        history_columns={
            "time": "t",
            "site": "area",
            "forecast": "plan",
            "actual": "real",
            "capacity": "size",
        },
        history_sites={"PV1": "N"},
    )
    assert uncertainty.errors_mw == pytest.approx(np.array([[5], [-5]]))


def test_elia_wind_is_read_as_published(read):
    path = shared_path("data/elia/WindForecast_2025_Jan-Apr_hourly.csv")
    zones = {"Wind A": "Federal_Offshore_Elia", "PV1": "Wallonia_Onshore_Dso"}
    uncertainty = read(history=str(path), history_sites=zones, holdout=0.25)
    with path.open() as file:
        last = [row for row in csv.DictReader(file) if row["zone"] == zones["Wind A"]][-1]
    error = float(last["measured_mw"]) - float(last["dayaheadforecast_mw"])
    assert uncertainty.sample_count + len(uncertainty.held_out_mw) == 2880 - 13
    scaled = 100 * error / float(last["monitoredcapacity_mw"])
    assert uncertainty.held_out_mw[-1, 0] == pytest.approx(scaled)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"model": "gaussian"}, "needs forecast errors"),
        ({"model": "gausian"}, "Did you mean 'gaussian'"),
        ({"epsilon": 0.95}, "epsilon"),
        ({"errors": "Wnd A,PV1\n1,2\n"}, "'Wnd A' is not a renewable. Did you mean 'Wind A'"),
        ({"errors": "PV1\n1\nabc\n"}, "errors.csv, row 3"),
        ({"errors": "PV1\n1\ninf\n"}, "errors.csv, row 3"),
        ({"errors": "PV1,Hydro\n"}, "errors.csv"),
        ({"errors": "PV1,Hydro\n1,\n2,\n"}, "'Hydro' has the most gaps"),
        ({"errors": ERRORS, "history": WIDE_HISTORY}, "not both"),
        ({"errors": ERRORS, "holdout": 0.01}, "none to test on"),
        ({"errors": ERRORS, "test_errors": "PV1\n1\n"}, "differ in Wind A"),
        ({"history": "time,site,forecast_mw,actual_mw\n"}, "no rows"),
        ({"history": ERRORS}, "no data for any renewable"),
        ({"history": "time,PV1_forecast_mw\n1,2\n"}, "PV1_actual_mw"),
        ({"history": "time,site,forecast_mw\n1,PV1,2\n"}, "history_columns.actual"),
        ({"history": LONG_HISTORY, "history_columns": {"site": "area"}}, "area"),
        ({"history": LONG_HISTORY, "history_sites": {"PV2": "x"}}, "Did you mean 'PV1'"),
        ({"history": LONG_HISTORY, "history_sites": {"PV1": "x"}}, "no data for 'x'"),
        ({"history": LONG_HISTORY + "2025-01-01 03:00,PV1,1,2\n"}, "row 9: an earlier row"),
    ],
)
def test_bad_input_is_named(read, keys, message):
    with pytest.raises(InputError, match=message):
        read(**keys)


@pytest.mark.parametrize("correlation", [0.0, 0.6, 1.0])
@pytest.mark.parametrize(("distribution", "scale"), [("normal", 1), ("laplace", 0.5**0.5)])
def test_drawn_errors_have_the_stated_distribution(read, distribution, scale, correlation):
    uncertainty = read(std_fraction=0.01, distribution=distribution, correlation=correlation)
    standard = uncertainty.samples_mw(1) / (0.01 * FORECAST_MW[1])
    law = stats.norm() if distribution == "normal" else stats.laplace(scale=scale)
    assert stats.kstest(standard[:, 0], law.cdf).pvalue > 0.001
    assert np.corrcoef(standard.T)[0, 1:] == pytest.approx([correlation] * 2, abs=0.04)


def test_evaluation_never_sees_the_fitted_samples(read):
    drawn = read(model="robust", std_fraction=0.01, samples=50)
    assert drawn.test_source == "generated"
    assert np.array_equal(drawn.samples_mw(1), pickle.loads(pickle.dumps(drawn)).samples_mw(1))
    assert not np.isin(drawn.test_samples_mw(1, 50, seed=0), drawn.samples_mw(1)).any()

    split = read(errors=ERRORS, holdout=0.5)
    assert split.test_source == "held-out"
    assert split.samples_mw(1).tolist() == [[-60, -5], [10, 30]]
    assert split.test_samples_mw(1, 1000, seed=3).tolist() == [[2, 1], [-4, 3]]
    given = read(errors=ERRORS, test_errors="Wind A,PV1\n70,-1\n")
    assert given.test_samples_mw(0, 9).tolist() == [[60, 0]]

    fitted = read(errors="Wind A,PV1\n1,2\n-1,0\n0,2\n")
    assert fitted.test_source == "fitted-normal"
    assert "simulated" in fitted.test_description
    fresh = fitted.test_samples_mw(1, 20_000)
    assert np.cov(fresh.T) == pytest.approx(np.cov(fitted.errors_mw.T), abs=0.05)

    with pytest.raises(InputError, match="no forecast errors"):
        read().test_samples_mw(0, 10)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("source", [{"std_fraction": 0.15, "samples": 500}, {"errors": ERRORS}])
def test_only_the_model_line_needs_to_change(read, model, source):
    uncertainty = read(model=model, gamma_mean=0.5, **source)
    for each in (risk["line"] for risk in family_risks(uncertainty)):
        shortfall_mw = each.margin(-np.ones((1, len(uncertainty.sites))))[0]
        assert shortfall_mw == 0 if model == "none" else 0 < shortfall_mw < np.inf
    has_radius = model == "kl" or model.startswith("wasserstein")
    assert any("radius" in text for text in uncertainty.warnings) == has_radius
    assert any(line.startswith("Radius") for line in describe_risk(uncertainty)) == has_radius


def test_stated_moments_are_exact_and_each_family_has_its_epsilon(read):
    keys = {"std_fraction": 0.1, "epsilon": 0.05, "epsilon_line": 0.01, "correlation": 0.5}
    gaussian = read(model="gaussian", **keys)
    intervals = read(model="moment-interval", gamma_mean=0, gamma_variance=0, **keys)
    deviation_mw = np.sqrt(9**2 + 2**2 - 2 * 0.5 * 9 * 2)
    for family, epsilon in [("reserve", 0.05), ("line", 0.01), ("line_outage", 0.01)]:
        for uncertainty in (gaussian, intervals):
            margin = risk_model(uncertainty, 1, family).margin([[1, 0, -1]])
            assert margin == pytest.approx([stats.norm.isf(epsilon) * deviation_mw])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"model": "wasserstein-cvar", "radius": 0.01}, None),
        ({"model": "gaussian", "samples": 5}, None),
        ({"model": "kl"}, None),
        ({"model": "wasserstein-cvar", "epsilon": 0.01}, None),
        ({"model": "wasserstein-box", "epsilon": 0.01}, None),
        ({"model": "wasserstein-box", "radius": 1.0, "sigma_max": 3.0}, "Lower the radius"),
        ({"model": "wasserstein-mean", "radius": 0.01}, "comparison only"),
        ({"model": "robust", "samples": 100}, "give at least 200"),
        ({"model": "kl", "radius": 1.0}, "worst sample"),
        ({"model": "wasserstein-cvar", "radius": 10.0}, "Lower the radius"),
        ({"model": "wasserstein-cvar", "confidence": 0.99, "samples": 200}, "this confidence"),
    ],
)
def test_warnings(read, keys, message):
    warnings = risk_warnings(read(std_fraction=0.1, **keys))
    assert [message in text for text in warnings] == ([True] if message else [])
