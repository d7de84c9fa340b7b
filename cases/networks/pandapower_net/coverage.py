"""Which of a net's tables and columns are read, which are refused, and a warning for the rest."""

from __future__ import annotations

from typing import Any

import numpy as np

from cases.errors import InputError, Problems, listing
from cases.networks.draft import Draft

LABEL = "the pandapower network"
MOST_ROWS, HIGHEST_INDEX, MOST_PARALLEL = 1_000_000, 100_000_000, 100

_REFUSED = ("svc", "tcsc", "ssc", "vsc", "vsc_stacked", "vsc_bipolar", "line_dc")
_LIMITS = "controllable min_p_mw max_p_mw min_q_mvar max_q_mvar"
_CURVE = "reactive_capability_curve id_q_capability_characteristic curve_style"
_PHASES = "scaling p_a_mw p_b_mw p_c_mw q_a_mvar q_b_mvar q_c_mvar"
_TAPS = (
    "tap_side tap_neutral tap_pos tap_step_percent tap_step_degree tap_changer_type "
    "tap_phase_shifter tap_dependency_table id_characteristic_table"
)
_WARD = "ps_mw qs_mvar pz_mw qz_mvar"
# For each table: the columns that must hold numbers, and the other columns that are read.
READ = {
    "bus": ("vn_kv", "min_vm_pu max_vm_pu"),
    "load": (
        "p_mw q_mvar scaling",
        f"{_LIMITS} const_z_p_percent const_i_p_percent const_z_q_percent const_i_q_percent",
    ),
    "sgen": ("p_mw q_mvar scaling", f"{_LIMITS} {_CURVE}"),
    "storage": ("p_mw q_mvar scaling", _LIMITS),
    "motor": ("pn_mech_mw loading_percent cos_phi efficiency_percent scaling", ""),
    "asymmetric_load": (_PHASES, ""),
    "asymmetric_sgen": (_PHASES, ""),
    "gen": ("p_mw vm_pu scaling", f"{_LIMITS} {_CURVE} slack min_vm_pu max_vm_pu"),
    "ext_grid": ("vm_pu", _LIMITS),
    "ward": (_WARD, ""),
    "xward": (f"{_WARD} r_ohm x_ohm vm_pu", ""),
    "shunt": ("p_mw q_mvar step", "vn_kv step_dependency_table id_characteristic_table"),
    "switch": ("", "element et closed z_ohm"),
    "line": (
        "length_km r_ohm_per_km x_ohm_per_km c_nf_per_km parallel",
        "g_us_per_km max_i_ka df max_loading_percent",
    ),
    "trafo": (
        "sn_mva vn_hv_kv vn_lv_kv vk_percent vkr_percent pfe_kw i0_percent parallel",
        f"shift_degree df max_loading_percent {_TAPS} {_TAPS.replace('tap_', 'tap2_')} "
        "leakage_resistance_ratio_hv leakage_reactance_ratio_hv",
    ),
    "trafo3w": (
        " ".join(
            f"sn_{side}_mva vn_{side}_kv vk_{side}_percent vkr_{side}_percent"
            for side in ("hv", "mv", "lv")
        ),
        "pfe_kw i0_percent shift_mv_degree shift_lv_degree max_loading_percent tap_at_star_point "
        f"loss_side {_TAPS}",
    ),
    "impedance": ("rft_pu xft_pu rtf_pu xtf_pu sn_mva", "gf_pu bf_pu gt_pu bt_pu"),
    "dcline": (
        "p_mw loss_percent loss_mw",
        "max_p_mw min_q_from_mvar max_q_from_mvar min_q_to_mvar max_q_to_mvar",
    ),
    "poly_cost": (
        "",
        "element et cp0_eur cp1_eur_per_mw cp2_eur_per_mw2 cq0_eur cq1_eur_per_mvar "
        "cq2_eur_per_mvar2",
    ),
    "pwl_cost": ("", "element et power_type points"),
}
_BUS_COLUMNS = ("bus", "from_bus", "to_bus", "hv_bus", "mv_bus", "lv_bus")
_LABELS = ("name", "type", "std_type", "geo", "in_service", *_BUS_COLUMNS)
# pandapower fills these in by itself, so they say nothing.
_FILLED_IN = {"slack_weight": 1, "current_source": 1, "max_step": 1}
_LOOKED_UP = (
    "trafo_characteristic_table",
    "shunt_characteristic_table",
    "q_capability_characteristic",
    "q_capability_curve_table",
)
READ_OPTIONS = ("trafo_model", "switch_rx_ratio")


def check_net(net: Any) -> None:
    try:
        from pandapower.auxiliary import pandapowerNet
    except ImportError:
        raise InputError(
            f"{LABEL}: pandapower is missing. In the clone, run: pip install '.[pandapower]'"
        ) from None
    if not isinstance(net, pandapowerNet):
        raise InputError(f"{LABEL}: pass a pandapower net, not a {type(net).__name__}.")
    problems = Problems()
    for kind in _REFUSED:
        if kind in net and net[kind].in_service.any():
            where = listing(net[kind].index[net[kind].in_service.astype(bool)])
            problems.add(f"{LABEL}, {kind} {where}: it cannot be modelled. Take it out of service.")
    for kind in READ:
        if len(net.get(kind, ())) > MOST_ROWS or max(net[kind].index, default=0) > HIGHEST_INDEX:
            raise InputError(
                f"{LABEL}: net.{kind} is over the limit of {MOST_ROWS:,} rows, or of "
                f"{HIGHEST_INDEX:,} for an index. Use pandapower.create_continuous_elements_index, "
                "or select a part of the net."
            )
        problems.add(*_table_problems(net, kind))
    problems.finish()


def _table_problems(net: Any, kind: str) -> list[str]:
    import pandas as pd

    table = net[kind]
    used = table.get("in_service", pd.Series(True, table.index)).astype(bool)
    faults = {"the index is repeated. Renumber one": table.index.duplicated()}
    for column in table.columns.intersection(_BUS_COLUMNS):
        faults[f"{column} is not in net.bus. Correct it"] = ~table[column].isin(net.bus.index)
    for column in READ[kind][0].split():
        numbers = pd.to_numeric(table.get(column, np.nan), errors="coerce")
        faults[f"{column} must be a finite number"] = used & ~np.isfinite(numbers * 1.0)
        if column == "parallel":
            whole = np.isin(numbers, np.arange(1, MOST_PARALLEL + 1))
            faults[f"parallel must be a whole number from 1 to {MOST_PARALLEL}"] = used & ~whole
    return [
        f"{LABEL}, {kind} {listing(table.index[np.asarray(rows)])}: {text}."
        for text, rows in faults.items()
        if rows.any()
    ]


def note_unused(draft: Draft, net: Any) -> None:
    import pandas as pd

    tables, columns, idle = [], [], []
    for kind, table in net.items():
        if not isinstance(table, pd.DataFrame) or table.empty or kind.startswith(("res_", "_")):
            continue
        if kind in READ:
            known = {*_LABELS, *" ".join(READ[kind]).split()}
            unread = [str(c) for c in table if c not in known and _says_something(table[c], c)]
            columns += [f"{kind} ({', '.join(unread)})"] if unread else []
            if "in_service" in table and not table.in_service.all():
                idle.append(f"{kind} {listing(table.index[~table.in_service.astype(bool)])}")
        elif kind not in _LOOKED_UP and not kind.endswith("_geodata"):
            tables.append(f"{kind} ({len(table):,})")
    options = [str(name) for name in net.get("user_pf_options", {}) if name not in READ_OPTIONS]
    for text, parts in {
        "what is out of service is left out": idle,
        "these tables, with so many rows, are not used, and no controller is run": tables,
        "these columns are not used, and taps and shunts stay at their present steps": columns,
        "these user_pf_options are not used": options,
    }.items():
        if parts:
            draft.warn(f"{text}: {'; '.join(parts)}")


def _says_something(values: Any, column: str) -> bool:
    blank = ("", "nan", "None", "<NA>", "False", "0", "0.0")
    values = values.dropna()
    if column in _FILLED_IN:
        values = values[values != _FILLED_IN[column]]
    return not values.astype(str).isin(blank).all()
