"""Says in which hours, and at which buses, no placement of PV can meet the limits."""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse
from scipy.optimize import milp

from cases.errors import listing
from cases.network import Floats
from cases.siting.case import ENDS, SitingCase
from cases.siting.feeder import amperes_per_mva
from engine.stop import Stop
from powerflow.radial import AcFeeder, Feeder
from subproblems.siting.dispatch import Dispatch, dispatch_inverters, period_limits

_MOST_ROUNDS = 12
_SEARCH_S = 5.0
_MOST_HOURS_NAMED = 3
_MOST_BUSES_NAMED = 12
Scenario = tuple[int, int]


def explain_siting(case: SitingCase, feeder: Feeder, output_pu: Floats, stop: Stop) -> list[str]:
    ac = AcFeeder(feeder)
    inverters, failed = _nearest_placement(case, ac, output_pu, stop)
    if not failed:
        return []
    load_mw = np.array([case.load_mw[t] - found.given.mw for (t, _), found in failed.items()])
    load_mvar = np.array([case.load_mvar[t] - found.given.mvar for (t, _), found in failed.items()])
    state, flows = ac.states(load_mw, load_mvar), feeder.flows(load_mw, load_mvar)
    linear_pu, buses = feeder.voltages_pu(*flows), case.network.buses
    # A plan must meet each limit on the linear flow and on the AC flow, so the worse one counts.
    low_pu, high_pu = np.fmin(state.vm_pu, linear_pu), np.fmax(state.vm_pu, linear_pu)
    fed = np.flatnonzero(~feeder.is_source)
    loading = state.current_mva / case.network.branches.rating_mva
    linear_loading = (np.hypot(*flows) / feeder.flow_limit_mva)[:, fed]
    loading[:, feeder.branch[fed]] = np.fmax(loading[:, feeder.branch[fed]], linear_loading)

    places = [_place(case, output_pu, scenario) for scenario in failed]
    hours = [period + 1 for period, _ in failed]
    dark = all(output_pu[period, 1] < 0.01 for period, _ in failed)
    sentences = [
        *_voltage(case, places, hours, low_pu, buses.vm_min_pu - low_pu, "below"),
        *_voltage(case, places, hours, high_pu, high_pu - buses.vm_max_pu, "above"),
        *_current(case, places, hours, loading),
        *(
            f"In {places[row]}, the AC power flow has no solution: the feeder is overloaded."
            for row in np.flatnonzero(np.isnan(state.loss_kw))[:1]
        ),
    ]
    if dark:
        return [*sentences, "There is next to no sun then, so no placement of PV can help."]
    sites = [f"{inverters[at]:.0f} at bus {buses.number[at]}" for at in np.flatnonzero(inverters)]
    sentences.append(
        f"These figures are for the placement that came nearest, with inverters {listing(sites)}."
    )
    if np.ptp(output_pu, axis=1).any():
        sentences.append("A smaller uncertainty.radius narrows the range of output to be met.")
    return sentences


def _nearest_placement(
    case: SitingCase, ac: AcFeeder, output_pu: Floats, stop: Stop
) -> tuple[Floats, dict[Scenario, Dispatch]]:
    """Search by cutting planes for the least total excess. Returns what still fails there."""
    limits = [period_limits(case, ac, period) for period in range(case.periods)]
    scenarios = [
        (period, end)
        for period, (low, high) in enumerate(output_pu)
        for end in range(1 + (high > low))
    ]
    rows: list[tuple[int, Floats, float]] = []
    best: tuple[float, Floats, dict[Scenario, Dispatch]] = (math.inf, np.zeros(0), {})
    inverters = _largest_sites(case)
    tried: set[bytes] = set()
    while len(tried) < _MOST_ROUNDS and inverters.tobytes() not in tried:
        tried.add(inverters.tobytes())
        failed, excess = {}, 0.0
        for index, (period, end) in enumerate(scenarios):
            inverter_mw = output_pu[period, end] * case.inverter_mw
            found = dispatch_inverters(limits[period], inverter_mw * inverters, case.mvar_per_mw)
            if not found.feasible:
                failed[period, end] = found
            if not found.feasible and found.weights.any():
                proof = found.proof()
                least = inverter_mw * proof.least_per_mw(case.mvar_per_mw)
                rows.append((index, least, proof.upper))
                excess += least @ inverters - proof.upper
        if excess < best[0]:
            best = (excess, inverters, failed)
        if not rows or stop.requested:
            break
        following = _least_excess(case, rows, len(scenarios))
        inverters = inverters if following is None else following
    return best[1], best[2]


def _largest_sites(case: SitingCase) -> Floats:
    order = np.argsort(-case.most_inverters, kind="stable")
    inverters = np.zeros(len(order))
    filled = np.minimum(np.cumsum(case.most_inverters[order]), case.inverters)
    inverters[order] = np.diff(filled, prepend=0)
    return inverters


def _least_excess(
    case: SitingCase, rows: list[tuple[int, Floats, float]], scenarios: int
) -> Floats | None:
    """The columns are each bus's inverters, whether it is a site, and each scenario's excess."""
    most, count = case.most_inverters, len(case.most_inverters)
    owner, slopes, uppers = (np.array(part) for part in zip(*rows, strict=True))
    ones = np.ones((1, count))
    matrix = sparse.block_array(
        [
            [sparse.csr_array(slopes), None, -sparse.eye_array(scenarios, format="csr")[owner]],
            [sparse.eye_array(count), sparse.diags_array(-most.astype(float)), None],
            [sparse.csr_array(np.vstack([ones, -ones])), None, None],
            [None, sparse.csr_array(ones), None],
        ]
    )
    totals = [case.inverters, -case.inverters, case.settings.pv.max_sites]
    is_excess = np.arange(2 * count + scenarios) >= 2 * count
    answer = milp(
        is_excess.astype(float),
        integrality=~is_excess,
        bounds=(0, np.concatenate([most, np.ones(count), np.full(scenarios, np.inf)])),
        constraints=(matrix, -np.inf, np.concatenate([uppers, np.zeros(count), totals])),
        options={"time_limit": _SEARCH_S, "mip_rel_gap": 0.01},
    )
    return None if answer.x is None else np.round(answer.x[:count]) + 0.0


def _place(case: SitingCase, output_pu: Floats, scenario: Scenario) -> str:
    period, end = scenario
    if output_pu[period, 1] == 0:
        return f"{case.period_name(period)}, with no sun"
    side = f" the {ENDS[end]} end of its range," if np.ptp(output_pu[period]) else ""
    return f"{case.period_name(period)}, with the PV at{side} {output_pu[scenario]:.3f} kW per kW"


def _worst_first(excess: Floats) -> list[int]:
    return [int(at) for at in np.argsort(-excess, kind="stable") if excess[at] > 0]


def _other_hours(hours: list[int], rows: list[int]) -> list[str]:
    others = sorted({hours[row] for row in rows[_MOST_HOURS_NAMED:]})
    return [f"The same limit fails in period {listing(others, 24)}."] if others else []


def _voltage(
    case: SitingCase, places: list[str], hours: list[int], vm_pu: Floats, excess: Floats, side: str
) -> list[str]:
    numbers, rows, sentences = case.network.buses.number, _worst_first(excess.max(axis=1)), []
    for row in rows[:_MOST_HOURS_NAMED]:
        buses = _worst_first(excess[row])
        sentences.append(
            f"In {places[row]}, the voltage is {side} its band at bus "
            f"{listing(numbers[buses], _MOST_BUSES_NAMED)}. The worst is {vm_pu[row, buses[0]]:.4f}"
            f" p.u. at bus {numbers[buses[0]]}, which is {excess[row, buses[0]]:.4f} out."
        )
    if not rows:
        return []
    if side == "below":
        fix = f"Lower limits.voltage_min_pu to {math.floor(1e3 * vm_pu[excess > 0].min()) / 1e3:g}"
        fix += ", or raise limits.source_voltage_pu."
    else:
        fix = f"Raise limits.voltage_max_pu to {math.ceil(1e3 * vm_pu[excess > 0].max()) / 1e3:g}"
        fix += ", or lower limits.source_voltage_pu or pv.total_kw."
    return [*sentences, *_other_hours(hours, rows), fix]


def _current(case: SitingCase, places: list[str], hours: list[int], loading: Floats) -> list[str]:
    network, rows, sentences = case.network, _worst_first(loading.max(axis=1) - 1), []
    limit_a = amperes_per_mva(network) * network.branches.rating_mva
    for row in rows[:_MOST_HOURS_NAMED]:
        lines = _worst_first(loading[row] - 1)
        worst = lines[0]
        sentences.append(
            f"In {places[row]}, the current is too high between buses "
            f"{listing(map(network.branch_name, lines), _MOST_BUSES_NAMED)}. The worst is "
            f"{loading[row, worst] * limit_a[worst]:,.1f} A in line {network.branch_name(worst)}, "
            f"whose limit is {limit_a[worst]:,.1f} A."
        )
    fix = "Raise those ratings or limits.current_max_a, or for reverse flow lower pv.total_kw."
    return [*sentences, *_other_hours(hours, rows), fix] if rows else []
