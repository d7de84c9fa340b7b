"""Reads a plain table of irradiance and temperature, or of measured output."""

from __future__ import annotations

import re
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
)
from cases.study.file import StudyFile
from cases.tables import Table

_UTC_TIMES = ("timestamp_utc", "time_utc", "datetime_utc", "utc_time", "utc")
_TIMES = ("timestamp", "datetime", *_UTC_TIMES, "time", "date", "period_start", "period_end")
_IRRADIANCE = ("irradiance_w_m2", "irradiance", "poa_global", "G(i)", "ghi_w_m2", "ghi", "G(h)")
_TEMPERATURE = (
    *("temperature_c", "temperature_°c", "temperature", "temp_air", "temp_c", "temp_°c", "temp"),
    *("air_temperature", "air_temp", "T2m"),
)
_KW_PER_UNIT = {"output_kw": 1.0, "power_kw": 1.0, "output_mw": 1e3, "power_mw": 1e3}
_OUTPUT_RANGE_PU = (-0.05, 1.5)
_MISSING_MARKS = (-9999, -9900, -999, 9999)
_ZONE = re.compile(r":\d\d(?:\.\d+)?\s*(?:(Z|UTC|GMT)|(?:UTC|GMT)?([+-])(\d\d):?(\d\d)?)$")


def read_weather_table(study: StudyFile, key: str, settings: WeatherSettings) -> Records:
    table = study.table(key, (*_TIMES, *_IRRADIANCE, *_TEMPERATURE, "output_pu", *_KW_PER_UNIT))
    if len(table) < 2:
        raise InputError(f"{table.label}: there is no weather in it. Add a row for each hour.")
    column = _first(table, _TIMES) or "timestamp"
    form, output_pu = _output(table, settings)
    texts = table.texts(column)
    stamp_s = _stamps(table, column, texts)
    offsets_h = _offsets_h(table, texts)
    table.finish(ignore_unknown=True)

    step_s = _step_s(table.label, stamp_s)
    local_h = min(offsets_h, default=0.0)
    stamp_s = stamp_s + round(local_h * HOUR_S)
    stamps = settings.stamps or _usual_stamps(column, texts, stamp_s, step_s)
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
    in_utc = bool(offsets_h) or column in _UTC_TIMES
    return Records(
        table.label,
        form,
        start_s,
        step_s,
        output_pu,
        utc_offset_h=local_h if in_utc else None,
        # Summer time gives the larger offset. Times that are all UTC say nothing of the site.
        local_offset_h=local_h if any(offsets_h) else None,
        offsets_are_explicit=bool(offsets_h),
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
            f"{table.label}: this is not a TMY3, EPW or PVGIS file, and it has no column "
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


def _stamps(table: Table, column: str, texts: Sequence[str]) -> Ints:
    """In seconds, and in UTC where they carry an offset."""
    is_clock = bool(re.match(r"\d\d?:\d\d", texts[0]))
    if is_clock and not table.has("date"):
        table.problem(0, f"{column} has no date. Write times as 2024-01-31 13:00.")
    readings = table.timestamp_readings(column, "date" if is_clock and table.has("date") else None)
    seconds = [reading.astype("datetime64[s]").astype(np.int64) for reading in readings]
    # Days follow one another, so the right order of day and month spans the shorter time.
    return min(seconds, key=lambda each: float(each.max()) - float(each.min()))


def _offsets_h(table: Table, texts: Sequence[str]) -> set[float]:
    zones = [_ZONE.search(text) for text in texts]
    if any(zones):
        bare = np.array([bool(text) and not zone for text, zone in zip(texts, zones, strict=True)])
        table.refuse(bare, "this time has no offset such as +01:00, but others do. Add it.")
    return {
        0.0 if zone[1] else int(f"{zone[2]}1") * (int(zone[3]) + int(zone[4] or 0) / 60)
        for zone in zones
        if zone
    }


def _step_s(label: str, stamp_s: Ints) -> int:
    steps: Ints = np.diff(np.unique(stamp_s)).astype(np.int64)
    # Loggers drift by a second or two.
    steps = np.where(steps > 50, np.round(steps / 60).astype(np.int64) * 60, steps)
    lengths, counts = np.unique(steps, return_counts=True)
    step_s = int(lengths[counts.argmax()]) if len(steps) else DAY_S
    if step_s > HOUR_S:
        raise InputError(
            f"{label}: the rows are {step_s / HOUR_S:g} hours apart. Give a row for each hour or "
            "less, with a date and a time such as 2024-01-31 13:00."
        )
    return step_s


def _usual_stamps(column: str, texts: Sequence[str], stamp_s: Ints, step_s: int) -> str:
    """Stamps end their intervals where days run from one step past midnight to midnight."""
    whole_days = stamp_s.min() % DAY_S == step_s and stamp_s.max() % DAY_S == 0
    has_hour_24 = any(re.search(r"(?<![\d:])24:00", text) for text in texts[: 2 * DAY_S // step_s])
    return "end" if column == "period_end" or whole_days or has_hour_24 else "start"
