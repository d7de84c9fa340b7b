"""Reading a result from its folder, and verifying it."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import pandas as pd

from cases.errors import InputError
from cases.tables import read_written_table
from gridbender.core.ledger import Ledger, MalformedResult, Verification
from gridbender.core.result import Result
from gridbender.core.study import Study, Tables
from gridbender.runs.folder import RunFolder
from gridbender.studies import read_study

_COST_TOLERANCE = 1e-6


def load_result(folder: str | Path) -> Result:
    """Read a result folder, wherever it has been moved to."""
    run = RunFolder(folder)
    summary = run.read_json("summary.json")
    names = summary.get("tables")
    if not isinstance(names, list) or "status" not in summary:
        raise InputError(f"{run.path / 'summary.json'}: this file is damaged. Solve again.")

    def table(name: str) -> pd.DataFrame:
        path = run.path / f"{Path(name).name}.csv"
        return read_written_table(path) if path.is_file() else pd.DataFrame()

    tables = {str(name): table(str(name)) for name in names}
    return Result(summary, tables, table("trace"), table("tasks"), run.path)


def load_solved(folder: str | Path) -> tuple[Study, Result]:
    """A folder's study and its result, which must hold a plan."""
    if RunFolder(folder).holds_simulation:
        raise InputError(
            f"{folder}: this is a simulation, which has met its errors already. See its days.csv, "
            "or give a folder that `gridbender solve` wrote."
        )
    result = load_result(folder)
    if not result.solved:
        raise InputError(f"{folder}: this run holds no plan. Its status is {result.status}.")
    run = RunFolder(folder)
    return read_study(run.inputs, first_rules=run.has_first_rules), result


def verify(folder: str | Path) -> Verification:
    """Recompute every limit and the cost from a folder's tables and its copy of the inputs."""
    if RunFolder(folder).holds_simulation:
        from gridbender.runs.simulate.verify import verify_simulation

        return verify_simulation(folder)
    study, result = load_solved(folder)
    return verify_plan(study, result.tables, result.summary)


def verify_plan(study: Study, tables: Tables, claims: dict[str, Any]) -> Verification:
    """`claims` holds the summary's entries that the tables must bear out."""
    ledger = Ledger()
    try:
        costs = study.verify(tables, ledger)
    except MalformedResult as error:
        return Verification(ledger.entries, (str(error),))
    objective, tolerance = verify_costs(costs, claims, ledger)
    _verify_bounds(study, claims, objective, tolerance, ledger)
    failures = tuple(entry.failure() for entry in ledger.entries if entry.broken)
    return Verification(ledger.entries, failures, objective)


def verify_costs(
    costs: dict[str, float], claims: dict[str, Any], ledger: Ledger
) -> tuple[float, float]:
    """Returns the objective, and the tolerance on a cost."""
    objective = math.fsum(costs.values())
    tolerance = _COST_TOLERANCE * max(1e-3, *map(abs, costs.values()))
    listed = claims["costs"] if isinstance(claims.get("costs"), dict) else {}
    names = list(costs | listed)
    ledger.equal(
        "cost",
        [*(_number(listed.get(name)) for name in names), _number(claims.get("objective"))],
        [*(costs.get(name, 0.0) for name in names), objective],
        tolerance,
        "",
        [*(f"the {name} cost" for name in names), "the objective"].__getitem__,
    )
    return objective, tolerance


def _verify_bounds(
    study: Study, claims: dict[str, Any], objective: float, tolerance: float, ledger: Ledger
) -> None:
    def require(excess: float, claim: str) -> None:
        ledger.limit("bound", excess, tolerance, "", lambda _: claim)

    bound = _number(claims.get("lower_bound"))
    if not math.isnan(bound):
        require(bound - objective, "the lower bound")
    # A result is held to the rules that made it, and format 1 asked for no proof.
    if claims.get("format") != 1:
        proven = _number(claims.get("proven_lower_bound"))
        if not math.isnan(proven):
            require(proven - objective, "the proved lower bound")
        if not math.isnan(proven - bound):
            require(proven - bound, "the lower bound, which is under the proved one")
        if study.optimal_needs_proof:
            bound = proven
    if claims.get("status") == "optimal":
        require(objective - bound - study.solver.gap * abs(bound), "the gap that optimal claims")


def _number(value: object) -> float:
    return float(value) if isinstance(value, int | float) else math.nan
