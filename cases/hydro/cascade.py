"""The hydro table, which lists the plants and how they are joined, and the inflow table."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cases.equipment.unit_costs import highest_numbered
from cases.errors import did_you_mean, excerpt
from cases.hydro.case import HM3_PER_M3S_HOUR, Cascade
from cases.hydro.settings import HIGHEST_PRICE, CostSettings
from cases.hydro.thermal import machine_columns
from cases.network import Floats, Ints, Network
from cases.study.file import StudyFile
from cases.tables import Periods, Table, read_periods
from cases.tables.periods import MOST_PERIODS, PERIOD_COLUMNS

# The largest reservoirs hold about 200,000 hm³, and the largest river carries 200,000 m³/s.
_MOST_HM3 = 1e6
_MOST_M3S = 1e6
# A head of about 2,000 m, which is the highest in use.
_MOST_MW_PER_M3S = 20.0


def read_cascade(study: StudyFile, network: Network | None, costs: CostSettings) -> Cascade:
    """The plants for one period. An inflow or an initial release that is left out is NaN."""
    table = study.table("data.hydro", expected=("name", "bus", "volume_max_hm3"))
    if not len(table):
        table.problem(None, "there are no rows of data. Add one row for each hydro plant.")
    name = table.names()
    flow_min_m3s = table.numbers("flow_min_m3s", 0, 0, _MOST_M3S)
    segment_m3s, slope = _read_curves(table, flow_min_m3s)
    p_min_mw = table.numbers("p_min_mw", slope[:, 0] * flow_min_m3s, minimum=0)
    table.refuse(
        (p_min_mw > 0) & (flow_min_m3s == 0),
        "p_min_mw is above 0, but flow_min_m3s is 0. Give the flow that makes that output.",
    )
    p_max_mw = p_min_mw + (segment_m3s * slope).sum(axis=1)
    low_hm3, high_hm3, initial_hm3, final_hm3 = _read_volumes(table)
    cascade = Cascade(
        name=name,
        p_min_mw=p_min_mw,
        **machine_columns(table, network, p_max_mw, costs.hydro_reserve_per_mw),
        downstream=_read_downstream(table, name),
        delay_h=table.integers("delay_h", 0, 0, MOST_PERIODS),
        volume_min_hm3=low_hm3,
        volume_max_hm3=high_hm3,
        volume_initial_hm3=initial_hm3,
        volume_final_hm3=final_hm3,
        flow_min_m3s=flow_min_m3s,
        segment_m3s=segment_m3s,
        segment_mw_per_m3s=slope,
        spill_max_m3s=table.numbers("spill_max_m3s", np.inf, minimum=0),
        spill_cost_per_hm3=table.numbers(
            "spill_cost_per_hm3", costs.spill_per_hm3, 0, HIGHEST_PRICE
        ),
        initial_release_m3s=table.numbers("initial_release_m3s", np.nan, 0, _MOST_M3S),
        inflow_m3s=table.numbers(
            "inflow_m3s", np.nan if study.has("data.inflow") else None, -_MOST_M3S, _MOST_M3S
        )[None],
    )
    hourly_hm3 = HM3_PER_M3S_HOUR * (flow_min_m3s + segment_m3s.sum(axis=1))
    table.warn(
        (hourly_hm3 > 0) & (high_hm3 > 10 * MOST_PERIODS * hourly_hm3),
        "the turbines would take over ten years to empty the reservoir. Check that volumes are "
        "in hm³, which is millions of m³.",
    )
    table.finish()
    return cascade


def _read_curves(table: Table, flow_min_m3s: Floats) -> tuple[Floats, Floats]:
    """Widths and slopes, plants × segments. A plant's unused segments have no width."""
    start_m3s, slope = flow_min_m3s, np.ones(len(table))
    widths, slopes = [], []
    for k in range(1, highest_numbered(table, "segment") + 1):
        end_column, slope_column = f"segment_{k}_end_m3s", f"segment_{k}_mw_per_m3s"
        end_m3s = table.numbers(end_column, start_m3s if k > 1 else None, 0, _MOST_M3S)
        slope = table.numbers(slope_column, slope if k > 1 else None, 0, _MOST_MW_PER_M3S)
        given = ~table.blank(end_column)
        if k > 1:
            table.refuse(
                given == table.blank(slope_column),
                f"give both {end_column} and {slope_column}, or neither.",
            )
        table.refuse(
            end_m3s < start_m3s,
            f"{end_column} is below {'the end before it' if k > 1 else 'flow_min_m3s'}. Each end "
            "is counted from 0 m³/s, and is not a width.",
        )
        table.refuse(given & (slope < 1e-6), f"{slope_column} must be above 0.")
        widths.append(end_m3s - start_m3s)
        slopes.append(slope)
        start_m3s = end_m3s
    return np.column_stack(widths), np.column_stack(slopes)


def _read_volumes(table: Table) -> tuple[Floats, Floats, Floats, Floats]:
    low = table.numbers("volume_min_hm3", 0, 0, _MOST_HM3)
    high = table.numbers("volume_max_hm3", None, 0, _MOST_HM3)
    initial = table.numbers("volume_initial_hm3", None, 0, _MOST_HM3)
    final = table.numbers("volume_final_hm3", initial, 0, _MOST_HM3)
    table.refuse(low > high, "volume_min_hm3 is above volume_max_hm3. Correct one of them.")
    for column, volume in (("volume_initial_hm3", initial), ("volume_final_hm3", final)):
        table.refuse(
            (low <= high) & ((volume < low) | (volume > high)) & ~table.blank(column),
            f"{column} must lie between volume_min_hm3 and volume_max_hm3.",
        )
    return low, high, initial, final


def _read_downstream(table: Table, names: tuple[str, ...]) -> Ints:
    given = table.texts("downstream", "")
    position = {name: plant for plant, name in enumerate(names) if name}
    folded = {name.casefold(): plant for name, plant in position.items()}
    found = [position.get(name, folded.get(name.casefold(), -1)) for name in given]
    downstream = np.array(found, dtype=np.int64)
    table.refuse(
        (downstream < 0) & ~table.blank("downstream"),
        lambda row: (
            f"downstream {excerpt(given[row])} is not a plant. Leave it empty for the last plant "
            f"on a river.{did_you_mean(given[row], position)}"
        ),
    )
    reached, circular = downstream, np.zeros(len(names), dtype=bool)
    for _ in names:
        circular |= reached == np.arange(len(names))
        reached = np.where(reached < 0, -1, downstream[reached])
    table.refuse(circular, "this plant's water flows back to it. Correct the downstream column.")
    return downstream


def with_inflow(study: StudyFile, cascade: Cascade, like: Periods) -> Cascade:
    """Extend the plants over the periods, with `data.inflow` where the study has it."""
    inflow_m3s = np.tile(cascade.inflow_m3s, (like.count, 1))
    if study.has("data.inflow"):
        inflow_m3s = _read_inflow(study, cascade, like)
    # By default the river was in a steady state, with each plant passing on what reached it.
    given_m3s, release_m3s = cascade.initial_release_m3s, np.zeros(len(cascade))
    for _ in cascade.name:
        from_above_m3s = np.bincount(cascade.downstream + 1, release_m3s, len(cascade) + 1)[1:]
        steady_m3s = np.maximum(inflow_m3s[0] + from_above_m3s, 0.0)
        release_m3s = np.where(np.isnan(given_m3s), steady_m3s, given_m3s)
    return replace(cascade, inflow_m3s=inflow_m3s, initial_release_m3s=release_m3s)


def _read_inflow(study: StudyFile, cascade: Cascade, like: Periods) -> Floats:
    suffixed = [f"{name}_m3s" for name in cascade.name]
    table = study.table("data.inflow", expected=(*PERIOD_COLUMNS, *cascade.name, *suffixed))
    periods = read_periods(table, like)
    inflow_m3s = np.tile(cascade.inflow_m3s, (len(table), 1))
    headers = [table.header_of(name) or table.header_of(f"{name}_m3s") for name in cascade.name]
    for plant, header in enumerate(headers):
        if header:
            inflow_m3s[:, plant] = table.numbers(header, None, -_MOST_M3S, _MOST_M3S)
        elif np.isnan(cascade.inflow_m3s[0, plant]):
            table.problem(
                None,
                f"there is no column for {excerpt(cascade.name[plant])}. Add one, or give the "
                "plant an inflow_m3s in the hydro table.",
            )
    table.finish()
    assert periods is not None
    return inflow_m3s[periods.order]
