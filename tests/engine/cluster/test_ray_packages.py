"""Ray is loaded only by the modules that talk to it."""

import subprocess
import sys


def test_an_in_process_run_never_imports_ray(pytestconfig):
    program = (
        "import sys, engine.checkpoint, engine.loop, engine.start;"
        "engine.start.start_executor(0).close();"
        "sys.exit('ray' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], cwd=pytestconfig.rootpath, check=True)
