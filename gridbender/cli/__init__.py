"""The `gridbender` command.

Each module of `COMMAND_MODULES` has `register(commands)`, which adds its parsers. Nothing heavy is
imported until a command runs, so that `--help` answers at once.
"""

from __future__ import annotations

import argparse
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from cases.errors import InputError
from engine.errors import CheckpointError, ClusterError, TaskFailed
from gridbender import __version__
from gridbender.cli.common import BAD_INPUT, FAILED, INTERRUPTED

COMMAND_MODULES = (
    *("cases", "init", "check", "solve", "simulate", "resume"),
    *("verify", "evaluate", "sweep", "scale", "opf"),
)

_EXIT_STATUSES = (
    "Exit status: 0 a verified plan was written, 1 verification failed or an internal error, 2 bad "
    "input or usage, 3 the study is infeasible, 4 the time ran out with no plan, 130 interrupted."
)


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="gridbender",
        description="Plan and operate power systems under renewable uncertainty. "
        "Start with: gridbender solve rts24",
        epilog=_EXIT_STATUSES,
    )
    parser.add_argument("--version", action="version", version=f"gridbender {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in COMMAND_MODULES:
        import_module(f"{__name__}.{module}").register(commands)
    return parser


def run(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    parsed = build_parser().parse_args(arguments)
    try:
        return parsed.run(parsed)
    except (InputError, ClusterError, CheckpointError) as error:
        return _report(str(error), BAD_INPUT)
    except KeyboardInterrupt:
        return _report("Interrupted.", INTERRUPTED)
    except TaskFailed as error:
        return _report(str(error), FAILED)
    except BrokenPipeError:
        # The reader has gone, as `head` does. Stop Python complaining again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        return _report(
            f"{place}{error.strerror or error}. What was saved before is intact.", FAILED
        )
    except Exception as error:
        if os.environ.get("GRIDBENDER_DEBUG"):
            raise
        advice = "Set GRIDBENDER_DEBUG=1 to see where it happened."
        return _report(f"Internal error: {type(error).__name__}: {error}\n{advice}", FAILED)


def main() -> NoReturn:
    for stream in (sys.stdout, sys.stderr):
        # Users' names must print in any locale.
        getattr(stream, "reconfigure", dict)(errors="backslashreplace")
    status = run()
    highs = sys.modules.get("master.solver.highs")
    if highs is not None and highs.solver_left_running():
        sys.stdout.flush()
        os._exit(status)
    sys.exit(status)


def _report(message: str, status: int) -> int:
    print(f"gridbender: {message}", file=sys.stderr)
    return status
