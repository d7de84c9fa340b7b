"""Distributed decomposition for power systems under renewable uncertainty.

Only the names exported here are public. Each is imported when first used, so that the command
line starts at once.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_EXPORTS = {
    "solve": "gridbender.run",
    "resume": "gridbender.run",
    "check": "gridbender.studies",
    "verify": "gridbender.result",
    "load_result": "gridbender.result",
    "Result": "gridbender.result",
    "Verification": "gridbender.verification.ledger",
    "evaluate": "gridbender.evaluation",
    "Evaluation": "gridbender.reliability",
    "sweep": "gridbender.sweeping.run",
    "resume_sweep": "gridbender.sweeping.run",
    "Sweep": "gridbender.sweeping.results",
    "scale": "gridbender.scaling.run",
    "Scaling": "gridbender.scaling.run",
    "solve_opf": "gridbender.opf",
    "OpfResult": "gridbender.opf",
    "write_synthetic_study": "gridbender.synthetic",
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
    "PyomoMaster": "master.user_model",
    "Search": "engine.interfaces",
    "Solution": "engine.interfaces",
    "Subproblem": "engine.interfaces",
    "Task": "engine.interfaces",
}
__all__ = list(_EXPORTS)


def __getattr__(name: str) -> Any:
    if name not in _EXPORTS:
        raise AttributeError(f"module 'gridbender' has no attribute {name!r}")
    return getattr(import_module(_EXPORTS[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
