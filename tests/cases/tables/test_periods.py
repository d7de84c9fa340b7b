import numpy as np
import pandas as pd
import pytest

from cases.errors import InputError
from cases.study.settings import TimeSettings
from cases.tables import read_periods
from cases.tables.timeline import read_instants
from tests.cases.studies import read_study
from tests.cases.tables.conftest import problems_of, seconds


def rows(header, *labels):
    """Column x counts the rows from 0."""
    return f"{header},x\n" + "".join(f"{label},{at}\n" for at, label in enumerate(labels))


def hours(header, start, count, freq="h", form="%Y-%m-%d %H:%M", zone=None):
    return rows(header, *pd.date_range(start, periods=count, freq=freq, tz=zone).strftime(form))


def read(table, like=None):
    periods = read_periods(table, like)
    values = table.numbers("x")
    table.finish()
    return periods, values[periods.order].tolist()


@pytest.mark.parametrize(
    "labels",
    [
        ["2", "3", "1"],
        ["1", "2", "0"],
        ["2024-03-01 00:00", "2024-03-01T01:00:00", "2024-02-29 23:00"],
        ["2024-10-27T02:00+01:00", "2024-10-27T03:00+01:00", "2024-10-27T02:00+02:00"],
        ["02/01/2024 00:00", "02/01/2024 01:00", "01/01/2024 23:00"],
        ["1/2/2024 12:00 AM", "1/2/2024 1:00 AM", "1/1/2024 11:00 PM"],
        ["01.02.2024 24:00", "02.02.2024 01:00", "01.02.2024 23:00"],
        ["1 Feb 2024 02:00", "1 Feb 2024 03:00", "1 Feb 2024 01:00"],
        ["45479.04167", "45479.08333", "45479"],
        ["02:00", "3:00", "01:00"],
        ["01:00-02:00", "02:00-03:00", "00:00-01:00"],
    ],
)
def test_periods_in_any_order(table_of, labels):
    table = table_of("Period,x\n" + "".join(f"{label},1\n" for label in labels), ["period"])
    assert read_periods(table).position.tolist() == [1, 2, 0]


def test_a_date_column_with_an_hour_column(table_of):
    table = table_of("date,hour\n2024-01-01,24\n2024-01-02,1\n2024-01-01,23", ["date", "hour"])
    assert read_periods(table).position.tolist() == [1, 2, 0]


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (["1", "2", "5"], "row 4: period 3 to period 4 is missing"),
        (["1", "2", "2"], "row 4: period 2 appears twice"),
        (["1", "1.5", "2"], "must be a whole number"),
        (["2024-01-01 00:00", "2024-01-01 00:15"], "15 minutes apart"),
        (["2024-01-01 00:00", "2024-01-01 02:00"], "2024-01-01 01:00 is missing"),
        (["2024-01-01 00:00", "today"], "'today' is not a time"),
        ([], "no rows"),
    ],
)
def test_broken_periods_are_named(table_of, labels, message):
    table = table_of("period,x\n" + "".join(f"{label},1\n" for label in labels), ["period"])
    assert read_periods(table) is None
    assert message in problems_of(table)


def test_a_date_that_could_be_either_way_round_is_not_guessed(table_of):
    table = table_of("time\n01/02/2024 10:00", ["time"])
    read_instants(table, "time")
    assert "day or the month first" in problems_of(table)
    settled = table_of("time\n01/02/2024 10:00\n13/02/2024 10:00", ["time"])
    assert read_instants(settled, "time")[0] == seconds("2024-02-01T10:00")


@pytest.mark.parametrize(
    ("header", "label", "start"),
    [
        ("timestamp", "2025-01-15 06:00 EST", "06:00-05:00"),
        ("timestamp", "2025-01-15 06:00 (CET)", "06:00+01:00"),
        ("timestamp", "2025-01-15T06:00:00.000Z", "06:00+00:00"),
        ("timestamp", "2025-01-15 06:00:00 +0530", "06:00+05:30"),
        ("timestamp", "2025-01-15 06:00-05", "06:00-05:00"),
        ("timestamp", "2025-01-15 06:00 UTC+1", "06:00+01:00"),
        ("timestamp", "2025-01-15 06:00 GMT-03:00", "06:00-03:00"),
        ("timestamp", "2025-01-15 06:00 Asia/Tokyo", "06:00+09:00"),
        ("timestamp", "2025-01-15T06:00+01:00[Europe/Paris]", "06:00+01:00"),
        ("timestamp", "Wed Jan 15 06:00:00 PST 2025", "06:00-08:00"),
        ("timestamp", '"Wed, 15 Jan 2025 06:00:00 GMT"', "06:00+00:00"),
        ("timestamp", '"January 15, 2025 6:00 PM"', "18:00"),
        ("timestamp", "15-Jan-25 6 am", "06:00"),
        ("timestamp", "15JAN2025:06:00:00", "06:00"),
        ("timestamp", "20250115T0600", "06:00"),
        ("timestamp", "2025011506", "06:00"),
        ("timestamp", "202501150600", "06:00"),
        ("timestamp", "1736920800", "06:00+00:00"),
        ("timestamp", "1736920800000", "06:00+00:00"),
        ("timestamp", "2025-01-15T06:00Z/2025-01-15T07:00Z", "06:00+00:00"),
        ("Time (UTC)", "15.01.2025 06:00 - 15.01.2025 07:00", "06:00+00:00"),
        ("MTU (CET/CEST)", "15/01/2025 06:00:00 - 15/01/2025 07:00:00", "06:00+01:00"),
        ("Time (UTC+05:30)", "2025-01-15 06:00", "06:00+05:30"),
        ("datetime_beginning_ept", "1/15/2025 6:00:00 AM", "06:00-05:00"),
        ("utc_timestamp,local_time", "2025-01-15 05:00,2025-01-15 06:00", "06:00+01:00"),
        ("Time Stamp,Time Zone", "01/15/2025 06:00:00,EST", "06:00-05:00"),
        ("Hour Ending", "01/15/2025 07:00", "06:00"),
        ("Interval End (AEST)", "2025/01/16 00:00", "23:00+10:00"),
        ("OperDay,HourEnding", "01/15/2025,24:00", "23:00"),
        ("Date,HE", "20250115,7", "06:00"),
        ("Date,Hour Beginning", "45672,6", "06:00"),
        ("Date,Time", "45672,0.25", "06:00"),
        ("Datum,Uhrzeit", "15.01.2025,06:00-07:00", "06:00"),
        ("Year,Month,Day,Period", "2025,1,15,7", "06:00"),
        ("year,month,day,hour,minute", "2025,1,15,6,0", "06:00"),
        ("period,timestamp", "1,2025-01-15 06:00", "06:00"),
        ("", "2025-01-15 06:00:00", "06:00"),
        ("when", "2025-01-15 06:00:00", "06:00"),
    ],
)
def test_a_time_in_its_usual_spellings(table_of, header, label, start):
    periods, _ = read(table_of(rows(header, label), ["x"]))
    assert periods.timestamps == (f"2025-01-15 {start}",)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (rows("time", "2025-01-15 06:00 XYZT"), "zone 'XYZT' is not known"),
        (rows("time (XYZT)", "2025-01-15 06:00"), "is not known"),
        (rows("time", "2025-01-15 06:00 IST"), "Set time.zone"),
        (rows("time", "2025-01-15 06:00Z", "2025-01-15 07:00"), "row 3: this time has no offset"),
        (
            rows("time (CET/CEST)", "2025-03-30 01:00", "2025-03-30 02:00"),
            "row 3: there is no such",
        ),
        (rows("time", "2025-06-01 01:00", "2025-06-01 01:00"), "01:00 appears twice"),
        (rows("time", *(f"2025-06-01 0{h}:00" for h in "013")), "02:00 is missing"),
        (
            rows("time", *(f"2025-06-01 0{t}" for t in ("0:00", "1:00", "1:30", "2:00", "3:00"))),
            "01:30",
        ),
        (
            rows("period,time", "2,2025-06-01 00:00", "3,2025-06-01 02:00", "4,2025-06-01 01:00"),
            "higher",
        ),
        (rows("year,month,day,hour", "2025,2,30,1"), "day 30 is not a date"),
        (rows("date,period", *(f"2025-06-01,{k}" for k in range(1, 49))), "30 minutes apart"),
        (rows("date,period", *(f"2025-06-01,{k}" for k in range(1, 37))), "the day is not whole"),
        (rows("time_utc,time", "2025-06-01 00:00,2025-07-01 00:00"), "not the same time"),
    ],
)
def test_doubtful_times_are_refused(table_of, text, message):
    table = table_of(text, ["x"])
    assert read_periods(table) is None
    assert message in problems_of(table)


def test_the_study_zone_settles_a_name_with_several_meanings(table_of):
    for name, zone, offset in (
        ("IST", "Asia/Kolkata", "+05:30"),
        ("CST", "Asia/Shanghai", "+08:00"),
    ):
        periods, _ = read(table_of(rows("time", f"2025-01-15 06:00 {name}"), zone=zone))
        assert periods.timestamps == (f"2025-01-15 06:00{offset}",)


CHANGES = [
    ("Europe/Berlin", "2025-03-30", 23),
    ("Europe/Berlin", "2025-10-26", 25),
    ("Europe/London", "2025-10-26", 25),
    ("America/Chicago", "2021-03-14", 23),
    ("America/Chicago", "2021-11-07", 25),
    ("Australia/Sydney", "2025-04-06", 25),
]


@pytest.mark.parametrize("minutes", [60, 30])
@pytest.mark.parametrize("form", ["local", "named", "backwards", "ending", "true end", "counted"])
@pytest.mark.parametrize(("zone", "day", "day_h"), CHANGES)
def test_days_when_the_clocks_change_agree_with_pandas(table_of, zone, day, day_h, form, minutes):
    step, count = pd.Timedelta(minutes=minutes), (day_h + 24) * 60 // minutes
    times = pd.date_range(day, periods=count, freq=step, tz=zone)
    local = times.tz_localize(None)
    numbers = times.to_series().groupby(times.date).cumcount() + 1
    text = {
        "named": rows("time", *times.strftime("%d.%m.%Y %H:%M %Z")),
        "ending": rows("hour_ending", *(local + step)),
        "true end": rows("interval_end", *(times + step).tz_localize(None)),
        "counted": rows("date,period", *(f"{time:%F},{k}" for time, k in numbers.items())),
    }.get(form, rows("time", *local))
    if form == "backwards":
        header, *lines = text.splitlines()
        text = "\n".join([header, *lines[::-1]])
    periods, values = read(table_of(text, hourly=False, zone=zone))
    assert (values, periods.step_minutes) == (list(range(count)), minutes)
    assert periods.timestamps == tuple(time.isoformat(" ", "minutes") for time in times)
    table = table_of(text, hourly=False)
    assert read(table)[1] == values
    assert form == "named" or "the clocks are taken to change" in table.warnings[0]


def test_finer_rows_are_averaged_by_their_length(table_of):
    text = hours("period,time", "2024-01-15", 8, "15min", "1,%F %R")
    periods, values = read(table_of(text, step_minutes=60))
    assert (values, periods.timestamps) == ([1.5, 5.5], ("2024-01-15 00:00", "2024-01-15 01:00"))
    periods, values = read(table_of(text, hourly=False))
    assert (values, periods.step_h) == (list(range(8)), 0.25)
    assert periods.stamps[1] == np.datetime64("2024-01-15T00:15")
    uneven = rows("time", *["00:00", "00:20", "00:30", "00:40", "01:00", "01:20", "01:40"])
    assert read(table_of(uneven, step_minutes=60))[1] == [1.5, 5]
    spans = rows("time", "00:00 - 01:00", "01:00 - 01:30", "01:30 - 02:00")
    assert read(table_of(spans, step_minutes=60))[1] == [0, 1.5]


def test_means_are_over_the_hours_of_the_clock(table_of):
    table = table_of(hours("time", "2024-01-15 00:30", 4, "30min"), step_minutes=60)
    assert read(table)[1] == [1.5]
    assert "2 of its 4 rows lie outside" in table.warnings[0]
    ending = table_of(hours("time", "2024-01-15 00:30", 48, "30min"), step_minutes=60)
    assert read(ending)[1] == [0.5 + 2 * hour for hour in range(24)]
    quarters = (f"01/15/2024,{hour},{part}" for hour in (1, 2) for part in (1, 2, 3, 4))
    text = rows("DeliveryDate,DeliveryHour,DeliveryInterval", *quarters)
    assert read(table_of(text, step_minutes=60))[1] == [1.5, 5.5]


def test_a_bad_cell_is_not_hidden_in_a_mean(table_of):
    table = table_of("time,x\n00:00,9\n00:30,-1\n01:00,\n01:30,2", step_minutes=60)
    read_periods(table), table.numbers("x", minimum=0)
    assert "row 3: x '-1' must be at least 0" in problems_of(table)
    assert "row 4: x is empty" in problems_of(table)


def test_numbers_that_run_on_through_the_dates(table_of):
    labels = (f"2024-01-{15 + (k + 21) // 24},{k}" for k in range(1, 7))
    periods, _ = read(table_of(rows("date,period", *labels)))
    assert (periods.timestamps[0], periods.count) == ("2024-01-15 22:00", 6)


def test_a_window_passes_over_faults_outside_it(table_of):
    text = hours("time", "2024-01-15", 72).replace("15 03:00,3", "15 02:00,oops")
    periods, values = read(table_of(text, start="2024-01-16 06:00", hours=3))
    assert (values, periods.timestamps[0]) == ([30, 31, 32], "2024-01-16 06:00")
    numbered = rows("period", *range(1, 73))
    assert read(table_of(numbered, start=25, hours=2))[1] == [24, 25]
    assert read(table_of(numbered, start="2024-01-16 06:00", hours=3), periods)[1] == values
    for table in (table_of(text, start="2024-01-17", hours=25), table_of(numbered, start=99)):
        assert read_periods(table) is None
        assert "not all of the study" in problems_of(table)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        (hours("time", "2024-07-14 22:00", 2, form="%FT%RZ"), [0, 1]),
        (hours("time (UTC)", "2024-07-14", 48), [22, 23]),
        (hours("time", "2024-07-14 18:00", 4, "30min", "%F %R EDT"), [0.5, 2.5]),
        (hours("time", "2024-07-15", 2), [0, 1]),
        (hours("time", "2024-03-30", 2600, zone="Europe/Berlin"), [2567, 2568]),
        (hours("Hour Ending", "2024-07-15", 4), [1, 2]),
        (rows("period", 1, 2), [0, 1]),
        (rows("time", "00:00", "01:00"), [0, 1]),
    ],
)
def test_other_tables_are_fitted_to_the_first(table_of, text, values):
    like, _ = read(table_of(hours("time", "2024-07-15", 2, form="%F %R CEST")))
    periods, found = read(table_of(text), like)
    assert (found, periods.timestamps) == (values, like.timestamps)


def test_hourly_rows_are_repeated_over_shorter_periods(table_of):
    like, _ = read(table_of(hours("time", "2024-07-15", 4, "30min"), hourly=False))
    assert read(table_of(hours("time", "2024-07-15", 2), hourly=False), like)[1] == [0, 0, 1, 1]


def test_one_table_settles_the_order_of_day_and_month_for_another(table_of):
    text = hours("time", "2024-02-01", 2, form="%m/%d/%Y %R")
    like, _ = read(table_of(text))
    periods, _ = read(table_of(hours("time", "2024-02-01", 9)), like)
    assert periods.timestamps[0] == "2024-02-01 00:00"
    both = table_of(hours("time", "2024-01-01", 24 * 40))
    assert read_periods(both, like) is None
    assert "day or the month first" in problems_of(both)
    assert read(table_of(text, date_order="month-first"))[0].timestamps == periods.timestamps


def test_limits_may_run_past_the_study(tmp_path):
    case = read_study(
        tmp_path,
        {"data.unit_limits": "limits.csv", "time.start": "2024-07-15 01:00", "time.hours": 3},
        load_csv=hours("time", "2024-07-15", 9).replace(",x", ",total_mw"),
        limits_csv="time,name,p_max_mw\n2024-07-15 02:00,007,15\n2024-07-16 02:00,007,20",
    )
    assert case.load_mw.sum(axis=1) == pytest.approx([1, 2, 3])
    assert case.units.p_max_mw[:, 1].tolist() == [60, 15, 60]


@pytest.mark.parametrize("key", ["zone=Mars/Olympus", "step_minutes=7", "start=soon", "steps=15"])
def test_bad_time_keys_are_named_once(tmp_path, key):
    with pytest.raises(InputError, match=f"time.{key.split('=')[0]}") as raised:
        read_study(tmp_path, [f"time.{key}"])
    assert len(raised.value.problems) == 1


def test_a_start_may_be_a_toml_date():
    assert TimeSettings(start=pd.Timestamp("2024-07-15").date()).start.day == 15


@pytest.mark.parametrize(
    "text",
    [
        rows("hour,minute", "0,0", "0,30", "1,0", "1,30"),
        rows("hour", 0, 0.5, 1, 1.5),
        rows("period,minute", "1,0", "2,30", "3,0", "4,30"),
        rows("period,hour", "1,1", "2,1", "3,2", "4,2"),
        rows("period,Duration (min)", "1,30", "2,30", "3,30", "4,30"),
    ],
)
def test_half_hours_are_never_taken_for_hours(table_of, text):
    assert read(table_of(text, hourly=False))[0].step_minutes == 30
    assert read(table_of(text, step_minutes=60))[1] == [0.5, 2.5]


def test_times_that_cannot_be_read_are_refused_beside_numbers_too(table_of):
    table = table_of(rows("period,timestamp", "1,15 janv. 2025 00:00", "2,15 janv. 2025 00:15"))
    assert read_periods(table) is None
    assert "is not a time" in problems_of(table)
    assert read(table_of(rows("period,timestamp", "1,2025-01-15", "2,2025-01-15")))[1] == [0, 1]


def test_a_padded_header_still_names_the_periods(table_of):
    assert read(table_of(rows("period" + "_" * 70, 2, 1)))[1] == [1, 0]
