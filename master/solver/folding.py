"""Merging interchangeable columns, such as those of identical units.

Colour refinement finds the columns, and the rows, that nothing in the program tells apart (Grohe,
Kersting, Mladenov and Selman 2014, doi:10.1007/978-3-662-44777-2_42). Summing each class gives a
smaller program with the same linear optimum. With whole-number sums it is a relaxation of the
mixed-integer one, and has none of its symmetry.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from engine.cut import Floats, Ints
from engine.program import Program

Hashes = NDArray[np.uint64]


class Folding:
    """`program` is the folded one, and `column_class` gives each original column's place in it.

    The columns in `apart` are never merged, and nor is anything that they tell apart.
    """

    def __init__(self, original: Program, apart: Ints) -> None:
        self.column_class, row_class = _equitable_classes(original, apart)
        self._sum_columns, sum_rows = _summing(self.column_class), _summing(row_class)
        self.size = np.bincount(self.column_class)
        first = np.unique(self.column_class, return_index=True)[1]
        self.program = Program(
            cost=original.cost[first],
            offset=original.offset,
            lower=original.lower[first] * self.size,
            upper=original.upper[first] * self.size,
            integer=original.integer[first],
            matrix=sparse.csr_array(sum_rows @ original.matrix[:, first]),
            row_lower=sum_rows @ original.row_lower,
            row_upper=sum_rows @ original.row_upper,
            shift_factors=original.shift_factors,
        )

    def fold(self, values: Floats) -> Floats:
        return self._sum_columns @ values

    def spread(self, folded: Floats) -> Floats:
        """Equal shares, which solve the original's relaxation at the same cost."""
        return (folded / self.size)[self.column_class]


def _equitable_classes(program: Program, apart: Ints) -> tuple[Ints, Ints]:
    by_row, by_column = program.matrix, sparse.csr_array(program.matrix.T)
    labels = -program.integer.astype(np.float64)
    labels[apart] = 1 + np.arange(len(apart))
    columns = _hash(program.cost, program.lower, program.upper, labels)
    rows = _hash(program.row_lower, program.row_upper)
    row_entries, column_entries = _hash(by_row.data), _hash(by_column.data)
    classes = 0
    while classes < (classes := _distinct(columns) + _distinct(rows)):
        rows = _refined(rows, by_row, row_entries, columns)
        columns = _refined(columns, by_column, column_entries, rows)
    return _numbered(columns), _numbered(rows)


def _distinct(colours: Hashes) -> int:
    return 1 + int(np.count_nonzero(np.diff(np.sort(colours))))


def _refined(own: Hashes, matrix: sparse.csr_array, entries: Hashes, others: Hashes) -> Hashes:
    """Each line's colour, joined with the colours and coefficients along it in any order."""
    running = np.cumsum(_mix(entries + others[matrix.indices]), dtype=np.uint64)
    running = np.concatenate([np.zeros(1, np.uint64), running])
    return _mix(_mix(own) + running[matrix.indptr[1:]] - running[matrix.indptr[:-1]])


def _hash(*arrays: Floats) -> Hashes:
    result = np.zeros(len(arrays[0]), dtype=np.uint64)
    for array in arrays:
        result = _mix(result + (array + 0.0).view(np.uint64))
    return result


def _mix(bits: Hashes) -> Hashes:
    """The SplitMix64 scrambler."""
    bits = bits + np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


def _numbered(colours: Hashes) -> Ints:
    """Classes in the order of their first members, which keeps the program's own order."""
    _, first, classes = np.unique(colours, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[classes]


def _summing(classes: Ints) -> sparse.csr_array:
    members = np.arange(len(classes))
    shape = (classes.max(initial=-1) + 1, len(classes))
    return sparse.csr_array((np.ones(len(classes)), (classes, members)), shape=shape)
