from html.parser import HTMLParser

import pandas as pd
import pytest

import gridbender
from cases.study.file import bundled_studies
from gridbender.report import page
from gridbender.studies.commitment import report as commitment
from tests.gridbender.runs.evaluate.tiny import FILES, UNITS, solve_tiny, tiny_study

HEAVY = "period,total_mw\n1,130\n2,900\n"
CHARTS = {
    "unit-commitment": ["Dispatch", "Commitment", "Reserves", "Storage", "Worst line outages"],
    "hydro-dispatch": ["Dispatch", "Reservoirs", "Most loaded lines", "Voltage band", "Price"],
    "pv-siting": ["PV sites on the feeder", "Losses", "Voltages"],
    "reactive-dispatch": ["Reactive power", "Transformer taps", "Voltages", "Binding limits"],
    "voltage-control": ["Active power", "Voltages", "Binding limits"],
}


class Page(HTMLParser):
    """Reading one checks that it is whole, and that it can load nothing and run nothing."""

    def __init__(self, folder):
        super().__init__()
        self.texts = []
        self.feed((folder / "report.html").read_text(encoding="utf-8"))
        self.text = " ".join(self.texts)

    def handle_starttag(self, tag, attrs):
        assert tag not in ("script", "img", "iframe", "object", "image", "i")
        for name, value in attrs:
            assert not name.startswith("on")
            assert name not in ("href", "src") or value.startswith(("#", "data:"))
            assert name not in ("d", "x", "y", "width") or not ("nan" in value or "inf" in value)

    def handle_data(self, data):
        self.texts += [data.strip()] * bool(data.strip())


def read(result):
    found = Page(result.folder)
    assert "could not be drawn" not in found.text
    return found


def test_the_verdict_the_cost_and_the_verification_come_first(tmp_path):
    result = solve_tiny(tmp_path, {"security.ac": True})
    text = read(result).text
    order = ["Verified plan", f"{result.objective:,.2f}", "Passed", "Dispatch", "Voltage band"]
    assert sorted(order, key=text.index) == order


def test_line_loadings_count_the_margin_that_binds(tmp_path):
    result = solve_tiny(tmp_path)
    texts = read(result).texts
    planned = result.branches.query("branch == 3 and period == 2").loading.item()
    assert planned < 0.95
    assert texts[texts.index("1-3, h 2") + 1] == "100.0%"


def test_names_stay_text(tmp_path):
    name, title = "<i>$x$&amp;", "</title><script>{{7*7}}</script>"
    units = UNITS.replace("cheap", name).replace("dear", '"""onload=""x"')
    result = solve_tiny(tmp_path, {"name": title}, units_csv=units)
    gridbender.evaluate(result, samples=200)
    texts = read(result).texts
    assert {name, title, '"onload="x'} <= set(texts)


def test_a_run_with_no_plan_says_why(tmp_path):
    result = solve_tiny(tmp_path, load_csv=HEAVY)
    found = read(result)
    assert "Infeasible" in found.text
    assert set(result.explanation) <= set(found.texts)
    assert "Passed" not in found.texts
    stopped = gridbender.solve(
        tiny_study(tmp_path), tmp_path / "late", time_limit_s=1e-9, workers=0
    )
    assert "the time ran out" in read(stopped).text


def test_shed_load_is_an_alert_above_the_cost(tmp_path):
    result = solve_tiny(tmp_path, {"security.load_shedding_cost": 1000}, load_csv=HEAVY)
    text = read(result).text
    assert text.index("Read the alerts") < text.index("LOAD IS SHED") < text.index("Passed")


def test_a_chart_that_fails_is_named_and_the_rest_stands(tmp_path, monkeypatch):
    monkeypatch.setattr(commitment, "sections", lambda *_: 1 / 0)
    text = Page(solve_tiny(tmp_path).folder).text
    assert "The plan could not be drawn (ZeroDivisionError" in text
    assert "Bounds" in text


def test_a_report_that_fails_does_not_lose_the_plan(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(page, "render", lambda *_: 1 / 0)
    assert gridbender.verify(solve_tiny(tmp_path).folder).passed
    assert "report.html could not be written" in caplog.text


def test_a_thousand_units_make_a_small_page(tmp_path):
    units = pd.DataFrame({"name": [f"G{k}" for k in range(1000)], "bus": 2, "p_min_mw": 0})
    units = units.assign(p_max_mw=0.25, segment_1_end_mw=0.25, segment_1_cost=units.index + 1.0)
    files = FILES | {"units_csv": units.assign(must_run=1).to_csv(index=False)}
    simple = {"uncertainty.model": "none", "security.line_outages": False}
    result = solve_tiny(tmp_path, simple, **files)
    assert "Only 60 fit here" in read(result).text
    assert (result.folder / "report.html").stat().st_size < 150_000


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[] if name in ("voltage69", "pv141") else pytest.mark.slow)
        for name in bundled_studies()
    ],
)
def test_every_bundled_study_has_its_charts(tmp_path, name):
    result = gridbender.solve(name, tmp_path / name, workers=0)
    gridbender.evaluate(result, samples=50, workers=0)
    titles = {*CHARTS[result.kind], "The weakest limits of each family", "Bounds"}
    assert titles <= set(read(result).texts)
