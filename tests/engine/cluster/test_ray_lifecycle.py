"""The local Ray that the product starts: on loopback only, and gone however the program ends."""

import ipaddress
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import psutil
import pytest

from engine.cluster.host import is_alive
from engine.cluster.local import ADDRESS_FILE, short_temp_folder
from tests.engine.toy_tasks import eventually

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals")
ROOT = Path(__file__).parents[3]
DRIVER = [sys.executable, "-P", "-m", "tests.engine.toy_driver"]


@contextmanager
def program(command, cwd, **variables):
    """Run with none of the suite's RAY_ settings, so that the product must guard itself."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith("RAY_")}
    environment |= {"PYTHONPATH": str(ROOT), **variables}
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(
        command, cwd=cwd, env=environment, text=True, start_new_session=True, **pipes
    ) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)


def rays_of(driver):
    """The running driver's Ray processes, and their temporary folder."""
    assert driver.stdout.readline() == "running\n", driver.stderr.read()
    (host,) = psutil.Process(driver.pid).children()
    processes, folder = [host, *host.children(recursive=True)], Path(host.cmdline()[-2])
    assert {"raylet", "gcs_server"} <= {process.name() for process in processes}
    assert folder.is_dir()
    return processes, folder


def test_ctrl_c_leaves_the_workers_usable_and_then_nothing_behind(tmp_path):
    too_long_for_sockets = tmp_path / ("long" * 30)
    too_long_for_sockets.mkdir()
    with program([*DRIVER, "until-stopped"], tmp_path, TMPDIR=str(too_long_for_sockets)) as driver:
        processes, folder = rays_of(driver)
        os.killpg(driver.pid, signal.SIGINT)
        assert driver.communicate(timeout=120) == ("still has 4 reports and 8 cuts\n", "")
    assert not any(map(is_alive, processes))
    assert not folder.exists()


@pytest.mark.parametrize(
    "ending",
    [
        "SIGKILL",
        pytest.param("SIGTERM", marks=pytest.mark.slow),
        pytest.param("exception", marks=pytest.mark.slow),
    ],
)
def test_nothing_outlives_a_driver_that_never_closes(tmp_path, ending):
    with program([*DRIVER, "crash"], tmp_path) as driver:
        processes, folder = rays_of(driver)
        if ending != "exception":
            driver.send_signal(getattr(signal, ending))
        driver.communicate(timeout=120)
    assert driver.returncode != 0
    eventually(lambda: not any(map(is_alive, processes)) and not folder.exists())


@pytest.mark.slow
def test_sigterm_reaches_the_stop_and_prints_nothing(tmp_path):
    with program([*DRIVER, "until-stopped"], tmp_path) as driver:
        rays_of(driver)
        driver.terminate()
        assert driver.communicate(timeout=120) == ("still has 4 reports and 8 cuts\n", "")


@pytest.mark.slow
def test_ray_starts_twice_after_the_user_imported_it(tmp_path):
    with program([*DRIVER, "twice"], tmp_path) as driver:
        assert driver.communicate(timeout=300) == ("ran twice\n", "")


SLOW_FIRST_START = """
import sys
from pathlib import Path
from engine.cluster import host as ray_host

def time_out(*arguments):
    ray_host.start_node = start
    start(*arguments)
    raise Exception("The current node timed out during startup.")

start, ray_host.start_node = ray_host.start_node, time_out
ray_host.main(Path(sys.argv[1]), 1)
"""


@pytest.mark.slow
def test_a_node_that_misses_its_start_is_started_again():
    folder = short_temp_folder()
    command = [sys.executable, "-c", SLOW_FIRST_START, folder]
    with subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True) as host:
        eventually(lambda: (folder / ADDRESS_FILE).exists() or host.poll() is not None)
        running = filter(is_alive, psutil.Process(host.pid).children())
        assert [process.name() for process in running].count("raylet") == 1


@pytest.fixture
def tracer(tmp_path):
    """A command prefix, whose last word is the file that the trace goes to."""
    if not shutil.which("strace") or subprocess.call(["strace", "-o", os.devnull, "true"]):
        pytest.skip("needs strace, and leave to trace")
    trace, calls = tmp_path / "trace", "trace=connect,bind,listen,sendto,sendmmsg,execve"
    return ["strace", "-f", "--seccomp-bpf", "-e", calls, "-s", "0", "-o", str(trace)]


def assert_loopback_only(tracer):
    """Every IP address that was connected to, sent to or listened on."""
    trace = Path(tracer[-1]).read_text()
    assert "raylet" in trace
    pattern = r'inet_addr\("([^"]+)"\)|inet_pton\(AF_INET6, "([^"]+)"'
    found = {ipaddress.ip_address("".join(groups)) for groups in re.findall(pattern, trace)}
    addresses = {getattr(address, "ipv4_mapped", None) or address for address in found}
    assert addresses
    assert [address for address in addresses if not address.is_loopback] == []


def test_a_local_run_stays_on_loopback_and_leaves_no_process(tmp_path, tracer):
    """The user's folder also shadows our packages, and RAY_ADDRESS names another cluster."""
    for name in ("engine", "cases", "master", "subproblems", "numpy"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('a file of the user was imported')")
    solve = [sys.executable, "-P", "-m", "gridbender", "solve", "rts24", "--workers", "1"]
    options = ["--set", "security.ac=false", "--set", "solver.gap=0.02", "--out", "run", "--quiet"]
    with socket.create_server(("127.0.0.1", 0)) as decoy:
        elsewhere = f"127.0.0.1:{decoy.getsockname()[1]}"
        with program([*tracer, *solve, *options], tmp_path, RAY_ADDRESS=elsewhere) as strace:
            _, errors = strace.communicate(timeout=600)
        assert strace.returncode == 0, errors
        decoy.setblocking(False)
        with pytest.raises(BlockingIOError):
            decoy.accept()
    assert_loopback_only(tracer)
    # strace follows every descendant to its end, so the driver's must be the last that it saw.
    lines = Path(tracer[-1]).read_text().splitlines()
    assert lines[-1].split() == [lines[0].split()[0], "+++", "exited", "with", "0", "+++"]
