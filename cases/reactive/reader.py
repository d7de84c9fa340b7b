"""Reads a reactive-dispatch study, and reports the problems of all its files together."""

from __future__ import annotations

from pydantic import Field

from cases.errors import InputError, Problems
from cases.reactive.case import ReactiveCase
from cases.reactive.stepped import read_shunts, read_taps
from cases.reactive.units import read_units, units_of_network
from cases.snapshot import SnapshotData, SnapshotSettings, read_snapshot
from cases.study.file import StudyFile
from cases.study.settings import Settings, SolverSettings


class ReactiveData(SnapshotData):
    units: str | None = None
    taps: str | None = None
    shunts: str | None = None


class ReserveSettings(Settings):
    cost_fraction: float = Field(default=0.2, ge=0, le=1000)


class ReactiveSolver(SolverSettings):
    loop_cuts: bool = True


class ReactiveSettings(SnapshotSettings):
    data: ReactiveData = ReactiveData()
    reserve: ReserveSettings = ReserveSettings()
    solver: ReactiveSolver = ReactiveSolver()


def read_reactive(study: StudyFile) -> ReactiveCase:
    problems, units, notes = Problems(), None, list[str]()
    settings = problems.attempt(study.parse, ReactiveSettings)
    network = problems.attempt(study.network)
    fraction = (settings or ReactiveSettings()).reserve.cost_fraction
    if study.has("data.units"):
        units = problems.attempt(read_units, study, network, fraction)
    elif network is not None:
        units, notes = problems.attempt(units_of_network, network, fraction) or (None, [])
    taps = problems.attempt(read_taps, study, network)
    shunts = problems.attempt(read_shunts, study, network)
    snapshot = settings and problems.attempt(read_snapshot, study, network, settings.data, settings)
    problems.finish()
    assert settings and snapshot and units is not None and taps is not None and shunts is not None

    if study.has("reserve.cost_fraction"):
        notes = [note for note in notes if "reserve.cost_fraction" not in note]
    case = ReactiveCase(
        snapshot, units, taps, shunts, settings.solver, settings.solver.loop_cuts, tuple(notes)
    )
    source = "data.units" if study.has("data.units") else f"the network {snapshot.network.name}"
    if not (units.p_min_mw < units.p_max_mw).any():
        raise InputError(
            f"{study.label}: no unit of {source} can vary its active power, so none can balance "
            "the network. Give one, such as the substation, a range of MW."
        )
    if not case.regulated.any():
        raise InputError(
            f"{study.label}: no unit of {source} can vary its reactive power, so none can hold a "
            "voltage. Give one, such as the substation, a range of MVAr."
        )
    return case
