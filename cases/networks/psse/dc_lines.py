"""A RAW file's two-terminal DC lines. It gives them a schedule and no range, so each is held."""

from __future__ import annotations

import math
from typing import Any

from cases.networks.draft import Draft
from cases.networks.psse.records import Line, RawFile, Record

_VOLTAGE_CONTROL, _POWER_CONTROL = 1, 2
# A record may allow a firing angle of 90°, at which the reactive draw has no bound.
_LOWEST_POWER_FACTOR = 0.2
Ranges = tuple[tuple[float, float], tuple[float, float]]


def add_dc_lines(draft: Draft, raw: RawFile, case: dict[str, Any]) -> None:
    held, idle, unsettled = (list[tuple[str, float]]() for _ in range(3))
    for record, link in zip(raw.sections["two-terminal dc"], case["hvdc"], strict=True):
        place, sent_mw, received_mw = f"DC line {record[0].text(0)}", link["pf"], link["pt"]
        (held if link["in_service"] else idle).append((place, sent_mw))
        if link["in_service"]:
            kv = record[0].value(4)
            ranges = (
                _thyristor_mvar(record[1], sent_mw, kv),
                _thyristor_mvar(record[2], received_mw, kv),
            )
            _add(draft, place, record[1:], sent_mw, received_mw, ranges)
    for record in raw.sections["vsc dc line"]:
        place, kinds = f"VSC line {record[0].text(0)}".strip(), [end.value(1) for end in record[1:]]
        set_mw = [abs(end.value(3)) for end in record[1:] if end.value(1) == _POWER_CONTROL]
        if not record[0].value(1, 1) or 0 in kinds:
            idle.append((place, max(set_mw, default=0)))
        elif sorted(kinds) != [_VOLTAGE_CONTROL, _POWER_CONTROL]:
            unsettled.append((place, max(set_mw, default=0)))
        else:
            held.append((place, _add_vsc(draft, place, record)))
    draft.warn_of_mw("DC lines, where they are modelled, are held at their schedules of {}", held)
    draft.warn_of_mw("{} on DC lines that are blocked is left out", idle)
    text = "{} on VSC lines is left out, as one end must control the voltage and one the power"
    draft.warn_of_mw(text, unsettled)


def _add(
    draft: Draft, place: str, ends: list[Line], sent_mw: float, received_mw: float, mvar: Ranges
) -> None:
    columns = {"PMIN": sent_mw, "PMAX": sent_mw, "LOSS0": sent_mw - received_mw}
    for side, end, (low, high) in zip("FT", ends, mvar, strict=True):
        columns |= {f"{side}_BUS": end.bus(0), f"QMIN{side}": low, f"QMAX{side}": high}
    draft.add("dcline", place, **columns)


def _thyristor_mvar(converter: Line, mw: float, dc_kv: float) -> tuple[float, float]:
    """What it injects at its largest and smallest angle.

    The power factor is Vd / Vd0, where Vd = Vd0 cos α - (3 / π) · bridges · Xc · Id.
    """
    commutation_kv = 3 / math.pi * converter.value(1, 1) * converter.value(5) * mw / (dc_kv or 1)
    share = dc_kv / (dc_kv + commutation_kv) if dc_kv > 0 and commutation_kv > 0 else 1.0
    factors = (share * math.cos(math.radians(converter.value(at))) for at in (2, 3))
    low, high = sorted(
        -mw * math.tan(math.acos(max(each, _LOWEST_POWER_FACTOR))) for each in factors
    )
    return low, high


def _add_vsc(draft: Draft, place: str, record: Record) -> float:
    """The MW that it sends. DCSET is what the end that controls power feeds into its bus."""
    by_voltage, by_power = sorted(record[1:], key=lambda end: end.value(1))
    fed_mw, dc_kv = by_power.value(3), by_voltage.value(3)
    if not dc_kv > 0:
        raise by_voltage.error("DCSET must be the DC voltage, in kV.")
    current_ka = abs(fed_mw) / dc_kv
    converters_kw = (
        max(e.value(5) + 1e3 * current_ka * e.value(6), e.value(7)) for e in record[1:]
    )
    loss_mw = record[0].value(2) * current_ka**2 + sum(converters_kw) / 1e3
    ends = [by_voltage, by_power] if fed_mw > 0 else [by_power, by_voltage]
    sent_mw = fed_mw + loss_mw if fed_mw > 0 else -fed_mw
    ranges = _vsc_mvar(ends[0], -sent_mw), _vsc_mvar(ends[1], sent_mw - loss_mw)
    _add(draft, place, ends, sent_mw, sent_mw - loss_mw, ranges)
    return sent_mw


def _vsc_mvar(converter: Line, fed_mw: float) -> tuple[float, float]:
    if converter.value(2, 1) == _VOLTAGE_CONTROL:
        return converter.value(12, -9999), converter.value(11, 9999)
    if not 0 < abs(power_factor := converter.value(4, 1)) <= 1:
        raise converter.error("in MODE 2, ACSET must be a power factor.")
    mvar = fed_mw * math.tan(math.acos(power_factor))
    return mvar, mvar
