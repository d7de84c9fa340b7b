"""What really happened: `data.actual` and `data.actual_load`."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from cases.commitment.case import CommitmentCase
from cases.equipment.load import Load, read_load
from cases.equipment.records import Renewables
from cases.equipment.renewables import read_site_profiles
from cases.errors import InputError, Problems, listing
from cases.network import Floats
from cases.study.file import StudyFile
from cases.tables import Periods, read_periods
from cases.tables.time_columns import PERIOD_COLUMNS

OUTPUT, LOAD = "data.actual", "data.actual_load"


@dataclass(frozen=True)
class Actuals:
    """Periods × sites and periods × buses. What was not recorded is as forecast."""

    available_mw: Floats
    load_mw: Floats
    load_mvar: Floats
    description: str

    def met_by(self, case: CommitmentCase, first: int, count: int) -> CommitmentCase:
        """A window that begins at `first`, with its first `count` periods as they really were."""

        def spliced(actual: Floats, forecast: Floats) -> Floats:
            return np.vstack([actual[first : first + count], forecast[count:]])

        sites = case.renewables
        available_mw = spliced(self.available_mw, sites.forecast_mw)
        must_take = (sites.minimum_mw > 0) & (sites.minimum_mw >= sites.forecast_mw)
        minimum_mw = np.where(must_take, available_mw, np.minimum(sites.minimum_mw, available_mw))
        return replace(
            case,
            load_mw=spliced(self.load_mw, case.load_mw),
            load_mvar=spliced(self.load_mvar, case.load_mvar),
            renewables=replace(sites, forecast_mw=available_mw, minimum_mw=minimum_mw),
        )


def study_periods(study: StudyFile, case: CommitmentCase) -> Periods:
    """The periods of the table that the others were matched to."""
    periods = None
    if study.has("data.load"):
        periods = read_load(study, case.network).periods
    elif study.has("data.forecast"):
        periods = read_periods(study.table("data.forecast", PERIOD_COLUMNS))
    if periods is not None:
        return periods
    return Periods(study.label, case.periods, np.arange(case.periods), first=1)


def read_actuals(
    study: StudyFile, case: CommitmentCase, like: Periods | None = None
) -> Actuals | None:
    if not study.has(OUTPUT) and not study.has(LOAD):
        return None
    problems, like, sites = Problems(), like or study_periods(study, case), case.renewables
    output: tuple[Floats, int] | None = sites.forecast_mw, 0
    load: Load | None = Load(case.load_mw, case.load_mvar)
    if study.has(OUTPUT):
        output = problems.attempt(_read_output, study, sites, like)
    if study.has(LOAD):
        load = problems.attempt(read_load, study, case.network, LOAD, like)
    problems.finish()
    assert output is not None and load is not None
    description = (
        f"Actuals, for `gridbender simulate`: {output[1]:,} of {len(sites):,} renewables, and "
        f"{'the' if study.has(LOAD) else 'no'} load. The rest is taken to come as forecast."
    )
    return Actuals(output[0], load.mw, load.mvar, description)


def _read_output(study: StudyFile, sites: Renewables, like: Periods) -> tuple[Floats, int]:
    """Also returns how many sites have a column."""
    if not len(sites):
        raise InputError(f"{study.label}: {OUTPUT} needs data.renewables, to list the sites.")
    table = study.table(OUTPUT, expected=(*PERIOD_COLUMNS, *sites.name))
    table.expect_sites(sites.name, sites.capacity_mw)
    given = np.array([table.has(name) for name in sites.name])
    names = np.array(sites.name, dtype=object)
    if not given.any():
        raise InputError(
            f"{table.label}: name a column after each renewable that was measured, of "
            f"{listing(names)}."
        )
    available_mw = sites.forecast_mw.copy()
    available_mw[:, given], _ = read_site_profiles(
        study, OUTPUT, list(names[given]), sites.capacity_mw[given], like
    )
    if not given.all():
        table.warn(
            None, f"there is no column for {listing(names[~given])}, so they are as forecast."
        )
    return available_mw, int(given.sum())
