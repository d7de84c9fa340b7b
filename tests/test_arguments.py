"""The public functions refuse wrong arguments by name, and take a result for its folder."""

import inspect
import pickle

import numpy as np
import pandas as pd
import pytest

import gridbender
from gridbender import InputError
from tests.cases.studies import write_study

QUICK = {"security.ac": False, "security.unit_outages": False, "security.line_outages": False}
FUNCTIONS = [name for name in gridbender.__all__ if name.islower()]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return write_study(tmp_path_factory.mktemp("study"))


@pytest.fixture(scope="module")
def result(study):
    return gridbender.solve(study, study / "out", overrides=QUICK, workers=0)


def test_a_result_stands_for_its_folder(study, result):
    assert gridbender.verify(result).objective == pytest.approx(result.objective)
    assert gridbender.load_result(result).summary == gridbender.load_result(study / "out").summary
    assert gridbender.resume(result, workers=0).objective == pytest.approx(result.objective)
    assert gridbender.check(result) == gridbender.check(study, overrides=QUICK)
    swept = gridbender.sweep(result, "solver.seed=1", study / "sweep", workers=0)
    assert gridbender.resume_sweep(swept, workers=0).table.status.tolist() == ["optimal"]


def test_a_result_with_no_folder_says_how_to_get_one(study):
    unwritten = gridbender.solve(study, overrides=QUICK, workers=0)
    with pytest.raises(InputError, match="out=DIR"):
        gridbender.verify(unwritten)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_function_refuses_a_stray_object_and_a_wrong_call(name):
    function = getattr(gridbender, name)
    parameters = inspect.signature(function).parameters
    required = [key for key, each in parameters.items() if each.default is each.empty]
    with pytest.raises(InputError, match=f"{name}: .* must be .*, not a object"):
        function(**dict.fromkeys(required, object()))
    with pytest.raises(InputError, match="Its arguments are"):
        function(no_such_argument=1)
    assert pickle.loads(pickle.dumps(function)) is function


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("study", {"kind": "unit-commitment"}),
        ("study", None),
        ("out", 3),
        ("out", "a\0b"),
        ("out", "x" * 5000),
        ("out", f"{__file__}/below a file"),
        ("out", "~no such user/out"),
        ("workers", "2"),
        ("workers", 1.5),
        ("workers", True),
        ("workers", -1),
        ("time_limit_s", "60"),
        ("time_limit_s", np.nan),
        ("overrides", 0.01),
        ("overrides", [("solver.gap", 0.01)]),
        ("tables", pd.DataFrame({"total_mw": [1]})),
        ("tables", {"network": "three.m"}),
        ("tables", {"load": {"total_mw": [1]}}),
        ("tables", {"network": pd.DataFrame()}),
        ("tables", {1: pd.DataFrame()}),
        ("address", 6379),
        ("overwrite", "no"),
        ("on_round", "print"),
    ],
)
def test_a_wrong_argument_is_named(study, name, value):
    with pytest.raises(InputError, match=f"solve: {name}"):
        gridbender.solve(**{"study": study, "workers": 0, name: value})


def test_a_misspelt_keyword_gets_a_suggestion_and_is_still_a_type_error(study):
    with pytest.raises(TypeError, match="Did you mean 'time_limit_s'"):
        gridbender.solve(study, time_limit=60)


def test_numpy_numbers_and_whole_floats_are_taken(study, result):
    replayed = gridbender.evaluate(result, samples=1e2, seed=np.int64(1), ac=0, workers=np.int8(0))
    assert replayed.samples <= 100
    assert gridbender.check(study, overrides=None) == gridbender.check(study)
    assert gridbender.check(study, overrides="solver.gap=0.02") != gridbender.check(study)
