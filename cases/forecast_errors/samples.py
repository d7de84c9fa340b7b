"""Samples of forecast errors, actual minus forecast: read from a table, or drawn."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from cases.errors import InputError, did_you_mean, excerpt, listing
from cases.network import Floats, Ints

if TYPE_CHECKING:
    from cases.study.file import StudyFile
    from cases.tables import Table

# Columns that label a sample, and so are not a misspelt site.
LABEL_COLUMN = re.compile(r"(sample|scenario|index|time|date|day|hour|period|unnamed|id$|#)", re.I)
NUMBER_START = re.compile(r"[-−+(]?[.,]?\d")
# Errors above a site's capacity are impossible. In more than this share they hint at another unit.
MOST_IMPOSSIBLE_SHARE = 0.05


@dataclass(frozen=True)
class ErrorSamples:
    """`errors_mw` is samples × sites, and `sites` are positions among the renewables, rising.

    `times_s` has each sample's time, where they come from a history with dates.
    """

    sites: Ints
    errors_mw: Floats
    source: str
    warnings: tuple[str, ...] = ()
    times_s: Floats | None = None


def read_error_table(
    study: StudyFile, key: str, site_names: Sequence[str], capacity_mw: Floats
) -> ErrorSamples:
    """One row per sample, and a column `NAME` or `NAME_mw` for each uncertain renewable."""
    table = study.table(key, [*site_names, *(f"{name}_mw" for name in site_names)])
    table.expect_sites(site_names, capacity_mw)
    headers = [table.header_of(name) or table.header_of(f"{name}_mw") for name in site_names]
    # An error, not a warning: a misspelt site would be planned for as if it never erred.
    problems = [
        f"{table.label}: the column {excerpt(column)} is not a renewable."
        + (did_you_mean(column, site_names) or f" The renewables are {listing(site_names)}.")
        for column in table.columns
        if column not in headers and _may_hold_errors(table, column)
    ]
    if problems or not any(headers):
        unnamed = f"{table.label}: name a column after each uncertain one of {listing(site_names)}."
        raise InputError(*problems[:10] or [unnamed])
    sites = np.flatnonzero([header is not None for header in headers])
    columns = [table.numbers(header, allow_blank=True) for header in headers if header]
    table.finish()
    errors_mw = np.column_stack(columns)
    return complete_samples(table.label, sites, errors_mw, site_names, capacity_mw, table.label)


def _may_hold_errors(table: Table, column: str) -> bool:
    """False for a column of labels or remarks."""
    if LABEL_COLUMN.match(column):
        return False
    return any(NUMBER_START.match(text) for text in table.texts(column, default=""))


def complete_samples(
    label: str,
    sites: Ints,
    errors_mw: Floats,
    site_names: Sequence[str],
    capacity_mw: Floats,
    source: str,
) -> ErrorSamples:
    """Leave out the samples with a gap: filling one in would understate spread and correlation."""
    blank = np.isnan(errors_mw)
    kept = errors_mw[~blank.any(axis=1)]
    if not len(errors_mw):
        raise InputError(f"{label}: there are no samples. Add a row for each.")
    if not len(kept):
        emptiest = site_names[sites[blank.sum(axis=0).argmax()]]
        raise InputError(
            f"{label}: no sample has a value for every site; {emptiest!r} has the most gaps. "
            "Fill them, or leave that site out to treat it as certain."
        )
    warnings = []
    if len(kept) < len(errors_mw):
        warnings.append(
            f"{label}: {len(errors_mw) - len(kept):,} of {len(errors_mw):,} samples lack a value "
            "for some site, and are left out."
        )
    impossible = (np.abs(kept) > capacity_mw[sites]).mean(axis=0) > MOST_IMPOSSIBLE_SHARE
    if impossible.any():
        names = listing(site_names[j] for j in sites[impossible])
        warnings.append(
            f"{label}: many errors of {names} exceed the site's capacity, and are "
            "clipped. Check that they are in MW."
        )
    return ErrorSamples(sites, kept, source, tuple(warnings))


def draw_standard_errors(
    generator: np.random.Generator, count: int, sites: int, distribution: str, correlation: float
) -> Floats:
    """Samples × sites with mean 0 and variance 1, and `correlation` between every two sites.

    Each error is a part that all sites share plus a part of its own. A Laplace variable is the
    difference of two gamma variables, whose shapes add, so the sum is still exactly Laplace.
    """

    def part(variance: float, columns: int) -> Floats:
        size = (count, columns)
        if distribution == "normal":
            return generator.normal(0.0, math.sqrt(variance), size)
        drawn = generator.gamma(variance, math.sqrt(0.5), size)
        drawn -= generator.gamma(variance, math.sqrt(0.5), size)
        return drawn

    errors = part(1 - correlation, sites)
    if correlation:
        errors += part(correlation, 1)
    return errors
