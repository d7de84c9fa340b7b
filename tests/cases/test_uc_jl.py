import copy
import gzip
import json

import pytest

import gridbender
from cases.commitment.reader import read_commitment
from cases.errors import InputError
from cases.study.file import open_study
from tests.cases.studies import assert_same
from tests.gridbender.studies.commitment.uc_jl_instances import line, store, triangle, write

CHEAP, AC = ("Generators", "cheap"), ("Transmission lines", "ac")
OUTPUTS, COSTS = "Production cost curve (MW)", "Production cost curve ($)"


def read(folder, instance, *overrides):
    return read_commitment(open_study(write(folder, instance), overrides))


def changed(place, keys):
    record = instance = triangle()
    for part in place:
        record = record.setdefault(part, {})
    record.update(keys)
    return instance


def test_every_format_gives_the_same_case(tmp_path):
    oldest = triangle() | {"Parameters": {"Time (h)": 2}, "Reserves": {"Spinning (MW)": 20}}
    del oldest["Generators"]["dear"]["Reserve eligibility"]
    oldest["Generators"]["cheap"]["Provides spinning reserves?"] = False
    text = json.dumps(triangle())
    for old, new in (
        ('"0.4"', '"0.5", "Base MVA": 100'),
        ('(h)": 2', '(min)": 120'),
        ("Transmission lines", "Branches"),
        ("Affected lines", "Affected branches"),
        ("flow limit (MW)", "flow limit (MVA)"),
        ('"spinning"', '"Spinning"'),
    ):
        text = text.replace(old, new)
    case = read(tmp_path, triangle())
    assert case.system_reserve_holders().tolist() == [[False, True]] * 2
    for other in (oldest, json.loads(text)):
        assert_same(read(tmp_path, other), case, ignore=())


def test_an_impedance_sets_the_susceptance(tmp_path):
    keys = {"Susceptance (S)": None, "Resistance (p.u.)": 0.3, "Reactance (p.u.)": 0.4}
    assert read(tmp_path, changed(AC, keys)).network.branches.reactance_pu[2] == pytest.approx(
        0.625
    )


@pytest.mark.parametrize(
    ("name", "pack"),
    [
        ("small.json.gz", lambda text: gzip.compress(text.encode())),
        ("small.json.gz", str.encode),
        ("small.JSON", lambda text: gzip.compress(text.encode("utf-16"))),
        ("small.json", lambda text: f"\ufeff\r\n{text}\r\n}}\r\n".encode()),
    ],
)
def test_packed_and_marked_files_and_their_copies(tmp_path, name, pack):
    case = read(tmp_path, triangle())
    (tmp_path / name).write_bytes(pack(json.dumps(triangle())))
    open_study(tmp_path / name).save_inputs(tmp_path / "saved")
    assert_same(read_commitment(open_study(tmp_path / "saved")), case)


@pytest.mark.parametrize(
    ("keys", "warning", "field", "expected"),
    [
        ({OUTPUTS: [0, 10, 20], COSTS: [0, 50, 70]}, "not convex", "segment_cost", [5, 5]),
        (
            {OUTPUTS: [9, 20], "Startup limit (MW)": 4},
            "Startup limit",
            "startup_limit_mw",
            [9, 200],
        ),
        ({OUTPUTS: [9, 20], "Initial status (h)": 1}, "Initial power", "initial_mw", 9),
        (
            {"Startup delays (h)": [1, 1], "Startup costs ($)": [4, 5]},
            "delays",
            "startup_after_h",
            [1, 2],
        ),
        (
            {"Startup delays (h)": [1, 2], "Startup costs ($)": [4, 3]},
            "costs",
            "startup_cost",
            [4, 4],
        ),
    ],
)
def test_repairs_are_announced(tmp_path, keys, warning, field, expected):
    case = read(tmp_path, changed(CHEAP, keys))
    assert getattr(case.units, field)[0].tolist() == expected
    assert [text for text in case.warnings if warning in text and "'cheap'" in text]


@pytest.mark.parametrize(
    ("place", "keys"),
    [
        (("Buses", "b"), {"Load (MVAr)": 3}),
        (AC, {"Phase shift (rad)": 0.1}),
        (CHEAP, {"Provides spinning reserves?": True}),
        (CHEAP, {"Maximum reactive power (MVAr)": 5}),
        (("Parameters",), {"Scenario weight": 0.5}),
        (("Parameters",), {"Reserve shortfall penalty ($/MW)": 5}),
        (("Shunt devices", "s"), {"Susceptance (p.u.)": 0.2}),
    ],
)
def test_what_is_not_used_is_announced(tmp_path, place, keys):
    (warning,) = read(tmp_path, changed(place, keys)).warnings
    assert "not used" in warning
    assert next(iter(keys)) in warning


@pytest.mark.parametrize(
    ("place", "keys", "feature"),
    [
        (("Interfaces", "i"), {"Net flow upper limit (MW)": [1, 2]}, "interface that varies"),
        (("Virtual transactions", "v"), {}, "virtual transactions"),
        (("Reserves", "spin"), {"Type": "non-spinning"}, "non-spinning"),
        (("Reserves", "spin"), {"Parent": "other"}, "nested reserves"),
        (("Reserves", "more"), {"Type": "spinning", "Amount (MW)": 1}, "several spinning"),
        (("Shunt devices", "s"), {"Conductance (p.u.)": 0.1}, "load of a shunt"),
        (AC, {"Normal flow limit (MW)": [60, 50]}, "flow limit that varies"),
        (AC, {"Investment cost ($)": 9}, "investment"),
        (CHEAP, {"Maximum daily starts": 0}, "Maximum daily starts"),
        (CHEAP, {COSTS: [0, [900, 800]]}, "costs that vary"),
        (CHEAP, {OUTPUTS: [[0, 5], 50], COSTS: [0, 0], "Ramp up limit (MW)": 9}, "output varies"),
    ],
)
def test_what_the_model_lacks_is_refused_by_name(tmp_path, place, keys, feature):
    with pytest.raises(InputError) as error:
        read(tmp_path, changed(place, keys))
    (problem,) = error.value.problems
    assert feature in problem
    assert "does not model" in problem


@pytest.mark.parametrize(
    ("place", "keys", "message"),
    [
        ((), {"Contingencys": {}}, "Did you mean 'Contingencies'"),
        ((), {"Buses": None}, "'Buses' is missing"),
        ((), {"Generators": {}}, "no thermal unit"),
        ((), {"Branches": {}}, "both 'Transmission lines' and 'Branches'"),
        (("Parameters",), {"Time horizon (h)": 2.5}, "2.5 periods"),
        (("Parameters",), {"Time horizon (h)": 1e12}, "from 1 to 8,784"),
        (("Buses", "c"), {"Load (MW)": [1, 2, 3]}, "Buses 'c': 'Load (MW)' has 3 values"),
        (("Buses", "c"), {"Load (MW)": [1, float("nan")]}, "holds NaN"),
        (("Buses", "far"), {"Load (MW)": 1}, "Buses 'far': no line joins"),
        (CHEAP, {"Ramp up limit": 3}, "Did you mean 'Ramp up limit (MW)'"),
        (CHEAP, {"Ramp up limit (MW)": "3"}, "without quotes"),
        (CHEAP, {"Bus": "A"}, "no such bus. Did you mean 'a'"),
        (CHEAP, {"Type": "Hydro"}, "'Type' is 'Hydro'"),
        (CHEAP, {"Initial power (MW)": 5}, "must be 0"),
        (CHEAP, {"Initial status (h)": None}, "'Initial status (h)' is missing"),
        (CHEAP, {"Minimum uptime (h)": 1.5}, "whole number of hours"),
        (CHEAP, {"Reserve eligibility": ["spun"]}, "Did you mean 'spin'"),
        (CHEAP, {"Startup delays (h)": [2, 4], "Startup costs ($)": [1, 2]}, "Make them equal"),
        (CHEAP, {OUTPUTS: [50, 0]}, "falls"),
        (CHEAP, {OUTPUTS: [5, 5]}, "one output at two costs"),
        (CHEAP, {COSTS: [0]}, "equally long"),
        (AC, {"Susceptance (S)": 0}, "'Susceptance (S)' is 0"),
        (AC, line("a", "a"), "are the same"),
    ],
)
def test_bad_instances_are_explained(tmp_path, place, keys, message):
    with pytest.raises(InputError) as error:
        read(tmp_path, changed(place, keys))
    (problem,) = error.value.problems
    assert problem.startswith("small.json")
    assert message in problem


def places(value, place=()):
    children = value.items() if isinstance(value, dict) else []
    for key, child in enumerate(value) if isinstance(value, list) else children:
        yield (*place, key)
        yield from places(child, (*place, key))


@pytest.mark.parametrize("junk", ["x", True, -1, 0, 10**400, [], [[]], [{}, None], {"x": 1}, None])
def test_no_value_anywhere_causes_a_crash(tmp_path, junk):
    optional = {"Must run?": False, "Commitment status": [None, None], "Type": "Thermal"}
    whole = changed(CHEAP, optional | {"Startup delays (h)": [1], "Startup costs ($)": [1]})
    whole["Storage units"] = {"s": store("a")}
    whole["Price-sensitive loads"] = {"p": {"Bus": "a", "Revenue ($/MW)": 9, "Demand (MW)": 9}}
    whole["Interfaces"] = {"i": {"Branches": {"ab": 1}, "Net flow upper limit (MW)": 9}}
    whole["Reserves"]["flex"] = {"Type": "flexiramp", "Amount (MW)": 1}
    refused = 0
    for *parents, key in places(whole):
        record = instance = copy.deepcopy(whole)
        for part in parents:
            record = record[part]
        record[key] = junk
        try:
            read(tmp_path, instance)
        except InputError:
            refused += 1
    assert refused > 20


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda data: gzip.compress(data)[:-20], "damaged or cut short"),
        (lambda data: data[:-20], "not valid JSON"),
        (lambda data: data + data, "Extra data"),
        (lambda data: data.replace(b'"dear"', b'"cheap"'), "'cheap' appears twice"),
    ],
)
def test_damaged_files_are_explained(tmp_path, damage, message):
    (tmp_path / "small.json.gz").write_bytes(damage(json.dumps(triangle()).encode()))
    with pytest.raises(InputError, match=message):
        read_commitment(open_study(tmp_path / "small.json.gz"))


@pytest.mark.parametrize("key", ["security.ac=true", "data.load=load.csv"])
def test_keys_that_cannot_apply_are_refused(tmp_path, key):
    with pytest.raises(InputError, match=f"remove {key.partition('=')[0]}"):
        read(tmp_path, triangle(), key)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_limit_of_zero_has_no_loading(tmp_path):
    instance = changed(AC, {"Normal flow limit (MW)": 0.0, "Emergency flow limit (MW)": 0.0})
    result = gridbender.solve(write(tmp_path, instance), tmp_path / "out", workers=0)
    assert result.solved
    assert result.tables["branches"].query("branch == 'ac'").loading.isna().all()
    assert "nan%" not in (tmp_path / "out" / "report.html").read_text()


def test_susceptances_that_cancel_are_bad_input(tmp_path):
    instance = triangle()
    for name, each in instance["Transmission lines"].items():
        each["Susceptance (S)"] = -5.0 if name == "ac" else 10.0
    with pytest.raises(InputError, match="reactances cancel"):
        gridbender.solve(write(tmp_path, instance), workers=0)
