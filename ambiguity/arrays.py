"""Row-wise array helpers."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

CHUNK_ENTRIES = 500_000
BLOCK_SAMPLES = 8192


def chunks(rows: int, width: int) -> Iterator[slice]:
    """Split rows so that a work array of `width` columns stays at a few megabytes."""
    step = max(1, CHUNK_ENTRIES // max(1, width))
    for start in range(0, rows, step):
        yield slice(start, start + step)


def sample_blocks(count: int) -> Iterator[slice]:
    """Split a long run of samples into pieces that stay in the processor's cache."""
    for start in range(0, count, BLOCK_SAMPLES):
        yield slice(start, start + BLOCK_SAMPLES)


def row_dots(left: Floats, right: Floats) -> Floats:
    return np.einsum("kj,kj->k", left, right)


def divide_rows(rows: Floats, divisor: Floats) -> Floats:
    """Divide each row by a non-negative number; a divisor of 0 gives a row of zeros."""
    return rows / np.where(divisor > 0, divisor, np.inf)[:, None]


def unit_rows(rows: Floats) -> Floats:
    return divide_rows(rows, np.sqrt(row_dots(rows, rows)))
