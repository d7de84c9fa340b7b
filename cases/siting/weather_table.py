"""Reads a plain table of irradiance and temperature, or of measured output."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cases.errors import InputError, excerpt, listing
from cases.network import Floats, Ints
from cases.siting.settings import WeatherSettings
from cases.siting.weather_records import (
    DAY_S,
    HOUR_S,
    IRRADIANCE_RANGE_W_M2,
    REFERENCE_TEMPERATURE_C,
    TEMPERATURE_RANGE_C,
    Records,
    output_per_kw,
    step_of,
)
from cases.study.file import StudyFile
from cases.tables import Table
from cases.tables.time_columns import PERIOD_COLUMNS, TimeColumns
from cases.tables.timeline import Timeline, read_timelines

# The time columns that the first release knew, in the order that it tried them.
_FIRST_TIMES = (
    *("timestamp", "datetime", "timestamp_utc", "time_utc", "datetime_utc", "utc_time", "utc"),
    *("time", "date", "period_start", "period_end"),
)
_IRRADIANCE = ("irradiance_w_m2", "irradiance", "poa_global", "G(i)", "ghi_w_m2", "ghi", "G(h)")
_TEMPERATURE = (
    *("temperature_c", "temperature_°c", "temperature", "temp_air", "temp_c", "temp_°c", "temp"),
    *("air_temperature", "air_temp", "T2m"),
)
_KW_PER_UNIT = {"output_kw": 1.0, "power_kw": 1.0, "output_mw": 1e3, "power_mw": 1e3}
_OUTPUT_RANGE_PU = (-0.05, 1.5)
_MISSING_MARKS = (-9999, -9900, -999, 9999)


def read_weather_table(study: StudyFile, key: str, settings: WeatherSettings) -> Records:
    table = study.table(
        key, (*PERIOD_COLUMNS, *_IRRADIANCE, *_TEMPERATURE, "output_pu", *_KW_PER_UNIT)
    )
    if len(table) < 2:
        raise InputError(f"{table.label}: there is no weather in it. Add a row for each hour.")
    line = _timeline(table)
    table.row_hours = line.length_s / HOUR_S if line else None
    form, output_pu = _output(table, settings)
    table.finish(ignore_unknown=True)
    assert line is not None

    # Summer time gives the larger offset.
    local_h = float(line.offset_s.min()) / HOUR_S
    stamp_s = (line.start_s + line.late_s + line.offset_s.min()).astype(np.int64)
    step_s = step_of(table.label, stamp_s)
    stamps = settings.stamps or _usual_stamps(line, stamp_s, step_s)
    if not line.zoned and np.ptp(line.offset_s):
        table.warn(None, "its clocks change, so summer time is taken back to standard time.")
    if stamps == "end":
        stamp_s = stamp_s - 1
    # A stamp inside its interval, such as 12:30 for an hour, stands for that interval.
    start_s = stamp_s - stamp_s % step_s
    if repeats := len(start_s) - len(np.unique(start_s)):
        table.warn(
            None,
            f"{repeats:,} times appear twice, and their values are averaged. If the clocks change "
            "in this file, add offsets such as +02:00, so that summer is not an hour late.",
        )
    return Records(
        table.label,
        form,
        start_s,
        step_s,
        output_pu,
        utc_offset_h=local_h if line.zoned else None,
        # Times that are all UTC say nothing of the site.
        local_offset_h=local_h if line.zoned and line.offset_s.any() else None,
        offsets_are_explicit=line.zoned,
        warnings=tuple(table.warnings),
    )


def _first(table: Table, names: Sequence[str]) -> str | None:
    return next((name for name in names if table.has(name)), None)


def _output(table: Table, settings: WeatherSettings) -> tuple[str, Floats]:
    if measured := _first(table, ("output_pu", *_KW_PER_UNIT)):
        scale = 1.0
        if measured != "output_pu":
            if settings.measured_capacity_kw is None:
                raise InputError(
                    f"{table.label}: {measured} needs the size of the plant that was measured. "
                    "Set weather.measured_capacity_kw, or give output_pu in kW per kW."
                )
            scale = settings.measured_capacity_kw / _KW_PER_UNIT[measured]
        usual = (_OUTPUT_RANGE_PU[0] * scale, _OUTPUT_RANGE_PU[1] * scale)
        return "measured output", np.clip(_values(table, measured, usual) / scale, 0.0, 1.0)
    sun = _first(table, _IRRADIANCE)
    if sun is None:
        raise InputError(
            f"{table.label}: this is not a weather file in a known format, and it has no column "
            f"irradiance_w_m2, output_pu or output_kw. It has "
            f"{listing(map(excerpt, table.columns))}."
        )
    irradiance = _values(table, sun, IRRADIANCE_RANGE_W_M2)
    if 0 < np.nan_to_num(irradiance).max() < 5:
        table.problem(None, f"{sun} never reaches 5. Give it in W/m², not kW/m².")
    heat = _first(table, _TEMPERATURE)
    if heat is None and not any("temp" in name.casefold() for name in table.columns):
        table.warn(None, "there is no column temperature_c, so the air is taken to be at 25 °C.")
        temperature = np.full(len(table), REFERENCE_TEMPERATURE_C)
    else:
        temperature = _values(table, heat or _TEMPERATURE[0], TEMPERATURE_RANGE_C)
    return "irradiance and temperature", output_per_kw(irradiance, temperature, settings)


def _values(table: Table, column: str, usual: tuple[float, float]) -> Floats:
    values = table.numbers(column, allow_blank=True)
    wrong = (values < usual[0]) | (values > usual[1])
    missing = wrong & np.isin(values, _MISSING_MARKS)
    table.refuse(
        wrong & ~missing,
        lambda row: (
            f"{column} {values[row]:g} is not from {usual[0]:g} to {usual[1]:g}. Check its unit, "
            "or leave a missing value empty."
        ),
    )
    return np.where(missing, np.nan, values)


def _timeline(table: Table) -> Timeline | None:
    lines = read_timelines(table, TimeColumns(table, _FIRST_TIMES))
    if lines is None:
        has = listing(map(excerpt, table.columns), 10)
        table.problem(
            None, f"add the column 'timestamp', with dates and times. The table has {has}."
        )
    elif lines and not lines[0].dated:
        table.problem(0, "this time has no date. Write times as 2024-01-31 13:00.")
    return lines[0] if lines else None


def _usual_stamps(line: Timeline, stamp_s: Ints, step_s: int) -> str:
    """Stamps end their intervals where days run from one step past midnight to midnight."""
    whole_days = stamp_s.min() % DAY_S == step_s and stamp_s.max() % DAY_S == 0
    return "end" if line.late_s or whole_days else "start"
