"""Reads NSRDB, SolarAnywhere and TMY2 files through pvlib.

pvlib's readers are strict about headings that they hardly use, such as a zone that is half an hour
off or a town with two words. So each gets a plain heading, and the zone is read here.
"""

from __future__ import annotations

import io
import re
import tempfile
import unicodedata
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from cases.tables.cells import NumberStyle
from cases.tables.headers import column_key
from cases.tables.quantities import conversion, quantity_of

Parsed = tuple[pd.DataFrame, dict[str, Any]]
TMY2_HEADING = r"^ ?\d{5} .* ([-+]?\d\d?) +[NS] +\d+ +\d+ +[EW] +\d+ +\d+ +-?\d+ *$"
_MOST_OTHER_ROWS = 10
_NSRDB_COLUMNS = {
    **{name.lower(): name for name in ("Year", "Month", "Day", "Hour", "Minute", "GHI")},
    **dict.fromkeys(("temperature", "airtemperature", "tdry"), "Temperature"),
}
_NSRDB_HEADING = ("Time Zone,Local Time Zone,Latitude,Longitude,Elevation", "0,0,0,0,0")


def parse_nsrdb(lines: Sequence[str]) -> Parsed:
    """Its times are in `Time Zone`, which is 0 in a download that asked for UTC."""
    from pvlib import iotools

    site = dict(zip(map(column_key, lines[0].split(",")), lines[1].split(","), strict=False))
    names = [_NSRDB_COLUMNS.get(column_key(name)) for name in lines[2].split(",")]
    if lacking := [name for name in ("Year", "Month", "Day", "Hour") if name not in names]:
        raise ValueError(f"there is no column {lacking[0]}")
    records, others = _records(lines[3:])
    rows = [line.split(",") + [""] * len(names) for line in records]
    kept = [at for at, name in enumerate(names) if name]
    minute = [] if "Minute" in names else ["0"]
    body = [",".join([*(row[at].strip("-") and row[at] for at in kept), *minute]) for row in rows]
    header = ",".join([*filter(None, names), *["Minute"] * len(minute)])
    frame, _ = iotools.read_nsrdb_psm4(io.StringIO("\n".join([*_NSRDB_HEADING, header, *body])))
    for column, key in (("ghi", "ghiunits"), ("temp_air", "temperatureunits")):
        quantity = quantity_of(column)[1]
        if column in frame and site.get(key) and quantity:
            change = conversion(site[key], quantity)
            if change is None or change.route.base:
                raise ValueError(f"the unit {site[key]} is not known")
            frame[column] = change.apply(frame[column].to_numpy())
    zone_h = _hours(site["timezone"])
    # A typical year takes each month from another year.
    index = frame.index
    typical = index.year.nunique() > 1 and index.strftime("%m%d%H%M").is_unique
    local_h = _hours(site.get("localtimezone") or site["timezone"])
    clock = {"typical": typical, "utc_offset_h": zone_h, "local_offset_h": local_h}
    return frame, clock | {"others": others}


def parse_solaranywhere(lines: Sequence[str]) -> Parsed:
    from pvlib import iotools

    zone_h = _hours(lines[0].split(",")[3])
    records, others = _records(lines[2:])
    frame = _through_file(
        iotools.read_solaranywhere, ["0,site,,0,0,0,0,LatLon Resolution: 0", lines[1], *records]
    )
    typical = "Typical" in lines[0]
    ends = not re.search(r"Averaging Method: *(Begin|Start|Middle|Cent)", lines[0])
    clock = {"typical": typical, "utc_offset_h": zone_h, "local_offset_h": zone_h}
    return frame, clock | {"ends": ends, "others": others}


def parse_tmy2(text: str) -> Parsed:
    from pvlib import iotools

    heading, *rows = (line for line in text.split("\n") if line.strip())
    zone_h = _hours(re.findall(TMY2_HEADING, heading)[0])
    rows = [" " + row.lstrip() for row in rows]
    frame = _through_file(iotools.read_tmy2, [" 00000 SITE XX 0 N 0 0 E 0 0 0", *rows])
    tenths = frame["DryBulb"]
    frame = pd.DataFrame(
        {"ghi": frame["GHI"], "temp_air": tenths.where(tenths == 9999, tenths / 10)}
    )
    return frame, {"typical": True, "utc_offset_h": zone_h, "local_offset_h": zone_h}


def _records(lines: Sequence[str]) -> tuple[list[str], list[str]]:
    """The rows that start with a date, and the few others, such as totals and notes."""
    others = list(dict.fromkeys(line for line in lines if not line[0].isdigit()))
    if len(others) > _MOST_OTHER_ROWS:
        raise ValueError(f"{others[0][:20]} and other rows do not start with a date")
    return [unicodedata.normalize("NFKC", line) for line in lines if line[0].isdigit()], others


def _hours(text: str) -> float:
    if not abs(hours := NumberStyle.of([]).number(text)) <= 14:
        raise ValueError(f"the time zone {text} is no number of hours from UTC")
    return hours


def _through_file(read: Callable[[Path], Any], lines: Sequence[str]) -> pd.DataFrame:
    """These readers take only a file's name."""
    with tempfile.TemporaryDirectory(prefix="gridbender-") as folder:
        path = Path(folder) / "weather.txt"
        path.write_text("\n".join(lines), encoding="ascii", errors="replace")
        return read(path)[0]
