"""A study that cannot fit in memory is refused before it is built."""

import pytest

import gridbender
from gridbender.cli import run
from gridbender.studies.commitment import size
from tests.gridbender.studies.commitment.small_studies import unit, write_study


@pytest.fixture
def year(tmp_path, monkeypatch):
    monkeypatch.setattr(size, "memory_limit_gb", lambda: 1.0)
    units = [unit(f"G{k}", 1, 100, 10 + k) for k in range(4)]
    return write_study(tmp_path / "year", {1: (100, 0)}, [], units, [150] * 8760)


def test_solve_gives_an_estimate_and_writes_nothing(year, tmp_path, capsys):
    assert run(["solve", str(year), "--out", str(tmp_path / "out")]) == 2
    message = capsys.readouterr().err
    assert "8,760 periods" in message and " GB" in message and "gridbender simulate" in message
    assert not (tmp_path / "out").exists()
    assert any("gridbender simulate" in line for line in gridbender.check(year))


def test_simulate_takes_it_unless_the_horizon_is_as_long(year, tmp_path):
    assert gridbender.simulate(
        year, tmp_path / "day", start=365, days=1, step=12, horizon=12
    ).solved
    with pytest.raises(gridbender.InputError, match="shorter --horizon"):
        gridbender.simulate(year, tmp_path / "all", horizon=8760)
