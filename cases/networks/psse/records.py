"""Splits a RAW file into its sections and records, each with its line.

powerio finds sections by the comments that end them, which are optional. It also takes a file that
was cut short, or one of version 29, without a word. So the layout is settled here first.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

from cases.errors import InputError, excerpt

VERSIONS = range(32, 36)
# In the file's order, with the other names that comments give them.
SECTIONS = {
    "bus": "",
    "load": "",
    "fixed shunt": "fixed bus shunt",
    "generator": "machine",
    "branch": "non-transformer branch",
    "system switching device": "",
    "transformer": "",
    "area": "area interchange",
    "two-terminal dc": "two-terminal dc line",
    "vsc dc line": "voltage source converter",
    "impedance correction": "transformer impedance correction",
    "multi-terminal dc": "multi-terminal dc line",
    "multi-section line": "multi-section line group",
    "zone": "",
    "inter-area transfer": "",
    "owner": "",
    "facts device": "facts control device",
    "switched shunt": "",
    "gne device": "gne",
    "induction machine": "",
    "substation": "",
}
_NAMED = {alias: name for name, other in SECTIONS.items() for alias in (name, other) if alias}
_SINCE_34 = ("system switching device", "substation")
# A line of these may begin with 0 and go on.
_FREE_FORM = ("impedance correction", "gne device")
# Quoted text may hold a doubled quote, or a stray one as in 'O'Brien'.
_QUOTED = r"""(?:'(?:[^']|'')*+'|'.{0,80}?'|".{0,80}?")(?=[\s,/]|$)"""
_FIELD = re.compile(rf"\s*({_QUOTED}|[^\s,/]*)\s*(,|/|$|(?=\S))")
_FORTRAN = re.compile(r"(?<=[\d.])[dD](?=[-+]?\d+$)")
TYPOGRAPHY = str.maketrans("‘’“”−", "''\"\"-")
_CONVERT = (
    "Save it from PSS/E as version 33, or convert it in MATPOWER with psse2mpc('old.raw', 'new.m')."
)


@dataclass(frozen=True)
class Line:
    """A field is blank where the file leaves it to its default. Text keeps its quotes."""

    label: str
    number: int
    fields: list[str]
    comment: str

    def text(self, at: int, default: str = "") -> str:
        return "".join(self.fields[at : at + 1]).strip("'\"").strip() or default

    def value(self, at: int, default: float = 0.0) -> float:
        try:
            value = float(text) if (text := self.text(at)) else default
        except ValueError:
            value = math.nan
        if not abs(value) < 1e15:
            raise self.error(f"field {at + 1} is {excerpt(text)}, and must be a number.")
        return value

    def bus(self, at: int) -> int:
        """A minus sign only marks the metered end."""
        if (value := self.value(at)) % 1:
            raise self.error(f"field {at + 1} is {value:g}, and must be a bus number.")
        return abs(int(value))

    def error(self, text: str) -> InputError:
        return InputError(f"{self.label}, line {self.number}: {text}")


Record = list[Line]


@dataclass(frozen=True)
class RawFile:
    label: str
    version: int
    base_mva: float
    sections: dict[str, list[Record]]
    settings: list[Line]
    warnings: list[str]

    def lines(self, section: str) -> list[Line]:
        """The first line of each record."""
        return [record[0] for record in self.sections.get(section, ())]


def split_raw(text: str, label: str) -> RawFile:
    numbered = enumerate(text.translate(TYPOGRAPHY).split("\n"), start=1)
    rows = ((number, row) for number, row in numbered if not row.lstrip().startswith("@!"))
    number, first = next(((number, row) for number, row in rows if row.strip()), (1, ""))
    header = _line(label, number, first)
    version = _version(header)
    if not header.value(1, 100) > 0:
        raise header.error("SBASE, the second field, must be above 0.")
    list(islice(rows, 2))  # The two lines of the title, which may be empty.
    lines = [line for number, row in rows if (line := _line(label, number, row)).fields]
    order = [name for name in SECTIONS if version >= 34 or name not in _SINCE_34]
    raw = RawFile(label, version, header.value(1, 100), {name: [] for name in order}, [], [])
    if version >= 34 and lines and (lines[0].text(0)[:1].isalpha() or lines[0].text(0) == "0"):
        count = next((at for at, line in enumerate(lines) if line.text(0) == "0"), len(lines))
        raw.settings.extend(lines[:count])
        del lines[: count + 1]
    _fill_sections(raw, iter(lines))
    return raw


def _line(label: str, number: int, text: str) -> Line:
    fields, comment = [], ""
    for match in _FIELD.finditer(text):
        fields.append(_FORTRAN.sub("e", match[1]) if match[1][:1] in "+-.0123456789" else match[1])
        if match[2] == "/":
            comment = text[match.end() :]
            break
    while fields and not fields[-1]:
        fields.pop()
    return Line(label, number, fields, comment)


def _version(header: Line) -> int:
    if header.text(0, "0") not in ("0", "1") or not header.fields:
        raise header.error(
            "this is not a PSS/E RAW file, whose first line is such as 0, 100.0, 33."
        )
    if header.text(0) == "1":
        raise header.error("IC is 1, so this file only changes another case. Save the whole case.")
    said = re.search(r"(?i)PSS\S*E[- ]*(\d\d)\b", header.comment)
    version = header.value(2, int(said[1]) if said else 0)
    if not version:
        raise header.error(
            f"the version is missing, as it is in files older than 32. {_CONVERT} If it is newer, "
            "write the version as the third field."
        )
    if version not in VERSIONS:
        raise header.error(f"this is version {version:g}, and only 32 to 35 are read. {_CONVERT}")
    return int(version)


def _fill_sections(raw: RawFile, lines: Iterator[Line]) -> None:
    order, at = list(raw.sections), 0
    for line in lines:
        if line.text(0).upper() == "Q" and line.fields[0] in "qQ":
            if (after := next(lines, None)) is not None:
                raw.warnings.append(f"what follows Q, from line {after.number}, is not read")
            return
        if at == len(order):
            if line.fields[0] != "0":
                raise line.error("this follows the last section. Check the file's version.")
        elif order[at] == "substation":
            raw.sections["substation"] += [[line]] * (line.fields[0] != "0")
        elif line.fields[0] == "0" and (order[at] not in _FREE_FORM or len(line.fields) == 1):
            at = _next_section(line, order, at)
        else:
            raw.sections[order[at]].append(_record(order[at], line, lines))
    if at <= order.index("switched shunt"):
        fault = f"the file ends at its {order[at]} data, with no line Q"
        if at <= order.index("transformer") or raw.sections[order[at]]:
            raise InputError(f"{raw.label}: {fault}. If it was not cut short, add that line.")
        raw.warnings.append(f"{fault}. If it was cut short, any switched shunts are lost")


def _next_section(end: Line, order: list[str], at: int) -> int:
    """The next in order, unless the comment says that some were left out."""
    said = re.search(r"begin\s+(.+?)\s+data", end.comment.lower())
    named = _NAMED.get(said[1]) if said else None
    if named not in order:
        return at + 1
    if (position := order.index(named or "")) <= at:
        raise end.error(
            f"the {named} data cannot begin after the {order[at]} data. Check the file's version, "
            "and that no line above is missing or repeated."
        )
    return position


def _record(section: str, first: Line, lines: Iterator[Line]) -> Record:
    if "END OF" in first.comment.upper():
        raise first.error(f"a section ends with 0, not with {excerpt(first.fields[0])}.")
    further = 0
    if section == "transformer":
        further = 4 if first.bus(2) else 3
    elif section in ("two-terminal dc", "vsc dc line"):
        further = 2
    elif section == "multi-terminal dc":
        further = sum(first.bus(at) for at in (1, 2, 3))
    record = [first, *islice(lines, further)]
    if len(record) <= further or any("END OF" in line.comment.upper() for line in record):
        raise first.error(f"this {section} record needs {further + 1} lines. Add what is missing.")
    return record
