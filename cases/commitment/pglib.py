"""Reads an instance of PGLib-UC, whose model is that of Knueven, Ostrowski and Watson (2020,
doi:10.1287/ijoc.2019.0944): one bus, a system reserve, and no outages."""

from __future__ import annotations

import numpy as np

from cases.commitment.case import CommitmentCase
from cases.commitment.pglib_schema import Instance, Thermal, read_instance
from cases.commitment.security import instance_problems, read_security
from cases.commitment.settings import CommitmentSettings
from cases.commitment.storage import no_storage
from cases.equipment.records import Renewables, Units
from cases.equipment.unit_costs import padded, segments_through
from cases.errors import Problems, listing
from cases.forecast_errors.load import LoadErrors
from cases.forecast_errors.reader import read_uncertainty
from cases.network import Floats, Network
from cases.networks import network_from_fields
from cases.study.file import StudyFile


def read_pglib(study: StudyFile, settings: CommitmentSettings) -> CommitmentCase:
    problems = Problems()
    # The checks are off unless the study asks for them, and only one has meaning on one bus.
    asked = settings.security.model_dump(exclude_unset=True)
    impossible, reason = (
        ("line_outages", "splitting_outages", "ac", "ac_errors", "ac_outages"),
        "PGLib-UC has no network",
    )
    problems.add(*instance_problems(settings, study.label, "pglib_uc", impossible, reason))
    read = problems.attempt(read_instance, study.path("data.pglib_uc"))
    problems.finish()
    assert read is not None
    instance, of_text = read
    renewables = _renewables(instance)
    load_mw = np.array(instance.demand)[:, None]
    erring = LoadErrors.possible(load_mw, np.ones(1, dtype=np.int64))
    uncertainty = read_uncertainty(
        study,
        settings.uncertainty,
        renewables.name,
        renewables.forecast_mw,
        renewables.capacity_mw,
        erring,
    )
    network, units = _one_bus(study.name, load_mw.max()), _units(instance)
    on_one_bus = {"line_outages": False, "ac": False, "overload_cost": None}
    checks = settings.security.model_copy(
        update=on_one_bus | {"unit_outages": asked.get("unit_outages", False)}
    )
    security, notes = read_security(checks, network, units.name, study.label)
    return CommitmentCase(
        name=study.name,
        network=network,
        load_mw=load_mw,
        load_mvar=np.zeros_like(load_mw),
        system_reserve_mw=np.array(instance.reserves or [0.0] * instance.time_periods),
        units=units,
        renewables=renewables,
        storage=no_storage(),
        dc_lines=(),
        uncertainty=uncertainty,
        security=security,
        solver=settings.solver,
        needs_participation=False,
        warnings=(*of_text, *_warnings(instance), *study.warnings, *notes, *uncertainty.warnings),
    )


def _one_bus(name: str, load_mw: float) -> Network:
    bus = np.array([[1, 3, load_mw, 0, 0, 0, 1, 1, 0, 0, 1, 1.1, 0.9]])
    none = np.zeros((0, 0))
    fields = {"baseMVA": np.array([[100.0]]), "bus": bus, "gen": none, "branch": none}
    return network_from_fields(fields, name, name)


def _convex_points(unit: Thermal, slack: float = 0.0) -> list[tuple[float, float]]:
    """The library's model mixes the points freely, so it pays their lower convex envelope."""
    hull: list[tuple[float, float]] = []
    for point in unit.piecewise_production:
        while len(hull) > 1:
            (first_mw, first_cost), (middle_mw, middle_cost) = hull[-2:]
            share = (middle_mw - first_mw) / (point.mw - first_mw)
            if middle_cost <= first_cost + share * (point.cost - first_cost) + slack:
                break
            hull.pop()
        if not hull or point.mw > hull[-1][0]:
            hull.append((point.mw, point.cost))
    return hull


def _units(instance: Instance) -> Units:
    units = list(instance.thermal_generators.values())

    def column(key: str) -> Floats:
        return np.array([getattr(unit, key) for unit in units], dtype=float)

    def each_period(values: Floats) -> Floats:
        return np.tile(values, (instance.time_periods, 1))

    p_min_mw, p_max_mw = column("power_output_minimum"), column("power_output_maximum")
    ramp_up_mw, ramp_down_mw = column("ramp_up_limit"), column("ramp_down_limit")
    startup_mw, shutdown_mw = column("ramp_startup_limit"), column("ramp_shutdown_limit")
    was_on = column("unit_on_t0") == 1
    no_load_cost, segment_end_mw, segment_cost = segments_through(list(map(_convex_points, units)))
    zero = np.zeros(len(units))
    return Units(
        name=tuple(instance.thermal_generators),
        technology=("thermal",) * len(units),
        bus=zero.astype(np.int64),
        p_min_mw=each_period(p_min_mw),
        p_max_mw=each_period(p_max_mw),
        q_min_mvar=zero,
        q_max_mvar=zero,
        ramp_up_mw=ramp_up_mw,
        ramp_down_mw=ramp_down_mw,
        startup_limit_mw=each_period(np.minimum(startup_mw, p_min_mw + ramp_up_mw)),
        shutdown_limit_mw=each_period(np.minimum(shutdown_mw, p_min_mw + ramp_down_mw)),
        shutdown_capacity_mw=each_period(shutdown_mw),
        min_up_h=np.maximum(column("time_up_minimum"), 1).astype(np.int64),
        min_down_h=np.maximum(column("time_down_minimum"), 1).astype(np.int64),
        initial_h=np.where(was_on, column("time_up_t0"), -column("time_down_t0")).astype(np.int64),
        initial_mw=column("power_output_t0") * was_on,
        must_run=column("must_run") == 1,
        no_load_cost=no_load_cost,
        startup_cost=padded([[start.cost for start in unit.startup] for unit in units]),
        startup_after_h=padded([[start.lag for start in unit.startup] for unit in units]).astype(
            np.int64
        ),
        shutdown_cost=zero,
        reserve_cost=zero,
        contingency_reserve_cost=zero,
        segment_end_mw=segment_end_mw,
        segment_cost=segment_cost,
    )


def _renewables(instance: Instance) -> Renewables:
    sites = instance.renewable_generators.values()
    shape = (len(sites), instance.time_periods)
    forecast_mw = np.reshape([site.power_output_maximum for site in sites], shape).T.copy()
    zero = np.zeros(len(sites))
    return Renewables(
        name=tuple(instance.renewable_generators),
        technology=("renewable",) * len(sites),
        bus=zero.astype(np.int64),
        capacity_mw=forecast_mw.max(axis=0),
        q_min_mvar=zero,
        q_max_mvar=zero,
        curtailment_cost=zero,
        forecast_mw=forecast_mw,
        minimum_mw=np.reshape([site.power_output_minimum for site in sites], shape).T.copy(),
    )


def _warnings(instance: Instance) -> list[str]:
    units, warnings = instance.thermal_generators, []
    dented = [
        name
        for name, unit in units.items()
        if len(_convex_points(unit, 0.01)) < len({point.mw for point in unit.piecewise_production})
    ]
    if dented:
        warnings.append(
            f"The costs of {listing(dented)} are not convex. As in PGLib-UC's model, their convex "
            "envelope is used."
        )
    late = [
        name
        for name, unit in units.items()
        if len(unit.startup) > 1 and unit.startup[0].lag > max(unit.time_down_minimum, 1)
    ]
    if late:
        warnings.append(
            f"The first start-up lag of {listing(late)} exceeds time_down_minimum. Shorter stops "
            "pay the first start-up cost."
        )
    return warnings
