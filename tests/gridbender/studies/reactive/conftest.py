import numpy as np
import pandas as pd
import pytest

from tests.gridbender.studies.voltage.feeder import write_network


@pytest.fixture
def small(tmp_path):
    """Overrides and tables that put `reactive30` on the seven-bus feeder, with 60 samples."""
    errors_mw = np.random.default_rng(3).laplace(size=(60, 2)) @ [[0.05, 0.02], [0.0, 0.04]] + 0.01
    units = {
        "name": ["Grid", "Diesel"],
        "bus": [1, 4],
        "p_max_mw": [6.0, 2.0],
        "q_min_mvar": [-4.0, -0.3],
        "q_max_mvar": [4.0, 0.5],
        "no_load_cost": [0.0, 5.0],
        "linear_cost": [30.0, 48.0],
        "quadratic_cost": [2.0, 6.0],
        "reactive_quadratic_cost": [0.5, 0.0],
        "reserve_up_cost": [6.0, 3.0],
        "reserve_down_cost": [5.0, 2.0],
    }
    sites = {"name": ["W5", "W7"], "bus": [5, 7], "capacity_mw": 1.0, "forecast_mw": 0.45}
    tap = {"name": "T", "from_bus": 1, "to_bus": 2, "min_ratio": 0.98, "max_ratio": 1.02}
    shunt = {"name": "S", "bus": 6, "min_mvar": -0.2, "max_mvar": 0.6, "step_mvar": 0.2}
    return {
        "overrides": {
            "data.network": write_network(tmp_path, ratings={1: 1.6}),
            "voltage.min_pu": 0.985,
            "voltage.max_pu": 1.03,
            "uncertainty.model": "wasserstein-cvar",
            "uncertainty.radius": 0.002,
            "uncertainty.epsilon": 0.1,
            "solver.gap": 2e-4,
        },
        "tables": {
            "units": pd.DataFrame(units),
            "renewables": pd.DataFrame(sites).assign(power_factor=[0.8, 1.0]),
            "taps": pd.DataFrame([tap]).assign(ratio_step=0.01),
            "shunts": pd.DataFrame([shunt]),
            "uncertainty.errors": pd.DataFrame(errors_mw, columns=sites["name"]),
        },
    }
