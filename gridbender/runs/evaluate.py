"""Replay a plan on errors that it was not fitted to, and count how often each limit holds."""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from threadpoolctl import threadpool_limits

from cases.errors import InputError
from cases.tables import write_table
from engine.start import FOLLOW_CLUSTER, map_jobs, start_executor
from engine.stop import Stopped
from gridbender.core.ledger import MalformedResult
from gridbender.core.reliability import Evaluation, Scores
from gridbender.core.replay import Replay, ReplayRequest, Tally
from gridbender.core.result import Result
from gridbender.core.study import Study
from gridbender.report import write_report
from gridbender.runs.folder import RunFolder, write_json
from gridbender.runs.progress import Progress
from gridbender.runs.results import load_solved
from gridbender.runs.solve import RunOptions, run_options, solve_study, usable_cores

LINEAR_SAMPLES, AC_SAMPLES, MOST_SAMPLES = 10_000, 1_000, 10_000_000
# Blocks do not depend on the number of workers, so neither does the answer.
_LINEAR_BLOCK, _AC_BLOCK = 10_000, 250
_WORTH_WORKERS_S = 20.0

Block = tuple[int, slice]


def evaluate(
    result: str | Path | Result,
    *,
    samples: int | None = None,
    seed: int = 0,
    ac: bool = False,
    workers: int | None = None,
    address: str | None = None,
) -> Evaluation:
    """Replay the plan of a result folder on held-out or freshly drawn errors.

    `samples` is the most to use: 10,000 by default, or 1,000 with `ac`, which replays each by AC
    power flow. Where the folder is writable, it gains `evaluation.json` and `evaluation.csv`, and
    its report is refreshed.
    """
    request = _request(samples, seed, ac)
    options = run_options(workers, address, None, Progress(show=False))
    folder = result.folder if isinstance(result, Result) else result
    if folder is None:
        raise InputError("This result has no folder to evaluate. Solve it with out=DIR.")
    study, solved = load_solved(folder)
    try:
        replay = study.replay(solved.tables, request)
    except MalformedResult as error:
        raise InputError(f"{folder}: {error} Restore the table, or solve again.") from None
    scores = Scores(replay.samples)
    with threadpool_limits(1):
        for (period, block), tally in _tallies(replay, ac, options):
            scores.add(period, block, tally)
    return _saved(scores.evaluation(study, solved, replay, request), study, solved)


def _request(samples: int | None, seed: int, ac: bool) -> ReplayRequest:
    if samples is None:
        samples = AC_SAMPLES if ac else LINEAR_SAMPLES
    if not (1 <= samples <= MOST_SAMPLES and samples == int(samples)):
        raise InputError(f"samples is {samples}. Give a whole number from 1 to {MOST_SAMPLES:,}.")
    if seed < 0:
        raise InputError(f"seed is {seed}. Give a whole number, 0 or more.")
    return ReplayRequest(int(samples), int(seed), ac, solve_here)


def solve_here(study: Study) -> Result:
    result = solve_study(study, None, run_options(0, None, None, Progress(show=False)), False)
    if result.ending == "interrupted":
        raise KeyboardInterrupt
    return result


def _tallies(replay: Replay, ac: bool, options: RunOptions) -> Iterator[tuple[Block, Tally]]:
    """In the order of periods and samples, so that sums round alike on every run."""
    workers, address, stop = options.workers, options.address, options.stop
    size = _AC_BLOCK if ac else _LINEAR_BLOCK
    blocks = [
        (period, slice(first, min(first + size, replay.samples)))
        for period in range(replay.periods)
        for first in range(0, replay.samples, size)
    ]
    if workers is None and address is None:
        # Stay in this process until it is clear that the rest would repay starting Ray.
        started, workers = time.monotonic(), usable_cores()
        for done, block in enumerate(blocks, start=1):
            yield block, _run_block(replay, block)
            spent_s = time.monotonic() - started
            left_s = spent_s / done * (len(blocks) - done)
            if workers > 1 and spent_s > 1 and left_s > _WORTH_WORKERS_S:
                blocks, workers = blocks[done:], min(workers, len(blocks) - done)
                break
        else:
            return
    count = FOLLOW_CLUSTER if workers is None else workers
    preload = (type(replay).__module__,)
    early: dict[int, Tally] = {}
    due = 0
    try:
        with stop.on_signals(), start_executor(count, address, stop=stop, preload=preload) as pool:
            for position, tally in map_jobs(pool, _run_block, replay, blocks, stop):
                early[position] = tally
                while due in early:
                    yield blocks[due], early.pop(due)
                    due += 1
    except Stopped:
        raise KeyboardInterrupt from None


def _run_block(replay: Replay, block: Block) -> Tally:
    return replay.run(*block)


def _saved(evaluation: Evaluation, study: Study, result: Result) -> Evaluation:
    assert result.folder is not None
    run = RunFolder(result.folder)
    try:
        with run.locked():
            write_table(evaluation.limits, run.path / "evaluation.csv")
            write_json(run.path / "evaluation.json", evaluation.summary)
            write_report(study, result, run.path / "report.html", evaluation)
    except (InputError, OSError) as error:
        warnings = [*evaluation.warnings, f"The evaluation was not saved. {error}"]
        return replace(evaluation, summary=evaluation.summary | {"warnings": warnings})
    return replace(evaluation, folder=run.path)
