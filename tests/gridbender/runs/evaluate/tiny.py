"""A three-bus commitment study that solves in a moment, and whose limits bind."""

import gridbender
from tests.cases.studies import write_study

NETWORK = """function mpc = three
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
    1  3  0    0   0  0  1  1  0  230  1  1.05  0.95;
    2  2  40   8   0  0  1  1  0  230  1  1.05  0.95;
    3  1  120  20  0  0  1  1  0  230  1  1.05  0.95;
];
mpc.gen = [
    1  100  0  150  -150  1  100  1  250  0;
    2  60   0  150  -150  1  100  1  200  0;
];
mpc.branch = [
    1  2  0.005  0.05  0  60   72   72   0  0  1  -360  360;
    2  3  0.005  0.05  0  150  200  200  0  0  1  -360  360;
    1  3  0.005  0.05  0  55   200  200  0  0  1  -360  360;
];
"""
STUDY = """format = 1
kind = "unit-commitment"
name = "tiny"

[data]
network = "three.m"
units = "units.csv"
load = "load.csv"
renewables = "renewables.csv"
forecast = "forecast.csv"

[uncertainty]
model = "gaussian"
epsilon = 0.05
std_fraction = 0.2

[security]
ac = false
unit_outages = false

[solver]
gap = 0.0001
"""
UNITS = """name,bus,p_min_mw,p_max_mw,q_min_mvar,q_max_mvar,must_run,reserve_cost,\
segment_1_end_mw,segment_1_cost,segment_2_end_mw,segment_2_cost
cheap,1,0,250,-150,150,1,2,80,10,250,14
dear,2,0,200,-150,150,1,3,200,30,,
"""
FILES = {
    "study_toml": STUDY,
    "three_m": NETWORK,
    "units_csv": UNITS,
    "load_csv": "period,total_mw\n1,130\n2,180\n",
    "renewables_csv": "name,bus,capacity_mw\nwind,3,100\n",
    "forecast_csv": "period,wind\n1,30\n2,40\n",
}


def tiny_study(folder, **changed):
    return write_study(folder / "study", **(FILES | changed))


def solve_tiny(folder, overrides=(), **changed):
    study = tiny_study(folder, **changed)
    return gridbender.solve(study, folder / "run", overrides=overrides, workers=0)
