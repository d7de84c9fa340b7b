import datetime
import io
import zipfile

import openpyxl
import pytest

from cases.errors import InputError
from cases.tables import read_periods, read_table
from cases.tables.timeline import read_instants
from tests.cases.tables.conftest import problems_of, seconds


def workbook(rows, merged=(), formats=None, edit=lambda xml: xml):
    """`edit` changes the saved XML, to stand for what other programs store."""
    book, saved, edited = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    for cell, form in (formats or {}).items():
        book.active[cell].number_format = form
    book.save(saved)
    with zipfile.ZipFile(saved) as source, zipfile.ZipFile(edited, "w") as target:
        for name in source.namelist():
            target.writestr(name, edit(source.read(name).decode().replace("<v></v>", "<v />")))
    return edited.getvalue()


@pytest.fixture
def sheet_of(tmp_path):
    def read(rows, expected=("name", "cost"), **options):
        (tmp_path / "b.xlsx").write_bytes(workbook(rows, **options))
        return read_table(tmp_path / "b.xlsx", expected=expected)

    return read


def test_the_sheet_is_found_by_its_header_or_its_name(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the study"])
    sheet = book.create_sheet("Load")
    for row in (["Title"], [], ["time", "p_mw"], [datetime.datetime(2024, 1, 2, 3), 1.234]):
        sheet.append(row)
    sheet.row_dimensions[4].hidden = True
    book.save(tmp_path / "b.xlsx")
    table = read_table(tmp_path / "b.xlsx", expected=["p_mw"])
    assert (table.numbers("p_mw").tolist(), table.where(0)) == ([1.234], "b.xlsx, row 4")
    assert read_instants(table, "time")[0] == seconds("2024-01-02T03:00")
    assert table.finish() == ("b.xlsx, row 4: hidden, but read like the others.",)
    with pytest.raises(InputError, match="Did you mean 'Load'"):
        read_table(tmp_path / "b.xlsx", sheet="loads")
    book.copy_worksheet(sheet)
    book.save(tmp_path / "b.xlsx")
    with pytest.raises(InputError, match="could each be the table"):
        read_table(tmp_path / "b.xlsx", expected=["p_mw"])


def test_merged_cells(sheet_of):
    rows = [
        ["Fleet of 2025"],
        ["name", "Ramp", None, "cost"],
        [None, "up (MW/min)", "down (MW/h)", "ct/kWh"],
        ["A", 1, 30, 2],
        ["B", 2, None, None],
        ["Source: the planning department"],
    ]
    table = sheet_of(rows, merged=["A1:D1", "A2:A3", "B2:C2", "D4:D5", "B5:C5", "A6:D6"])
    assert table.texts("name") == ("A", "B")
    found = [table.numbers(name, 0).tolist() for name in ("ramp_up_mw", "ramp_down_mw", "cost")]
    assert found == [[60, 120], [30, 2], [20, 20]]
    assert "D4:D5" in table.finish()[0]
    with pytest.raises(InputError, match="merged cells B1:C1 head several columns"):
        sheet_of([["name", "cost", None], ["A", 1, 2]], merged=["B1:C1"])


def test_a_cell_shown_in_percent_is_not_divided_twice(sheet_of):
    rows = [["Efficiency (%)"], [0.92], [92], [0.91234], [92]]
    table = sheet_of(rows, ["efficiency"], formats={"A2": "0%", "A4": "0.0%", "A5": '0"%"'})
    assert table.numbers("efficiency", maximum=1).tolist() == [0.92, 0.92, 0.91234, 0.92]


FORMULAS = [["name", "cost", "check"], ["A", "=2*3", "=1"], ["B", "=0*3"], ["C", '=""']]


def stored(*values, calculated=True):
    def edit(xml):
        for value in values:
            xml = xml.replace("<v />", f"<v>{value}</v>" if value is not None else "<v/>", 1)
        if calculated:
            xml = xml.replace('fullCalcOnLoad="1"', "").replace('r="B4"', 'r="B4" t="str"')
        return xml

    return edit


def test_formulas_give_their_stored_values(sheet_of):
    table = sheet_of(FORMULAS, edit=stored(6, None, 0))
    assert table.numbers("cost", 9).tolist() == [6, 0, 9]
    assert table.finish(ignore_unknown=True) == ()


@pytest.mark.parametrize(
    ("edit", "row"),
    [(stored(calculated=False), 2), (stored(0, 0, 0, 0, calculated=False), 2), (stored(6, 1), 3)],
    ids=["as openpyxl writes", "as XlsxWriter writes", "one added later"],
)
def test_a_formula_that_was_never_calculated_is_refused(sheet_of, edit, row):
    table = sheet_of(FORMULAS, edit=edit)
    table.numbers("cost", 0)
    assert f"row {row}: cost '#FORMULA!' is a formula with no stored value" in problems_of(table)


def test_dates_and_hours_as_a_spreadsheet_types_them(sheet_of):
    day = datetime.date(2025, 1, 15)
    rows = [["Date", "Hour Ending"], [day, datetime.time(23)], [None, datetime.timedelta(days=1)]]
    periods = read_periods(sheet_of(rows, ["date"], merged=["A2:A3"]))
    assert periods.timestamps == ("2025-01-15 22:00", "2025-01-15 23:00")
