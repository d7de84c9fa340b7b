"""No test may start an unguarded Ray: the guard is in the environment before any test imports it.

Subprocesses inherit it. A test of the product's own guard removes it for its child.
"""

import atexit
import os
import shutil
import sys
from pathlib import Path

from engine.cluster.local import guard, short_temp_folder

assert "ray" not in sys.modules, "a pytest plugin imported Ray before it could be guarded"

_home = short_temp_folder()
atexit.register(shutil.rmtree, _home, ignore_errors=True)
# The font cache is slow to build again in an empty HOME.
os.environ.setdefault("XDG_CACHE_HOME", str(Path.home() / ".cache"))
for _name in [name for name in os.environ if name.startswith("RAY_")]:
    del os.environ[_name]
os.environ.update(guard(_home), RAY_TMPDIR=str(_home))
