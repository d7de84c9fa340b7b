import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cases.errors import InputError
from cases.tables import grid, read_written_table, write_table
from tests.cases.tables.conftest import problems_of


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a;p_mw\n0,5;1,234\n1;2", [1.234, 2]),
        ("a;p_mw\n0.5;1.234\n1;2", [1.234, 2]),
        ("a;p_mw\n1;1.234,5\n1;2.000", [1234.5, 2000]),
        ('a,p_mw\n0.5,"1,234"\n1,"1,234,567.5"', [1234, 1234567.5]),
        ('a,p_mw\n1,"0,5"\n1,"1,234"', [0.5, 1.234]),
        ("a\tp_mw\n1\t1\u202f234,5\n1\t1'000", [1234.5, 1000]),
        ("a,p_mw\n1,\u22125\n1,(2.5)\n1,20 MW\n1,1E+3\n1,$7", [-5, -2.5, 20, 1000, 7]),
        ("```csv\na,p_mw\n1,5-\n```", [-5]),
        ("p_mw\n1,5\n2,25\n3", [1.5, 2.25, 3]),
        ("a,p_mw\n-,[MW]\n1,５０．５", [50.5]),
        ("a,p_mw\n,-\n1,5", [5]),
        ("sep=|\na|p_mw\n1|2", [2]),
        ("a,p_mw\n1,2\n# a note\na,p_mw\n1,3", [2, 3]),
    ],
)
def test_numbers_as_people_write_them(table_of, text, expected):
    table = table_of(text, ["p_mw"])
    assert table.numbers("p_mw").tolist() == expected
    table.finish()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a;p_mw\n1;1.234\n2;950", "row 2: p_mw '1.234' is ambiguous"),
        ("a\tp_mw\n1\t1,234", "row 2: p_mw '1,234' is ambiguous"),
        ("a,p_mw\n1,2\n1,2,5", "row 3: a value has no column name"),
        ("Title\n\na,p_mw\n\n1,x", "row 5: p_mw 'x' is not a number"),
        ("a,p_mw\n1,20 hp", "is not a number"),
        ("a,p_mw\n1,20%", "is not a number"),
        ("a,p_mw\n1,inf", "is too large"),
        ("a,p_mw\n1,", "row 2: p_mw is empty"),
        ("p_mw,p_mw\n1,2", "appears twice"),
        ("P MW,p_mw\n1,2", "mean the same"),
    ],
)
def test_doubtful_cells_are_named(table_of, text, message):
    table = table_of(text, ["p_mw"])
    table.numbers("p_mw")
    assert message in problems_of(table)


def test_an_open_quotation_does_not_swallow_rows(table_of):
    with pytest.raises(InputError, match="row 3: a quotation mark is never closed"):
        table_of('p_mw,name\n1,a\n2,"b\n3,c\n', ["p_mw"])


@pytest.mark.parametrize("header", ["ramp_upp_mw", "ramp_up", "ramp_up_hp"])
def test_a_misspelt_optional_column_is_never_defaulted(table_of, header):
    table = table_of(f"name,{header}\nA,5")
    table.texts("name"), table.numbers("ramp_up_mw", np.inf)
    assert "Did you mean 'ramp_up_mw'" in problems_of(table)


def test_other_columns_are_only_a_warning(table_of):
    table = table_of("name,owner\nA,B")
    table.texts("name"), table.numbers("ramp_up_mw", np.inf)
    assert table.finish() == ("t.csv: these columns are not used: 'owner'.",)


def test_similar_site_names_stay_apart(table_of):
    table = table_of("PV1_1,PV11,w,W\n1,2,3,4", ["PV1_1", "PV11", "w", "W"])
    assert [table.numbers(name)[0] for name in ("PV11", "PV1_1", "W", "w")] == [2, 1, 4, 3]


@pytest.mark.parametrize(("delimiter", "decimal"), [(",", "."), (";", ",")])
def test_a_large_table_is_exact_and_keeps_its_row_numbers(table_of, delimiter, decimal):
    values = np.random.default_rng(0).normal(size=(30_000, 2))
    lines = [f"{a!r}{delimiter}{b!r}".replace(".", decimal) for a, b in values.tolist()]
    lines[-1] = f"1{delimiter}oops"
    table = table_of("\n".join(["Title", "", f"a{delimiter}b", *lines[:9], "", *lines[9:]]), ["a"])
    np.testing.assert_array_equal(table.numbers("b")[:-1], values[:-1, 1])
    assert "row 30004: b 'oops' is not a number" in problems_of(table)


def test_a_table_over_the_limit_is_refused(table_of):
    with pytest.raises(InputError, match="The limits are"):
        table_of("a\n" + "1\n" * (grid.MOST_ROWS + 1))


AWKWARD = ["=1+1", "+A", "-5", "@x", "\tA", "'=1", "'", "007", "NA", "a,b", 'a"b', " a ", "a\r\nb"]


@settings(derandomize=True, max_examples=30, deadline=None, database=None)
@given(
    st.lists(
        st.tuples(
            st.sampled_from([*AWKWARD, "1e3", "nan", "True", "é"]),
            st.floats(),
            st.integers(-(2**62), 2**62),
            st.booleans(),
        ),
        min_size=1,
        max_size=3,
    )
)
def test_result_tables_read_back_exactly(tmp_path_factory, rows):
    path = tmp_path_factory.getbasetemp() / "result.csv"
    frame = pd.DataFrame(rows, columns=["outage", "=p_mw", "count", "flag"])
    frame["name"] = frame["outage"]
    write_table(frame, path)
    pd.testing.assert_frame_equal(read_written_table(path), frame, check_exact=True)
    seen = pd.read_csv(path, dtype=str, keep_default_na=False)
    assert not any(text.startswith(tuple("=+-@\t")) for text in [*seen["name"], *seen.columns])
