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

from engine.ray_host import is_alive
from tests.engine.toy_tasks import eventually

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals")
ROOT = Path(__file__).parents[2]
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


def traced_addresses(trace):
    """The IP addresses that were connected to, sent to or listened on."""
    pattern = r'inet_addr\("([^"]+)"\)|inet_pton\(AF_INET6, "([^"]+)"'
    addresses = {ipaddress.ip_address("".join(found)) for found in re.findall(pattern, trace)}
    return {getattr(address, "ipv4_mapped", None) or address for address in addresses}


@pytest.mark.skipif(shutil.which("strace") is None, reason="needs strace")
def test_a_local_run_stays_on_loopback_and_leaves_no_process(tmp_path):
    """The user's folder also shadows our packages, and RAY_ADDRESS names another cluster."""
    if subprocess.run(["strace", "-o", os.devnull, "true"], check=False).returncode:
        pytest.skip("tracing is not permitted here")
    for name in ("engine", "cases", "master", "numpy"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('a file of the user was imported')")
    trace = tmp_path / "trace"
    calls = "trace=connect,bind,listen,sendto,sendmmsg,execve"
    tracer = ["strace", "-f", "--seccomp-bpf", "-e", calls, "-s", "0", "-o", str(trace)]
    with socket.create_server(("127.0.0.1", 0)) as decoy:
        elsewhere = f"127.0.0.1:{decoy.getsockname()[1]}"
        with program(
            [*tracer, *DRIVER, "until-stopped"], tmp_path, RAY_ADDRESS=elsewhere
        ) as strace:
            assert strace.stdout.readline() == "running\n", strace.stderr.read()
            (driver,) = psutil.Process(strace.pid).children()
            processes = driver.children(recursive=True)
            driver.terminate()
            eventually(lambda: not is_alive(driver))
            assert not any(map(is_alive, processes))
            assert strace.wait(timeout=60) == 0
        decoy.setblocking(False)
        with pytest.raises(BlockingIOError):
            decoy.accept()
    addresses = traced_addresses(trace.read_text())
    assert "raylet" in trace.read_text()
    assert addresses
    assert [address for address in addresses if not address.is_loopback] == []
