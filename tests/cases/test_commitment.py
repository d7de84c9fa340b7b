import csv
import io
import re

import numpy as np
import pandas as pd
import pytest

from cases.commitment.reader import read_commitment
from cases.errors import InputError
from cases.study.file import open_study
from tests.cases.studies import FILES, NETWORK, assert_same, read_study
from tests.shared_data import shared_path

TABLES = {name: text for name, text in FILES.items() if name.endswith(".csv")}
UNITS = FILES["units.csv"]
STARTUPS = "name,bus,p_max_mw,segment_1_cost,startup_cost,startup_2_after_h,startup_2_cost"


def rewritten(text, delimiter=",", header=str, cell=str, **options):
    first, *rows = csv.reader(io.StringIO(text))
    out = io.StringIO()
    writer = csv.writer(out, delimiter=delimiter, **options)
    writer.writerows([map(header, first), *(map(cell, row) for row in rows)])
    return out.getvalue()


def as_frame(text):
    return pd.read_csv(io.StringIO(text), dtype={"name": str})


def as_workbook(text):
    out = io.BytesIO()
    as_frame(text).to_excel(out, index=False, startrow=2, startcol=1)
    return out.getvalue()


def with_times(text):
    timed = re.sub(r"^(\d),", r"2024-07-06 0\1:00,", text, flags=re.MULTILINE)
    return timed.replace("period", "Timestamp")


def backwards(text):
    header, *rows = text.splitlines()
    return "\n".join([header, *reversed(rows)]) if "period" in header else text


FORMS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: rewritten(text, "\t").encode("utf-16"),
    "utf-16 with no mark": lambda text: text.encode("utf-16-be"),
    "windows-1252": lambda text: text.encode("cp1252"),
    "a stray byte": lambda text: b"Caf\xe9\n" + text.encode(),
    "old mac line ends": lambda text: text.replace("\n", "\r"),
    "semicolons": lambda text: rewritten(text, ";"),
    "decimal commas": lambda text: rewritten(text, ";", cell=lambda cell: cell.replace(".", ",")),
    "all quoted": lambda text: rewritten(text, quoting=csv.QUOTE_ALL),
    "letter case": lambda text: rewritten(text, header=lambda name: name.upper().replace("_", " ")),
    "stray spaces": lambda text: rewritten(text, header=" {} ".format, cell=" {}\xa0".format),
    "title rows": lambda text: "Study of 2024, draft; by bus\n\nname,ours\n" + text,
    "empty rows": lambda text: text.replace("\n", "\n\n,,,\n"),
    "empty columns": lambda text: text.replace("\n", ",,\n"),
    "pandas index": lambda text: as_frame(text).to_csv(),
    "timestamps": with_times,
    "periods backwards": backwards,
    "workbook": as_workbook,
}


@pytest.mark.parametrize("form", FORMS)
def test_tables_as_people_save_them_equal_the_clean_ones(tmp_path, form):
    saved = {name.replace(".", "_"): FORMS[form](text) for name, text in TABLES.items()}
    assert_same(read_study(tmp_path, **saved), read_study(tmp_path))


def test_dataframes_equal_the_files(tmp_path):
    frames = {name.removesuffix(".csv"): as_frame(text) for name, text in TABLES.items()}
    frames["units"] = frames["units"].convert_dtypes().set_index("name")
    frames["load"] = frames["load"].total_mw.set_axis(pd.date_range("2024", periods=3, freq="h"))
    assert_same(read_study(tmp_path, tables=frames), read_study(tmp_path))


def test_the_values_of_a_clean_study(tmp_path):
    case = read_study(tmp_path)
    units = case.units
    assert case.warnings == ()
    assert (units.name, units.bus.tolist()) == (("Süd", "007"), [0, 1])
    assert units.startup_limit_mw[2].tolist() == [40, np.inf]
    assert units.shutdown_limit_mw[2].tolist() == [20, np.inf]
    assert units.segment_end_mw.tolist() == [[60, 120], [60, 60]]
    assert units.segment_cost.tolist() == [[20.25, 24], [35, 35]]
    np.testing.assert_allclose(case.load_mw[0], [0, 48.3, 32.2])
    np.testing.assert_allclose(case.load_mvar[0], [0, 12.075, 16.1])
    assert case.renewables.forecast_mw[1].tolist() == [20, 4.75]
    assert case.storage.initial_level.tolist() == [0.5]
    assert case.security.ac and case.uncertainty.settings.model == "none"


@pytest.mark.parametrize(
    ("header", "row", "mw", "mvar"),
    [
        ("area_1_mw,Area 2 (MW)", "30,80", [0, 30, 80], [0, 7.5, 40]),
        ("area_2_mw,total_mw", "80,140", [0, 60, 80], [0, 15, 40]),
        ("bus_7_mw,bus_10_mw,bus_20_mw,bus_20_mvar", "20,5,6,1", [5, 6, 20], [0, 1, 10]),
    ],
)
def test_load_by_area_and_by_bus(tmp_path, header, row, mw, mvar):
    case = read_study(tmp_path, load_csv=f"period,{header}\n1,{row}\n2,{row}\n3,{row}")
    assert (case.load_mw[1].tolist(), case.load_mvar[1].tolist()) == (mw, mvar)


def test_a_network_alone_is_a_study(tmp_path):
    case = read_study(tmp_path, [f"data.{name.removesuffix('.csv')}=" for name in TABLES])
    units = case.units
    assert case.load_mw.tolist() == [[0, 60, 40]]
    assert {45, 70, 95, 120} < set(units.segment_end_mw[0])
    widths_mw = np.diff(units.segment_end_mw[0], prepend=0)
    costs = units.no_load_cost[0] + np.cumsum(widths_mw * units.segment_cost[0])
    np.testing.assert_allclose(costs, np.polyval([0.1, 20, 100], units.segment_end_mw[0]))
    assert (units.no_load_cost[1], units.segment_cost[1, 0]) == (50, 35)
    assert any("Assumed" in warning for warning in case.warnings)


def test_piecewise_costs_of_the_network_are_kept(tmp_path):
    network = NETWORK + "mpc.gencost = [1 0 0 3 0 0 50 500 100 1500; 1 0 0 2 0 7 80 87 0 0];"
    units = read_study(tmp_path, ["data.units="], three_m=network).units
    assert units.segment_end_mw.tolist() == [[50, 100, 120], [60, 60, 60]]
    assert units.segment_cost.tolist() == [[10, 20, 20], [1, 1, 1]]
    assert units.no_load_cost.tolist() == [0, 7]


def test_the_fewest_columns_and_costs_by_hours_off(tmp_path):
    text = f"{STARTUPS}\nA,10,90,20,,8,70\nB,10,30,25,,,"
    units = read_study(tmp_path, units_csv=text).units
    assert units.startup_after_h.tolist() == [[1, 8], [1, 1]]
    assert units.startup_cost.tolist() == [[0, 70], [0, 0]]
    assert units.segment_end_mw.tolist() == [[90], [30]]
    assert units.q_max_mvar.tolist() == [37.5, 12.5]


def test_limits_that_vary_in_time(tmp_path):
    case = read_study(
        tmp_path,
        ["data.unit_limits=limits.csv", "data.renewable_minimum=least.csv"],
        limits_csv="period,name,p_min_mw,p_max_mw\n2,Süd,45,\n3,007,,15",
        least_csv="period,PV1\n3,2\n2,1\n1,0",
    )
    assert case.units.startup_limit_mw[:, 0].tolist() == [40, 45, 40]
    assert case.units.shutdown_capacity_mw[:, 1].tolist() == [60, 60, 15]
    assert case.renewables.minimum_mw.tolist() == [[0, 0], [0, 1], [0, 2]]


@pytest.mark.parametrize("key", ["dc_lines", "data.dc_lines", "security.dc_lines"])
def test_dc_lines_are_modelled_on_request(tmp_path, key):
    network = NETWORK + "mpc.dcline = [10 7 1 0 0 0 0 1 1 -5 50 -1 2 -3 4 0.5 0.01];"
    assert "DC lines are left out" in read_study(tmp_path, three_m=network).warnings[0]
    (line,) = read_study(tmp_path, [f"{key}=true"], three_m=network).dc_lines
    assert (line.to_bus, line.p_min_mw, line.q_to_mvar, line.loss_mw) == (2, -5, (-3, 4), 0.5)


def test_the_problems_of_all_files_come_at_once(tmp_path):
    with pytest.raises(InputError) as raised:
        read_study(
            tmp_path,
            ["solver.gap=-1"],
            units_csv=UNITS.replace("007,20", "007,21").replace("20.25", "cheap"),
            load_csv=FILES["load.csv"].replace("100", "-100"),
            forecast_csv=FILES["forecast.csv"].replace("12.5", "12500"),
            storage_csv=FILES["storage.csv"].replace("0.9", "90"),
        )
    assert [problem.split(":")[0] for problem in raised.value.problems] == [
        "study.toml (override)",
        "load.csv, row 3",
        "forecast.csv, row 2",
        "units.csv, row 3",
        "units.csv, row 2",
        "storage.csv, row 2",
    ]


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        ({"units_csv": UNITS.replace("007", "Süd")}, "also in row 2"),
        ({"units_csv": UNITS.replace("007", "Total")}, "row of totals"),
        ({"units_csv": UNITS.replace("007", "\x1b[32mA")}, "control character"),
        ({"units_csv": UNITS.replace("120,24", "110,24")}, "short of p_max_mw"),
        ({"units_csv": UNITS.replace("120,24", "120,")}, "segment_2_cost is empty"),
        ({"units_csv": UNITS.replace("60,35", "60,")}, "segment_1_cost is empty"),
        ({"units_csv": UNITS.replace("-3,0", "-3,12")}, "initial_mw must be 0"),
        ({"units_csv": UNITS.replace("segment_2_cost", "segmnt_2_cost")}, "'segment_2_cost'"),
        ({"units_csv": UNITS.replace("segment_2", "segmnt_2")}, "Did you mean 'segment_2_cost'"),
        (
            {"units_csv": f"{STARTUPS}\nA,10,9,2,50,8,40"},
            "lower than after a shorter stop",
        ),
        ({"load_csv": "period,total_mw\n1,80\n2,90"}, "3 periods, but load.csv has 2"),
        ({"load_csv": "period,area_3_mw\n1,8\n2,9\n3,9"}, "no area 3"),
        ({"load_csv": "period,bus_7_mw,buss_10_mw\n1,8,1\n2,9,1\n3,9,1"}, "mean 'bus_10_mw'"),
        ({"forecast_csv": "period,W1\n1,1\n2,1\n3,1"}, "add the column 'PV1'"),
        (
            {
                "load_csv": with_times(FILES["load.csv"]),
                "forecast_csv": with_times(FILES["forecast.csv"]).replace("-06", "-07"),
            },
            "starts at 2024-07-07 01:00, but load.csv at 2024-07-06 01:00",
        ),
    ],
)
def test_inconsistent_inputs_are_explained(tmp_path, changed, message):
    with pytest.raises(InputError, match=message):
        read_study(tmp_path, **changed)


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        ({"load_csv": "period,total_mw\n1,80000\n2,90000\n3,90000"}, "not kW"),
        ({"forecast_csv": "period,W1,PV1\n1,0.4,0\n2,0.7,0.2\n3,0.5,0.9"}, "not fractions"),
        ({"units_csv": UNITS.replace("40,10", "2,2")}, "not per minute"),
        ({"units_csv": "name,bus,p_max_mw,segment_1_cost\nA,10,90,0.03"}, "not kWh"),
    ],
)
def test_likely_unit_mistakes_are_warned_of(tmp_path, changed, message):
    assert any(message in warning for warning in read_study(tmp_path, **changed).warnings)


@pytest.mark.parametrize("name", ["rts24", "rts24-weak", "rts-gmlc"])
def test_the_reference_studies_agree_with_pandas(name):
    folder = shared_path(f"studies/{name}")
    case = read_commitment(open_study(folder))
    units, load = (pd.read_csv(folder / f"{table}.csv") for table in ("units", "load"))
    np.testing.assert_allclose(case.load_mw.sum(axis=1), load.drop(columns="period").sum(axis=1))
    np.testing.assert_allclose(case.units.segment_cost, units.filter(regex=r"segment_\d_cost"))
    assert case.network.buses.number[case.units.bus].tolist() == units.bus.tolist()
    if name == "rts24":
        assert_same(read_commitment(open_study(name)).units, case.units)
