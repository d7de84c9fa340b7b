"""From weather records to the output of one kW of PV in each hour of each day."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cases.errors import InputError
from cases.network import Floats, Ints
from cases.siting.settings import WeatherSettings
from cases.siting.weather_formats import read_standard_format
from cases.siting.weather_records import DAY_S, HOUR_S, Records
from cases.siting.weather_table import read_weather_table
from cases.study.file import StudyFile

HOURS = 24
_TYPICAL_YEAR = np.datetime64("2001-01-01")
_DARK = 0.005
_LONGEST_FILLED_GAP_H = 2
# Solar noon is within this many hours of 12:00 on any civil clock.
_NOON_DOUBTFUL_H, _NOON_WRONG_H = 1.75, 3.5


@dataclass(frozen=True)
class Weather:
    """`output_pu` is days × hours, in kW per kW, on the load's clock. Hour 0 starts at midnight."""

    label: str
    form: str
    output_pu: Floats
    month: Ints
    warnings: tuple[str, ...] = ()

    def in_months(self, months: Sequence[int]) -> Floats:
        return self.output_pu[np.isin(self.month, months)]

    @property
    def noon_h(self) -> float:
        """The time of day about which the output is centred."""
        turn = np.exp(2j * np.pi * (np.arange(HOURS) + 0.5) / HOURS)
        return float(np.angle(self.output_pu.sum(axis=0) @ turn) * HOURS / (2 * np.pi) % HOURS)


def read_weather(study: StudyFile, key: str, settings: WeatherSettings) -> Weather:
    records = None
    if study.is_file(key):
        records = read_standard_format(study.path(key), settings)
    records = records or read_weather_table(study, key, settings)
    warnings = list(records.warnings)
    shift_s = round(HOUR_S * _clock_shift_h(records, settings, warnings))
    dates, output_pu = _hourly_means(records, shift_s)
    month = dates.astype("datetime64[M]").astype(np.int64) % 12 + 1
    _fill_gaps(records.label, output_pu, month, warnings)
    whole = ~np.isnan(output_pu).any(axis=1)
    if not whole.any() or output_pu[whole].max() < _DARK:
        raise InputError(
            f"{records.label}: there is no whole day with any sun. Give a year of hourly "
            "irradiance in W/m², or of output."
        )
    if not whole.all():
        warnings.append(
            f"{records.label}: {np.count_nonzero(~whole):,} days with gaps are left out, from "
            f"{dates[~whole][0]}."
        )
    noon_h = Weather("", "", output_pu[whole], month[whole]).noon_h
    _check_noon(records.label, noon_h, warnings)
    return Weather(records.label, records.form, output_pu[whole], month[whole], tuple(warnings))


def _clock_shift_h(records: Records, settings: WeatherSettings, warnings: list[str]) -> float:
    """The hours from the file's clock to the load's."""
    file_h = records.utc_offset_h
    if settings.file_utc_offset_h is not None and not records.offsets_are_explicit:
        file_h = settings.file_utc_offset_h
    if file_h is None:
        if settings.utc_offset_h:
            warnings.append(
                f"{records.label} names no time zone, so its times are taken to be the load's. If "
                "they are not, set weather.file_utc_offset_h."
            )
        return 0.0
    load_h = records.local_offset_h if settings.utc_offset_h is None else settings.utc_offset_h
    if load_h is None and records.longitude_deg is not None:
        load_h = round(records.longitude_deg / 15)
        warnings.append(
            f"{records.label} is in UTC. From its longitude, the load's clock is taken to be "
            f"UTC{load_h:+g}. If it is not, set weather.utc_offset_h."
        )
    if load_h is None:
        raise InputError(
            f"{records.label}: its times are in UTC{f'{file_h:+g}' if file_h else ''}, and the "
            "load's clock is not known. Set weather.utc_offset_h to the hours by which the load's "
            "clock is ahead of UTC, such as 1 or -5."
        )
    return load_h - file_h


def _hourly_means(records: Records, shift_s: int) -> tuple[np.ndarray, Floats]:
    """The dates, and their hours' outputs: NaN where less than half of an hour was recorded."""
    known = ~np.isnan(records.output_pu)
    start_s, values = records.start_s[known] + shift_s, records.output_pu[known]
    first_s = np.minimum(records.step_s, HOUR_S - start_s % HOUR_S)
    # A record may straddle two hours, as in a zone that is half an hour off UTC.
    hour = np.concatenate([start_s // HOUR_S, start_s // HOUR_S + 1])
    seconds = np.concatenate([first_s, records.step_s - first_s])
    hour, values = hour[seconds > 0], np.tile(values, 2)[seconds > 0]
    seconds = seconds[seconds > 0]
    if records.typical_year:
        first_hour = _TYPICAL_YEAR.astype("datetime64[h]").astype(np.int64)
        hour = first_hour + (hour - first_hour) % (365 * HOURS)
    days, day = np.unique(hour // (DAY_S // HOUR_S), return_inverse=True)
    cell, size = day * HOURS + hour % HOURS, len(days) * HOURS
    covered_s = np.bincount(cell, seconds, size)
    means = np.bincount(cell, seconds * values, size) / np.maximum(covered_s, 1)
    means[covered_s < HOUR_S / 2] = np.nan
    return days.astype("datetime64[D]"), means.reshape(-1, HOURS)


def _fill_gaps(label: str, output_pu: Floats, month: Ints, warnings: list[str]) -> None:
    """Loggers often skip the night, so a missing hour that is dark all month is zero."""
    for each in np.unique(month):
        days = output_pu[month == each]
        # A stray day, such as the one that a change of zone begins, shows nothing of its month.
        seen = days if np.count_nonzero(np.nan_to_num(days).any(axis=1)) > 2 else output_pu
        days[np.isnan(days) & (np.nan_to_num(seen).max(axis=0) < _DARK)] = 0.0
        output_pu[month == each] = days
    filled = 0
    for day in np.flatnonzero(np.isnan(output_pu).any(axis=1)):
        known = np.flatnonzero(~np.isnan(output_pu[day]))
        if np.diff([-1, *known, HOURS]).max() <= _LONGEST_FILLED_GAP_H + 1:
            output_pu[day] = np.interp(np.arange(HOURS), known, output_pu[day, known])
            filled += HOURS - len(known)
    if filled:
        warnings.append(f"{label}: {filled:,} missing hours are filled in from their neighbours.")


def _check_noon(label: str, noon_h: float, warnings: list[str]) -> None:
    text = (
        f"{label}: the sun is highest at about {int(noon_h):02}:{int(noon_h % 1 * 60):02} on the "
        "load's clock. Check weather.file_utc_offset_h, the file's zone (0 for UTC), and "
        "weather.utc_offset_h, the load's."
    )
    if abs(noon_h - 12) > _NOON_WRONG_H:
        raise InputError(text)
    if abs(noon_h - 12) > _NOON_DOUBTFUL_H:
        warnings.append(text)
