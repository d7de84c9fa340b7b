"""`make` picks a Python that has every wheel, or stops before it installs anything."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

MAKE = shutil.which("make")
MAKEFILE = Path(__file__).resolve().parents[1] / "Makefile"
pytestmark = pytest.mark.skipif(MAKE is None, reason="make is not installed")


def pretend(path, minor):
    """An interpreter that claims to be Python 3.`minor`, and only says that it makes a venv."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(
        f'#!/bin/sh\n[ "$1" = -c ] || {{ echo "ran 3.{minor} $*"; exit; }}\n'
        f'exec "{sys.executable}" -S -c "import sys; sys.version_info = (3, {minor}, 1); $2"\n'
    )
    path.chmod(0o755)


def make(folder, *arguments):
    command = [MAKE, "-f", MAKEFILE, "environment", *arguments]
    path = {"PATH": str(folder / "bin")}
    return subprocess.run(command, cwd=folder, env=path, capture_output=True, text=True)


@pytest.mark.parametrize(("default", "chosen"), [(14, 12), (10, 12), (11, 11), (13, 13)])
def test_a_supported_python_is_chosen(tmp_path, default, chosen):
    pretend(tmp_path / "bin/python3", default)
    pretend(tmp_path / "bin/python3.12", 12)
    assert f"ran 3.{chosen} -m venv" in make(tmp_path).stdout


@pytest.mark.parametrize(
    ("place", "advice"), [("bin/python3", "Install Python 3.13"), (".venv/bin/python", "Delete")]
)
def test_python_3_14_alone_stops_at_once(tmp_path, place, advice):
    pretend(tmp_path / place, 14)
    done = make(tmp_path)
    assert done.returncode != 0 and advice in done.stderr and "-m venv" not in done.stdout


def test_the_users_choice_is_never_replaced(tmp_path):
    pretend(tmp_path / "bin/python3", 12)
    pretend(tmp_path / "bin/mine", 14)
    assert "Tried: mine." in make(tmp_path, "PYTHON=mine").stderr
