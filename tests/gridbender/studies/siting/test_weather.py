import csv
import json

import numpy as np
import pandas as pd
import pytest

from cases.errors import InputError
from cases.files import packaged_file
from cases.siting.settings import WeatherSettings
from cases.siting.weather import read_weather
from cases.study.file import open_study
from tests.shared_data import shared_path

DAY = np.clip(np.sin((np.arange(24) - 5.5) * np.pi / 12), 0, None).round(3) * 0.8


def read(source, **settings):
    if isinstance(source, pd.DataFrame):
        study = open_study("pv141", tables={"weather": source})
    else:
        study = open_study("pv141", {"data.weather": str(source)})
    return read_weather(study, "data.weather", WeatherSettings(**settings))


def hourly(start="2024-02-27", days=4, zone=None):
    times = pd.date_range(start, periods=24 * days, freq="h", tz=zone)
    return pd.DataFrame({"timestamp": times, "output_pu": np.tile(DAY, days)})


def saved(tmp_path, frame):
    frame.to_csv(tmp_path / "weather.csv", index=False)
    return tmp_path / "weather.csv"


@pytest.mark.parametrize("name", ["723170TYA.CSV", "703165TY.csv"])
def test_tmy3_rows_end_their_hours(name):
    rows = list(csv.DictReader(packaged_file(f"pvlib:{name}").read_text().splitlines()[1:]))
    sun, air = (np.array([float(r[key]) for r in rows]) for key in ("GHI (W/m^2)", "Dry-bulb (C)"))
    expected = np.minimum(sun / 1000 * (1 - 0.0047 * (air - 25)), 1).reshape(365, 24)
    weather = read(f"pvlib:{name}")
    assert weather.output_pu == pytest.approx(expected)
    assert np.count_nonzero(weather.month == 2) == 28
    assert not weather.warnings


def test_tmy3_survives_a_european_spreadsheet(tmp_path):
    lines = packaged_file("pvlib:723170TYA.CSV").read_text().splitlines()[: 2 + 24 * 5]
    text = "\r\n".join([lines[0] + ",,,", *lines[1:]]).replace(",", ";").replace(".", ",")
    (tmp_path / "year.csv").write_text(text, encoding="utf-16")
    assert read(tmp_path / "year.csv").output_pu == pytest.approx(
        read("pvlib:723170TYA.CSV").output_pu[:5]
    )


def test_pvgis_csv_and_epw_of_one_site_agree_and_keep_noon():
    table, epw = (
        read(shared_path(f"data/weather/tmy_45.000_8.000_2005_2023.{kind}"))
        for kind in ("csv", "epw")
    )
    assert table.output_pu.shape == (365, 24)
    assert epw.output_pu == pytest.approx(table.output_pu, abs=1e-3)
    # At 8° east, the sun is highest at 12:28 Central European Time.
    assert table.noon_h == pytest.approx(12.47, abs=0.4)
    assert "UTC+1" in table.warnings[0]


def test_an_epw_file_is_on_local_time_and_marks_its_gaps(tmp_path):
    sun = np.tile(1000 * DAY, 3)
    sun[24 + 9] = 9999
    head = ["LOCATION,Town,-,AUS,IWEC,0,-33.9,151.2,10.0,3", *(f"COMMENTS {n}" for n in range(7))]
    rows = [
        f"1999,1,{1 + at // 24},{1 + at % 24},60,?,25,0,0,0,0,0,0,{each}" + ",0" * 18
        for at, each in enumerate(sun)
    ]
    (tmp_path / "town.epw").write_text("\n".join(head + rows))
    weather = read(tmp_path / "town.epw")
    assert weather.output_pu[0] == pytest.approx(DAY)
    assert weather.output_pu[1, 9] == pytest.approx((DAY[8] + DAY[10]) / 2)


@pytest.mark.parametrize("kind", ["csv", "json"])
def test_a_pvgis_hourly_series_is_moved_from_utc(tmp_path, kind):
    times = pd.date_range("2020-02-27 22:10", periods=96, freq="h").strftime("%Y%m%d:%H%M")
    frame = pd.DataFrame({"time": times, "G(i)": np.tile(1000 * DAY, 4), "T2m": 25, "Int": 0})
    if kind == "csv":
        head = "Latitude (decimal degrees):\t50\nLongitude (decimal degrees):\t30\n"
        head += "Elevation (m):\t9\nRadiation database:\tSARAH\n\n\nSlope: 30 deg. \n"
        text = head + frame.to_csv(index=False) + "\nT2m: 2-m air temperature\n"
    else:
        inputs = {"location": {"longitude": 30}}
        text = json.dumps(
            {
                "inputs": inputs,
                "outputs": {"hourly": frame.to_dict("records")},
                "meta": {"inputs": {}},
            }
        )
    (tmp_path / "series").write_text(text)
    assert read(tmp_path / "series").output_pu == pytest.approx(np.tile(DAY, (4, 1)))


def test_a_leap_day_is_one_more_day():
    assert read(hourly()).month.tolist() == [2, 2, 2, 3]


@pytest.mark.parametrize("offset_h", [-8, 5.5, 10])
def test_a_utc_file_does_not_move_noon(tmp_path, offset_h):
    frame = hourly()
    frame = pd.DataFrame(
        {
            "timestamp": pd.date_range("2024-02-27", periods=192, freq="30min", tz="UTC")
            - pd.Timedelta(hours=offset_h),
            "output_pu": frame.output_pu.repeat(2).to_numpy(),
        }
    )
    for source in (frame, saved(tmp_path, frame)):
        assert read(source, utc_offset_h=offset_h).output_pu == pytest.approx(np.tile(DAY, (4, 1)))
        with pytest.raises(InputError, match=r"Set weather\.utc_offset_h"):
            read(source)


def test_unmarked_utc_is_caught_by_where_noon_falls():
    frame = hourly().assign(timestamp=lambda t: t.timestamp + pd.Timedelta(hours=8))
    with pytest.raises(InputError, match="sun is highest at about 19:55"):
        read(frame)
    assert read(frame, file_utc_offset_h=0, utc_offset_h=-8).output_pu[0] == pytest.approx(DAY)


def test_summer_time_is_taken_back_to_standard_time(tmp_path):
    frame = hourly("2024-03-29", zone="Etc/GMT-1")
    frame["timestamp"] = frame.timestamp.dt.tz_convert("Europe/Berlin")
    assert read(saved(tmp_path, frame)).output_pu == pytest.approx(np.tile(DAY, (4, 1)))


@pytest.mark.parametrize(("minutes", "first"), [(60, 60), (60, 30), (15, 15), (15, 0), (5, 0)])
def test_steps_are_averaged_whichever_end_is_stamped(minutes, first):
    each = 60 // minutes
    ripple = np.tile(np.linspace(0.9, 1.1, each) if each > 1 else 1, 48)
    times = pd.date_range("2023-06-01", periods=48 * each, freq=f"{minutes}min")
    power = 50 * np.tile(DAY, 2).repeat(each) * ripple
    frame = pd.DataFrame({"time": times + pd.Timedelta(minutes=first), "output_kw": power})
    assert read(frame, measured_capacity_kw=50).output_pu == pytest.approx(np.tile(DAY, (2, 1)))


def test_nights_may_be_left_out_and_days_with_long_gaps_are():
    frame = hourly("2023-06-01", days=6)
    frame.loc[24 + 9 : 24 + 14, "output_pu"] = np.nan
    weather = read(frame[frame.output_pu != 0].iloc[::-1])
    assert weather.output_pu == pytest.approx(np.tile(DAY, (5, 1)))
    assert "left out, from 2023-06-02" in weather.warnings[0]


def test_heat_lowers_the_output():
    frame = hourly().assign(GHI=lambda t: 1000 * t.pop("output_pu"), temp_air=45)
    assert read(frame).output_pu[0] == pytest.approx(DAY * (1 - 0.094))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda t: t.assign(output_pu=80 * t.output_pu), "row 7: output_pu .* Check its unit"),
        (lambda t: t.rename(columns={"output_pu": "output_kw"}), "measured_capacity_kw"),
        (lambda t: t.rename(columns={"output_pu": "ghi"}), "not kW/m²"),
        (lambda t: t.assign(ghi=1000 * t.pop("output_pu"), temperature_c=290), "temperature_c 290"),
        (lambda t: t.assign(output_pu=0), "no whole day with any sun"),
        (lambda t: t.assign(output_pu=np.nan), "no whole day with any sun"),
        (lambda t: t.assign(timestamp="soon"), "row 1: timestamp 'soon'"),
        (lambda t: t.drop(columns="timestamp"), "add the column 'timestamp'"),
        (lambda t: t.iloc[12::24], "24 hours apart"),
        (lambda t: t.iloc[:0], "no weather"),
    ],
)
def test_bad_weather_is_named(change, words):
    with pytest.raises(InputError, match=words):
        read(change(hourly()))


def test_a_damaged_standard_file_is_named(tmp_path):
    (tmp_path / "cut.epw").write_text("LOCATION,Town\n")
    with pytest.raises(InputError, match=r"cut\.epw: this EPW file has been changed or cut short"):
        read(tmp_path / "cut.epw")


def test_a_pvgis_year_may_have_gaps_but_not_words(tmp_path):
    year = shared_path("data/weather/tmy_45.000_8.000_2005_2023.csv")
    text = year.read_text()
    (tmp_path / "gap.csv").write_text(text.replace("0000,2.04,94.38", "0000,,n/a"))
    assert read(tmp_path / "gap.csv").output_pu == pytest.approx(read(year).output_pu)
    (tmp_path / "word.csv").write_text(text.replace("0000,2.04", "0000,cold"))
    with pytest.raises(InputError, match="T2m at 20180101:0000 is cold"):
        read(tmp_path / "word.csv")


def nsrdb(times, sun, zone_h=-7, local_h=-7, air=",25"):
    head = [
        "Source,Location ID,City,State,Country,Latitude,Longitude,Time Zone,Elevation,"
        "Local Time Zone,GHI Units",
        f"NSRDB,1,-,-,-,40,-105,{zone_h},1600,{local_h},w/m2",
        "Year,Month,Day,Hour,Minute,Clearsky GHI,GHI" + ",Temperature" * bool(air),
    ]
    rows = (
        f"{t.year},{t.month},{t.day},{t.hour},{t.minute},7,{w}{air}"
        for t, w in zip(times, sun, strict=True)
    )
    return "\n".join([*head, *rows])


@pytest.mark.parametrize(
    ("first", "minutes", "zone_h", "local_h"),
    [("00:30", 60, -7, -7), ("07:30", 60, 0, -7), ("00:00", 30, 5.5, 5.5), ("07:00", 5, 0, -7)],
)
def test_nsrdb_downloads_are_put_on_the_sites_clock(tmp_path, first, minutes, zone_h, local_h):
    sun = np.tile(1000 * DAY, 3).repeat(60 // minutes)
    times = pd.date_range(f"2023-06-01 {first}", periods=len(sun), freq=f"{minutes}min")
    (tmp_path / "site.csv").write_text(nsrdb(times, sun, zone_h, local_h))
    weather = read(tmp_path / "site.csv")
    assert (weather.form, weather.warnings) == ("NSRDB", ())
    assert weather.output_pu == pytest.approx(np.tile(DAY, (3, 1)))


def test_an_nsrdb_typical_year_in_utc_joins_its_months(tmp_path):
    times = pd.date_range("2001-01-01 00:30", periods=8760, freq="h")
    times = [time.replace(year=2008 + time.month) for time in times]
    text = nsrdb(times, np.roll(np.tile(1000 * DAY, 365), 9), 0, -9, air="")
    (tmp_path / "tmy.csv").write_text(text)
    weather = read(tmp_path / "tmy.csv")
    assert weather.output_pu == pytest.approx(np.tile(DAY, (365, 1)))
    assert "taken to be at 25 °C" in weather.warnings[0]


def test_solaranywhere_rows_end_their_hours(tmp_path):
    times = pd.date_range("2021-06-01 01:00", periods=48, freq="h").strftime("%m/%d/%Y %H:%M")
    head = (
        '0,Town,VT,-5,44.4,-73.2,41,"Data Version: 3.6 / Averaging Method: End of Period"\n'
        "ObservationTime(LST),Global Horizontal Irradiance (GHI) W/m2,AmbientTemperature (deg C)\n"
    )
    rows = (f"{time},{1000 * sun},25" for time, sun in zip(times, np.tile(DAY, 2), strict=True))
    (tmp_path / "site.csv").write_text(head + "\n".join(rows))
    assert read(tmp_path / "site.csv").output_pu == pytest.approx(np.tile(DAY, (2, 1)))


def test_tmy2_has_fixed_columns_and_tenths_of_a_degree(tmp_path):
    heading, *rows = packaged_file("pvlib:12839.tm2").read_text().splitlines()[:73]
    (tmp_path / "town.tm2").write_text("\n".join([heading.replace("MIAMI ", "MI AMI"), *rows]))
    sun, air = (np.array([int(row[at : at + 4]) for row in rows]) for at in (17, 67))
    expected = sun / 1000 * (1 - 0.0047 * (air / 10 - 25))
    assert read(tmp_path / "town.tm2").output_pu.ravel() == pytest.approx(expected)


def test_a_table_may_have_other_units_and_summer_time():
    times = pd.date_range("2024-03-30", periods=72, freq="h", tz="Etc/GMT-1")
    frame = pd.DataFrame({"Time": times.tz_convert("Europe/Berlin").strftime("%F %R %Z")})
    frame["GHI (kW/m²)"], frame["Temperature (°F)"] = np.tile(DAY, 3), 113
    assert read(frame).output_pu == pytest.approx(np.tile(DAY * (1 - 0.094), (3, 1)))
