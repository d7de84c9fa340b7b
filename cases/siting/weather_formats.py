"""Reads the published formats of weather, through pvlib."""

from __future__ import annotations

import csv
import io
import json
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cases.errors import InputError, excerpt
from cases.files import decode, read_bytes
from cases.network import Floats, Ints
from cases.siting.settings import WeatherSettings
from cases.siting.weather_downloads import (
    TMY2_HEADING,
    parse_nsrdb,
    parse_solaranywhere,
    parse_tmy2,
)
from cases.siting.weather_records import (
    HOUR_S,
    IRRADIANCE_RANGE_W_M2,
    REFERENCE_TEMPERATURE_C,
    TEMPERATURE_RANGE_C,
    Records,
    output_per_kw,
    step_of,
)
from cases.tables.cells import is_blank, is_number

_MOST_MB = 200
_HEAD_CHARACTERS = 20_000
_MISSING_MARKS = (-9999, -9900, -999, 9999)
_EPW_MISSING_TEMPERATURE = 99.9
_EPW_FIELDS = 35
_PVGIS_COLUMNS = ("T2m", "G(h)", "G(i)", "Gb(i)", "Gd(i)", "Gr(i)")
_PLANE_PARTS = ("poa_direct", "poa_sky_diffuse", "poa_ground_diffuse")
# Each format's first line, where titles may have been put above it.
_BEGINNINGS = {
    "EPW": r'^"?LOCATION"?[,;\t]',
    "TMY3": r'^.*\n\s*"?Date \(MM/DD/YYYY\)',
    "PVGIS": r'^"?Latitude \(decimal degrees\)',
    "NSRDB": r'(?i)^\s*"?Source"?\s*[,;\t]\s*"?Location[ _]ID.*\n.*\n\s*"?Year',
    "SolarAnywhere": r'^.*\n\s*"?ObservationTime\(LST\)',
    "TMY2": TMY2_HEADING,
}


def read_standard_format(path: Path, settings: WeatherSettings) -> Records | None:
    """None where the file is in none of these formats. The content tells, not the name."""
    label, data = path.name, read_bytes(path, path.name, _MOST_MB)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return None
    form, text = _recognise(decode(data, label)[0])
    if form is None:
        return None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            frame, clock = _parse(form, text)
    except (
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        ArithmeticError,
        csv.Error,
    ) as error:
        reason = str(error).partition("\n")[0]
        raise InputError(
            f"{label}: this {form} file has been changed or cut short ({excerpt(reason, 120)}). "
            "Use it as it was downloaded, or give a plain table with the columns timestamp, "
            "irradiance_w_m2 and temperature_c."
        ) from None
    if frame.empty or frame.index.hasnans:
        raise InputError(f"{label}: this {form} file has no rows, or a row with no date or time.")
    if "ghi" in frame or "poa_global" in frame:
        parts: tuple[str, ...] = ("poa_global",) if "poa_global" in frame else ("ghi",)
    else:
        parts = _PLANE_PARTS
    irradiance = np.sum([_values(label, frame, name, IRRADIANCE_RANGE_W_M2) for name in parts], 0)
    notes = [f"{label}: the row {excerpt(row)} is left out." for row in clock.pop("others", ())]
    if form == "NSRDB" and "temp_air" not in frame:
        frame["temp_air"] = REFERENCE_TEMPERATURE_C
        notes.append(
            f"{label}: there is no column Temperature, so the air is taken to be at 25 °C."
        )
    output_pu = output_per_kw(
        irradiance, _values(label, frame, "temp_air", TEMPERATURE_RANGE_C), settings
    )
    stamps, step_s = frame.index.tz_localize(None), HOUR_S
    if form in ("NSRDB", "SolarAnywhere"):
        step_s = step_of(label, _seconds(stamps))
    starts = stamps.floor(f"{step_s}s")
    if clock.pop("ends", form == "TMY3"):
        starts -= pd.Timedelta(seconds=step_s)
    # A file with a whole leap day is a real year, and keeps its own dates.
    on_leap_day = (starts.month == 2) & (starts.day == 29)
    typical = clock.pop("typical") and starts.size * step_s <= 8784 * HOUR_S
    typical = typical and int(on_leap_day.sum()) <= 1
    if typical:
        # pvlib stamps the last hour of a leap year's 28 February as ending on 1 March.
        date = {"year": 2001, "month": starts.month, "day": starts.day - on_leap_day}
        starts = pd.DatetimeIndex(pd.to_datetime(pd.DataFrame(date))) + (
            starts - starts.normalize()
        )
    clock |= {"typical_year": typical, "warnings": tuple(notes)}
    return Records(label, form, _seconds(starts), step_s, output_pu, **clock)


def _seconds(times: pd.DatetimeIndex) -> Ints:
    return times.to_numpy().astype("datetime64[s]").astype(np.int64)


def _recognise(text: str) -> tuple[str | None, str]:
    head = text[:_HEAD_CHARACTERS]
    if head.lstrip().startswith("{") and '"inputs"' in head:
        return "PVGIS", text.lstrip()
    head = "\n".join(line for line in head.split("\n") if line.strip(' ,;\t"'))
    for form, pattern in _BEGINNINGS.items():
        if found := re.search(pattern, head, re.MULTILINE):
            return form, text[text.index(head[found.start() :].partition("\n")[0]) :]
    return None, text


def _as_published(text: str) -> list[str]:
    """The lines that pvlib expects, after a spreadsheet has changed delimiters and padded rows."""
    delimiter = max(",;\t", key=lambda mark: text.count(mark) * (1 if mark == "," else 2))
    lines = []
    for row in csv.reader(
        text.replace("\u2212", "-").split("\n"), delimiter=delimiter, skipinitialspace=True
    ):
        line = ",".join(cell.strip().replace(",", ".") for cell in row).rstrip(",")
        if line and not line.startswith(("#", "```")):
            lines.append(line)
    return lines


def _parse(form: str, text: str) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The records as pvlib reads them, and what the file says of its clock."""
    from pvlib import iotools

    if form == "PVGIS":
        return _parse_pvgis(text)
    if form == "TMY2":
        return parse_tmy2(text)
    lines = _as_published(text)
    if form in ("NSRDB", "SolarAnywhere"):
        return parse_nsrdb(lines) if form == "NSRDB" else parse_solaranywhere(lines)
    if form == "EPW":
        # pvlib counts on eight lines of heading, and on fields that older files lack.
        rows = [
            line + "," * (_EPW_FIELDS - 1 - line.count(",")) for line in lines if line[0].isdigit()
        ]
        lines = [lines[0], *["COMMENTS"] * 7, *rows]
    source = io.StringIO("\n".join(lines))
    frame, site = iotools.read_epw(source) if form == "EPW" else iotools.read_tmy3(source)
    # PVGIS names the site's zone in its EPW files, but leaves their rows in UTC.
    from_pvgis = site.get("data_type") == "ECMWF/ERA" or "Irradiance Time Offset" in text[:5000]
    zone_h = 0.0 if from_pvgis else site["TZ"]
    return frame, {"typical": True, "utc_offset_h": zone_h, "local_offset_h": site["TZ"]}


def _parse_pvgis(text: str) -> tuple[pd.DataFrame, dict[str, Any]]:
    from pvlib import iotools

    if text.startswith("{"):
        document = json.loads(text)
        typical, kind = "tmy_hourly" in document["outputs"], "json"
        longitude_deg = document["inputs"]["location"]["longitude"]
    else:
        lines = _as_published(text)
        typical, kind = any(line.startswith("time(UTC)") for line in lines[:30]), "csv"
        longitude_deg = lines[1].split(":")[1].strip(" ,")
        header = next((at for at, line in enumerate(lines) if re.match(r"time[(,]", line)), None)
        if header is None:
            raise ValueError("no header row starts with the time")
        head = [line.replace(":,", ":") for line in lines[:header]]
        text = "\n".join([*head, *_pvgis_rows(lines[header:]), "", ""])
    if typical:
        source = io.StringIO(text) if kind == "json" else io.BytesIO(text.encode())
        frame, _ = iotools.read_pvgis_tmy(source, pvgis_format=kind)
    else:
        frame, _ = iotools.read_pvgis_hourly(io.StringIO(text), pvgis_format=kind)
    return frame, {"typical": typical, "utc_offset_h": 0.0, "longitude_deg": float(longitude_deg)}


def _pvgis_rows(lines: list[str]) -> list[str]:
    """The header and its rows with only the columns in use, as pvlib refuses a gap in any."""
    names = lines[0].split(",")
    kept = [at for at, name in enumerate(names) if name in _PVGIS_COLUMNS]
    rows = [",".join([names[0], *(names[at] for at in kept), "Int"])]
    for line in filter(re.compile(r"\d{8}:").match, lines):
        cells = line.split(",") + [""] * len(names)
        for at in kept:
            if not is_number(cells[at]) and not is_blank(cells[at]):
                raise ValueError(f"{names[at]} at {cells[0]} is {cells[at]}, not a number")
        values = (cells[at] if is_number(cells[at]) else "nan" for at in kept)
        rows.append(",".join([cells[0], *values, "0"]))
    return rows


def _values(label: str, frame: pd.DataFrame, column: str, usual: tuple[float, float]) -> Floats:
    quantity = "air temperature" if column == "temp_air" else "global irradiance"
    if column not in frame:
        raise InputError(f"{label}: there is no column of {quantity}. Download it with one.")
    cells = frame[column]
    values = np.array(pd.to_numeric(cells, errors="coerce"), dtype=float)
    wrong = np.isnan(values)
    wrong[wrong] = [not is_blank(cell) and cell != "#N/A" for cell in cells[wrong]]
    values[np.isin(values, _MISSING_MARKS)] = np.nan
    if column == "temp_air":
        values[values == _EPW_MISSING_TEMPERATURE] = np.nan
    wrong |= (values < usual[0]) | (values > usual[1])
    if wrong.any():
        row = int(wrong.argmax())
        raise InputError(
            f"{label}, record {row + 1} ({frame.index[row]:%Y-%m-%d %H:%M}): the {quantity} "
            f"{excerpt(cells.iloc[row])} is not a number from {usual[0]:g} to {usual[1]:g}. "
            "Correct it, or write -9999 for a missing value."
        )
    return values
