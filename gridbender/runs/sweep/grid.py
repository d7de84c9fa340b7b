"""Which keys a sweep varies, and the points that their values make."""

from __future__ import annotations

import itertools
import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from cases.errors import InputError, excerpt
from cases.study.document import override_pairs

MOST_POINTS = 10_000
_EXAMPLE = "as in uncertainty.epsilon=0.05,0.02,0.01"
_TOKEN = re.compile(r""""(?:[^"\\]|\\.)*"|'[^']*'|.""", re.DOTALL)

Vary = Mapping[Any, Iterable[Any]] | Sequence[str]
Point = dict[str, Any]


class Dimension(NamedTuple):
    """Keys that take each value together."""

    keys: list[str]
    values: list[Any]


def read_dimensions(vary: Vary) -> list[Dimension]:
    """From `{key: values}`, or from texts such as `table.key=a,b,c`."""
    if isinstance(vary, Mapping):
        dimensions = [_from_pair(keys, values) for keys, values in vary.items()]
    else:
        dimensions = [_from_text(text) for text in ([vary] if isinstance(vary, str) else vary)]
    if not dimensions:
        raise InputError(f"A sweep needs a key to vary, {_EXAMPLE}.")
    keys = [key for dimension in dimensions for key in dimension.keys]
    for key in keys:
        if keys.count(key) > 1:
            raise InputError(f"{key} is varied twice. Give all its values at once.")
    count = math.prod(len(dimension.values) for dimension in dimensions)
    if count > MOST_POINTS:
        raise InputError(
            f"These values make {count:,} runs, and the limit is {MOST_POINTS:,}. Give fewer."
        )
    return dimensions


def points(dimensions: Sequence[Dimension]) -> list[Point]:
    """Every combination. The first dimension changes fastest."""
    combinations = itertools.product(*(each.values for each in reversed(dimensions)))
    return [
        {key: value for each, value in zip(dimensions, row[::-1], strict=True) for key in each.keys}
        for row in combinations
    ]


def value_text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value)


def point_text(point: Point) -> str:
    return ", ".join(f"{key}={value_text(value)}" for key, value in point.items())


def _from_text(text: str) -> Dimension:
    keys, equals, listed = text.partition("=")
    if not equals:
        raise InputError(f"--vary {excerpt(text)} must be table.key=a,b,c, {_EXAMPLE}.")
    texts = _split(listed.strip().removesuffix(","))
    if not all(texts):
        raise InputError(f"--vary {excerpt(text)} has an empty value. List them {_EXAMPLE}.")
    return _from_pair(keys, [dict(override_pairs([f"key={each}"]))["key"] for each in texts])


def _split(listed: str) -> list[str]:
    """At the commas that are outside quotes and brackets."""
    texts, depth = [""], 0
    for token in _TOKEN.findall(listed):
        depth += (token in "[{") - (token in "]}")
        if token == "," and depth == 0:
            texts.append("")
        else:
            texts[-1] += token
    return [text.strip() for text in texts]


def _from_pair(keys: str | Sequence[str], values: Iterable[Any]) -> Dimension:
    given = keys if isinstance(keys, tuple | list) else str(keys).split(",")
    names = [str(key).strip() for key in given]
    if not names or not all(all(name.split(".")) for name in names):
        raise InputError(f"{excerpt(keys)} is not a key to vary. Name one {_EXAMPLE}.")
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"{names[0]} needs a list of values, not {excerpt(values)}.")
    distinct = {}
    for value in values:
        if isinstance(value, Mapping):
            raise InputError(f"{names[0]} cannot take a whole table. Vary the keys inside it.")
        ((_, plain),) = override_pairs({names[0]: value})
        distinct[value_text(plain)] = plain
    if not distinct:
        raise InputError(f"{names[0]} has no values. List them {_EXAMPLE}.")
    return Dimension(names, list(distinct.values()))
