"""Reads a PV-siting study."""

from __future__ import annotations

import math

import numpy as np

from cases.equipment.buses import bus_column, find_buses
from cases.equipment.load import Load, read_load
from cases.equipment.load_shares import held_loads, held_warning, without_fixed_generation
from cases.errors import InputError, Problems, listing
from cases.network import Floats, Ints, Network
from cases.siting.case import DAYS_PER_YEAR, SitingCase, TypicalDay
from cases.siting.feeder import as_feeder
from cases.siting.settings import DaySettings, PvSettings, SitingSettings
from cases.siting.weather import HOURS, Weather, read_weather
from cases.study.file import StudyFile
from cases.tables import Table, read_periods
from cases.tables.periods import PERIOD_COLUMNS

MOST_INVERTERS = 100_000
_FEW_DAYS = 20
_ROUNDING = 1e-6


def read_siting(study: StudyFile) -> SitingCase:
    settings = study.parse(SitingSettings)
    days = _typical_days(study, settings)
    problems = Problems()
    network = problems.attempt(study.network)
    feeder = network and problems.attempt(as_feeder, network, settings.limits, study.label)
    loads = [problems.attempt(_read_day, study, network, key) for key in days]
    weather = problems.attempt(read_weather, study, "data.weather", settings.weather)
    test_weather = None
    if settings.data.test_weather is not None:
        test_weather = problems.attempt(read_weather, study, "data.test_weather", settings.weather)
    inverters = problems.attempt(_inverter_count, study.label, settings.pv)
    most = None
    if network is not None and inverters is not None:
        most = problems.attempt(_site_limits, study, network, settings.pv, inverters)
    problems.finish()
    assert feeder and weather and inverters and most is not None
    network, source_vm_pu = feeder

    warnings = [*network.warnings, *study.warnings, *weather.warnings]
    warnings += _check_coverage(study.label, weather, list(days.values()))
    if test_weather is not None:
        warnings += test_weather.warnings
        _check_coverage(study.label, test_weather, list(days.values()))
    own_mw, own_mvar = _own_generation(network, warnings)
    return SitingCase(
        settings=settings,
        network=network,
        source_vm_pu=source_vm_pu,
        days=tuple(days.values()),
        load_mw=np.vstack([load.mw for load in loads if load]) - own_mw,
        load_mvar=np.vstack([load.mvar for load in loads if load]) - own_mvar,
        inverters=inverters,
        most_inverters=most,
        weather=weather,
        test_weather=test_weather,
        warnings=tuple(dict.fromkeys(warnings)),
    )


def _typical_days(study: StudyFile, settings: SitingSettings) -> dict[str, TypicalDay]:
    """Each day, by the key of its load table."""
    if (settings.data.load is None) == (not settings.days):
        raise InputError(
            f"{study.label}: give either data.load, for one typical day, or a [days.NAME] table "
            "for each of several, but not both."
        )
    if dotted := [name for name in settings.days if "." in name]:
        raise InputError(f"{study.label}: take the dot out of the day's name {dotted[0]!r}.")
    given = {f"days.{name}.load": (name, day) for name, day in settings.days.items()}
    given = given or {"data.load": ("typical", DaySettings(load=""))}
    total = sum(day.weight for _, day in given.values())
    return {
        key: TypicalDay(name, DAYS_PER_YEAR * day.weight / total, tuple(day.months))
        for key, (name, day) in given.items()
    }


def _read_day(study: StudyFile, network: Network | None, key: str) -> Load:
    table = study.table(key, expected=(*PERIOD_COLUMNS, "load_factor", "total_mw"))
    if table.has("load_factor"):
        periods = read_periods(table)
        factor = table.numbers("load_factor", minimum=0)
        table.refuse(
            factor > 10,
            lambda row: f"load_factor {factor[row]:g} is a multiple of the load: write 80% as 0.8.",
        )
        table.finish()
        assert periods is not None
        load = Load(np.zeros((len(factor), 0)), np.zeros((len(factor), 0)), periods)
        if network is not None:
            load = Load(*_times_own_load(table, network, factor[periods.order]), periods)
    else:
        load = read_load(study, network, key)
    if len(load.mw) != HOURS:
        raise InputError(
            f"{table.label}: there are {len(load.mw):,} periods. A typical day has {HOURS}: give "
            "each further day a [days.NAME] table and a file of its own."
        )
    if load.periods is None or load.periods.stamps is None:
        return load
    first_hour = load.periods.stamps[0].item().hour
    # A day that runs from 01:00 to 24:00 is stamped at the end of each hour.
    shift = 0 if first_hour == 1 else first_hour
    return Load(np.roll(load.mw, shift, axis=0), np.roll(load.mvar, shift, axis=0))


def _times_own_load(table: Table, network: Network, factor: Floats) -> tuple[Floats, Floats]:
    buses, own = network.buses, without_fixed_generation(network.buses)
    held = held_loads(own.load_mw, table.reading.first_rules)
    if held.any():
        table.warn(None, held_warning(own.number[held], own.load_mw[held]))
    factors = np.where(held, 1.0, factor[:, None])
    return factors * own.load_mw - buses.fixed_mw, factors * own.load_mvar - buses.fixed_mvar


def _own_generation(network: Network, warnings: list[str]) -> tuple[Floats, Floats]:
    units, count = network.generators, len(network.buses)
    embedded = ~np.isin(units.bus, network.references)
    if embedded.any():
        warnings.append(
            f"{network.name}: the generators at bus "
            f"{listing(np.unique(network.buses.number[units.bus[embedded]]))} give their listed "
            "PG and QG in every hour, and do not control voltage."
        )
    mw, mvar = (np.bincount(units.bus, embedded * own, count) for own in (units.p_mw, units.q_mvar))
    return mw.astype(float), mvar.astype(float)


def _inverter_count(label: str, pv: PvSettings) -> int:
    count = pv.total_kw / pv.inverter_kw
    if count > MOST_INVERTERS:
        raise InputError(
            f"{label}: pv.total_kw is more than {MOST_INVERTERS:,} inverters of "
            f"{pv.inverter_kw:g} kW. Check that both are in kW, or count inverters in blocks."
        )
    if round(count) < 1 or abs(count - round(count)) > _ROUNDING:
        near = [whole * pv.inverter_kw for whole in (math.floor(count), math.ceil(count)) if whole]
        raise InputError(
            f"{label}: pv.total_kw = {pv.total_kw:.10g} is not a whole number of inverters of "
            f"{pv.inverter_kw:.10g} kW. Use {' or '.join(f'{kw:.10g}' for kw in near)}."
        )
    return round(count)


def _site_limits(study: StudyFile, network: Network, pv: PvSettings, inverters: int) -> Ints:
    """The most inverters that each bus can take."""
    usual_kw = pv.max_site_kw or pv.total_kw
    most_kw = np.zeros(len(network.buses))
    if study.has("data.candidates"):
        if pv.candidate_buses is not None:
            raise InputError(
                f"{study.label}: give data.candidates or pv.candidate_buses, not both."
            )
        table = study.table("data.candidates", expected=("bus", "max_kw"))
        buses = bus_column(table, network)
        listed_kw = table.numbers("max_kw", usual_kw, minimum=0)
        if not table.has_problems:
            repeated = ~np.isin(np.arange(len(buses)), np.unique(buses, return_index=True)[1])
            table.refuse(repeated, "this bus is listed twice. Keep one row.")
        table.finish()
        most_kw[buses] = listed_kw
    elif pv.candidate_buses is not None:
        where = f"{study.label}: pv.candidate_buses"
        most_kw[find_buses(network, pv.candidate_buses, where)] = usual_kw
    else:
        most_kw[:] = usual_kw
        most_kw[network.references] = 0
    most = np.minimum(most_kw / pv.inverter_kw + _ROUNDING, inverters).astype(np.int64)
    largest = np.sort(most[most > 0])[::-1][: pv.max_sites]
    if largest.sum() < inverters:
        raise InputError(
            f"{study.label}: the sites cannot hold pv.total_kw = {pv.total_kw:.10g}. The largest "
            f"{len(largest)} hold {largest.sum() * pv.inverter_kw:.10g} kW in whole inverters. "
            "Raise pv.max_sites or pv.max_site_kw, allow more candidates, or lower the total."
        )
    return most


def _check_coverage(label: str, weather: Weather, days: list[TypicalDay]) -> list[str]:
    warnings = []
    for day in days:
        count = len(weather.in_months(day.months))
        if not count:
            raise InputError(
                f"{label}: {weather.label} has no whole day in months {listing(day.months, 12)}, "
                f"which days.{day.name}.months asks for. Give a year of weather."
            )
        absent = sorted(set(day.months) - set(weather.month.tolist()))
        if absent or count < _FEW_DAYS:
            lack = f", and none in month {listing(absent, 12)}" if absent else ""
            warnings.append(
                f"{weather.label} has only {count} days for the day {day.name!r}{lack}. The range "
                "of output may be too narrow."
            )
    return warnings
