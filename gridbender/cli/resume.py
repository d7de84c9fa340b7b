"""`resume`."""

from __future__ import annotations

import argparse

from gridbender.cli import common
from gridbender.cli.simulate import announce_simulation
from gridbender.cli.solve import announce
from gridbender.cli.sweep import announce_sweep


def register(commands: common.Commands) -> None:
    parser = common.add_command(commands, "resume", resume)
    for add in (common.add_folder, common.add_time_limit, common.add_workers, common.add_quiet):
        add(parser)


def resume(arguments: argparse.Namespace) -> int:
    """Go on with an interrupted run, simulation or sweep."""
    from gridbender.runs import solve as run
    from gridbender.runs.sweep.folder import is_sweep
    from gridbender.runs.sweep.run import resume_sweep

    options = {
        "workers": arguments.workers,
        "address": arguments.address,
        "time_limit_s": arguments.time_limit,
        "progress": not arguments.quiet,
    }
    if is_sweep(arguments.folder):
        return announce_sweep(resume_sweep(arguments.folder, **options))
    result = run.resume(arguments.folder, **options)
    if "simulation" in result.summary:
        return announce_simulation(result, arguments.address)
    return announce(result, arguments.folder, arguments.address)
