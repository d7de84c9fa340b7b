"""Hands a RAW file's records to powerio, which knows each version's fields and unit codes."""

from __future__ import annotations

import json
import re
from typing import Any

from cases.errors import InputError
from cases.networks.psse.records import Line, RawFile, Record

_BUS_FIELDS = {
    "load": (0,),
    "fixed shunt": (0,),
    "generator": (0,),
    "branch": (0, 1),
    "system switching device": (0, 1),
    "transformer": (0, 1),
    "switched shunt": (0,),
}
_HANDED_OVER = ("bus", "two-terminal dc", "impedance correction", *_BUS_FIELDS)
_RATIO_IN_KV = 2
# These say only that a field has no place in powerio's own types.
_HARMLESS = ("retained in extras",)


def parsed(content: str, kind: str) -> tuple[dict[str, Any], list[str]]:
    """powerio's document for a text, and its remarks. Raises its `ValueError`."""
    import powerio

    module = powerio.parse(content.encode(errors="replace"), format=kind)
    document = json.loads(powerio.serialize(module).text or "")
    return document["value"]["data"], [remark.message for remark in module.diagnostics]


def convert(raw: RawFile) -> tuple[dict[str, Any], list[str]]:
    _check_buses(raw)
    plain = "\n".join(_plain_lines(raw))
    try:
        case, remarks = parsed(plain, "psse")
    except ValueError as error:
        reason = str(error).rpartition("read error: ")[2]
        # Its messages quote the field, but not the line.
        quoted = re.search(r'field (\d+) "(.*)" is not', reason)
        records = (record for name in _HANDED_OVER for record in raw.sections.get(name, ()))
        for line in (line for record in records for line in record) if quoted else ():
            if quoted and line.text(int(quoted[1])) == quoted[2]:
                line.value(int(quoted[1]))
                raise line.error(f"field {int(quoted[1]) + 1} must be a whole number.") from None
        raise InputError(f"{raw.label}: {reason}. Correct that record.") from None
    return case, [text for text in remarks if not any(part in text for part in _HARMLESS)]


def _check_buses(raw: RawFile) -> None:
    known: set[int] = set()
    for line in raw.lines("bus"):
        if line.bus(0) in known:
            raise line.error(f"bus {line.bus(0)} is repeated. Renumber one.")
        if line.value(3, 1) not in (1, 2, 3, 4):
            raise line.error("IDE, the fourth field, must be 1, 2, 3 or 4.")
        known.add(line.bus(0))
    if not known:
        raise InputError(f"{raw.label}: there is no bus. Buses start after two lines of title.")
    named = [
        (line, at) for name, ats in _BUS_FIELDS.items() for line in raw.lines(name) for at in ats
    ]
    named += [(line, 2) for line in raw.lines("transformer") if line.bus(2)]
    for name in ("two-terminal dc", "vsc dc line"):
        named += [(line, 0) for record in raw.sections[name] for line in record[1:]]
    named += [(line, 0) for line in raw.lines("induction machine")]
    for line, at in named:
        if line.bus(at) not in known:
            raise line.error(f"there is no bus {line.bus(at)} in the bus data. Correct or add it.")


def _plain_lines(raw: RawFile) -> list[str]:
    """The file again, in the one spelling that powerio is sure to take."""
    lines = [f"0, {raw.base_mva!r}, {raw.version}, 0, 0, 60", "title", "title"]
    base_kv = {line.bus(0): line.value(2) for line in raw.lines("bus")}
    before = "system-wide" if raw.version >= 34 else ""
    for name, records in raw.sections.items():
        if before:
            lines.append(f"0 / END OF {before} DATA, BEGIN {name} DATA".upper())
        before = name
        for record in records if name in _HANDED_OVER else ():
            if name == "transformer":
                lines += _plain_transformer(record, base_kv)
            else:
                lines += [_plain(line, _BUS_FIELDS.get(name, ())) for line in record]
    return [*lines, f"0 / END OF {before} DATA".upper(), "Q", ""]


def _plain_transformer(record: Record, base_kv: dict[int, float]) -> list[str]:
    first, impedances, *windings = record
    lines = [_plain(first, (0, 1, 2)), _plain(impedances, first_value=impedances.value(0))]
    for at, winding in enumerate(windings):
        nominal = base_kv[first.bus(at)] if first.value(4, 1) == _RATIO_IN_KV else 1.0
        # MATPOWER writes 0 for the nominal ratio.
        if not (ratio := winding.value(0) or nominal) > 0:
            raise winding.error("the winding's ratio, WINDV, must be above 0.")
        lines.append(_plain(winding, first_value=ratio))
    return lines


def _plain(line: Line, buses: tuple[int, ...] = (), first_value: float | None = None) -> str:
    """powerio skips a first field that is blank, and so would shift the rest."""
    fields = [
        "'" + re.sub("['\"]", "", field) + "'" if "'" in field or '"' in field else field
        for field in line.fields
    ]
    for at in buses:
        fields[at : at + 1] = [str(line.bus(at))]
    if first_value is not None:
        fields[0] = repr(first_value)
    return ",".join([fields[0] or "''", *fields[1:]])
