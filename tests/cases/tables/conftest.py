import numpy as np
import pytest

from cases.errors import InputError
from cases.study.settings import TimeSettings
from cases.tables import read_table
from cases.tables.reading import Reading


@pytest.fixture
def table_of(tmp_path):
    def read(text, expected=(), hourly=True, **time):
        (tmp_path / "t.csv").write_text(text, encoding="utf-8")
        reading = Reading(TimeSettings(**time), hourly)
        return read_table(tmp_path / "t.csv", expected=expected, reading=reading)

    return read


def problems_of(table):
    with pytest.raises(InputError) as raised:
        table.finish()
    return str(raised.value)


def seconds(text):
    return np.datetime64(text, "s").astype(int)
