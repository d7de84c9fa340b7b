"""What the tests of both single-period studies do with a plan."""

import gridbender
from gridbender.core.replay import ReplayRequest
from gridbender.runs.results import verify_plan
from gridbender.studies import read_study


def solved(study, overrides=None, tables=None):
    result = gridbender.solve(study, overrides=overrides or {}, tables=tables, workers=0)
    assert result.status == "optimal", result.explanation or result.warnings
    return result


def replayed(study, result, samples=4000, ac=False):
    replay = study.replay(result.tables, ReplayRequest(samples, 0, ac))
    return replay.run(0, slice(0, replay.samples))


def failures_after(study, result, table, column, change):
    """What verification says once `change` has rewritten a column."""
    tables = {name: frame.copy() for name, frame in result.tables.items()}
    tables[table][column] = change(tables[table][column].to_numpy())
    return " ".join(verify_plan(study, tables, result.summary).failures)


def master_columns(name, samples):
    master, _ = read_study(name, {"uncertainty.samples": samples}).build()
    return {variable: columns.shape for variable, columns in master.layout.items()}
