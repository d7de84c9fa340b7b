"""What RTS-GMLC's fixed reserves and three risk models really cost, and the load that each sheds.

The risk models stand in place of the fixed reserves, and are fitted to the 30 days before each day.
"""

from __future__ import annotations

import pandas as pd

from benchmarks.rts_gmlc_source import parser_for, simulated

_NO_PRODUCTS = ["data.reserves=", "data.reserve_requirements="]
POLICIES = {
    "no-reserve": _NO_PRODUCTS,
    "fixed-reserves": [],
    "gaussian": [*_NO_PRODUCTS, "uncertainty.model=gaussian"],
    "chebyshev": [*_NO_PRODUCTS, "uncertainty.model=chebyshev"],
    "wasserstein-cvar": [
        *_NO_PRODUCTS,
        "uncertainty.model=wasserstein-cvar",
        "uncertainty.radius=1",
    ],
}


def main() -> None:
    # The published wind of 1-7 March repeats the week before, so the default starts well after it.
    parser = parser_for(__doc__, "2020-07-01", 92)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--policies", nargs="+", choices=POLICIES, default=list(POLICIES))
    given = parser.parse_args()
    rows = []
    for name in given.policies:
        result = simulated(given, name, POLICIES[name], given.workers)
        rows.append({"policy": name, "status": result.status})
        if not result.solved:
            continue
        days, steps = result.days, result.steps
        penalties = sum(result.costs.get(k, 0.0) for k in ("load_shedding", "reserve_shortfall"))
        rows[-1] |= {
            "cost": result.objective,
            "less_penalties": result.objective - penalties,
            **{
                k: result.details[k] for k in ("shed_mwh", "curtailed_mwh", "reserve_shortfall_mwh")
            },
            "days_with_shedding": (days["shed_mwh"] > 0.05).sum(),
            "unplanned_starts": days["unplanned_starts"].sum(),
            "days_eased": (steps["commitment"] == "eased").sum(),
            "cpu_s_per_day": steps["cpu_s"].mean(),
        }
    print(pd.DataFrame(rows).to_string(index=False, float_format="{:,.1f}".format))


if __name__ == "__main__":
    main()
