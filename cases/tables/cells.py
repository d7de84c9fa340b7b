"""What a single cell means: text, a blank, or a number as people write them."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")
_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "\u2013", "\u2014"}
_INVISIBLE = str.maketrans("", "", "\u200b\u200e\u200f\u2060\ufeff")
_SIGNS = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u2019": "'", "∞": "inf", "．": ".", "－": "-"}
)
_SPACED_THOUSANDS = re.compile(r"[-+]?\d{1,3}(?:[\s']\d{3})+(?:[.,]\d+)?")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_DECIMAL = re.compile(r"[-+]?(?:\d+([.,])\d*|([.,])\d+)(?:[eE][-+]?\d+)?")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(?:\.\d{3})+(?:,\d*)?"),
}
_OTHER_MARK = {".": ",", ",": "."}


def protect(text: str) -> str:
    """An apostrophe in front keeps a spreadsheet from running the text as a formula."""
    return f"'{text}" if text.lstrip("' ").startswith(FORMULA_STARTS) else text


def unprotect(text: str) -> str:
    return text[1:] if text.startswith("'") and protect(text) != text else text


def text_of(cell: Any) -> str:
    if isinstance(cell, str):
        return unprotect((cell if cell.isascii() else cell.translate(_INVISIBLE)).strip())
    if isinstance(cell, float):
        return "" if math.isnan(cell) else repr(float(cell)).removesuffix(".0")
    return "" if cell is None else str(cell)


def is_blank(cell: Any) -> bool:
    """Whether a cell that should hold a number is empty, or says that it has none."""
    return text_of(cell).casefold() in _MISSING


def is_number(text: str) -> bool:
    return re.fullmatch(r"[-+]?[.,]?\d[\d.,]*(?:[eE][-+]?\d+)?", text) is not None


def _bare(text: str) -> str:
    """Without a currency sign, an accountant's brackets, or spaces between thousands."""
    text = text.translate(_SIGNS)
    text = re.sub(r"^([-+(]?)[$€£¥]\s*", r"\1", text).strip("$€£¥ \xa0")
    if text.startswith("(") and text.endswith(")"):
        text = f"-{text[1:-1]}"
    return re.sub(r"[\s']", "", text) if _SPACED_THOUSANDS.fullmatch(text) else text


@dataclass(frozen=True)
class NumberStyle:
    """How a table writes numbers, which settles whether `1,234` is about one or a thousand."""

    decimal_marks: frozenset[str]
    thousands_marks: frozenset[str]

    @classmethod
    def of(cls, cells: Iterable[Any], delimiter: str = "") -> NumberStyle:
        decimal, thousands = set(), set()
        for cell in cells:
            if not isinstance(cell, str) or ("." not in cell and "," not in cell):
                continue
            text = _bare(cell.strip().rstrip("%"))
            if _EITHER.fullmatch(text):
                continue
            if match := _DECIMAL.fullmatch(text):
                decimal.add(match[1] or match[2])
            for mark, grouped in _GROUPED.items():
                if grouped.fullmatch(text):
                    decimal.add(mark)
                    thousands.add(_OTHER_MARK[mark])
        if decimal == {"."} and delimiter == ",":
            thousands.add(",")
        if not decimal and delimiter != ";":
            decimal.add(".")
        return cls(frozenset(decimal), frozenset(thousands))

    @property
    def is_plain(self) -> bool:
        """Whether Python's own reading of a number is the right one."""
        return self.decimal_marks == {"."}

    def number(self, cell: Any, unit: str = "") -> float:
        """NaN for a blank. A ValueError says what is wrong. The cell may end with its `unit`."""
        if isinstance(cell, float):
            return cell
        if is_blank(cell):
            return math.nan
        text = text_of(cell)
        has_unit = bool(unit) and text.casefold().endswith(unit)
        text = _bare(text[: -len(unit)].strip() if has_unit else text)
        if match := _EITHER.fullmatch(text):
            text = self._settled(text, match[1])
        for mark, grouped in _GROUPED.items():
            if not match and grouped.fullmatch(text):
                text = text.replace(_OTHER_MARK[mark], "")
                break
        try:
            text = text.replace(",", ".")
            # Moving the exponent gives 7% the very same value as 0.07.
            return float(f"{text}e-2" if has_unit and unit == "%" else text)
        except ValueError:
            raise ValueError("is not a number") from None

    def _settled(self, text: str, mark: str) -> str:
        if self.decimal_marks == {mark}:
            return text
        if self.decimal_marks == {_OTHER_MARK[mark]} and mark in self.thousands_marks:
            return text.replace(mark, "")
        raise ValueError(
            f"is ambiguous: '{mark}' may mark decimals or thousands. Write "
            f"{text.replace(mark, '')} or {text}0"
        )
