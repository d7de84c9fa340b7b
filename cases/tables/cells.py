"""What a single cell means: text, a blank, or a number as people write them."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")
_MISSING = {"", "na", "n/a", "nan", "<na>", "nat", "null", "none", "-", "--", "\u2013", "\u2014"}
# What a workbook's formula becomes where no spreadsheet has stored its value.
NOT_CALCULATED = "#FORMULA!"
_ERROR = re.compile(
    r"(?i)#(?:N/?[AVDB]|[^\W\d][\w/¡¿ ]{1,12}[!?]|[¡¿]\S+|GETTING_DATA|##+)|Err:5\d\d"
)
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
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return "" if cell is None else str(cell)


def is_blank(cell: Any) -> bool:
    """Whether a cell that should hold a number is empty, or says that it has none."""
    return text_of(cell).casefold() in _MISSING


def error_in(text: str) -> str:
    """What is wrong with a cell that holds a spreadsheet's error, and "" for any other."""
    if text == NOT_CALCULATED:
        return (
            "is a formula with no stored value. Open the workbook in a spreadsheet, recalculate "
            "and save it, or paste values in place of the formulas"
        )
    is_error = text.startswith(("#", "Err:")) and _ERROR.fullmatch(text)
    return "is a spreadsheet's error. Mend its formula, or empty the cell" if is_error else ""


def is_number(text: str) -> bool:
    return re.fullmatch(r"[-+]?[.,]?\d[\d.,]*(?:[eE][-+]?\d+)?", text) is not None


def _bare(text: str) -> str:
    """Without a currency sign, an accountant's brackets, or spaces between thousands."""
    text = text.translate(_SIGNS)
    text = re.sub(r"^([-+(]?)[$€£¥]\s*", r"\1", text).strip("$€£¥ \xa0")
    if text.startswith("(") and text.endswith(")"):
        text = f"-{text[1:-1]}"
    elif text.endswith("-") and text[0].isdigit():
        text = f"-{text[:-1]}"
    return re.sub(r"[\s']", "", text) if _SPACED_THOUSANDS.fullmatch(text) else text


@dataclass(frozen=True)
class NumberStyle:
    """How a table writes numbers, which settles whether `1,234` is about one or a thousand."""

    decimal_marks: frozenset[str]
    thousands_marks: frozenset[str]
    guessed_mark: str = ""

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
        shown = set(decimal)
        if decimal == {"."} and delimiter == ",":
            thousands.add(",")
        if not decimal and delimiter != ";":
            decimal.add(".")
        # A spreadsheet picks the delimiter to suit its decimal mark, so the other parts thousands.
        usual = {",": ".", ";": ","}.get(delimiter) or (len(shown) == 1 and next(iter(shown)))
        guessed = _OTHER_MARK[usual] if usual and decimal == {usual} else ""
        return cls(
            frozenset(decimal), frozenset(thousands), "" if guessed in thousands else guessed
        )

    @property
    def is_plain(self) -> bool:
        """Whether Python's own reading of a number is the right one."""
        return self.decimal_marks == {"."}

    def guesses(self, text: str) -> bool:
        """Whether only the table's other habits say that this number's mark parts thousands."""
        has_mark = self.guessed_mark and self.guessed_mark in text
        return bool(has_mark and _EITHER.fullmatch(_bare(text)))

    def number(self, cell: Any) -> float:
        """NaN for a blank. A ValueError says what is wrong."""
        if isinstance(cell, float):
            return cell
        if is_blank(cell):
            return math.nan
        text = _bare(text_of(cell))
        if match := _EITHER.fullmatch(text):
            text = self._settled(text, match[1])
        for mark, grouped in _GROUPED.items():
            if not match and grouped.fullmatch(text):
                text = text.replace(_OTHER_MARK[mark], "")
                break
        try:
            return float(text.replace(",", "."))
        except ValueError:
            raise ValueError("is not a number") from None

    def _settled(self, text: str, mark: str) -> str:
        if self.decimal_marks == {mark}:
            return text
        if self.decimal_marks == {_OTHER_MARK[mark]} and mark in {
            *self.thousands_marks,
            self.guessed_mark,
        }:
            return text.replace(mark, "")
        raise ValueError(
            f"is ambiguous: '{mark}' may mark decimals or thousands. Write "
            f"{text.replace(mark, '')} or {text.replace(mark, '.')}0"
        )
