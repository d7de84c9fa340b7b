"""The manual's Slurm script, run against stand-ins for Slurm, Ray and gridbender."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from gridbender.cli import build_parser

pytestmark = pytest.mark.skipif(not shutil.which("bash"), reason="needs bash")
MANUAL = (Path(__file__).parents[3] / "docs" / "clusters.md").read_text()
(SCRIPT,) = re.findall(r"^```sh\n(#!/bin/bash\n#SBATCH.*?)^```", MANUAL, re.DOTALL | re.MULTILINE)
STAND_INS = {
    "scontrol": "echo n1; echo n2",
    "openssl": "echo token",
    "srun": '"$@"',
    # Like `symmetric-run`, it exits with 0 where Ray does not start.
    "ray": '[ "$RAY_STARTS" ] || exit 0; while [ "$1" != -- ]; do shift; done; shift; "$@"',
    "gridbender": 'echo "$@"; exit "$SOLVE_STATUS"',
}


def submit(folder, ray_starts="yes", solve_status=0):
    (tools := folder / "gridbender/.venv/bin").mkdir(parents=True)
    (tools / "activate").write_text(f'PATH="{tools}:$PATH"')
    for name, body in STAND_INS.items():
        (tools / name).write_text(f"#!/bin/sh\n{body}\n")
        (tools / name).chmod(0o755)
    environment = {"PATH": os.defpath, "HOME": str(folder), "SLURM_JOB_ID": "1"}
    environment |= {"RAY_STARTS": ray_starts, "SOLVE_STATUS": str(solve_status)}
    command = [shutil.which("bash"), "-c", SCRIPT]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


@pytest.mark.parametrize(
    ("ray_starts", "solve_status", "status"), [("yes", 0, 0), ("yes", 3, 3), ("", 0, 1)]
)
def test_the_job_succeeds_only_if_the_solve_did(tmp_path, ray_starts, solve_status, status):
    assert submit(tmp_path, ray_starts, solve_status).returncode == status


@pytest.mark.parametrize("command", ["solve", "resume"])
def test_a_first_job_solves_and_a_later_one_resumes_on_the_cluster(tmp_path, command):
    if command == "resume":
        (tmp_path / "results/first").mkdir(parents=True)
        (tmp_path / "results/first/run.json").touch()
    arguments = build_parser().parse_args(submit(tmp_path).stdout.split())
    assert (arguments.run.__name__, arguments.address) == (command, "n1:6379")
