"""Refuses a commitment that cannot fit in memory, before any of it is built."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path

import psutil

from cases.commitment.case import CommitmentCase
from cases.errors import InputError

_GIGABYTE = 1e9
# Under what solves were measured to take, so that nothing is refused that would fit.
_BYTES_PER_COLUMN, _BYTES_PER_PRICED_COLUMN = 2700, 800
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def columns_per_period(case: CommitmentCase) -> int:
    """Roughly those of the master."""
    units, security = case.units, case.security
    segments = 1 + (units.segment_end_mw[:, 1:] > units.segment_end_mw[:, :-1]).sum(axis=1)
    buses = len(case.network.buses) * (1 + (security.load_shedding_cost is not None))
    overloads = len(case.network.branches) * (security.overload_cost is not None)
    products = 0 if case.reserves is None else case.reserves.eligible.sum()
    others = len(case.renewables) + 4 * len(case.storage) + buses + overloads + products
    return int((5 + security.unit_outages + segments).sum() + others)


def least_memory_gb(case: CommitmentCase, priced: bool) -> float:
    """Pricing by unit holds less of the master, but each unit's covariance of its periods."""
    periods, errors = case.periods, case.uncertainty
    columns = periods * columns_per_period(case)
    if priced:
        return (_BYTES_PER_PRICED_COLUMN * columns + 8 * len(case.units) * periods**2) / _GIGABYTE
    is_sampled = errors.has_errors and not errors.has_exact_moments
    samples = periods * errors.sample_count * errors.sources * is_sampled
    return (_BYTES_PER_COLUMN * columns + 8 * samples) / _GIGABYTE


def memory_limit_gb() -> float:
    """The machine's, or less where a container or `ulimit -v` says so."""
    limits = [psutil.virtual_memory().total]
    for name in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(name).read_text()))
    with suppress(AttributeError):  # Only Linux and FreeBSD have it.
        limits.append(psutil.Process().rlimit(psutil.RLIMIT_AS)[0])
    return min(each for each in limits if each > 0) / _GIGABYTE


def memory_problem(case: CommitmentCase, advice: str) -> str | None:
    limit_gb = memory_limit_gb()
    if max(least_memory_gb(case, priced) for priced in (False, True)) <= limit_gb:
        return None
    from master.commitment.choice import can_be_priced

    priced = not (case.security.ac or case.uncertainty.has_errors) and can_be_priced(case, None)
    if (needed_gb := least_memory_gb(case, priced)) <= limit_gb:
        return None
    return (
        f"{case.name}: solving {case.periods:,} periods of {len(case.units):,} units at once needs "
        f"an estimated {needed_gb:,.1f} GB of memory or more, and there are "
        f"{limit_gb:,.1f} GB. {advice}"
    )


def require_memory(case: CommitmentCase, advice: str) -> None:
    if problem := memory_problem(case, advice):
        raise InputError(problem)
