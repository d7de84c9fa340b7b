"""Samples of forecast errors, actual minus forecast: read from a table, or drawn."""

from __future__ import annotations

import difflib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from cases.errors import InputError
from cases.network import Floats, Ints

if TYPE_CHECKING:
    from cases.tables import Table

# Columns that label a sample, and so are not a misspelt site.
LABEL_COLUMNS = ("sample", "scenario", "index", "time", "timestamp", "datetime", "date", "hour")


@dataclass(frozen=True)
class ErrorSamples:
    """`errors_mw` is samples × sites, and `sites` are positions among the renewables, rising."""

    sites: Ints
    errors_mw: Floats
    warnings: tuple[str, ...] = ()


def read_error_table(
    table: Table, label: str, site_names: Sequence[str], capacity_mw: Floats
) -> ErrorSamples:
    """One row per sample and one column per uncertain renewable. `label` names it in messages."""
    sites = np.array([j for j, name in enumerate(site_names) if table.has(name)], dtype=np.int64)
    known = {name.strip().casefold() for name in (*site_names, *LABEL_COLUMNS)}
    problems = [
        f"{label}: the column {column!r} is not a renewable. {suggest(column, site_names)}"
        for column in table.columns
        if column.strip().casefold() not in known
    ]
    if problems or not len(sites):
        raise InputError(*problems or [f"{label}: no column is named after a renewable."])
    errors_mw = np.column_stack([table.numbers(site_names[j], allow_blank=True) for j in sites])
    table.finish()
    return complete_samples(label, sites, errors_mw, site_names, capacity_mw)


def complete_samples(
    label: str, sites: Ints, errors_mw: Floats, site_names: Sequence[str], capacity_mw: Floats
) -> ErrorSamples:
    """Leave out the samples with a gap: filling one in would understate spread and correlation."""
    blank = np.isnan(errors_mw)
    kept = errors_mw[~blank.any(axis=1)]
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
    impossible = (np.abs(kept) > capacity_mw[sites]).mean(axis=0) > 0.05
    if impossible.any():
        names = ", ".join(site_names[j] for j in sites[impossible][:5])
        warnings.append(
            f"{label}: over 5% of the errors of {names} exceed the site's capacity, and are "
            "clipped. Check that they are in MW."
        )
    return ErrorSamples(sites, kept, tuple(warnings))


def suggest(name: str, known: Sequence[str]) -> str:
    nearest = difflib.get_close_matches(name, known, n=1)
    if nearest:
        return f"Did you mean {nearest[0]!r}?"
    return f"Use one of: {', '.join(known[:8])}{', ...' if len(known) > 8 else ''}."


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
