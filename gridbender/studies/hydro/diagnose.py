"""Why a hydro dispatch has no plan: where, by how much, and what would help."""

from __future__ import annotations

import numpy as np

from cases.errors import listing
from cases.hydro.case import HM3_PER_M3S_HOUR, STEPS_PER_PU, HydroCase, Response
from engine.cut import Cut
from engine.loop import LoopResult
from engine.stop import Stop, Stopped
from master.hydro.shortfalls import least_excess, least_gaps
from master.solver.base import PyomoMaster

_NOTICEABLE = 1e-6
_MOST_NAMED = 5
_LESS_RISK = "raise uncertainty.epsilon or choose a less cautious risk model"
_REPORT_ONLY = (
    "Set security.ac_limits = false to plan on the linear flow alone, and report the AC state."
)
# For each family of cuts: its rows' unit, the steps in one of those, and the remedy.
_FAMILIES = {
    "line": ("MW", 1.0, f"Raise these lines' ratings, or {_LESS_RISK}."),
    "voltage": ("p.u.", STEPS_PER_PU, f"Widen network.vm_min_pu and vm_max_pu, or {_LESS_RISK}."),
    "ac-line": ("MVA", 1.0, "Raise these lines' ratings, which reactive power also uses."),
    "ac-voltage": ("p.u.", STEPS_PER_PU, "Widen network.vm_min_pu and vm_max_pu."),
    "ac-reactive": ("MVAr", 1.0, "Widen q_min_mvar and q_max_mvar there, or the voltage band."),
    "ac-loss": ("MW", 1.0, "Add thermal capacity: those units supply the losses."),
}


def explain_hydro(
    case: HydroCase, response: Response, outcome: LoopResult, master: PyomoMaster, stop: Stop
) -> list[str]:
    try:
        reasons = _water(case, master, stop) or _power(case, response, master, stop)
        reasons = reasons or _network(master, stop)
    except Stopped:
        return ["The time ran out while looking for the cause."]
    if outcome.ending != "infeasible":
        return [*reasons, *[_REPORT_ONLY] * case.holds_ac_limits]
    return reasons or [
        "The limits could be met only by running a plant below its power curve. Raise "
        "spill_max_m3s, or widen the reservoirs' volumes."
    ]


def _water(case: HydroCase, master: PyomoMaster, stop: Stop) -> list[str]:
    """With the power system's needs set aside."""
    weights = {"water_missing": 1.0, "water_excess": 1.0}
    free = dict.fromkeys(("shortfall", "surplus", "uncovered"), 0.0)
    gaps = least_gaps(master, weights | free, stop)
    reasons = []
    for name, what in (
        ("water_missing", "short of water for its least flow and its volumes. Raise its inflow, "
         "or lower flow_min_m3s, volume_min_hm3 or volume_final_hm3"),
        ("water_excess", "over what it can release or hold. Raise spill_max_m3s, volume_max_hm3 "
         "or volume_final_hm3"),
    ):  # fmt: skip
        for plant, flows_m3s in zip(case.cascade.name, gaps[name].T if gaps else (), strict=False):
            if flows_m3s.sum() > _NOTICEABLE:
                volume_hm3 = HM3_PER_M3S_HOUR * flows_m3s.sum()
                reasons.append(f"Plant {plant} is {volume_hm3:,.4g} hm³ {what}.")
    return reasons


def _power(case: HydroCase, response: Response, master: PyomoMaster, stop: Stop) -> list[str]:
    """First with no reserves, and then with them."""
    machines = case.machines
    gaps = least_gaps(master, {"shortfall": 1.0, "surplus": 1.0, "uncovered": 0.0}, stop)
    reasons: list[str] = []
    if gaps:
        over_mw = case.demand_mw - machines.p_max_mw.sum()
        under_mw = machines.p_min_mw.sum() - case.demand_mw
        held_back = (
            "within their ramps and their water. Raise the ramps, the capacity or the inflow"
        )
        for amounts_mw, text in (
            (over_mw, "load exceeds capacity by {}. Add capacity, or lower the load"),
            (under_mw, "the least outputs and the forecasts exceed load by {}. Lower p_min_mw"),
            (gaps["shortfall"], f"the units fall {{}} short of load {held_back}"),
            (
                gaps["surplus"],
                "the units cannot come down by the last {}. Raise the ramps or spill",
            ),
        ):
            if not reasons:
                reasons = _by_period(amounts_mw, text)
    if reasons or not (gaps := least_gaps(master, {"uncovered": 1.0}, stop)):
        return reasons
    lacking_mw = gaps["uncovered"] * np.maximum(response.up_mw, response.down_mw)
    worst = int(lacking_mw.argmax())
    return _by_period(
        lacking_mw,
        f"the risk model needs {response.up_mw[worst]:,.4g} MW of upward and "
        f"{response.down_mw[worst]:,.4g} MW of downward reserve, and the units lack room for {{}}. "
        f"Add capacity, or {_LESS_RISK}",
    )


def _by_period(amounts_mw: np.ndarray, text: str) -> list[str]:
    """A sentence on the worst period, and one that lists the others."""
    worst = int(amounts_mw.argmax())
    if amounts_mw[worst] <= _NOTICEABLE:
        return []
    others = [t + 1 for t in np.flatnonzero(amounts_mw > _NOTICEABLE) if t != worst]
    first = f"Period {worst + 1}: {text.format(f'{amounts_mw[worst]:,.4g} MW')}."
    return [first, *[f"The same holds in period {listing(others, 12)}."] * bool(others)]


def _network(master: PyomoMaster, stop: Stop) -> list[str]:
    cuts: list[Cut] = list(master.cuts.values())
    if diverged := [cut.origin for cut in cuts if cut.family == "ac-divergence"]:
        return [
            f"The AC power flow does not converge in {listing(diverged)}. The network may be "
            "near voltage collapse: check the load, and the buses of the plants and sites."
        ]
    reasons = []
    excess = least_excess(master, cuts, stop) if cuts else {}
    for family, (unit, steps, remedy) in _FAMILIES.items():
        origins = dict.fromkeys(cut.origin for cut in cuts if cut.family == family)
        broken = [origin for origin in origins if excess.get(origin, 0.0) > _NOTICEABLE]
        # Each limit is named once, in its worst period.
        worst: dict[str, str] = {}
        for origin in sorted(broken, key=lambda origin: -excess[origin]):
            worst.setdefault(origin.partition(": ")[2], origin)
        reasons += [
            f"{origin[0].upper()}{origin[1:]}, is {excess[origin] / steps:,.3g} {unit} "
            "beyond its limit."
            for origin in list(worst.values())[:_MOST_NAMED]
        ]
        reasons += [remedy] * bool(broken)
    return reasons
