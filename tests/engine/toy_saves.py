"""A made-up run whose state after any round is known. As a program, it saves until killed."""

import itertools
import math
import sys
from functools import cache

import numpy as np

from engine.checkpoint import Checkpoint
from engine.cut import Cut
from engine.state import LoopState, Plan, Round


def cuts_of(number):
    rng = np.random.default_rng(number)
    return [
        Cut(
            np.arange(size), rng.normal(size=size), rng.normal(), "ac", "Ω\n", size > 1, f"{number}"
        )
        for size in (3, 0, 1)
    ]


@cache
def round_of(number):
    return Round(number, "relaxation", 0.1 * number, -math.inf, math.inf, 3, 3, 24, 0.5, 0.25)


@cache
def plan_of(number):
    findings = {
        "vm": np.arange(6.0).reshape(2, 3).T,
        "on": np.array(True),
        "none": np.empty((0, 2)),
    }
    return Plan(np.full(5, number / 3), 100.0 - number, {"ac": [findings, {}]}) if number else None


def state_after(rounds):
    return LoopState(
        lower_bound=np.float64(rounds / 7),
        best=plan_of(rounds // 2),
        pending=np.full(5, rounds / 9) if rounds % 2 else None,
        rounds=[round_of(number) for number in range(1, rounds + 1)],
        counts={"solves": np.int64(rounds)},
        memory={"ac": {0: {"vm": np.full(2, rounds / 5)}, 7: {"on": np.array(True)}}},
    )


def save_round(checkpoint, number):
    """The round's cuts are active. The last round's first is discarded, and the rest retired."""
    cuts = cuts_of(number)
    discarded = [cuts_of(number - 1)[0].key]
    checkpoint.save(state_after(number), cuts, {cut.key for cut in cuts}, discarded)


if __name__ == "__main__":
    checkpoint = Checkpoint(sys.argv[1], "inputs")
    loaded = checkpoint.load()
    for number in itertools.count(len(loaded[0].rounds) + 1 if loaded else 1):
        save_round(checkpoint, number)
        print(number, flush=True)
