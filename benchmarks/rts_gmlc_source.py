"""What the simulations of RTS-GMLC share: their arguments, and the study."""

from __future__ import annotations

import argparse
from pathlib import Path

import gridbender


def parser_for(description: str | None, start: str, days: int) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("source", type=Path, help="RTS-GMLC's repository, or its RTS_Data")
    parser.add_argument("out", type=Path, help="a folder for the study and the results")
    parser.add_argument("--start", default=start)
    parser.add_argument("--days", type=int, default=days)
    parser.add_argument("--set", action="append", default=[], dest="overrides", metavar="KEY=VALUE")
    return parser


def study_in(given: argparse.Namespace) -> Path:
    study = given.out / "study"
    if not (study / "study.toml").exists():
        gridbender.init(given.source, study)
    return study


def simulated(
    given: argparse.Namespace, name: str, overrides: list[str], workers: int | None
) -> gridbender.Result:
    """A run that is already in `out` is taken up where it stopped."""
    folder = given.out / name
    if (folder / "run.json").exists():
        return gridbender.resume(folder, workers=workers, progress=True)
    return gridbender.simulate(
        study_in(given),
        folder,
        start=given.start,
        days=given.days,
        overrides=[*overrides, *given.overrides],
        workers=workers,
        progress=True,
    )
