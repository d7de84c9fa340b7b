"""PSS/E RAW files, of versions 32 to 35."""

from __future__ import annotations

from typing import Any

from cases.errors import InputError
from cases.network import Network
from cases.networks.draft import Draft
from cases.networks.psse.branches import add_branches
from cases.networks.psse.dc_lines import add_dc_lines
from cases.networks.psse.injections import add_loads, add_machines, add_shunts
from cases.networks.psse.library import convert
from cases.networks.psse.records import RawFile, split_raw

MOST_RAW_MB = 100
_BUS_TYPES = {"PQ": 1, "PV": 2, "REF": 3, "ISOLATED": 4}
_NOT_USED = (
    *("area", "multi-section line", "zone", "inter-area transfer", "owner"),
    *("gne device", "substation"),
)


def network_from_raw(text: str, name: str, label: str, for_opf: bool = False) -> Network:
    """A RAW file has no costs. `for_opf` gives each machine one of 1 per MW."""
    raw = split_raw(text, label)
    case, remarks = convert(raw)
    draft = Draft(label, raw.base_mva)
    for line, bus in zip(raw.lines("bus"), case["buses"], strict=True):
        columns = {key.upper(): bus[key] for key in ("vm", "va", "base_kv", "vmin", "vmax")}
        columns |= {"BUS_TYPE": _BUS_TYPES[bus["kind"]], "BUS_AREA": line.value(4, 1)}
        draft.add("bus", f"bus {bus['id']}", BUS_I=bus["id"], **columns)
    try:
        add_loads(draft, raw)
        add_shunts(draft, case)
        add_machines(draft, raw, case)
        add_branches(draft, raw, case)
        add_dc_lines(draft, raw, case)
    except InputError:
        raise
    except (ArithmeticError, TypeError, ValueError) as error:
        raise InputError(
            f"{label}: a ratio, a base or a schedule cannot be used ({error}). Look for one of 0."
        ) from None
    for warning in raw.warnings:
        draft.warn(warning)
    draft.warn("some values are not as PSS/E defines them", remarks)
    _note_left_out(draft, raw, case)
    if for_opf:
        draft.cost_by_output()
    return draft.network(name)


def _note_left_out(draft: Draft, raw: RawFile, case: dict[str, Any]) -> None:
    facts = [
        f"{line.text(0)} at bus {line.bus(1)} ({line.value(7, 9999):g} Mvar"
        + (f", and {line.value(4):g} MW to bus {line.bus(2)})" if line.bus(2) else ")")
        for line in raw.lines("facts device")
        if line.value(3, 1)
    ]
    draft.warn("FACTS devices are left out", facts)
    meshed = [
        (f"{first.text(0)} at bus {end.bus(0)}", end.value(12))
        for first, *rest in raw.sections["multi-terminal dc"]
        for end in rest[: first.bus(1)]
        if first.value(4) and end.bus(0) != first.bus(5)
    ]
    draft.warn_of_mw("multi-terminal DC lines are left out, with set-points of {}", meshed)
    triples = [each.get("value", each) for each in case["transformers_3w"]]
    windings = [*case["branches"], *(winding for each in triples for winding in each["windings"])]
    counts = {
        "controls of ratio or angle": sum(
            bool((each.get("control") or {}).get("enabled")) for each in windings
        ),
        "branches' ratings after the third": sum(bool(x.get("rating_sets")) for x in windings),
        "buses' emergency voltage limits": sum(
            (bus["evlo"] or bus["vmin"], bus["evhi"] or bus["vmax"]) != (bus["vmin"], bus["vmax"])
            for bus in case["buses"]
        ),
        "system-wide settings": len(raw.settings),
        **{f"{name} data": len(raw.lines(name)) for name in _NOT_USED},
    }
    if unused := [f"{what} ({count:,})" for what, count in counts.items() if count]:
        draft.warn(f"these are not used, and taps stay as the file has them: {'; '.join(unused)}")
