"""Dates and times as people and spreadsheets write them."""

from __future__ import annotations

import re
import warnings
from collections.abc import Sequence

import numpy as np

# A time of day with no date is placed on this day.
NO_DATE = "1900-01-01"
_DAY_AND_MONTH = re.compile(r"^(\d{1,2})([./-]) ?(\d{1,2})\2 ?(\d{4}|\d{2})(?!\d),?")
_CLOCK_ONLY = re.compile(r"\d{1,2}(:\d\d|\s*[ap]m)", re.IGNORECASE)
_END_OF_DAY = re.compile(r"(?<![\d:])24:00")
_SPAN_END = re.compile(r"(?<=\d:\d\d) (?:-|\u2013) .*|^(\d\d?:\d\d)-\d\d?:\d\d$")
_HAS_DATE = re.compile(r"\d{4}[-/.]\d\d?[-/.]\d|\d{8}|.*\d.*[A-Za-z]{3}.*\d|[A-Za-z]{3}.*\d{4}")
_MOST_FREE_FORM = 100_000


def readings_of_times(texts: Sequence[str]) -> list[np.ndarray]:
    """The times with the day first and with the month first, or just one where that is settled."""
    dated = [match for text in texts if (match := _DAY_AND_MONTH.match(text))]
    if not dated:
        return [_times(texts)]
    readings = [
        _times([_DAY_AND_MONTH.sub(lambda match: _iso(match, day_first), text) for text in texts])  # noqa: B023
        for day_first in (True, False)
    ]
    failures = [int(np.isnat(reading).sum()) for reading in readings]
    if failures[0] != failures[1]:
        return [readings[int(np.argmin(failures))]]
    # Nobody writes the month first with dots.
    settled = dated[0][2] == "." or np.array_equal(readings[0], readings[1], equal_nan=True)
    return readings[:1] if settled else readings


def _iso(match: re.Match[str], day_first: bool) -> str:
    day, month = (match[1], match[3]) if day_first else (match[3], match[1])
    year = match[4] if len(match[4]) == 4 else f"20{match[4]}"
    return f"{year}-{month:0>2}-{day:0>2}" if int(month) <= 12 else "?"


def _times(texts: Sequence[str]) -> np.ndarray:
    import pandas as pd

    tidied = pd.Series([_tidied(text) for text in texts], dtype=object)
    ends_day = np.array([bool(_END_OF_DAY.search(text)) for text in tidied], dtype=bool)
    tidied[ends_day] = [_END_OF_DAY.sub("00:00", text) for text in tidied[ends_day]]
    times = np.full(len(texts), np.datetime64("NaT"), dtype="datetime64[s]")
    # The free form is slow, so it gets only what the quick one leaves.
    for form, most in (("ISO8601", None), ("mixed", _MOST_FREE_FORM)):
        left = np.flatnonzero(np.isnat(times) & (tidied != "").to_numpy())[:most]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            parsed = pd.to_datetime(tidied.iloc[left], format=form, errors="coerce", utc=True)
        times[left] = parsed.dt.tz_localize(None).dt.round("s").to_numpy().astype("datetime64[s]")
    return times + ends_day * np.timedelta64(1, "D")


def _tidied(text: str) -> str:
    """Empty unless the text has a whole date or is a time of day: pandas would invent the rest."""
    text = " ".join(text[:80].split())
    text = _SPAN_END.sub(lambda match: match[1] or "", text)
    if _CLOCK_ONLY.match(text):
        return f"{NO_DATE} {text}"
    if re.fullmatch(r"\d{8}:\d{4}", text):
        return text.replace(":", "T")
    return text if _HAS_DATE.match(text) else ""
