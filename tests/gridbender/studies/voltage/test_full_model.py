"""The cut form against Wang's linear program, (42) and (43), with a row for every sample."""

import numpy as np
import pyscipopt
import pytest

from tests.gridbender.studies.voltage.feeder import at_bus, peer_flow, slopes
from tests.gridbender.studies.voltage.plans import solved


def full_cost(tables, band, epsilon, radius, around_mw):
    """Linearised, by finite differences on PYPOWER, at the set-points `around_mw`."""
    devices, sites = tables["devices"], tables["renewables"]
    samples = tables["uncertainty.errors"].to_numpy()
    by_device = [at_bus(bus) for bus in devices["bus"]]
    by_site = [at_bus(5), at_bus(6) * (1 - 0.75j)]
    injection = around_mw @ np.array(by_device) + sites["forecast_mw"].to_numpy() @ np.array(
        by_site
    )

    def voltages(injection):
        return peer_flow(injection)["bus"][1:, 7]

    per_device, per_site = (slopes(voltages, injection, ways) for ways in (by_device, by_site))
    model = pyscipopt.Model()
    model.hideOutput()
    model.setParam("numerics/feastol", 1e-9)
    power, up, down = (np.array([model.addVar() for _ in by_device]) for _ in range(3))
    response = np.array([[model.addVar(lb=None) for _ in by_site] for _ in by_device])

    def largest(exposure):
        bound = model.addVar()
        for each in exposure:
            model.addCons(each <= bound)
            model.addCons(-each <= bound)
        return bound

    def require_cvar(exposure, room):
        threshold, tail = model.addVar(lb=None), [model.addVar() for _ in samples]
        for sample, beyond in zip(samples, tail, strict=True):
            model.addCons(exposure @ sample - room - threshold <= beyond)
        worst = radius * largest(exposure) + pyscipopt.quicksum(tail) / len(samples)
        model.addCons(threshold + worst / epsilon <= 0)

    for device, most_mw in enumerate(devices["p_max_mw"]):
        model.addCons(power[device] + up[device] <= most_mw)
        model.addCons(power[device] - down[device] >= 0)
        require_cvar(response[device], up[device])
        require_cvar(-response[device], down[device])
    nominal = voltages(injection) + per_device @ (power - around_mw)
    for voltage, exposure in zip(nominal, per_site + per_device @ response, strict=True):
        require_cvar(100 * exposure, 100 * (band[1] - voltage))
        require_cvar(-100 * exposure, 100 * (voltage - band[0]))
    price, up_price, down_price = devices[["cost", "reserve_up_cost", "reserve_down_cost"]].T.values
    exposure = price @ response
    expected = exposure @ samples.mean(axis=0) + radius * largest(exposure)
    model.setObjective(price @ power + up_price @ up + down_price @ down + expected)
    model.optimize()
    assert model.getStatus() == "optimal"
    return model.getObjVal()


@pytest.mark.parametrize("radius", [0.0, 0.002])
def test_the_cost_equals_that_of_the_papers_linear_program(small, radius):
    result = solved(
        "voltage69", small["overrides"] | {"uncertainty.radius": radius}, small["tables"]
    )
    assert result.devices["reserve_up_mw"].sum() > 0.01
    around_mw = result.devices["p_mw"].to_numpy()
    expected = full_cost(small["tables"], (0.97, 1.03), 0.1, radius, around_mw)
    assert result.objective == pytest.approx(expected, rel=2e-5)


def test_an_upper_limit_is_held_by_drawing_power(small):
    tables = small["tables"]
    tables["renewables"] = tables["renewables"].assign(capacity_mw=5.0, forecast_mw=[2.9, 1.0])
    tables["devices"] = tables["devices"].assign(p_min_mw=-1.0, p_max_mw=0.0, cost=[-40, -55, -50])
    overrides = small["overrides"] | {"voltage.min_pu": 0.9, "voltage.max_pu": 1.005}
    result = solved("voltage69", overrides, tables)
    buses = result.buses
    assert buses["vm_before_pu"].max() > 1.01
    assert buses["vm_high_pu"].max() == pytest.approx(1.005, abs=2e-6)
    assert "voltage at bus 5, upper" in result.details["binding_limits"]

    injection = result.devices["p_mw"].to_numpy() @ np.array([at_bus(bus) for bus in (4, 5, 7)])
    injection += 2.9 * at_bus(5) + (1 - 0.75j) * at_bus(6)
    assert buses["vm_pu"].to_numpy() == pytest.approx(peer_flow(injection)["bus"][:, 7], abs=1e-7)
