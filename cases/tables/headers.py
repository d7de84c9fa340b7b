"""A header's name and its unit, and the known name that it looks like."""

from __future__ import annotations

import difflib
import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

from cases.tables.measures import unit_of

_LONGEST = 120
_BRACKET = re.compile(r"\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\)")
_BREAK = re.compile(
    r"[\s_,]+(?:in\s+|/\s+)?|(?<=\w)(?=[/%$€£])|(?<=[a-z\d])(?=[kMG](?:W|[Vv][Aa]))"
)
_REMARK = re.compile(
    r"(?i)[-\u2013\u2014#]*|n/?a|no\.?|nr\.?|id|number|text|string|name|int(eger)?|bool(ean)?|flag"
    r"|units?|[01] ?(/|or|,) ?[01]|y(es)?/no?|true/false"
)


@lru_cache(maxsize=2**16)
def column_key(name: str) -> str:
    """`P min (MW)` and `p_min_mw` share a key. `PV1_1` and `PV11` do not."""
    folded = unicodedata.normalize("NFKC", name).casefold()
    words = " ".join(re.split(r"[\s_\-./()\[\]]+", folded)).strip()
    return re.sub(r"(?<!\d) | (?!\d)", "", words) or folded


def is_unnamed(header: str) -> bool:
    """Whether this is what pandas calls a column with no name."""
    return re.fullmatch(r"Unnamed: \d+", header) is not None


def is_unit_alone(header: str) -> bool:
    """Whether a column is headed just `MW` or the like. A zone may be called `W` or `K`."""
    return re.fullmatch(r"(?i)\W?[kmg]wh?\W?", header) is not None


def names_no_unit(text: str) -> bool:
    """Whether this stands where a unit would, to say that there is none: `-`, `#` or `0/1`."""
    return _REMARK.fullmatch(text.strip(" ()[]")) is not None


def splits(header: str) -> list[tuple[str, str]]:
    """Each way to read a header as a name and a unit, the longest unit first.

    What stands in brackets is offered even if it is no unit that is known.
    """
    if len(header) > _LONGEST:
        return []
    found = []
    for match in _BREAK.finditer(header):
        unit = header[match.end() :]
        # One letter is more often part of a name, as in `Zone C`.
        is_word = len(unit) > 1 or not unit.isalnum() or unit in "hs" or "temp" in header.casefold()
        if match.start() and unit and is_word and not unit[0].isdigit() and unit_of(unit):
            found.append(
                (header[: match.start()], unit.strip("()[] ") if unit[0] in "([" else unit)
            )
    for match in reversed(list(_BRACKET.finditer(header))):
        name = f"{header[: match.start()]} {header[match.end() :]}".strip()
        found.append((name, (match[1] or match[2] or "").strip()))
    return [(name, unit) for name, unit in dict.fromkeys(found) if name]


def nearest_name(header: str, names: Iterable[str], cutoff: float = 0.75) -> str | None:
    by_key = {column_key(name): name for name in names}
    near = difflib.get_close_matches(column_key(header)[:200], by_key, n=1, cutoff=cutoff)
    return by_key[near[0]] if near else None
