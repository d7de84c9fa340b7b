"""A RAW file's lines, switching devices and transformers."""

from __future__ import annotations

from typing import Any

import numpy as np

from cases.networks.draft import INNER_BAND_PU, Draft
from cases.networks.psse.records import Line, RawFile

_SWITCH_PU = 1e-4
_ZCOD_FIELD = 21


def add_branches(draft: Draft, raw: RawFile, case: dict[str, Any]) -> None:
    """Rows run through the lines, two-winding transformers, switching devices and windings."""
    transformers = raw.lines("transformer")
    two = [line for line in transformers if not line.bus(2)]
    three = [line for line in transformers if line.bus(2)]
    sources = [*(("branch", x) for x in raw.lines("branch")), *(("transformer", x) for x in two)]
    for (kind, line), branch in zip(sources, case["branches"], strict=True):
        _add_branch(draft, kind, line, branch)
    for line, switch in zip(raw.lines("system switching device"), case["switches"], strict=True):
        columns = {"BR_X": line.value(3, _SWITCH_PU), "BR_STATUS": switch["closed"]}
        columns |= {f"RATE_{letter}": line.value(4 + at) for at, letter in enumerate("ABC")}
        _add(draft, "switch", [line.bus(0), line.bus(1)], line.text(2, "1"), columns)
    stars, idle, last_bus = [], [], max(draft.buses)
    for line, given in zip(three, case["transformers_3w"], strict=True):
        place = _place("transformer", [line.bus(at) for at in range(3)], line.text(3, "1"))
        transformer = given.get("value", given)
        is_on = transformer["extras"].get("winding_in_service", [transformer["in_service"]] * 3)
        idle += [f"winding {at + 1} of {place}" for at in range(3) if not is_on[at]]
        last_bus += any(is_on)
        _add_windings(draft, line, transformer, is_on, last_bus)
        stars += [f"{last_bus} in {place}"] * any(is_on)
    draft.warn("a bus is added at each star point", stars)
    draft.warn("windings that are out of service are left out", idle)


def _place(kind: str, buses: list[int], circuit: str) -> str:
    return f"{kind} {'-'.join(map(str, buses))} circuit {circuit}"


def _add(draft: Draft, kind: str, buses: list[int], circuit: str, columns: dict[str, Any]) -> None:
    ends = {"F_BUS": buses[0], "T_BUS": buses[1]}
    row = draft.add("branch", _place(kind, buses, circuit), **ends | columns)
    draft.identify(buses, circuit, [row])


def _ratings(given: dict[str, Any]) -> dict[str, float]:
    return {f"RATE_{letter}": given[f"rate_{letter.lower()}"] for letter in "ABC"}


def _add_branch(draft: Draft, kind: str, line: Line, branch: dict[str, Any]) -> None:
    buses, ends = [branch["from"], branch["to"]], branch.get("charging") or {}
    impedance = complex(branch["r"], branch["x"])
    impedance *= _correction(branch["extras"].get("impedance_correction"), branch)
    # Charging stays with the line. Line shunts and magnetising admittance go to the buses.
    charging_pu = line.value(5) if kind == "branch" else 0.0
    if branch["in_service"] and all(draft.buses[bus]["BUS_TYPE"] != 4 for bus in buses):
        for bus, end, tap in zip(buses, ("fr", "to"), (branch["tap"] or 1.0, 1.0), strict=True):
            shunt = complex(ends.get(f"g_{end}", 0), ends.get(f"b_{end}", branch["b"] / 2))
            draft.add_shunt(bus, (shunt - 0.5j * charging_pu) / tap**2)
    columns = {
        "BR_R": impedance.real,
        "BR_X": impedance.imag,
        "BR_B": charging_pu,
        "TAP": branch["tap"],
        "SHIFT": branch["shift"],
        "BR_STATUS": branch["in_service"],
    }
    circuit = line.text(2 if kind == "branch" else 3, "1")
    _add(draft, kind, buses, circuit, columns | _ratings(branch))


def _add_windings(
    draft: Draft, line: Line, transformer: dict[str, Any], is_on: list[bool], star: int
) -> None:
    windings, circuit = transformer["windings"], line.text(3, "1")
    buses = [winding["bus"] for winding in windings]
    draft.identify(buses, circuit, [])
    if not any(is_on):
        return
    place, first = _place("transformer", buses, circuit), draft.buses[buses[0]]
    state = {"VM": transformer["star_vm"], "VA": transformer["star_va"]}
    own = {name: first[name] for name in ("BUS_AREA", "BASE_KV")} | state | INNER_BAND_PU
    draft.add("bus", f"the star point of {place}", BUS_I=star, **own)
    if is_on[0]:
        draft.add_shunt(buses[0], complex(transformer["mag_g"], transformer["mag_b"]))
    tables = transformer["extras"].get("impedance_correction") or [None] * 3
    factors = np.array(list(map(_correction, tables, windings)))
    # Between windings 1-2, 2-3 and 3-1. ZCOD says whether the tables correct these or the star's.
    pairs = np.array([complex(pair["r"], pair["x"]) for pair in transformer["z"]])
    before, after = (factors, 1) if line.value(_ZCOD_FIELD) else (1, factors)
    pairs *= before
    legs = np.round((pairs + np.roll(pairs, 1) - np.roll(pairs, -1)) / 2, 14) * after
    for at in np.flatnonzero(is_on).tolist():
        winding = windings[at]
        columns = {"F_BUS": buses[at], "T_BUS": star, "BR_R": legs[at].real, "BR_X": legs[at].imag}
        columns |= {"TAP": winding["tap"], "SHIFT": winding["shift"]}
        _add(draft, f"winding {at + 1} of transformer", buses, circuit, columns | _ratings(winding))


def _correction(table: dict[str, Any] | None, winding: dict[str, Any]) -> complex:
    """An impedance correction table's factor at the winding's ratio or angle."""
    if not table:
        return 1
    points = sorted(table["points"], key=lambda point: point["value"])
    factors = [complex(point["factor_re"], point["factor_im"]) for point in points]
    at = winding["tap" if table["variable"] == "ratio" else "shift"]
    return complex(np.interp(at, [point["value"] for point in points], factors))
