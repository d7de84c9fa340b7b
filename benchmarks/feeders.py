"""Assumed devices and sites for the feeders that the benchmarks and the tests solve."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cases.study.file import open_study
from powerflow.newton import PowerFlow

Inputs = dict[str, Any]


def voltage_inputs(case: str, devices: int = 16, sites: int = 8) -> Inputs:
    """`overrides` and `tables` that move `voltage69` to another MATPOWER feeder.

    Each device in turn goes to the bus with the lowest voltage, and can give 8% of the load.
    """
    overrides = {"data.network": f"matpower:{case}"}
    network = open_study("voltage69", overrides).network()
    buses, flow = network.buses, PowerFlow(network)
    size_mw, injection_mw, chosen = 0.08 * buses.load_mw.sum(), -buses.load_mw, []
    for _ in range(devices):
        solved = flow.solve(
            injection_mw, -buses.load_mvar, regulated=buses.kind == 3, vm_pu=np.ones(len(buses))
        )
        chosen.append(int(solved.vm_pu.argmin()))
        injection_mw[chosen[-1]] += 0.7 * size_mw
    cost = np.linspace(60, 40, devices)
    at_sites = np.linspace(len(buses) // 4, len(buses) - 1, sites).astype(int)
    tables = {
        "devices": pd.DataFrame(
            {
                "name": [f"D{number + 1}" for number in range(devices)],
                "bus": buses.number[chosen],
                "p_max_mw": size_mw,
                "cost": cost,
                "reserve_up_cost": 0.15 * cost,
                "reserve_down_cost": 0.1 * cost,
            }
        ),
        "renewables": _sites(buses.number[at_sites].tolist(), size_mw / 2, 0.6),
    }
    return {"overrides": overrides, "tables": tables}


def ieee123_inputs(network: str | Path) -> Inputs:
    """`overrides` and `tables` that move `reactive30` to Liu's 123-node feeder (Section IV.A).

    `network` is Lucien Bobo's balanced `grid_IEEE123.m`. The band is assumed, and the tap changer
    is put on the substation's branch.
    """
    overrides = {
        "data.network": str(network),
        "voltage.min_pu": 0.95,
        "voltage.max_pu": 1.05,
        "voltage.substation_pu": 1.0,
        "solver.gap": 0.001,
    }
    tap = {"from_bus": 114, "to_bus": 1, "min_ratio": 0.95, "max_ratio": 1.05, "ratio_step": 0.01}
    shunts = [
        {"name": f"SCR{bus}", "bus": bus, "min_mvar": -0.006, "max_mvar": 0.006, "step_mvar": 0.002}
        for bus in (12, 35, 54, 108)
    ]
    tables = {
        "renewables": _sites([5, 16, 29, 33, 46, 59, 64, 71, 75, 79], 0.24, 0.5),
        "taps": pd.DataFrame([{"name": "TR", **tap}]),
        "shunts": pd.DataFrame(shunts),
    }
    return {"overrides": overrides, "tables": tables}


def _sites(buses: list[int], capacity_mw: float, share: float) -> pd.DataFrame:
    names = [f"R{bus}" for bus in buses]
    return pd.DataFrame({"name": names, "bus": buses}).assign(
        capacity_mw=capacity_mw, forecast_mw=share * capacity_mw
    )
