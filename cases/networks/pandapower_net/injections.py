"""A net's loads, fixed generation, dispatched units and DC lines."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from cases.errors import InputError
from cases.networks.draft import Draft
from cases.networks.pandapower_net.coverage import LABEL

Element = tuple[str, int]
CONSUMERS = ("load", "storage")
# pandapower writes 1e9 where there is no limit.
_NO_LIMIT = 5e8
_HAIR_MVAR = 1e-9
_VOLTAGE_SHARES = [f"const_{kind}_{part}_percent" for kind in "zi" for part in "pq"]


def number(row: Any, column: str, default: float) -> float:
    """A column that is absent or blank gives the default."""
    import pandas as pd

    value = getattr(row, column, None)
    return default if value is None or pd.isna(value) else float(value)


class Injections:
    def __init__(self, draft: Draft, net: Any, bus_of: dict[int, int]) -> None:
        self._draft, self._net, self._bus_of = draft, net, bus_of
        self.units: list[Element] = []
        self.links: list[Element] = []
        self._held_vm_pu: dict[int, tuple[float, str]] = {}
        self._noted: dict[str, list[tuple[str, float]]] = defaultdict(list)

    def add_all(self, inner_buses: dict[int, int], dispatch_loads: bool) -> None:
        """`units` and `links` then hold the elements that became generators and DC lines."""
        for row, bus in self._supplied("ext_grid"):
            self._add_unit("ext_grid", row, bus, 0j, holds_vm=not number(row, "controllable", 0))
        for row, bus in self._supplied("gen"):
            self._add_gen(row, bus)
        for kind in ("sgen", *CONSUMERS):
            for row, bus in self._supplied(kind):
                self._add_injection(kind, row, bus, dispatch_loads)
        self._add_others(inner_buses)
        self._add_dc_lines()
        for bus, (vm_pu, _) in self._held_vm_pu.items():
            self._draft.buses[bus] |= {"VMIN": vm_pu, "VMAX": vm_pu}
        for text, items in self._noted.items():
            self._draft.warn_of_mw(text, items)
        cut_off = self._net.bus.index[self._net.bus.in_service].difference(list(self._bus_of))
        self._draft.warn("buses that no slack supplies are left out", cut_off.tolist())

    def _note(self, text: str, kind: str, row: Any, mw: float = 0.0) -> None:
        """`{}` in the text stands for the sum of the MW that are noted under it."""
        self._noted[text].append((f"{kind} {row.Index}", mw))

    def _supplied(self, kind: str) -> Iterator[tuple[Any, int]]:
        table = self._net[kind]
        for row in table[table.in_service.astype(bool)].itertuples():
            if row.bus in self._bus_of:
                yield row, self._bus_of[row.bus]
            else:
                text = "{} at buses that are out of service or not supplied is left out"
                self._note(text, kind, row, _set_point_mva(kind, row).real)

    def _add_gen(self, row: Any, bus: int) -> None:
        is_fixed = not number(row, "controllable", 1)
        mva = _set_point_mva("gen", row)
        unit = self._add_unit("gen", row, bus, mva, holds_vm=is_fixed)
        if is_fixed:
            self._draft.rows["gen"][-1] |= {"PMIN": mva.real, "PMAX": mva.real}
            self._draft.must_run.append(unit)
        else:
            band = self._draft.buses[bus]
            band["VMIN"] = max(band["VMIN"], number(row, "min_vm_pu", 0))
            band["VMAX"] = min(band["VMAX"], number(row, "max_vm_pu", np.inf))

    def _add_injection(self, kind: str, row: Any, bus: int, dispatch_loads: bool) -> None:
        mva = _set_point_mva(kind, row)
        if any(number(row, share, 0) for share in _VOLTAGE_SHARES):
            self._note(
                "{} of load that varies with voltage is taken as constant", kind, row, mva.real
            )
        if number(row, "controllable", 0):
            if kind == "sgen" or dispatch_loads:
                self._add_unit(kind, row, bus, mva)
                return
            low_mw, high_mw = _range(row, "p_mw", -np.inf)
            mva = complex(min(max(mva.real, low_mw), high_mw), mva.imag)
            text = "studies do not dispatch loads or net.storage, so {} is held at p_mw"
            self._note(text, kind, row, mva.real)
        if kind == "load":
            self._draft.add_load(bus, mva)
        else:
            self._add_fixed(kind, row, bus, mva if kind == "sgen" else -mva)

    def _add_fixed(self, kind: str, row: Any, bus: int, generated_mva: complex) -> None:
        self._draft.add_fixed_generation(bus, generated_mva)
        text = "{} is fixed: it is the same in every period, and results net it against the load"
        if generated_mva:
            self._note(text, kind, row, generated_mva.real)

    def _add_others(self, inner_buses: dict[int, int]) -> None:
        for kind in ("motor", "asymmetric_load", "asymmetric_sgen", "ward", "xward"):
            for row, bus in self._supplied(kind):
                mva = _set_point_mva(kind, row)
                if kind.startswith("asymmetric"):
                    self._note("{} is spread evenly over the phases", kind, row, mva.real)
                if kind in ("motor", "asymmetric_load"):
                    self._draft.add_load(bus, mva)
                else:
                    self._add_fixed(kind, row, bus, mva if kind.endswith("sgen") else -mva)
                if kind == "xward":
                    self._add_unit(kind, row, inner_buses[row.Index], 0j, holds_vm=True)

    def _add_unit(self, kind: str, row: Any, bus: int, mva: complex, holds_vm: bool = False) -> int:
        place = f"{kind} {row.Index}"
        low_mw, high_mw = _range(row, "p_mw", -np.inf if kind in ("ext_grid", "storage") else 0.0)
        low_mvar, high_mvar = self._reactive_range(kind, row)
        if kind == "xward":
            low_mw = high_mw = 0.0
        elif kind != "ext_grid" and not holds_vm:
            if math.isnan(number(row, "max_p_mw", np.nan)):
                self._note("max_p_mw is missing, so there is no limit", kind, row)
            if kind != "storage" and math.isnan(number(row, "min_p_mw", np.nan)):
                self._note("min_p_mw is missing, and 0 is assumed", kind, row)
        if kind in CONSUMERS:
            mva, low_mw, high_mw, low_mvar, high_mvar = (
                -mva,
                -high_mw,
                -low_mw,
                -high_mvar,
                -low_mvar,
            )
        if low_mw < 0 == high_mw and (low_mvar == 0) != (high_mvar == 0):
            # These limits would mark a MATPOWER load that keeps its power factor.
            low_mvar, high_mvar = low_mvar or -_HAIR_MVAR, high_mvar or _HAIR_MVAR
        vm_pu = number(row, "vm_pu", self._draft.buses[bus]["VM"])
        if holds_vm:
            held_pu, holder = self._held_vm_pu.setdefault(bus, (vm_pu, place))
            if not math.isclose(held_pu, vm_pu):
                raise InputError(
                    f"{LABEL}: {holder} and {place} hold bus {bus} at {held_pu:g} and {vm_pu:g} "
                    "p.u. Give them one vm_pu, or make one controllable."
                )
        self._draft.buses[bus]["VM"] = vm_pu
        self.units.append((kind, row.Index))
        limits = {"PMIN": low_mw, "PMAX": high_mw, "QMIN": low_mvar, "QMAX": high_mvar}
        return self._draft.add(
            "gen", place, GEN_BUS=bus, PG=mva.real, QG=mva.imag, VG=vm_pu, **limits
        )

    def _reactive_range(self, kind: str, row: Any) -> tuple[float, float]:
        if not number(row, "reactive_capability_curve", 0):
            return _range(row, "q_mvar", -np.inf)
        if "q_capability_characteristic" not in self._net:
            text = "with no net.q_capability_characteristic, capability curves are not used"
            self._note(text, kind, row)
            return _range(row, "q_mvar", -np.inf)
        self._note("capability curves give one reactive range, the one at p_mw", kind, row)
        curve = self._net.q_capability_characteristic.loc[row.id_q_capability_characteristic]
        return float(curve.q_min_characteristic(row.p_mw)), float(
            curve.q_max_characteristic(row.p_mw)
        )

    def _add_dc_lines(self) -> None:
        """As in pandapower, power flows one way, which the sign of p_mw gives."""
        table = self._net.dcline
        for row in table[table.in_service.astype(bool)].itertuples():
            if not {row.from_bus, row.to_bus} <= self._bus_of.keys():
                text = "{} on DC lines to buses that are not supplied is left out"
                self._note(text, "dcline", row, row.p_mw)
                continue
            columns: dict[str, float] = {}
            for end, side in zip(("from", "to")[:: -1 if row.p_mw < 0 else 1], "FT", strict=True):
                columns[f"{side}_BUS"] = self._bus_of[getattr(row, f"{end}_bus")]
                columns[f"QMIN{side}"] = number(row, f"min_q_{end}_mvar", 0.0)
                columns[f"QMAX{side}"] = number(row, f"max_q_{end}_mvar", 0.0)
            columns |= {"LOSS0": row.loss_mw, "LOSS1": row.loss_percent / 100}
            high_mw = abs(_range(row, "p_mw", 0.0)[1])
            self.links.append(("dcline", row.Index))
            self._draft.add("dcline", f"dcline {row.Index}", PMAX=high_mw, **columns)


def _range(row: Any, quantity: str, lowest: float) -> tuple[float, float]:
    low, high = number(row, f"min_{quantity}", lowest), number(row, f"max_{quantity}", np.inf)
    return low if low > -_NO_LIMIT else -np.inf, high if high < _NO_LIMIT else np.inf


def _set_point_mva(kind: str, row: Any) -> complex:
    """In the element's own sign: what a load draws, and what a generator gives."""
    if kind == "motor":
        mw = row.pn_mech_mw * row.loading_percent / row.efficiency_percent
        mva = complex(mw, mw * math.tan(math.acos(row.cos_phi)))
    elif kind.startswith("asymmetric"):
        mva = sum(complex(getattr(row, f"p_{x}_mw"), getattr(row, f"q_{x}_mvar")) for x in "abc")
    elif kind.endswith("ward"):
        mva = complex(row.ps_mw, row.qs_mvar)
    else:
        mva = complex(number(row, "p_mw", 0), number(row, "q_mvar", 0))
    return mva * number(row, "scaling", 1)
