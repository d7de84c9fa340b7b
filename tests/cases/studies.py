"""Small inputs and comparisons that the tests of the readers share."""

import dataclasses

import numpy as np

from cases.commitment.reader import read_commitment
from cases.study.file import open_study

NETWORK = """function mpc = three
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
    10  3  0   0   0  0  1  1  0  230  1  1.1  0.9;
    20  2  60  15  0  0  1  1  0  230  1  1.1  0.9;
    7   1  40  20  0  0  2  1  0  230  1  1.1  0.9;
];
mpc.gen = [
    10  70  0  50  -50  1  100  1  120  20;
    20  30  0  30  -10  1  100  1  60   10;
];
mpc.branch = [
    10  20  0.01  0.1  0  100  110  120  0  0  1  -360  360;
    20  7   0.01  0.1  0  100  110  0    0  0  1  0     0;
    10  7   0.01  0.1  0  0    0    0    0  0  1  -30   30;
];
mpc.gencost = [
    2  500  0  3  0.1  20  100;
    2  200  0  3  0    35  50;
];
"""
FILES = {
    "study.toml": """format = 1
kind = "unit-commitment"
name = "three"

[data]
network = "three.m"
units = "units.csv"
load = "load.csv"
renewables = "renewables.csv"
forecast = "forecast.csv"
storage = "storage.csv"
""",
    "three.m": NETWORK,
    "units.csv": """\
name,bus,p_min_mw,p_max_mw,q_min_mvar,q_max_mvar,ramp_up_mw,ramp_down_mw,initial_h,initial_mw,\
must_run,startup_cost,segment_1_end_mw,segment_1_cost,segment_2_end_mw,segment_2_cost
Süd,10,20,120,-50,50,40,10,5,50.5,1,1500.5,60,20.25,120,24
007,20,10,60,-10,30,,,-3,0,0,200,60,35,,
""",
    "load.csv": "period,total_mw\n1,80.5\n2,100\n3,120.25\n",
    "renewables.csv": "name,bus,capacity_mw\nW1,7,30\nPV1,20,10.5\n",
    "forecast.csv": "period,W1,PV1\n1,12.5,0\n2,20,4.75\n3,8,9\n",
    "storage.csv": "name,bus,power_mw,energy_mwh,efficiency\nES,7,5,20,0.9\n",
}


def write_study(folder, **changed):
    """`units_csv="..."` replaces or adds a file."""
    folder.mkdir(parents=True, exist_ok=True)
    files = FILES | {".".join(name.rsplit("_", 1)): content for name, content in changed.items()}
    for name, content in files.items():
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder


def read_study(folder, overrides=(), tables=None, **changed):
    return read_commitment(open_study(write_study(folder, **changed), overrides, tables))


def assert_same(first, second, ignore=("warnings", "timestamps"), path="case"):
    if dataclasses.is_dataclass(first):
        for field in dataclasses.fields(first):
            if field.name not in ignore:
                pair = getattr(first, field.name), getattr(second, field.name)
                assert_same(*pair, ignore, f"{path}.{field.name}")
    elif isinstance(first, np.ndarray):
        assert first.shape == second.shape, path
        np.testing.assert_array_equal(first, second, err_msg=path)
    else:
        assert first == second, path
