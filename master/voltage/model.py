"""The master of voltage control: Wang et al. 2024 (doi:10.3389/fenrg.2024.1440192), (5)-(8), (42).

Its size does not depend on the samples. The chance limits (43) arrive as cuts.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo

from cases.network import Floats
from cases.voltage.case import VoltageCase
from engine.interfaces import Helpers, Search, Solution
from engine.stop import Stop
from master.solver.base import PyomoMaster
from master.solver.terms import linear


class VoltageMaster(PyomoMaster):
    def search(
        self, start: Solution | None, target: float, gap: float, stop: Stop, helpers: Helpers
    ) -> Search:
        """There are no integers, so the warm linear program is the whole search."""
        solution = self.relax(stop)
        return Search([], math.inf) if solution is None else Search([solution], solution.objective)


def voltage_model(
    case: VoltageCase, responds_to: np.ndarray, mean_errors_mw: Floats, elastic: bool = False
) -> Any:
    """`responds_to` marks the sites whose errors the devices may answer.

    An `elastic` model minimises how far the band must widen, to explain an infeasible study.
    """
    model = pyo.ConcreteModel()
    model.devices = pyo.Set(initialize=range(len(case.devices)))
    model.sites = pyo.Set(initialize=range(len(responds_to)))
    model.buses = pyo.Set(initialize=range(np.count_nonzero(~case.regulated)))
    _set_points_and_reserves(model, case)
    _affine_response(model, case, responds_to, mean_errors_mw)
    _voltages(model, elastic)
    model.objective = pyo.Objective(expr=_widening(model, case) if elastic else _cost(model, case))
    return model


def _set_points_and_reserves(model: Any, case: VoltageCase) -> None:
    """(5)-(8)."""
    each = case.devices
    model.power = pyo.Var(model.devices, bounds=lambda _, i: (each.p_min_mw[i], each.p_max_mw[i]))
    model.reactive = pyo.Var(
        model.devices, bounds=lambda _, i: (each.q_min_mvar[i], each.q_max_mvar[i])
    )
    model.reserve_up = pyo.Var(model.devices, within=pyo.NonNegativeReals)
    model.reserve_down = pyo.Var(model.devices, within=pyo.NonNegativeReals)
    model.headroom = pyo.Constraint(
        model.devices, rule=lambda m, i: m.power[i] + m.reserve_up[i] <= each.p_max_mw[i]
    )
    model.footroom = pyo.Constraint(
        model.devices, rule=lambda m, i: m.power[i] - m.reserve_down[i] >= each.p_min_mw[i]
    )


def _affine_response(
    model: Any, case: VoltageCase, responds_to: np.ndarray, mean_errors_mw: Floats
) -> None:
    """(3), and its expected cost at the mean error. Cuts raise that to the worst one, (28)."""
    devices = case.devices
    limit = case.response_limit * np.outer(devices.p_max_mw > devices.p_min_mw, responds_to)
    model.response = pyo.Var(
        model.devices, model.sites, bounds=lambda _, i, j: (-limit[i, j], limit[i, j])
    )
    model.response_cost = pyo.Var()
    price = np.outer(devices.cost, mean_errors_mw).ravel()
    model.mean_cost = pyo.Constraint(
        expr=linear([(-1, model.response_cost), *zip(price, model.response.values(), strict=True)])
        <= 0
    )


def _voltages(model: Any, elastic: bool) -> None:
    """Cuts tie these to the devices, at the buses that come to matter.

    Voltage is concave in the injections. So `voltage_below` stays under every tangent so far, for
    the lower limit, while `voltage` follows the latest one, for the upper limit.
    """
    model.sides = pyo.Set(initialize=range(2))
    model.voltage = pyo.Var(model.buses)
    model.voltage_below = pyo.Var(model.buses)
    model.exposure = pyo.Var(model.sides, model.buses, model.sites)
    model.widening = pyo.Var(model.sides, bounds=(0, None if elastic else 0))


def _cost(model: Any, case: VoltageCase) -> Any:
    """(42), without the constant cost of the load."""
    devices = case.devices
    return linear(
        [
            *zip(devices.cost, model.power.values(), strict=True),
            *zip(devices.reserve_up_cost, model.reserve_up.values(), strict=True),
            *zip(devices.reserve_down_cost, model.reserve_down.values(), strict=True),
            (1, model.response_cost),
        ]
    )


def _widening(model: Any, case: VoltageCase) -> Any:
    """In thousandths of a p.u. A slight price on reserve keeps idle devices from wandering."""
    price = 0.01 / max(float((case.devices.p_max_mw - case.devices.p_min_mw).sum()), 1e-6)
    reserves = [*model.reserve_up.values(), *model.reserve_down.values()]
    return 1000 * sum(model.widening.values()) + linear((price, each) for each in reserves)
