"""A seven-bus feeder, and PYPOWER's view of it, for tests against models written out in full."""

import numpy as np
from pypower.api import ppoption, runpf

BASE_MVA = 10.0
LOAD_MW = np.array([0.0, 0.4, 0.6, 0.8, 0.7, 0.5, 0.6])
LOAD_MVAR = 0.45 * LOAD_MW
# From bus, to bus, resistance and reactance. Buses count from 1.
BRANCHES = [
    (1, 2, 0.02, 0.05),
    (2, 3, 0.06, 0.05),
    (3, 4, 0.10, 0.07),
    (4, 5, 0.14, 0.08),
    (3, 6, 0.12, 0.09),
    (6, 7, 0.16, 0.08),
]


def matrices(branches=BRANCHES, ratings=None):
    bus = [
        [at + 1, 1 if at else 3, p, q, 0, 0, 1, 1, 0, 11, 1, 1.05 if at else 1, 0.95 if at else 1]
        for at, (p, q) in enumerate(zip(LOAD_MW, LOAD_MVAR, strict=True))
    ]
    branch = [
        [*line, 0.002, (ratings or {}).get(row, 0), 0, 0, 0, 0, 1, -360, 360]
        for row, line in enumerate(branches)
    ]
    gen = [[1, 0, 0, 9, -9, 1, BASE_MVA, 1, 9, -9, *[0] * 11]]
    return {"bus": np.array(bus), "gen": np.array(gen, float), "branch": np.array(branch, float)}


def write_network(folder, **options):
    text = f"function mpc = feeder\nmpc.version = '2';\nmpc.baseMVA = {BASE_MVA};\n"
    for name, matrix in matrices(**options).items():
        rows = "".join(" ".join(map(repr, row)) + ";\n" for row in matrix.tolist())
        text += f"mpc.{name} = [\n{rows}];\n"
    path = folder / "feeder.m"
    path.write_text(text)
    return str(path)


def peer_flow(injection_mva, case=None):
    """PYPOWER's solution, with `injection_mva` at each bus on top of the case's own."""
    case = {name: matrix.copy() for name, matrix in (case or matrices()).items()}
    case["bus"][:, 2] -= np.real(injection_mva)
    case["bus"][:, 3] -= np.imag(injection_mva)
    options = ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-11)
    solved, converged = runpf({**case, "baseMVA": BASE_MVA, "version": "2"}, options)
    assert converged
    return solved


def at_bus(number):
    return (np.arange(1, len(LOAD_MW) + 1) == number).astype(complex)


def slopes(measure, injection_mva, directions, step=1e-4):
    """Central differences of `measure(injection)`, a column for each direction."""
    return np.column_stack(
        [
            (measure(injection_mva + step * way) - measure(injection_mva - step * way)) / (2 * step)
            for way in directions
        ]
    )
