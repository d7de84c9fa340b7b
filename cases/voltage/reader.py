"""Reads a voltage-control study, and reports the problems of all its files together."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from pydantic import Field

from cases.equipment.buses import bus_column
from cases.equipment.renewables import warn_of_kilowatts
from cases.errors import InputError, Problems
from cases.network import Bools, Network
from cases.snapshot import SnapshotData, SnapshotSettings, read_snapshot
from cases.study.file import StudyFile
from cases.study.settings import Settings, SolverSettings
from cases.voltage.case import Devices, VoltageCase

_PV_BUS = 2


class VoltageData(SnapshotData):
    devices: str | None = None


class ResponseSettings(Settings):
    limit: float = Field(default=5.0, ge=0, le=1000)


class VoltageSolver(SolverSettings):
    gap: float = Field(default=0.001, ge=0, lt=1)


class VoltageSettings(SnapshotSettings):
    data: VoltageData = VoltageData()
    response: ResponseSettings = ResponseSettings()
    solver: VoltageSolver = VoltageSolver()


def read_voltage(study: StudyFile) -> VoltageCase:
    problems = Problems()
    settings = problems.attempt(study.parse, VoltageSettings)
    network = problems.attempt(study.network)
    devices = problems.attempt(_read_devices, study, network)
    snapshot = settings and problems.attempt(read_snapshot, study, network, settings.data, settings)
    problems.finish()
    assert settings and snapshot and devices
    network, regulated = _with_set_points(snapshot.network, settings.voltage.substation_pu)
    if regulated.all():
        raise InputError(
            f"Every bus of the network {network.name} holds its own voltage, so there is none to "
            "control. Give the load buses type 1."
        )
    units = network.generators
    generation_mva = snapshot.at_buses(units.bus) @ (units.p_mw + 1j * units.q_mvar)
    return VoltageCase(
        replace(snapshot, network=network),
        devices,
        regulated,
        generation_mva,
        settings.response.limit,
        settings.solver,
    )


def _read_devices(study: StudyFile, network: Network | None) -> Devices:
    table = study.table("data.devices", expected=("name", "bus", "p_max_mw", "cost"))
    devices = Devices(
        name=table.names(),
        bus=bus_column(table, network),
        p_min_mw=table.numbers("p_min_mw", 0),
        p_max_mw=table.numbers("p_max_mw"),
        q_min_mvar=table.numbers("q_min_mvar", 0),
        q_max_mvar=table.numbers("q_max_mvar", 0),
        cost=table.numbers("cost"),
        reserve_up_cost=table.numbers("reserve_up_cost", minimum=0),
        reserve_down_cost=table.numbers("reserve_down_cost", minimum=0),
    )
    if not len(table):
        table.problem(None, "it lists no device. Add a row for each one.")
    table.refuse(devices.p_min_mw > devices.p_max_mw, "p_min_mw is above p_max_mw. Correct one.")
    table.refuse(
        devices.q_min_mvar > devices.q_max_mvar, "q_min_mvar is above q_max_mvar. Correct one."
    )
    table.warn(
        (devices.p_min_mw < 0) & (devices.cost > 0),
        "the cost is linear, so this device earns money by drawing power. To charge for drawing "
        "too, list it twice: from 0 upward, and up to 0 with a negative cost.",
    )
    warn_of_kilowatts(table, "p_max_mw", devices.p_max_mw, network)
    table.finish()
    return devices


def _with_set_points(network: Network, substation_pu: float | None) -> tuple[Network, Bools]:
    """The reference and the PV buses hold their generators' set-points. Angles are not limited."""
    buses, units, reference = network.buses, network.generators, network.references
    set_point = np.where(buses.vm_pu > 0, buses.vm_pu, 1.0)
    set_point[units.bus] = np.where(units.vm_setpoint_pu > 0, units.vm_setpoint_pu, 1.0)
    if substation_pu is not None:
        set_point[reference] = substation_pu
    regulated = np.isin(np.arange(len(buses)), units.bus) & (buses.kind == _PV_BUS)
    regulated[reference] = True
    buses = replace(
        buses,
        vm_min_pu=np.where(regulated, set_point, buses.vm_min_pu),
        vm_max_pu=np.where(regulated, set_point, buses.vm_max_pu),
    )
    unlimited = np.full(len(network.branches), np.inf)
    branches = replace(network.branches, angle_min_deg=-unlimited, angle_max_deg=unlimited)
    return replace(network, buses=buses, branches=branches), regulated
