"""What a result says of its interfaces, and of the outages that cut buses off."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from cases.commitment.case import CommitmentCase
from cases.commitment.contingencies import cut_off_buses
from cases.errors import listing
from gridbender.core.frames import long_table
from gridbender.studies.commitment.verify.schedule import Schedule
from powerflow.dc import DcModel


def interface_table(plan: Schedule, dc: DcModel) -> dict[str, pd.DataFrame]:
    if (interfaces := plan.case.interfaces) is None:
        return {}
    table = long_table(
        plan.case.periods,
        "name",
        np.array(interfaces.name, dtype=object),
        flow_mw=(interfaces.weights @ dc.flows_mw(plan.lossless_injection_mw().T)).T,
        min_mw=np.where(np.isfinite(interfaces.min_mw), interfaces.min_mw, np.nan),
        max_mw=np.where(np.isfinite(interfaces.max_mw), interfaces.max_mw, np.nan),
        overload_mw=plan.interface_overload_mw,
    )
    return {"interfaces": table}


def outage_details(case: CommitmentCase, dc: DcModel) -> dict[str, Any]:
    """The outages that are left out, and the most load that each splitting outage cuts off."""
    listed = case.security.contingencies
    unchecked = dc.bridges & case.listed_branches() & case.security.line_outages
    unchecked[[each.branches[0] for each in listed if len(each.branches) == 1]] = False
    left_out = {case.network.branch_name(k): k for k in np.flatnonzero(unchecked).tolist()}
    cut_off = {name: cut_off_buses(case, [branch]).tolist() for name, branch in left_out.items()}
    for each in listed:
        cut_off.setdefault(each.name, []).extend(each.cut_off)
    lost_mw = {name: case.load_mw[:, buses].sum(axis=1).max() for name, buses in cut_off.items()}
    return {
        "outages_left_out": list(left_out),
        "load_cut_off_mw": {name: float(mw) for name, mw in lost_mw.items() if mw > 0},
    }


def listed_warnings(plan: Schedule, details: dict[str, Any]) -> Iterator[str]:
    over_mw, interfaces = plan.interface_overload_mw, plan.case.interfaces
    if interfaces is not None and over_mw.max() > 1e-4:
        period, worst = np.unravel_index(over_mw.argmax(), over_mw.shape)
        yield (
            f"INTERFACES ARE OVERLOADED: by at most {over_mw.max():,.1f} MW, on "
            f"{interfaces.name[worst]} in period {period + 1}. See overload_mw in interfaces.csv."
        )
    if lost_mw := sorted(details["load_cut_off_mw"].items(), key=lambda pair: -pair[1]):
        each = [f"{name} ({mw:,.1f} MW)" for name, mw in lost_mw]
        yield f"These outages cut off load, whatever the plan: {listing(each, 5)}."
