"""A script that turns a MAT-file on standard input into an `.npz` archive on standard output.

SciPy's reader can crash the interpreter on a damaged file, so it gets a process of its own.
"""

from __future__ import annotations

import io
import sys
from typing import Any

import numpy as np

SEVERAL_CASES = 3


def main() -> None:
    from scipy.io import loadmat

    fields: dict[str, Any] = loadmat(io.BytesIO(sys.stdin.buffer.read()))
    cases = {
        name: value
        for name, value in fields.items()
        if isinstance(value, np.ndarray) and "bus" in (value.dtype.names or ()) and value.size == 1
    }
    if len(cases) > 1 and "mpc" not in cases:
        sys.exit(SEVERAL_CASES)
    if cases:
        case = cases.get("mpc", next(iter(cases.values())))
        fields = {name: case[name].item() for name in case.dtype.names or ()}
    # The prefix keeps a field's name from being taken for an argument of savez.
    numeric: dict[str, Any] = {
        f"_{name}": value
        for name, value in fields.items()
        if isinstance(value, np.ndarray) and value.dtype.kind in "fiub"
    }
    archive = io.BytesIO()
    np.savez(archive, **numeric)
    sys.stdout.buffer.write(archive.getvalue())


if __name__ == "__main__":
    main()
