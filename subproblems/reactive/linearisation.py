"""The linear response near a point of the relaxation."""

from __future__ import annotations

import numpy as np

from cases.network import Floats
from cases.reactive.case import ReactiveCase
from engine.interfaces import Layout
from powerflow.response import Quantities, Response


def response_near(case: ReactiveCase, layout: Layout, values: Floats) -> Response:
    """At the AC power flow of the point's outputs, voltage set-points and (mixed) steps.

    Where that flow has no solution, flat voltages stand in for it.
    """
    shares = (values[columns] for columns in case.by_device(layout["step_voltage"]))
    settings = [
        np.average(device.settings, weights=np.maximum(share, 1e-12))
        for device, share in zip(case.stepped, shares, strict=True)
    ]
    quantities = Quantities(
        case.network_with(np.array(settings)), case.regulated, case.q_range_mvar
    )
    unit_buses = case.snapshot.at_buses(case.units.bus)
    generated_mvar = values[layout["bus_reactive"]]
    flow = quantities.flow.solve(
        case.snapshot.injection_mva.real + unit_buses @ values[layout["power"]],
        case.snapshot.injection_mva.imag + generated_mvar,
        regulated=case.regulated,
        vm_pu=np.sqrt(np.maximum(values[layout["voltage"]], 0.25)),
        slack_share=unit_buses @ (case.units.p_max_mw - case.units.p_min_mw),
    )
    state = flow.vm_pu, flow.va_deg, generated_mvar + flow.added_q_mvar
    if not flow.converged:
        state = np.ones(len(unit_buses)), np.zeros(len(unit_buses)), generated_mvar
    return quantities.linearise(*state, case.snapshot.error_mva, unit_buses)
