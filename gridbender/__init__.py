"""Distributed decomposition for power systems under renewable uncertainty.

Only the names exported here are public. Each is imported when first used, so that the command
line starts at once.
"""

from importlib import import_module
from types import FunctionType
from typing import Any

__version__ = "0.1.0"

_EXPORTS = {
    "solve": "gridbender.runs.solve",
    "resume": "gridbender.runs.solve",
    "init": "gridbender.runs.init",
    "check": "gridbender.studies",
    "verify": "gridbender.runs.results",
    "load_result": "gridbender.runs.results",
    "Result": "gridbender.core.result",
    "Verification": "gridbender.core.ledger",
    "evaluate": "gridbender.runs.evaluate",
    "Evaluation": "gridbender.core.reliability",
    "simulate": "gridbender.runs.simulate.run",
    "sweep": "gridbender.runs.sweep.run",
    "resume_sweep": "gridbender.runs.sweep.run",
    "Sweep": "gridbender.runs.sweep.results",
    "scale": "gridbender.runs.scale.run",
    "Scaling": "gridbender.runs.scale.run",
    "solve_opf": "gridbender.runs.opf",
    "OpfResult": "gridbender.runs.opf",
    "write_synthetic_study": "gridbender.studies.commitment.synthetic",
    "InputError": "cases.errors",
    "ClusterError": "engine.errors",
    "CheckpointError": "engine.errors",
    "TaskFailed": "engine.errors",
    # The engine, for problems of your own.
    "decompose": "engine.decompose",
    "Candidate": "engine.interfaces",
    "Check": "engine.interfaces",
    "Cut": "engine.cut",
    "LoopResult": "engine.loop",
    "Master": "engine.interfaces",
    "Outcome": "engine.interfaces",
    "PyomoMaster": "master.solver.user_model",
    "Search": "engine.interfaces",
    "Solution": "engine.interfaces",
    "Subproblem": "engine.interfaces",
    "Task": "engine.interfaces",
}
__all__ = list(_EXPORTS)


def __getattr__(name: str) -> Any:
    if name not in _EXPORTS:
        raise AttributeError(f"module 'gridbender' has no attribute {name!r}")
    exported = getattr(import_module(_EXPORTS[name]), name)
    if isinstance(exported, FunctionType):
        from gridbender.core.arguments import checked

        exported = globals()[name] = checked(exported)
        exported.__module__ = __name__  # So that it pickles, as for a process pool.
    return exported


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
