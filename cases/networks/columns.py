"""The columns of MATPOWER's matrices (MATPOWER User's Manual, appendix B)."""

from __future__ import annotations


def _numbered(names: str) -> dict[str, int]:
    return {name: number for number, name in enumerate(names.split(), start=1)}


_BUS = "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN"
_GEN = "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN"
_GEN_EXTRA = "PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF"
_GEN_RESULTS = "MU_PMAX MU_PMIN MU_QMAX MU_QMIN"
_BRANCH = "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS"
_BRANCH_RESULTS = "PF QF PT QT MU_SF MU_ST"
_DC_LINE = "F_BUS T_BUS BR_STATUS PF PT QF QT VF VT PMIN PMAX QMINF QMAXF QMINT QMAXT LOSS0 LOSS1"

# Column numbers count from 1, as in the files.
COLUMNS = {
    "bus": _numbered(f"{_BUS} LAM_P LAM_Q MU_VMAX MU_VMIN"),
    "gen": _numbered(f"{_GEN} {_GEN_EXTRA} {_GEN_RESULTS}"),
    "branch": _numbered(f"{_BRANCH} ANGMIN ANGMAX {_BRANCH_RESULTS} MU_ANGMIN MU_ANGMAX"),
    "gencost": _numbered("MODEL STARTUP SHUTDOWN NCOST COST"),
    "dcline": _numbered(_DC_LINE),
    "dclinecost": _numbered("MODEL STARTUP SHUTDOWN NCOST COST"),
}
REQUIRED_WIDTH = {"bus": 13, "gen": 10, "branch": 11, "gencost": 4, "dcline": 17, "dclinecost": 4}
FULL_WIDTH = {"bus": 13, "gen": 21, "branch": 13, "gencost": 4, "dcline": 17, "dclinecost": 4}

PQ, PV, REFERENCE, ISOLATED = 1, 2, 3, 4
PIECEWISE, POLYNOMIAL = 1, 2


def _returned(matrix: str, order: str) -> dict[str, int]:
    return {name: COLUMNS[matrix][name] for name in order.split()}


# What each idx_ function returns, in its order, which is not always that of the columns.
INDEX_FUNCTIONS = {
    "idx_bus": _numbered("PQ PV REF NONE") | COLUMNS["bus"],
    "idx_gen": _returned("gen", f"{_GEN} {_GEN_RESULTS} {_GEN_EXTRA}"),
    "idx_brch": _returned(
        "branch", f"{_BRANCH} {_BRANCH_RESULTS} ANGMIN ANGMAX MU_ANGMIN MU_ANGMAX"
    ),
    "idx_cost": _numbered("PW_LINEAR POLYNOMIAL") | COLUMNS["gencost"],
}
