"""The `Parameters` section."""

from __future__ import annotations

import re

from cases.commitment.uc_jl.records import Record
from cases.tables.periods import MOST_PERIODS

_NEWEST = (0, 5)
_HOUR_MIN = 60


def read_periods(parameters: Record) -> int:
    """Raises `InputError` where there is no telling, as every series depends on it."""
    key = parameters.spelling("Time horizon (h)", "Time (h)", "Time horizon (min)")
    horizon_min = parameters.number(key, minimum=0) * (1 if "min" in key else _HOUR_MIN)
    step_min = parameters.number("Time step (min)", _HOUR_MIN, minimum=1)
    periods = round(horizon_min / step_min)
    whole = abs(periods * step_min - horizon_min) < 1e-6
    if parameters.sound and not (whole and 1 <= periods <= MOST_PERIODS):
        parameters.problem(
            f"'{key}' makes {horizon_min / step_min:g} periods of {step_min:g} minutes. Give a "
            f"whole number of them, from 1 to {MOST_PERIODS:,}."
        )
    if not parameters.sound or not periods:
        parameters.findings.raise_problems()
    if _HOUR_MIN % step_min:
        parameters.problem("'Time step (min)' must divide 60, as the format requires.")
        parameters.findings.raise_problems()
    parameters.findings.step_h = step_min / _HOUR_MIN
    return periods


def check_version(parameters: Record) -> None:
    """The oldest files have none. Keys tell the formats apart, so it decides nothing."""
    if not parameters.has("Version"):
        return
    version = re.match(r"v?(\d{1,4})\.(\d{1,4})", str(parameters.get("Version")))
    if version is None:
        parameters.problem("'Version' is not a version. Write one such as \"0.4\".")
    elif (int(version[1]), int(version[2])) > _NEWEST:
        parameters.warn(
            "'Version' is newer than {}.{}, and is read by the rules of that one.".format(*_NEWEST)
        )
