from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridbender.report.charts import svg
from gridbender.report.charts.axis import Axis
from gridbender.report.charts.plot import Plot
from gridbender.report.charts.rows import bar_chart
from gridbender.report.charts.tree import tree_chart

SEEDED = settings(max_examples=60, derandomize=True, deadline=None)


def shapes(chart, tag):
    return list(ElementTree.fromstring(chart).iter(f"{{http://www.w3.org/2000/svg}}{tag}"))


@SEEDED
@given(st.lists(st.floats(-1e13, 1e13), min_size=1, max_size=4), st.booleans())
def test_ticks_cover_the_data_and_differ(values, across):
    axis = Axis("x")
    axis.cover(values)
    axis.settle(400, across)
    assert len(set(axis.ticks.values())) == len(axis.ticks) >= 2
    assert (np.abs(axis.place(values, 0, 400) - 200) <= 200.01).all()
    for value, label in axis.ticks.items():
        assert float(label.replace(",", "")) == pytest.approx(value, abs=1e-12)


@SEEDED
@given(st.text(st.characters(), max_size=400))
def test_any_name_gives_well_formed_svg_with_the_same_shapes(name):
    plain, named = (bar_chart([label], [1.0], "MW", ".0f") for label in ("a", name))
    assert len(shapes(named, "rect")) == len(shapes(plain, "rect"))
    assert svg.text_width(svg.shorten(name, 200)) <= 200


def test_bars_are_in_proportion():
    bars = shapes(bar_chart(["a", "b", "c"], [10, 30, -20], "MW", ".0f"), "rect")
    widths = np.array([float(bar.get("width")) for bar in bars])
    assert widths / widths[0] == pytest.approx([1, 3, 2], abs=0.01)


def test_a_stack_piles_up_and_hangs_down():
    plot = Plot(Axis("x"), "y")
    plot.stack([1, 2], np.array([5.0, -2.0]), "first", svg.BLUE)
    plot.stack([1, 2], np.array([4.0, -1.0]), "second", svg.GOLD)
    assert (plot.y.low, plot.y.high) == (-3, 9)


@pytest.mark.parametrize("seed", range(5))
def test_no_two_buses_of_a_feeder_share_a_place(seed):
    random = np.random.default_rng(seed)
    links = np.array([[max(0, bus - random.geometric(0.4)), bus] for bus in range(1, 80)])
    chart = tree_chart(list(map(str, range(80))), links, [0], {}, ("source", "site"))
    assert len({(dot.get("cx"), dot.get("cy")) for dot in shapes(chart, "circle")}) == 80
