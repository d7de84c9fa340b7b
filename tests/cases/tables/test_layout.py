import io

import pandas as pd
import pytest

from cases.errors import InputError
from tests.cases.studies import FILES, assert_same, read_study
from tests.cases.tables.conftest import problems_of

UNITS = "name,bus,p_max_mw,segment_1_cost\nA,10,90,20\nB,20,60,30\n"
LOAD = FILES["load.csv"]


@pytest.mark.parametrize(
    ("file", "clean", "ending", "warning"),
    [
        ("load_csv", LOAD, "Total,300.75", "row 5: 'Total, 300.75' is left out as a row of totals"),
        ("load_csv", LOAD, "Average,100.25\nPeak,120.25", "row 6: 'Peak"),
        ("load_csv", LOAD, ",300.75", "row of totals"),
        ("load_csv", LOAD, "\nSource: planning dept, 2025", "as a note"),
        ("units_csv", UNITS, "TOTAL,,150,", "row of totals"),
        ("units_csv", UNITS, "Sum,30,150,50", "row of totals"),
        ("units_csv", UNITS, "Total (all units),,150,\n* derated in summer\n(1) see memo", "memo"),
        ("units_csv", UNITS, "Figures are from the winter outlook", "as a note"),
        ("units_csv", UNITS, ",,,\nDraft,,,", "as a note"),
    ],
)
def test_totals_and_notes_are_left_out_with_a_warning(tmp_path, file, clean, ending, warning):
    case = read_study(tmp_path, **{file: clean + ending})
    assert_same(case, read_study(tmp_path, **{file: clean}))
    assert warning in " ".join(case.warnings)
    assert "fewer values" not in " ".join(case.warnings)


def test_subtotals_are_left_out_but_no_unit_is(tmp_path):
    text = UNITS.replace("B,", "Coal total,,90,\nPeak 1,20,5,9\nNote 2,20,5,9\nTotal Energies,")
    assert read_study(tmp_path, units_csv=text).units.name == (
        "A",
        "Peak 1",
        "Note 2",
        "Total Energies",
    )
    for unfinished in ("C", "Big Bend 4,,,", "Peak 1,,50,20", "Max,,50,20\nD,20,5,9"):
        with pytest.raises(InputError, match="row 4: bus is empty"):
            read_study(tmp_path, units_csv=UNITS + unfinished)


@pytest.mark.parametrize("error", ["#N/A", "#DIV/0!", "#REF!", "#NAME?", "#NV", "Err:502", "#####"])
def test_an_error_cell_is_never_a_default(table_of, error):
    table = table_of(f"name,technology,cost\nA,{error},{error}", ["name"])
    table.texts("name"), table.numbers("cost", 0), table.texts("technology", "unit")
    assert problems_of(table).count(f"{error}' is a spreadsheet's error") == 2


def test_a_failed_lookup_may_be_a_gap_where_gaps_are_allowed(table_of):
    table = table_of("a,b\n1,#N/A\n2,3")
    assert table.numbers("b", allow_blank=True)[1] == 3
    assert "row 2: b is #N/A" in table.finish(ignore_unknown=True)[0]


@pytest.mark.parametrize("text", ['a,p_mw\n1,950\n2,"1,250"', "a;p_mw\n0,5;950\n2;1.250"])
def test_thousands_follow_the_files_habit_with_a_warning(table_of, text):
    table = table_of(text, ["p_mw"])
    assert table.numbers("p_mw").tolist() == [950, 1250]
    assert "row 3: p_mw is read with marks between thousands" in table.warnings[0]


@pytest.mark.parametrize("twice", [False, True])
def test_what_pandas_writes(tmp_path, twice):
    def saved(frame):
        text = frame.to_csv()
        return pd.read_csv(io.StringIO(text)).to_csv() if twice else text

    times = pd.date_range("2025-01-15", periods=3, freq="h", tz="Europe/Oslo")
    units = pd.read_csv(io.StringIO(FILES["units.csv"]), dtype={"name": str}, index_col="name")
    forecast = pd.read_csv(io.StringIO(FILES["forecast.csv"]), index_col="period").set_axis(times)
    case = read_study(
        tmp_path,
        units_csv=saved(units.rename_axis(None)),
        load_csv=saved(pd.Series([80.5, 100, 120.25], times)),
        forecast_csv=saved(forecast),
    )
    assert_same(case, read_study(tmp_path), ignore=("warnings", "timestamps"))


def test_two_levels_of_columns_are_names_and_units(tmp_path):
    columns = pd.MultiIndex.from_tuples([("W1", "kW"), ("PV1", "MW")])
    frame = pd.DataFrame(
        [[12500, 0], [20000, 4.75], [8000, 9]], pd.Index([1, 2, 3], name="period"), columns
    )
    assert_same(read_study(tmp_path, forecast_csv=frame.to_csv()), read_study(tmp_path))


def test_a_first_row_of_data_is_not_taken_for_the_header(table_of):
    with pytest.raises(InputError, match="no header row"):
        table_of("2025-01-15 00:00,0\n2025-01-15 01:00,90", ["timestamp", "total_mw"])


def test_an_item_is_not_taken_for_a_row_of_units(table_of):
    assert table_of("name,unit\nc,CT\nd,101", ["name"]).texts("unit") == ("CT", "101")


def test_a_row_of_descriptions_does_not_hide_the_row_of_units(tmp_path):
    header, rows = UNITS.split("\n", 1)
    text = f"{header}\nUnit name,Where,Highest output,Price of energy\n,,GW,$/MWh\n{rows}"
    assert read_study(tmp_path, units_csv=text).units.p_max_mw[0].tolist() == [90_000, 60_000]
