import pytest

from master.commitment import choice


@pytest.fixture
def by_unit(monkeypatch):
    """Even the smallest fleet counts as large."""
    monkeypatch.setattr(choice, "LARGE_UNIT_PERIODS", 0)
