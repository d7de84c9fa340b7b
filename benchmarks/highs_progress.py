"""What a baseline prints, so that one which is stopped at its limit still shows how far it got."""

from __future__ import annotations

import json
from typing import Any


def report(status: str, cost: float, bound: float) -> None:
    print(json.dumps({"status": status, "cost": cost, "bound": bound}), flush=True)


def report_improvements(highs: Any) -> None:
    def improved(event: Any) -> None:
        report("feasible", event.data_out.objective_function_value, event.data_out.mip_dual_bound)

    highs.cbMipImprovingSolution.subscribe(improved)
