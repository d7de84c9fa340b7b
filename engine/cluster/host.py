"""The process that hosts a local Ray: `python -m engine.cluster.host FOLDER CPUS`.

It lives in a session of its own, out of reach of the terminal's Ctrl-C. When its standard input
closes, as it does however the parent ends, it kills everything that it started and removes FOLDER.
"""

from __future__ import annotations

import os
import shutil
import signal
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from engine.cluster.local import ADDRESS_FILE

_TRIMMED = {
    "enable_metrics_collection": False,
    "task_events_report_interval_ms": 0,
    # Ray would kill workers whenever other programs fill the machine's memory.
    "memory_monitor_refresh_ms": 0,
    # A laptop that wakes from sleep has not lost its only node.
    "health_check_failure_threshold": 1_000_000,
}


def kill_descendants() -> None:
    """Freeze the tree before killing it, so that no process starts another unseen."""
    frozen: set[psutil.Process] = set()
    while found := _descendants() - frozen:
        for process in found:
            with suppress(psutil.Error):
                process.suspend()
        frozen |= found
    for process in frozen:
        with suppress(psutil.Error):
            process.kill()
    deadline = time.monotonic() + 5
    while any(map(is_alive, frozen)) and time.monotonic() < deadline:
        time.sleep(0.01)


def _descendants() -> set[psutil.Process]:
    """Orphans too: those of a crashed raylet are no longer our children, but share our session."""
    found = set(psutil.Process().children(recursive=True))
    if sys.platform != "win32":
        for process_id in psutil.pids():
            with suppress(OSError, psutil.Error):
                if os.getsid(process_id) == os.getpid() != process_id:
                    found.add(psutil.Process(process_id))
    return found


def is_alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def start_node(folder: Path, cpus: int) -> Any:
    from ray._private.node import Node
    from ray._private.parameter import RayParams

    class QuietNode(Node):
        def start_api_server(self, **_: object) -> None:
            """Even with no dashboard, Ray starts this server to ask which cloud it is in."""

    parameters = RayParams(
        num_cpus=cpus,
        num_gpus=0,
        # Finding a TPU would also make Ray query the cloud's metadata service.
        resources={"TPU": 0},
        temp_dir=str(folder),
        include_dashboard=False,
        include_log_monitor=False,
        no_monitor=True,
        _system_config=dict(_TRIMMED),
    )
    return QuietNode(parameters, head=True, shutdown_at_exit=False, ray_init_cluster=True)


def start_patiently(folder: Path, cpus: int) -> Any:
    """Ray gives its node a fixed 30 s, which a busy machine can miss."""
    with suppress(Exception):
        return start_node(folder, cpus)
    kill_descendants()
    return start_node(folder, cpus)


def main(folder: Path, cpus: int) -> None:
    def leave(*_: object) -> None:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        kill_descendants()
        shutil.rmtree(folder, ignore_errors=True)
        os._exit(0)

    def leave_when_told() -> None:
        os.read(sys.stdin.fileno(), 1)
        signal.raise_signal(signal.SIGTERM)

    parent = os.getppid()
    signal.signal(signal.SIGTERM, leave)
    threading.Thread(target=leave_when_told, daemon=True).start()
    try:
        node = start_patiently(folder, cpus)
    except BaseException:
        kill_descendants()  # The folder stays, for the parent to read the error from.
        raise
    draft = folder / f"{ADDRESS_FILE}.draft"
    draft.write_text(node.gcs_address)
    draft.replace(folder / ADDRESS_FILE)
    # A fork of the parent would hold the pipe open, so watch the parent as well.
    while os.getppid() == parent and node.remaining_processes_alive():
        time.sleep(0.05)
    leave()


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]))
