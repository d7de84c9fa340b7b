"""5-18 July of RTS-GMLC, day ahead, beside the PLEXOS solution that is published with it.

Like that solution, the run has the network's normal ratings, no outages and no actuals.
"""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.rts_gmlc_source import parser_for, simulated
from cases.commitment.case import CommitmentCase
from gridbender.studies import read_study

DAY_AHEAD = ["data.actual=", "data.actual_load=", "security.line_outages=false"]


def main() -> None:
    parser = parser_for(__doc__, "2020-07-05", 14)
    parser.add_argument("--solution", type=Path, required=True, help="the folder of the solution")
    parser.add_argument("--workers", type=int, default=0)
    given = parser.parse_args()
    result = simulated(given, "day-ahead", DAY_AHEAD, given.workers)
    if not result.solved:
        raise SystemExit("\n".join(result.explanation))
    span = {"time.start": given.start, "time.hours": 24 * given.days}
    case = read_study(result.folder / "inputs", span).case
    on, output_mw, cost = (
        pd.read_csv(next(given.solution.glob(f"*{name}*.csv")), index_col="time")
        .loc[given.start :]
        .head(case.periods)
        for name in ("commitment", "generation", "cost")
    )
    providers = case.providers()
    technology = pd.Series(providers.technology, providers.name)
    names = list(case.units.name)
    own_on, own_mw = (
        result.units.pivot(index="period", columns="name", values=column)[names].to_numpy()
        for column in ("on", "p_mw")
    )
    ours = _priced(case, own_on, own_mw, case.units.initial_h)
    # Its state before the first hour is not published, so that hour is taken to have no starts.
    began_h = np.where(on[names].iloc[0] > 0, 1, -10_000)
    theirs = _priced(case, on[names].to_numpy(), output_mw[names].to_numpy(), began_h)
    by_plant = {
        "PLEXOS MWh": output_mw.sum(),
        "cost": ours["running"] + ours["starting"],
        "PLEXOS cost": cost.sum(),
        "PLEXOS running, repriced": theirs["running"],
        "PLEXOS starting, repriced": theirs["starting"],
        "starting": ours["starting"],
        "starts": ours["starts"],
        "PLEXOS starts": theirs["starts"],
        "hours on": ours["hours"],
        "PLEXOS hours on": theirs["hours"],
    }
    table = pd.DataFrame(by_plant).groupby(technology).sum()
    energy_mwh = result.energy.groupby("technology")["energy_mwh"].sum()
    table = pd.concat([energy_mwh.rename("MWh"), table], axis=1).fillna(0.0)
    table.loc["all"] = table.sum()
    print(table.to_string(float_format="{:,.0f}".format))
    print(f"Cost: {result.objective:,.0f}, against {cost.sum().sum():,.0f}.", result.details)
    print(
        f"Gaps: {result.steps['gap'].mean():.2%} on average. {result.steps['cpu_s'].sum():.0f} s."
    )


def _priced(
    case: CommitmentCase, on: np.ndarray, p_mw: np.ndarray, state_h: np.ndarray
) -> pd.DataFrame:
    """A schedule at the study's own costs, for each unit."""
    units, every = case.units, np.arange(len(case.units))
    fuel = (units.segment_use_mw(p_mw) * units.segment_cost).sum(axis=(0, 2))
    starts, starting = np.zeros((2, len(units)))
    for running in on > 0.5:
        category = (-state_h[:, None] >= units.startup_after_h[:, 1:]).sum(axis=1)
        starts += running & (state_h < 0)
        starting += (running & (state_h < 0)) * units.startup_cost[every, category]
        state_h = np.where(running, np.maximum(state_h, 0) + 1, np.minimum(state_h, 0) - 1)
    hours = on.sum(axis=0)
    columns = {"running": fuel + hours * units.no_load_cost, "starting": starting}
    return pd.DataFrame(columns | {"starts": starts, "hours": hours}, list(units.name))


if __name__ == "__main__":
    main()
