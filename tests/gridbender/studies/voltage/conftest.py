import numpy as np
import pandas as pd
import pytest

from tests.gridbender.studies.voltage.feeder import write_network


@pytest.fixture
def small(tmp_path):
    """Overrides and tables that put `voltage69` on the seven-bus feeder, with 80 samples."""
    generator = np.random.default_rng(5)
    errors_mw = generator.laplace(size=(80, 2)) @ [[0.04, 0.015], [0.0, 0.035]]
    devices = {
        "name": ["A", "B", "C"],
        "bus": [4, 5, 7],
        "p_max_mw": [1.2, 0.6, 1.0],
        "cost": [40.0, 55.0, 50.0],
        "reserve_up_cost": [4.0, 6.0, 9.0],
        "reserve_down_cost": [3.0, 5.0, 30.0],
    }
    sites = {"name": ["P5", "P6"], "bus": [5, 6], "capacity_mw": 0.8, "forecast_mw": 0.4}
    return {
        "overrides": {
            "data.network": write_network(tmp_path),
            "uncertainty.radius": 0.001,
            "uncertainty.epsilon": 0.1,
            "solver.gap": 1e-6,
        },
        "tables": {
            "devices": pd.DataFrame(devices),
            "renewables": pd.DataFrame(sites).assign(power_factor=[1.0, -0.8]),
            "uncertainty.errors": pd.DataFrame(errors_mw, columns=sites["name"]),
        },
    }
