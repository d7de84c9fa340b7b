"""Start a sweep or go on with one, and share its points among the workers."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from engine.errors import CheckpointError
from engine.runtime import Runtime
from engine.start import FOLLOW_CLUSTER, map_jobs, start_executor
from engine.stop import Stop, Stopped
from gridbender.runs.progress import Progress
from gridbender.runs.solve import RunOptions, run_options, usable_cores
from gridbender.runs.sweep import point
from gridbender.runs.sweep.folder import SweepFolder, staged
from gridbender.runs.sweep.grid import Point, Vary, point_text, points, read_dimensions
from gridbender.runs.sweep.results import Sweep, point_row, write_results
from gridbender.studies import Overrides

# The one key that changes no limit. Varying a seed or a solver asks for independent runs.
_GAP = "solver.gap"


def sweep(
    study: str | Path,
    vary: Vary,
    out: str | Path,
    *,
    overrides: Overrides = (),
    evaluate: bool = False,
    workers: int | None = None,
    address: str | None = None,
    time_limit_s: float | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> Sweep:
    """Solve a study for every combination of values, each in a result folder under `out`.

    `vary` is such as `{"uncertainty.epsilon": [0.05, 0.01]}`, and a tuple of keys takes each value
    together. Every point is validated before any is solved. `time_limit_s` is for each point, and
    `evaluate` adds each plan's reliability. The same call again goes on where this one stopped.
    """
    options = run_options(workers, address, time_limit_s, Progress(progress))
    dimensions, folder = read_dimensions(vary), SweepFolder(out)
    folder.require_free()
    with (
        options.progress.live(),
        staged(study, overrides, dimensions) as (stage, manifest),
        folder.locked(),
    ):
        folder.start(stage, manifest | {"evaluate": evaluate}, overwrite)
        return _finish(folder, options, time_limit_s)


def resume_sweep(
    out: str | Path,
    *,
    workers: int | None = None,
    address: str | None = None,
    time_limit_s: float | None = None,
    progress: bool = False,
) -> Sweep:
    """Go on with the points of a sweep that are unfinished, from their own copies of the inputs."""
    options = run_options(workers, address, time_limit_s, Progress(progress))
    folder = SweepFolder(out)
    folder.read()
    with folder.locked():
        return _finish(folder, options, time_limit_s)


def _finish(folder: SweepFolder, options: RunOptions, time_limit_s: float | None) -> Sweep:
    name, dimensions, folders, evaluate = folder.read()
    grid, stop, say = points(dimensions), Stop(), options.progress.say
    waiting = [
        position
        for position, each in enumerate(folders)
        if point.needs_solving(each) or (evaluate and point.needs_evaluating(each))
    ]
    rows = [point_row(each) for each in folders]
    done = len(grid) - len(waiting)
    say(f"Sweeping {name}: {len(grid):,} points{f', of which {done:,} are done' if done else ''}.")
    try:
        with stop.on_signals(), options.progress.live("solving points"), suppress(Stopped):
            work = point.Work(time_limit_s, evaluate)
            for position, fault in _solve(grid, folders, waiting, work, options, stop):
                rows[position], done = point_row(folders[position], fault), done + 1
                say(f"{done}/{len(grid)}  {point_text(grid[position])}: {rows[position]['status']}")
                if len(grid) < 200 or done % 20 == 0:
                    write_results(folder.path, name, dimensions, rows)
    finally:
        if stop.interrupted:
            rows = [point_row(each) for each in folders]
        table = write_results(folder.path, name, dimensions, rows)
    return Sweep(table, folder.path, stop.interrupted)


def _solve(
    grid: Sequence[Point],
    folders: Sequence[Path],
    waiting: list[int],
    work: point.Work,
    options: RunOptions,
    stop: Stop,
) -> Iterator[tuple[int, str]]:
    """Each point's position and its fault, if any, as it finishes."""
    if not waiting:
        return
    workers, address = _workers(options, len(waiting)), options.address
    lenders = _lenders(grid)
    first = [position for position in waiting if lenders[position] == position]
    later = [position for position in waiting if lenders[position] != position]
    with start_executor(workers, address, stop=stop, preload=(point.__name__,)) as executor:
        for wave in (first, later):
            for position in wave if wave is later else ():
                with suppress(CheckpointError):
                    point.lend_cuts(folders[lenders[position]], folders[position])
            chosen = [folders[position] for position in wave]
            for index, fault in _map(executor, work, chosen, address is None, stop):
                yield wave[index], fault


def _map(
    executor: Runtime, work: point.Work, folders: list[Path], one_machine: bool, stop: Stop
) -> Iterator[tuple[int, str]]:
    if one_machine:
        places = [folder.absolute() for folder in folders]
        yield from map_jobs(executor, point.solve_in_place, work, places, stop)
        return
    packed = [work.pack(folder) for folder in folders]
    for index, (fault, files) in map_jobs(executor, point.solve_elsewhere, work, packed, stop):
        point.unpack(files, folders[index])
        yield index, fault


def _workers(options: RunOptions, waiting: int) -> int:
    if options.workers is not None:
        return min(options.workers, waiting)
    if options.address is not None:
        return FOLLOW_CLUSTER
    workers = min(usable_cores(), waiting)
    return workers if workers > 1 else 0


def _lenders(grid: Sequence[Point]) -> list[int]:
    """For each point, the one with the widest gap among those that differ from it in gap alone."""
    groups = [point_text({k: v for k, v in each.items() if k != _GAP}) for each in grid]
    widest: dict[str, int] = {}
    for position in sorted(range(len(grid)), key=lambda at: -float(grid[at].get(_GAP) or 0)):
        widest.setdefault(groups[position], position)
    return [widest[group] for group in groups]
