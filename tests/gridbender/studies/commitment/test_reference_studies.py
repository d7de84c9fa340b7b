"""The RTS studies, against ranges that a separate implementation found for their optima."""

import pytest

import gridbender
from tests.shared_data import shared_path

slow = pytest.mark.slow
DC, ABSORBED = "security.ac=false", "uncertainty.surplus=absorbed"


@pytest.mark.parametrize(
    ("name", "overrides", "low", "high"),
    [
        ("rts24", [DC], 666_612, 669_369),
        ("rts24", [], 675_919, 679_812),
        ("rts24-weak", [], 677_726, 681_864),
        pytest.param("rts24-weak", [DC], 666_612, 669_369, marks=slow),
        pytest.param("rts-gmlc", [DC], 2_110_749, 2_117_265, marks=slow),
        pytest.param("rts-gmlc", [DC, ABSORBED], 2_340_163, 2_350_969, marks=slow),
        pytest.param("rts-gmlc", [], 2_171_485, 2_179_486, marks=slow),
    ],
)
def test_cost_and_bound(name, overrides, low, high, tmp_path):
    study = name if name == "rts24" else shared_path(f"studies/{name}")
    result = gridbender.solve(study, tmp_path / "out", overrides=overrides, workers=0)
    assert result.status == "optimal"
    assert gridbender.verify(tmp_path / "out").passed
    assert low <= result.objective <= 1.01 * high
    assert result.lower_bound <= high
