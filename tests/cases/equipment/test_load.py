"""Made-up load, in the layouts that system operators publish."""

import numpy as np
import pandas as pd
import pytest

from cases.equipment.load import read_load
from cases.errors import InputError
from cases.study.file import open_study
from tests.cases.studies import write_study
from tests.shared_data import shared_path

HOUR = pd.Timedelta(hours=1)


def load_of(folder, text, **keys):
    study = open_study(write_study(folder, load_csv=text), {"time.step_minutes": 60} | keys)
    return read_load(study, study.network()), " ".join(study.warnings)


def parts(times, minutes):
    """Each hour's load is 100 MW and its number, and its parts vary about that."""
    count = 60 // minutes
    for hour, start in enumerate(times):
        for part in range(count):
            yield start + part * HOUR / count, 100 + hour + 2 * part - (count - 1)


def entsoe_until_2024(times):
    loads = ("Day-ahead Total Load Forecast", "Actual Total Load")
    yield '"Time (CET/CEST)",' + ",".join(f'"{name} [MW] - BZN|XY"' for name in loads)
    for start, mw in parts(times, 60):
        clock = start.tz_localize(None)
        if (start - HOUR).hour == 1 and clock.hour == 3:
            yield f'"{clock - HOUR:%d.%m.%Y %R} - {clock:%d.%m.%Y %R}","",""'
        yield f'"{clock:%d.%m.%Y %R} - {clock + HOUR:%d.%m.%Y %R}","7","{mw}"'


def entsoe_since_2025(times):
    yield '"MTU (CET/CEST)","Area","Actual Total Load (MW)","Day-ahead Total Load Forecast (MW)"'
    for start, mw in parts(times, 15):
        form = "%d/%m/%Y %T (%Z)" if start.hour in (1, 2) else "%d/%m/%Y %T"
        yield f'"{start:{form}} - {start + HOUR / 4:{form}}","BZN|XY","{mw}","7"'


def ercot_archive(times):
    yield "Hour Ending,COAST,EAST,ERCOT"
    for start, mw in parts(times, 60):
        yield f"{start:%m/%d/%Y} {start.hour + 1:02}:00{' DST' * start.fold},40,{mw - 40},{mw}"


def ercot_daily(times):
    yield "OperDay,HourEnding,COAST,NORTH_C,TOTAL,DSTFlag"
    for start, mw in parts(times, 60):
        yield f"{start:%m/%d/%Y},{start.hour + 1:02}:00,40,{mw - 40},{mw},{'NY'[start.fold]}"


def nyiso(times):
    yield '"Time Stamp","Time Zone","Name","PTID","Load"'
    for start, mw in parts(times, 5):
        for zone, part in (("CAPITL", 40), ("N.Y.C.", mw - 40)):
            yield f'"{start:%m/%d/%Y %T}","{start:%Z}","{zone}",61757,{part}'


def pjm(times):
    yield (
        "datetime_beginning_utc,datetime_beginning_ept,"
        "nerc_region,mkt_region,zone,load_area,mw,is_verified"
    )
    for start, mw in parts(times, 60):
        stamps = ",".join(
            f"{each:%m/%d/%Y %I:%M:%S %p}" for each in (start.tz_convert("UTC"), start)
        )
        for zone, area, part in (
            ("AEP", "AEPAPT", 40),
            ("AEP", "AEPIMP", mw - 40),
            ("RTO", "RTO", mw),
        ):
            yield f"{stamps},RFC,WEST,{zone},{area},{part},True"


EUROPE = ("Europe/Paris", ["2024-03-31", "2024-10-27"], {"columns.load.total_mw": "Actual"})
AMERICA = ["2021-03-14", "2021-11-07"]
LAYOUTS = {
    entsoe_until_2024: EUROPE,
    entsoe_since_2025: EUROPE,
    ercot_archive: ("America/Chicago", AMERICA, {}),
    ercot_daily: ("America/Chicago", AMERICA, {}),
    nyiso: ("America/New_York", AMERICA, {}),
    pjm: ("America/New_York", AMERICA, {}),
}


def day_of(layout, season=0):
    zone, days, _ = LAYOUTS[layout]
    times = pd.date_range(days[season], periods=23 + 2 * season, freq="h", tz=zone)
    repeated = times.tz_localize(None).duplicated()
    times = [pd.Timestamp(time.to_pydatetime().replace(fold=1)) if again else time
             for time, again in zip(times, repeated, strict=True)]  # fmt: skip
    return times, "\n".join(layout(times))


@pytest.mark.parametrize("season", [0, 1], ids=["spring", "autumn"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_days_when_the_clocks_change_read_as_published(tmp_path, layout, season):
    times, text = day_of(layout, season)
    load, _ = load_of(tmp_path, text, **LAYOUTS[layout][2])
    assert load.mw.sum(axis=1) == pytest.approx(100 + np.arange(len(times)))
    assert [stamp[:16] for stamp in load.periods.timestamps] == [f"{time:%F %R}" for time in times]


def test_a_forecast_beside_the_actual_load_must_be_chosen(tmp_path):
    with pytest.raises(InputError, match=r'columns\.load\.total_mw = "Actual Total Load \(MW\)"'):
        load_of(tmp_path, day_of(entsoe_since_2025)[1])


@pytest.mark.parametrize(
    ("layout", "zones"),
    [
        (ercot_daily, ["NORTH_C", "COAST"]),
        (nyiso, ["N.Y.C.", "CAPITL"]),
        (pjm, ["AEPIMP", "AEPAPT"]),
    ],
)
def test_zones_may_be_chosen_or_made_areas(tmp_path, layout, zones):
    text = day_of(layout)[1]
    load, _ = load_of(
        tmp_path, text, columns={"load": {"area_1_mw": zones[0], "area_2_mw": zones[1]}}
    )
    assert load.mw[5].tolist() == [0, 65, 40]
    load, warnings = load_of(tmp_path, text, columns={"load": {"total_mw": [zones[1]]}})
    assert load.mw[5].sum() == pytest.approx(40)
    assert f"'{zones[0]}' (" in warnings


def test_a_zone_that_lacks_a_row_is_not_summed_as_zero(tmp_path):
    lines = day_of(nyiso)[1].splitlines()
    with pytest.raises(InputError, match=r"row 4: N\.Y\.C\. is empty"):
        load_of(tmp_path, "\n".join(lines[:4] + lines[5:]))


def test_a_year_of_rts_gmlc_agrees_with_pandas():
    path = shared_path("data/rts-gmlc/timeseries_data_files/Load/DAY_AHEAD_regional_Load.csv")
    keys = {"data.load": str(path), "data.network": "matpower:case_RTS_GMLC"}
    study = open_study("rts24", keys)
    load = read_load(study, study.network())
    assert load.mw.sum(axis=1) == pytest.approx(pd.read_csv(path)[["1", "2", "3"]].sum(axis=1))
    assert load.periods.timestamps[-1] == "2020-12-31 23:00"


@pytest.mark.parametrize(
    ("header", "message"), [("Load (hp)", "not a known unit"), ("ND,TSD", "add the column")]
)
def test_no_column_is_taken_for_the_load_on_a_guess(tmp_path, header, message):
    with pytest.raises(InputError, match=message):
        load_of(tmp_path, f"period,{header}\n1" + ",90" * len(header.split(",")))
