"""A small study on case9, with a cascade of two plants and two wind farms over four hours."""

import numpy as np
import pandas as pd

import gridbender
from cases.files import packaged_file

STUDY = """format = 1
kind = "hydro-dispatch"
[data]
network = "network.m"
units = "units.csv"
hydro = "hydro.csv"
inflow = "inflow.csv"
load = "load.csv"
renewables = "renewables.csv"
forecast = "forecast.csv"
actual = "actual.csv"
[network]
renewable_power_factor = 0.95
vm_min_pu = 0.97
vm_max_pu = 1.04
[costs]
thermal_reserve_per_mw = 4
hydro_reserve_per_mw = 1
regulation_per_mwh = 10
spill_per_hm3 = 2000
[uncertainty]
model = "wasserstein-cvar"
radius = 0.2
errors = "errors.csv"
[solver]
gap = 0
"""
FILES = {
    "units": """name,bus,p_min_mw,p_max_mw,q_min_mvar,q_max_mvar,ramp_up_mw,no_load_cost,\
segment_1_end_mw,segment_1_cost,segment_2_cost
Coal,1,20,250,-300,300,60,100,120,18,24
Gas,2,10,300,-300,300,,50,150,35,45
""",
    "hydro": """name,bus,downstream,delay_h,volume_min_hm3,volume_max_hm3,volume_initial_hm3,\
q_min_mvar,q_max_mvar,flow_min_m3s,initial_release_m3s,segment_1_end_m3s,segment_1_mw_per_m3s,\
segment_2_end_m3s,segment_2_mw_per_m3s,segment_3_end_m3s,segment_3_mw_per_m3s
Upper,3,Lower,1,4,5.2,5,-100,100,40,150,120,0.3,200,0.5,260,0.35
Lower,6,,,9,11,10,0,0,50,,150,0.25,300,0.4,,
""",
    "inflow": "period,Upper,Lower\n1,420,10\n2,150,10\n3,120,20\n4,100,20\n",
    "load": "period,total_mw\n1,300\n2,380\n3,460\n4,350\n",
    "renewables": "name,bus,capacity_mw\nEast,7,100\nWest,5,80\n",
    "forecast": "period,East,West\n1,50,40\n2,45,30\n3,30,35\n4,55,45\n",
    "actual": "period,East,West\n1,60,50\n2,40,25\n3,30,35\n4,70,40\n",
}
LINEAR = {"security.ac": False}


def errors_mw(count=40, seed=3):
    common, own = np.split(np.random.default_rng(seed).laplace(0, 2.5, (count, 3)), [1], axis=1)
    return (common + own).round(3)


def write(folder):
    folder.mkdir(exist_ok=True)
    (folder / "study.toml").write_text(STUDY)
    # Line 6-7 is rated lower than in the case, so that it binds.
    case9 = packaged_file("matpower:case9").read_text()
    (folder / "network.m").write_text(case9.replace("0.209\t150", "0.209\t125"))
    for name, text in FILES.items():
        (folder / f"{name}.csv").write_text(text)
    pd.DataFrame(errors_mw(), columns=["East", "West"]).to_csv(folder / "errors.csv", index=False)
    return folder


def changed(folder, table, **columns):
    """The table with some columns replaced, as `tables=` takes it."""
    return {table: pd.read_csv(folder / f"{table}.csv").assign(**columns)}


def solve(folder, overrides=(), out=None, **tables):
    return gridbender.solve(folder, out, overrides=dict(overrides), tables=tables, workers=0)


def grid(table, column):
    """Periods × items."""
    return table[column].to_numpy().reshape(table["period"].max(), -1)
