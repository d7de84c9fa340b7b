"""Time zones as people name them, and the offsets from UTC that they give."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from cases.network import Bools, Floats

HOUR_S = 3600
DAY_S = 24 * HOUR_S
EPOCH = datetime(1970, 1, 1)
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+]) ?(\d\d?)(?::?([0-5]\d))?")
_HOURS_AHEAD = {
    **{"Z": 0, "UTC": 0, "GMT": 0, "UT": 0, "WET": 0, "WEST": 1, "BST": 1, "WAT": 1, "MSK": 3},
    **{"CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3, "SAST": 2, "CAT": 2},
    **{"EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7},
    **{"AST": -4, "ADT": -3, "NST": -3.5, "NDT": -2.5, "AKST": -9, "AKDT": -8, "HST": -10},
    **{"AEST": 10, "AEDT": 11, "ACST": 9.5, "ACDT": 10.5, "AWST": 8, "NZST": 12, "NZDT": 13},
    **{"JST": 9, "KST": 9, "SGT": 8, "HKT": 8, "PKT": 5, "EAT": 3, "BRT": -3, "ART": -3},
}
# The clocks that change between two of the names above, by the names that stand for both.
_CHANGING = {
    name: place
    for place, names in {
        "America/New_York": ("EST", "ET", "EPT", "EASTERN", "US EASTERN"),
        "America/Chicago": ("CST", "CT", "CPT", "CENTRAL", "US CENTRAL"),
        "America/Denver": ("MST", "MT", "MPT", "MOUNTAIN"),
        "America/Los_Angeles": ("PST", "PT", "PPT", "PACIFIC"),
        "Europe/Brussels": ("CET", "MEZ"),
        "Europe/Athens": ("EET",),
        "Europe/Lisbon": ("WET",),
        "Europe/London": ("GMT",),
        "Australia/Sydney": ("AEST", "AET"),
        "Pacific/Auckland": ("NZST", "NZT"),
    }.items()
    for name in names
}
# These names mean other offsets in China and Arabia.
DOUBTFUL_NAMES = ("CST", "AST")
# One place for each common rule of when the clocks change.
CHANGING_PLACES = (
    *("Europe/Brussels", "America/New_York", "Europe/London", "Europe/Athens"),
    *("Australia/Sydney", "Pacific/Auckland", "America/Santiago", "Asia/Jerusalem"),
)


@cache
def _places() -> dict[str, str]:
    return {name.upper(): name for name in available_timezones() - {"localtime", "Factory"}}


def zone_named(text: str) -> tzinfo | None:
    """The zone that follows a time, such as `+01:00`, `UTC-5`, `CEST` or `Europe/Oslo`."""
    name = unicodedata.normalize("NFKC", text).upper().replace("\u2212", "-").strip(" ()[].")
    if match := _OFFSET.fullmatch(name):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(-offset if match[1] == "-" else offset) if int(match[2]) <= 14 else None
    if name in _HOURS_AHEAD:
        return timezone(timedelta(hours=_HOURS_AHEAD[name]))
    # `+01:00[Europe/Paris]` and `-0500 EST` say it twice, and the offset is the surer.
    if (match := _OFFSET.match(name)) and re.match(r" ?[\[(]| [A-Z]", name[match.end() :]):
        return zone_named(match[0])
    standard, _, summer = name.replace("_", "/").partition("/")
    changing = standard if summer in _HOURS_AHEAD else re.sub(r"( PREVAILING)? TIME$", "", name)
    place = _CHANGING.get(changing) or ("/" in name and _places().get(name.replace(" ", "_")))
    return ZoneInfo(place) if place else None


def zones_of_table(text: str) -> list[tzinfo]:
    """What a zone named for a whole table may mean, the likelier first.

    People write `CET` for a clock that has summer time, and `EST` for one that may have none.
    """
    name = text.upper().strip(" ()[]")
    zone = zone_named(text)
    if zone is None or name not in _CHANGING or name not in _HOURS_AHEAD:
        return [zone] if zone else []
    both = [zone, ZoneInfo(_CHANGING[name])]
    return both[::-1] if name in ("CET", "MEZ", "EET", "WET") else both


def zone_called(name: str, place: tzinfo, year: int) -> tzinfo | None:
    """The offset that has this name in that place, which settles such names as IST."""
    for month in (1, 7):
        moment = datetime(year, month, 1, tzinfo=place)
        if moment.tzname() == name.upper():
            return timezone(moment.utcoffset() or timedelta())
    return None


def offsets_at_clock(zone: tzinfo, clock_s: Floats, second: Bools) -> Floats:
    """NaN for a time that the clocks skip. `second` marks the later of two like times."""

    def offset_s(fold: int) -> Callable[[datetime], datetime]:
        return lambda moment: moment.replace(tzinfo=zone, fold=fold)

    before, after = (_offsets(offset_s(fold), clock_s) for fold in (0, 1))
    return np.where(before < after, np.nan, np.where(second, after, before))


def offsets_at_instant(zone: tzinfo, utc_s: Floats) -> Floats:
    return _offsets(lambda moment: moment.replace(tzinfo=UTC).astimezone(zone), utc_s)


def _offsets(placed: Callable[[datetime], datetime], seconds: Floats) -> Floats:
    """Each day is asked once, and each row only on the days when the clocks change."""

    def ask(values: Floats) -> Floats:
        moments = (placed(EPOCH + timedelta(seconds=value)) for value in values.tolist())
        return np.array([(moment.utcoffset() or timedelta()).total_seconds() for moment in moments])

    known = ~np.isnan(seconds)
    days, day = np.unique(seconds[known] // DAY_S, return_inverse=True)
    early, late = ask(days * DAY_S - 2 * HOUR_S), ask((days + 1) * DAY_S + 2 * HOUR_S)
    found, changing = early[day], (early != late)[day]
    found[changing] = ask(seconds[known][changing])
    offsets = np.full(len(seconds), np.nan)
    offsets[known] = found
    return offsets
