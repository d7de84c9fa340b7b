"""What every weather reader returns, and the output that irradiance gives."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cases.errors import InputError
from cases.network import Floats, Ints
from cases.siting.settings import WeatherSettings

HOUR_S = 3600
DAY_S = 24 * HOUR_S
# Sensors read a little below zero at night. Anything outside these ranges is not weather.
IRRADIANCE_RANGE_W_M2 = (-50.0, 2000.0)
TEMPERATURE_RANGE_C = (-70.0, 90.0)
REFERENCE_TEMPERATURE_C = 25.0
_REFERENCE_IRRADIANCE_W_M2 = 1000.0


@dataclass(frozen=True)
class Records:
    """Each record is a mean over `step_s` from `start_s`, on the file's clock. NaN is a gap.

    `utc_offset_h` is that clock's zone and `local_offset_h` the site's, where the file tells them.
    A `typical_year` is dated 2001, and its end joins its beginning.
    """

    label: str
    form: str
    start_s: Ints
    step_s: int
    output_pu: Floats
    utc_offset_h: float | None = None
    local_offset_h: float | None = None
    longitude_deg: float | None = None
    offsets_are_explicit: bool = False
    typical_year: bool = False
    warnings: tuple[str, ...] = ()


def output_per_kw(
    irradiance_w_m2: Floats, temperature_c: Floats, settings: WeatherSettings
) -> Floats:
    """Chen (12), within the rating as (10) asks. The dark needs no temperature."""
    heating = 1 + settings.temperature_coefficient_per_c * (temperature_c - REFERENCE_TEMPERATURE_C)
    output = settings.derating * irradiance_w_m2 / _REFERENCE_IRRADIANCE_W_M2 * heating
    return np.where(irradiance_w_m2 <= 0, 0.0, np.clip(output, 0.0, 1.0))


def step_of(label: str, stamp_s: Ints) -> int:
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
