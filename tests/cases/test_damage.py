"""A damaged input gives a sound case or an InputError, and nothing else."""

import io
import random
import re

import numpy as np
import pytest
from scipy.io import savemat

from cases.commitment.reader import read_commitment
from cases.errors import InputError
from cases.networks import read_case_fields
from cases.study.file import open_study
from tests.cases.studies import FILES, NETWORK, write_study
from tests.cases.test_commitment import as_workbook, with_times
from tests.cases.test_pglib import write_instance

SCRAPS = [
    *b"0 -1 1e308 1e-320 99999999999999999999 NaN Inf -Inf 1,5 1.234 true null end mpc".split(),
    *b'9999-12-31 0001-01-01 31/31/2024 25:61 period name [] {} "" ... %{'.split(),
    *(bytes([byte]) for byte in b"\x00\xff\n\r\t ,;:.'\"()[]{}=%#-*^\\"),
    b"",
    b"(" * 2000,
    "²٣".encode(),
]
STATEMENTS = (
    "define_constants;\nif 1\nmpc.bus(:, [PD QD]) = mpc.bus(1:end, [PD, QD]) * sqrt(4)^2;\nend"
)
FURTHER = {
    "three.m": NETWORK + STATEMENTS,
    "load.csv": with_times(FILES["load.csv"]),
    "limits.csv": "period,name,p_min_mw,p_max_mw\n2,Süd,45,\n3,007,,15",
}
TARGETS = [*FILES, "limits.csv", "units.xlsx", "small.json", "gen"]
TARGETS.append(pytest.param("three.mat", marks=pytest.mark.slow))


def damaged(data, chance):
    for _ in range(chance.choice([1, 1, 2, 4])):
        words = [match.span() for match in re.finditer(rb"[\w.]+|.", data, re.DOTALL)] or [(0, 0)]
        lines = [match.span() for match in re.finditer(rb".*\n?", data)]
        start, end = chance.choice(chance.choice([words, words, words, lines]))
        scrap = chance.choice(SCRAPS)
        middle = chance.choice([scrap, scrap, scrap + data[start:end], 2 * data[start:end]])
        data = data[:start] + middle + (data[end:] if chance.random() > 0.03 else b"")
    return data


def prepared(folder, target):
    """The file to damage, and the overrides that make the study read it."""
    write_study(folder, **{name.replace(".", "_"): text for name, text in FURTHER.items()})
    if target == "small.json":
        return write_instance(folder), []
    if target == "gen":
        return folder / "three.m", ["data.units="]
    if target == "units.xlsx":
        (folder / target).write_bytes(as_workbook(FILES["units.csv"]))
        return folder / target, [f"data.units={folder / target}"]
    if target == "three.mat":
        out = io.BytesIO()
        savemat(out, {"mpc": read_case_fields(folder / "three.m")})
        (folder / target).write_bytes(b"MATLAB 5.0".ljust(116) + out.getvalue()[116:])
        return folder / target, [f"data.network={folder / target}"]
    return folder / target, [f"data.unit_limits={folder / 'limits.csv'}"]


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("rounds", [15, pytest.param(1000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("target", TARGETS)
def test_damage_gives_a_case_or_a_clear_error(tmp_path, target, rounds):
    path, overrides = prepared(tmp_path, target)
    study = path if target == "small.json" else tmp_path
    read_commitment(open_study(study, overrides))
    clean, refused = path.read_bytes(), 0
    # Each MAT-file is read in a process of its own, which is slow to start.
    for seed in range(min(rounds, 60) if target == "three.mat" else rounds):
        path.write_bytes(damaged(clean, random.Random(seed)))
        try:
            case = read_commitment(open_study(study, overrides))
        except InputError as error:
            assert error.problems and all(error.problems)
            refused += 1
            continue
        units = case.units
        assert (units.p_min_mw <= units.p_max_mw).all()
        for values in (
            *(case.load_mw, case.load_mvar, case.renewables.forecast_mw, case.storage.efficiency),
            *(units.p_max_mw, units.segment_cost, units.segment_end_mw, units.no_load_cost),
        ):
            assert np.isfinite(values).all(), seed
    assert refused > 0
