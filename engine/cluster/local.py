"""Start and stop a private Ray that talks to this machine only. This module imports no Ray."""

from __future__ import annotations

import os
import secrets
import shutil
import site
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from engine.errors import ClusterError

ADDRESS_FILE = "address"
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
# A Unix socket's path holds 103 bytes on macOS, and Ray adds up to 68 to the folder's.
_LONGEST_FOLDER = 35
_PREFIX = "gridbender-"


def guard(folder: Path) -> dict[str, str]:
    """The environment that keeps a Ray on loopback, behind a fresh token written to `folder`."""
    # Without this file in HOME, Ray asks the cloud metadata addresses who it is.
    (folder / "ray_bootstrap_config.yaml").write_text("{}")
    token = folder / "token"
    token.touch(mode=0o600)
    token.write_text(secrets.token_hex(32))
    return {
        "HOME": str(folder),
        "PYTHONUSERBASE": site.getuserbase(),
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
        "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
        "RAY_ENABLE_AUTO_CONNECT": "0",
        "RAY_AUTH_MODE": "token",
        "RAY_AUTH_TOKEN_PATH": str(token),
    }


def short_temp_folder() -> Path:
    """A new private folder whose path leaves room for Ray's sockets."""
    roomy = len(os.fsencode(tempfile.gettempdir())) + len(_PREFIX) + 9 <= _LONGEST_FOLDER
    parent = None if roomy or not os.access("/tmp", os.W_OK) else "/tmp"
    return Path(tempfile.mkdtemp(prefix=_PREFIX, dir=parent))


class LocalRay:
    """A handle on `engine.cluster.host`, which starts at once and is ready seconds later."""

    def __init__(self, cpus: int) -> None:
        self.folder = short_temp_folder()
        self._log = self.folder / "host.log"
        # The user's RAY_ and proxy settings are meant for other hosts.
        inherited = {
            name: value
            for name, value in os.environ.items()
            if not name.startswith("RAY_") and not name.lower().endswith("_proxy")
        }
        self.environment = inherited | guard(self.folder) | ONE_THREAD
        self.environment["PYTHONPATH"] = _python_path()
        # -P keeps the working directory off the path, where it could shadow our packages.
        command = [sys.executable, "-P", "-m", "engine.cluster.host", str(self.folder), str(cpus)]
        with self._log.open("wb") as log:
            self._process = subprocess.Popen(
                command,
                env=self.environment,
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )

    def address(self) -> str | None:
        """None while Ray is starting."""
        self.raise_if_dead()
        with suppress(FileNotFoundError):
            return (self.folder / ADDRESS_FILE).read_text()
        return None

    def raise_if_dead(self) -> None:
        if self._process.poll() is None:
            return
        lines = ["its processes were killed"]
        with suppress(OSError):
            lines += self._log.read_text(errors="replace").strip().splitlines()
        raise ClusterError(
            f"The local Ray has stopped: {lines[-1].rstrip('.')}. "
            "Try again, or use 0 workers to run without Ray."
        )

    def stop(self) -> None:
        try:
            self._process.communicate(b"\n", timeout=20)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        shutil.rmtree(self.folder, ignore_errors=True)


def _python_path() -> str:
    """The user's PYTHONPATH, after this package's own folder if it is run from a checkout."""
    root = Path(__file__).resolve().parents[2]
    entries = [] if root.name in ("site-packages", "dist-packages") else [str(root)]
    return os.pathsep.join(filter(None, [*entries, os.environ.get("PYTHONPATH")]))
