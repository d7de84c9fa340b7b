"""A window of a case is the case that those rows of its tables would give."""

from dataclasses import dataclass, fields, is_dataclass, replace

import numpy as np
import pytest

from cases.commitment.window import window
from cases.equipment.records import Units
from gridbender.studies import read_study
from tests.gridbender.studies.commitment.small_studies import unit, wind, write_study


def same(one, other):
    if is_dataclass(one):
        for name in {field.name for field in fields(one)} - {"warnings"}:
            same(getattr(one, name), getattr(other, name))
    else:
        np.testing.assert_equal(one, other)
        assert np.shape(one) == np.shape(other)


def square_study(folder, count):
    """As many units, sites, stores, products, segments and samples as periods."""
    each, periods = np.arange(count), {"period": np.arange(count) + 1}
    segments = {f"segment_{k + 1}_end_mw": 30 * (k + 1) for k in each}
    segments |= {f"segment_{k + 1}_cost": 10 + k for k in each}
    units = [unit(f"G{k}", 1, 30 * count, 10, min_up_h=k + 1) | segments for k in each]
    tables = wind(np.arange(count**2), list(each + 1))
    tables["storage"] = {
        "name": [f"S{k}" for k in each],
        "bus": 1,
        "power_mw": each,
        "energy_mwh": 9,
    }
    tables["unit_limits"] = periods | {"name": "G1", "p_max_mw": 20 + each}
    tables["reserves"] = {
        "name": [f"R{k}" for k in each],
        "direction": "up",
        "requirement_mw": each,
    }
    tables["reserve_requirements"] = periods | {"R0": 5 + each}
    tables["errors"] = {f"W{k + 1}": each - k for k in each}
    lines = [[1, k + 1, 0, 0.1, 0, 0, 0, 0, 0, 0, 1, -360, 360] for k in each[1:]]
    loads, uncertainty = {k + 1: (10, 1) for k in each}, {"model": "robust", "errors": "errors.csv"}
    return write_study(
        folder, loads, lines, units, 50 + each, tables=tables, uncertainty=uncertainty
    )


def test_where_every_shape_is_ambiguous(tmp_path):
    study = square_study(tmp_path, 3)
    expected = read_study(study, {"time.start": 2, "time.hours": 2}).case
    same(window(read_study(study).case, 1, 2), expected)


@dataclass(frozen=True)
class LaterUnits(Units):
    novel: np.ndarray | None = None


def test_a_new_field_is_cut_by_its_shape_or_refused(tmp_path):
    study = square_study(tmp_path, 3)

    def with_novel(case):
        novel = np.arange(case.periods * 3).reshape(-1, 3)
        return replace(case, units=LaterUnits(**vars(case.units), novel=novel))

    shorter = with_novel(read_study(study, {"time.hours": 2}).case)
    assert window(shorter, 1, 1).units.novel.tolist() == [[3, 4, 5]]
    with pytest.raises(NotImplementedError, match="novel"):
        window(with_novel(read_study(study).case), 1, 1)
