"""A RAW file's loads, shunts and machines."""

from __future__ import annotations

import math
from typing import Any

from cases.networks.draft import Draft
from cases.networks.psse.records import RawFile

# What PSS/E takes for a limit that the record leaves out. powerio takes 0.
_UNSTATED_LIMIT = 9999.0
_PF_RANGE, _FIXED_PF = 2, 3


def add_loads(draft: Draft, raw: RawFile) -> None:
    idle, varying, embedded, motors = (list[tuple[str, float]]() for _ in range(4))
    for line in raw.lines("load"):
        bus, place = line.bus(0), f"load {line.text(1, '1')} at bus {line.bus(0)}"
        power, current, admittance = (complex(line.value(k), line.value(k + 1)) for k in (5, 7, 9))
        vm_pu = draft.buses[bus]["VM"] or 1.0
        by_voltage = current * vm_pu + admittance.conjugate() * vm_pu**2
        if not line.value(2, 1):
            idle.append((place, (power + by_voltage).real))
            continue
        draft.add_load(bus, power + by_voltage)
        varying += [(place, by_voltage.real)] * bool(by_voltage)
        generated = complex(line.value(14), line.value(15)) if raw.version >= 34 else 0
        if generated and line.value(16):
            draft.add_fixed_generation(bus, generated)
            embedded.append((place, generated.real))
        elif generated:
            idle.append((f"the generation of {place}", generated.real))
    for line in raw.lines("induction machine"):
        place, mw = f"induction machine {line.text(1, '1')} at bus {line.bus(0)}", line.value(13)
        (motors if line.value(2, 1) else idle).append((place, mw))
        draft.add_load(line.bus(0), mw if line.value(2, 1) else 0)
    draft.warn_of_mw("{} of load is out of service, and is left out", idle)
    draft.warn_of_mw("{} of load that varies with voltage is held at its stored voltage's", varying)
    draft.warn_of_mw("{} of distributed generation is fixed, and netted against the load", embedded)
    draft.warn_of_mw("{} of induction machines is taken as load, with no reactive power", motors)


def add_shunts(draft: Draft, case: dict[str, Any]) -> None:
    switched, idle, held_mvar = [], [], 0.0
    for shunt in case["shunts"]:
        if not shunt["in_service"]:
            idle.append(f"{shunt['b']:g} Mvar at bus {shunt['bus']}")
            continue
        draft.add_shunt(shunt["bus"], complex(shunt["g"], shunt["b"]) / draft.base_mva)
        if shunt.get("control"):
            switched.append(shunt["bus"])
            held_mvar += shunt["b"]
    draft.warn(f"switched shunts are held at BINIT, {held_mvar:,.6g} Mvar in all, at bus", switched)
    draft.warn("shunts that are out of service are left out", idle)


def add_machines(draft: Draft, raw: RawFile, case: dict[str, Any]) -> None:
    # Version 35 adds NREG after IREG, and BASLOD after PB.
    shift = raw.version >= 35
    remote, stepped_up = [], []
    for line, machine in zip(raw.lines("generator"), case["generators"], strict=True):
        bus, name = machine["bus"], line.text(1, "1")
        place = f"machine {name} at bus {bus}"
        fields = {"QMAX": 4, "QMIN": 5, "PMAX": 16 + shift, "PMIN": 17 + shift}
        columns = {
            column: line.value(at, _UNSTATED_LIMIT if "MAX" in column else -_UNSTATED_LIMIT)
            for column, at in fields.items()
        }
        columns |= {"PG": machine["pg"], "QG": machine["qg"], "VG": machine["vg"]}
        mode, power_factor = line.value(26 + 2 * shift), line.value(27 + 2 * shift, 1)
        if mode in (_PF_RANGE, _FIXED_PF):
            if not 0 < abs(power_factor) <= 1:
                raise line.error("WPF must be a power factor, between -1 and 1 and not 0.")
            mvar = machine["pg"] * math.tan(math.acos(power_factor))
            low, high = (mvar, mvar) if mode == _FIXED_PF else (-abs(mvar), abs(mvar))
            columns |= {"QMIN": low, "QMAX": high}
        row = draft.add("gen", place, GEN_BUS=bus, GEN_STATUS=machine["in_service"], **columns)
        draft.identify([bus], name, [row])
        if machine["in_service"]:
            remote += [place] * (line.bus(7) not in (0, bus))
            stepped_up += [place] * bool(line.value(11 + shift) or line.value(12 + shift))
    draft.warn("VS is taken for the machine's own bus, though IREG names another", remote)
    draft.warn("step-up transformers inside machine records (RT, XT) are left out", stepped_up)
