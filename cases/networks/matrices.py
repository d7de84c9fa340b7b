"""MATLAB's arithmetic, indexing and a fixed list of its functions, on two-dimensional arrays."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from cases.networks.tokens import ScriptError

MOST_ENTRIES = 20_000_000
Matrix = np.ndarray
Subscript = Matrix | None  # None stands for a lone colon.

_ELEMENTWISE: dict[str, Callable[..., Matrix]] = {
    "+": np.add,
    "-": np.subtract,
    ".*": np.multiply,
    "./": np.divide,
    ".^": np.power,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "~=": np.not_equal,
    "!=": np.not_equal,
    "&": np.logical_and,
    "&&": np.logical_and,
    "|": np.logical_or,
    "||": np.logical_or,
    "min": np.fmin,
    "max": np.fmax,
}


def scalar(value: float) -> Matrix:
    return np.array([[float(value)]])


def _allowed(*shape: int) -> tuple[int, ...]:
    if math.prod(max(length, 1) for length in shape) > MOST_ENTRIES:
        raise ScriptError(f"a matrix would have more than {MOST_ENTRIES:,} entries")
    return shape


def operate(operator: str, *operands: Matrix) -> Matrix:
    if operator in ("'", ".'"):
        return operands[0].T
    if operator in ("~", "!"):
        return operands[0] == 0
    values = [operand.astype(float) for operand in operands]
    if operator == ":":
        return _range(*(value.item() for value in values))
    if len(values) == 1:
        return -values[0] if operator == "-" else values[0]
    left, right = values
    if operator == "*" and left.size != 1 and right.size != 1:
        _allowed(*left.shape, right.shape[1])
        return left @ right
    if operator in ("/", "^") and (right.size != 1 or (operator == "^" and left.size != 1)):
        raise ScriptError(f"'{operator}' on whole matrices is not understood")
    _allowed(*np.broadcast_shapes(left.shape, right.shape))
    return _ELEMENTWISE[f".{operator}" if operator in ("*", "/", "^") else operator](left, right)


def _range(start: float, *rest: float) -> Matrix:
    step, stop = rest if len(rest) == 2 else (1.0, rest[0])
    count = max(0, math.floor((stop - start) / step + 1e-10) + 1) if step else 0
    _allowed(count)
    return (start + step * np.arange(count))[None, :]


def join(blocks: list[Matrix], axis: int) -> Matrix:
    blocks = [block for block in blocks if block.size]
    _allowed(sum(block.size for block in blocks))
    return np.concatenate(blocks, axis=axis) if blocks else np.zeros((0, 0))


def _positions(subscript: Subscript, length: int) -> Matrix:
    if subscript is None:
        return np.arange(length)
    flat = subscript.ravel(order="F")
    if flat.dtype == bool:
        return np.flatnonzero(flat)
    if not np.all((flat >= 1) & (flat <= MOST_ENTRIES) & (flat == np.round(flat))):
        raise ScriptError("an index is not a positive whole number")
    return flat.astype(int) - 1


def _rows_and_columns(matrix: Matrix, subscripts: list[Subscript]) -> tuple[Matrix, Matrix]:
    if len(subscripts) != 2:
        raise ScriptError("only one or two indices are understood")
    rows, columns = map(_positions, subscripts, matrix.shape)
    _allowed(len(rows), len(columns))
    return rows, columns


def select(matrix: Matrix, subscripts: list[Subscript]) -> Matrix:
    if len(subscripts) != 1:
        return matrix[np.ix_(*_rows_and_columns(matrix, subscripts))]
    subscript = subscripts[0]
    picked = matrix.ravel(order="F")[_positions(subscript, matrix.size)]
    if subscript is None:
        return picked[:, None]
    from_vector = 1 in matrix.shape and matrix.size > 1
    if subscript.dtype != bool and not (from_vector and 1 in subscript.shape):
        return picked.reshape(subscript.shape, order="F")
    return picked[None, :] if len(matrix if from_vector else subscript) == 1 else picked[:, None]


def replace(matrix: Matrix, subscripts: list[Subscript], value: Matrix) -> Matrix:
    """A copy with the entries replaced. As in MATLAB, it grows to fit, and `[]` deletes."""
    kind = np.result_type(matrix, value)
    if len(subscripts) == 1:
        flat = matrix.flatten(order="F").astype(kind)
        flat[_positions(subscripts[0], matrix.size)] = value.ravel(order="F")
        return flat.reshape(matrix.shape, order="F")
    if matrix.shape == (0, 0) and len(subscripts) == 2:
        colons = [subscript is None for subscript in subscripts]
        matrix = np.zeros(np.multiply(value.shape, colons))
    rows, columns = _rows_and_columns(matrix, subscripts)
    if value.shape == (0, 0) and subscripts[1] is None:
        return np.delete(matrix, rows, axis=0)
    if value.shape == (0, 0) and subscripts[0] is None:
        return np.delete(matrix, columns, axis=1)
    shape = (len(rows), len(columns))
    if value.size != 1 and value.shape != shape:
        if 1 not in shape or 1 not in value.shape:
            raise ScriptError("the two sides differ in size")
        value = value.reshape(shape)
    height, width = matrix.shape
    needed = int(rows.max(initial=height - 1)) + 1, int(columns.max(initial=width - 1)) + 1
    grown = np.zeros(_allowed(*needed), dtype=kind)
    grown[:height, :width] = matrix
    grown[np.ix_(rows, columns)] = value
    return grown


def _shape(sizes: tuple[Matrix, ...]) -> tuple[int, int]:
    lengths = [max(0, int(length)) for size in sizes for length in size.ravel()[:3]] or [1]
    rows, columns = lengths * 2 if len(lengths) == 1 else lengths
    return rows, columns


def _filled(value: float) -> Callable[..., Matrix]:
    return lambda *sizes: np.full(_allowed(*_shape(sizes)), value)


def _repeated(matrix: Matrix, *sizes: Matrix) -> Matrix:
    _allowed(matrix.size, *_shape(sizes))
    return np.tile(matrix, _shape(sizes))


def _reduced(reduce: Callable[..., Matrix]) -> Callable[[Matrix], Matrix]:
    return lambda matrix: reduce(matrix, axis=1 if len(matrix) == 1 else 0, keepdims=True)


def _extreme(name: str) -> Callable[..., Matrix]:
    of_one = _reduced(np.fmin.reduce if name == "min" else np.fmax.reduce)
    return lambda a, b=None: of_one(a) if b is None else operate(name, a, b)


def _of_each(function: Callable[[Matrix], Matrix]) -> Callable[[Matrix], Matrix]:
    return lambda matrix: function(matrix.astype(float))


def _size(matrix: Matrix, dimension: Matrix | None = None) -> Matrix:
    shape = np.array([matrix.shape], dtype=float)
    return shape if dimension is None else select(shape, [dimension])


def _find(matrix: Matrix) -> Matrix:
    found = np.flatnonzero(matrix.ravel(order="F")) + 1.0
    return found[None, :] if len(matrix) == 1 else found[:, None]


_SAME_NAME = "sqrt abs exp log log10 sin cos tan asin acos atan floor ceil sign isinf isnan"
FUNCTIONS: dict[str, Callable[..., Matrix]] = {
    **{name: _of_each(getattr(np, name)) for name in _SAME_NAME.split()},
    **{name: _filled(np.inf) for name in ("Inf", "inf")},
    **{name: _filled(np.nan) for name in ("NaN", "nan")},
    "round": _of_each(lambda matrix: np.trunc(matrix + np.copysign(0.5, matrix))),
    "pi": _filled(np.pi),
    "true": _filled(True),
    "false": _filled(False),
    "ones": _filled(1.0),
    "zeros": _filled(0.0),
    "repmat": _repeated,
    "size": _size,
    "numel": lambda matrix: scalar(matrix.size),
    "length": lambda matrix: scalar(max(matrix.shape) if matrix.size else 0),
    "isempty": lambda matrix: np.array([[matrix.size == 0]]),
    "ismember": lambda matrix, among: np.isin(matrix, among),
    "find": _find,
    "sum": _reduced(np.sum),
    "any": _reduced(np.any),
    "all": _reduced(np.all),
    "min": _extreme("min"),
    "max": _extreme("max"),
}
