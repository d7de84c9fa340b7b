"""Every registered study lies where the import rules can see it."""

import tomllib
from pathlib import Path

import pytest

from cases.study.file import KINDS

ROOT = Path(__file__).resolve().parents[1]


@pytest.mark.parametrize("name", KINDS.values())
def test_the_import_rules_cover_a_study(name):
    for package in ("cases", "master", "subproblems", "gridbender/studies"):
        assert (ROOT / package / name / "__init__.py").is_file()
    rules = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"]
    (inputs,) = (
        rule for rule in rules["contracts"] if rule["name"].startswith("No study's inputs")
    )
    assert f"cases.{name}" in inputs["modules"]
