"""Tiny, awkward AC studies, and their best plans by PYPOWER over every commitment.

Nothing here uses gridbender's code. PYPOWER's search is local, so the best plan that it finds is an
upper bound on the optimum, and finding none proves nothing.
"""

import itertools
import math
import warnings
from dataclasses import dataclass, field
from functools import cache

import numpy as np
import pandas as pd
from pypower import idx_brch, idx_bus, idx_gen
from pypower.api import add_userfcn, opf, ppoption
from scipy import sparse

from tests.gridbender.studies.commitment.small_studies import line, unit, wind, write_study

BASE_MVA = 100
REQUESTED_GAP = 0.01
BOUND_TOLERANCE = 1e-5
# Far tighter than gridbender's verification, so that no reference plan gains by breaking a limit.
_TOLERANCE_PU = 1e-6
# Minimum outputs further above the load than this would need losses that these lines never have.
_MOST_LOSS_FRACTION = 0.2
# PYPOWER fails on a network with no rating at all.
_UNREACHED_RATING_MVA = 2000
_PYPOWER_OPTIONS = ppoption(
    VERBOSE=0, OUT_ALL=0, PDIPM_MAX_IT=30, PDIPM_FEASTOL=1e-8, PDIPM_COMPTOL=1e-8
)


@dataclass(frozen=True)
class Source:
    """A running unit, one cost segment of it, or a wind site."""

    bus: int
    p_min_mw: float
    p_max_mw: float
    q_min_mvar: float
    q_max_mvar: float
    cost_per_mwh: float
    cost_per_h: float = 0.0


@dataclass(frozen=True)
class TinyStudy:
    """`buses` and `branches` are MATPOWER's matrices, with the buses numbered 1, 2, ... in turn."""

    buses: np.ndarray
    branches: np.ndarray
    units: list
    load_mw: list
    wind_tables: dict = field(default_factory=dict)

    def write(self, folder, gap=REQUESTED_GAP):
        placeholder = {1: (0, 0)}
        settings = {"security": {"ac": True}, "solver": {"gap": gap}}
        write_study(
            folder, placeholder, [], self.units, self.load_mw, tables=self.wind_tables, **settings
        )
        generator = np.array([[1, 0, 0, 999, -999, 1, BASE_MVA, 1, 9999, 0]])
        text = f"function mpc = network\nmpc.version = '2';\nmpc.baseMVA = {BASE_MVA};\n"
        for name, matrix in {"bus": self.buses, "gen": generator, "branch": self.branches}.items():
            rows = "".join(" ".join(map(str, row)) + ";\n" for row in matrix.tolist())
            text += f"mpc.{name} = [\n{rows}];\n"
        (folder / "network.m").write_text(text)
        return folder

    def loaded_buses(self, period):
        buses = self.buses.copy()
        buses[:, [idx_bus.PD, idx_bus.QD]] *= self.load_mw[period] / buses[:, idx_bus.PD].sum()
        return buses

    def sources(self, period, running):
        found = [
            source for each in itertools.compress(self.units, running) for source in _segments(each)
        ]
        if self.wind_tables:
            site = pd.DataFrame(self.wind_tables["renewables"]).iloc[0]
            forecast_mw = self.wind_tables["forecast"][site["name"]][period]
            saving = site.curtailment_cost
            found.append(Source(site.bus, 0, forecast_mw, 0, 0, -saving, saving * forecast_mw))
        return found


@dataclass(frozen=True)
class Dispatch:
    """One period's checked AC state. `solved` is PYPOWER's own result, with its multipliers."""

    cost: float
    dc_flow_mw: np.ndarray
    solved: dict


@dataclass(frozen=True)
class Plan:
    """`running` names the units that run in each period."""

    cost: float
    running: list


def bus_matrix(loads, band_pu=(0.95, 1.05)):
    """`loads` has each bus's MW and MVAr. The first bus is the reference."""
    low_pu, high_pu = band_pu
    rows = [
        [number, 1 if number > 1 else 3, mw, mvar, 0, 0, 1, 1, 0, 230, 1, high_pu, low_pu]
        for number, (mw, mvar) in enumerate(loads, start=1)
    ]
    return np.array(rows, dtype=float)


def random_tiny_study(seed):
    random = np.random.default_rng(seed)
    buses = _random_buses(random)
    peak_mw = buses[:, idx_bus.PD].sum()
    branches = _random_branches(random, len(buses), peak_mw)
    periods = random.choice([1, 2, 3], p=[0.75, 0.15, 0.1])
    load_mw = random.permutation([1, *random.uniform(0.6, 1, periods - 1)]) * peak_mw
    units = [
        _random_unit(random, f"G{number}", len(buses), peak_mw, periods)
        for number in range(random.choice([3, 4], p=[0.25, 0.75]))
    ]
    _absorb_charging(random, units, buses, branches)
    wind_tables = {}
    if random.random() < 0.3:
        forecast_mw = (random.uniform(0.15, 0.9, periods) * peak_mw).round(1)
        site_bus, curtailment_cost = random.integers(1, len(buses) + 1), random.choice([5, 20, 60])
        wind_tables = wind(forecast_mw, [site_bus], curtailment_cost=curtailment_cost)
    return TinyStudy(buses, branches, units, load_mw.round(1).tolist(), wind_tables)


def _random_buses(random):
    count = random.integers(3, 6)
    loaded = random.random(count) < 0.5
    loaded[-1] = True
    load_mw = (random.uniform(60, 140) * _shares(random.uniform(1, 4, count) * loaded)).round()
    load_mvar = (load_mw * random.uniform(0, 0.35, count)).round()
    buses = bus_matrix(zip(load_mw, load_mvar, strict=True))
    if random.random() < 0.25:
        buses[random.integers(count), idx_bus.BS] = random.choice([-15, -8, 10, 20])
    if random.random() < 0.1:
        buses[random.integers(count), idx_bus.GS] = random.integers(1, 4)
    return buses


def _random_branches(random, bus_count, peak_mw):
    ends = [(random.integers(1, bus), bus) for bus in range(2, bus_count + 1)]
    spare = [p for p in itertools.combinations(range(1, bus_count + 1), 2) if p not in ends]
    ends += random.permutation(spare)[: random.choice([0, 1, 2], p=[0.45, 0.4, 0.15])].tolist()
    some_rated = random.random() < 0.4
    rows = []
    for start, end in ends:
        x_pu = round(random.uniform(0.05, 0.3), 3)
        row = line(start, end, r=round(x_pu * random.uniform(0.1, 0.3), 4), x=x_pu)
        row[idx_brch.BR_B] = random.choice([0, 0.05, 0.3], p=[0.35, 0.35, 0.3])
        if some_rated and random.random() < 0.6:
            row[idx_brch.RATE_A] = round(peak_mw * random.uniform(0.4, 0.85))
        if random.random() < 0.12:
            row[idx_brch.TAP] = random.choice([0.96, 0.98, 1.02, 1.04])
        rows.append(row)
    return np.array(rows, dtype=float)


def _random_unit(random, name, bus_count, peak_mw, periods):
    p_max_mw = round(peak_mw * random.uniform(0.45, 1.25))
    p_min_mw = round(p_max_mw * random.choice([0.1, 0.3, 0.5], p=[0.2, 0.5, 0.3]))
    initially_on = random.random() < 0.3
    return unit(
        name,
        random.integers(1, bus_count + 1),
        p_max_mw,
        random.integers(10, 50),
        p_min_mw=p_min_mw,
        q_min_mvar=-round(p_max_mw * random.uniform(0, 0.35)),
        q_max_mvar=round(p_max_mw * random.uniform(0.1, 0.55)),
        min_up_h=random.integers(1, periods + 1),
        min_down_h=random.integers(1, periods + 1),
        initial_h=random.choice([1, 5], p=[0.25, 0.75]) * (1 if initially_on else -1),
        initial_mw=p_min_mw * initially_on,
        no_load_cost=random.choice([50, 300, 800]),
        startup_cost=random.choice([0, 100, 500]),
    )


def _absorb_charging(random, units, buses, branches):
    """Widen the ranges until the fleet can take up the charging, though one unit seldom can."""
    surplus_mvar = BASE_MVA * branches[:, idx_brch.BR_B].sum()
    surplus_mvar += buses[:, idx_bus.BS].sum() - buses[:, idx_bus.QD].sum()
    short_mvar = random.uniform(1.2, 2) * surplus_mvar + sum(row["q_min_mvar"] for row in units)
    for row, share in zip(units, random.dirichlet(np.ones(len(units))), strict=True):
        row["q_min_mvar"] -= round(share * max(short_mvar, 0))


def _shares(values):
    return values / values.sum()


def _segments(row):
    """A convex curve fills in order, so a second segment can stand as a source of its own."""
    end_mw, reactive_mvar = row["segment_1_end_mw"], (row["q_min_mvar"], row["q_max_mvar"])
    costs = row["segment_1_cost"], row["no_load_cost"]
    yield Source(row["bus"], row["p_min_mw"], end_mw, *reactive_mvar, *costs)
    if "segment_2_cost" in row:
        yield Source(row["bus"], 0, row["p_max_mw"] - end_mw, 0, 0, row["segment_2_cost"])


def best_plan(study):
    """The cheapest plan that PYPOWER finds, or None. Ramps never bind, so periods are apart."""

    @cache
    def floor(period, running):
        return _cost_floor(study.sources(period, running), study.load_mw[period])

    @cache
    def cost(period, running):
        found = optimal_dispatch(study, period, running)
        return math.inf if found is None else found.cost

    schedules = []
    for choice in itertools.product(*(_histories(row, len(study.load_mw)) for row in study.units)):
        histories, startup_costs = zip(*choice, strict=True)
        periods = list(enumerate(zip(*histories, strict=True)))
        schedules.append((sum(startup_costs) + sum(floor(*each) for each in periods), periods))

    best_cost, best_periods = math.inf, None
    for estimate, periods in sorted(schedules):
        # The estimate starts as a floor, and becomes the cost as each period is priced.
        for period in periods:
            if estimate < best_cost:
                estimate += cost(*period) - floor(*period)
        if estimate < best_cost:
            best_cost, best_periods = estimate, periods
    if best_periods is None:
        return None
    names = [row["name"] for row in study.units]
    return Plan(float(best_cost), [list(itertools.compress(names, on)) for _, on in best_periods])


def _histories(row, periods):
    """Each run of on and off that the unit's minimum times allow, with its start-up costs."""
    for history in itertools.product([False, True], repeat=periods):
        was_on, hours, starts = row["initial_h"] > 0, abs(row["initial_h"]), 0
        for on in history:
            if on != was_on:
                if hours < row["min_up_h" if was_on else "min_down_h"]:
                    break
                was_on, hours, starts = on, 0, starts + on
            hours += 1
        else:
            yield history, starts * row["startup_cost"]


def _cost_floor(sources, load_mw):
    """The merit order with any loss that suits it. Infinite where plain sums rule a state out."""
    short_mw = load_mw - sum(source.p_min_mw for source in sources)
    if sum(s.p_max_mw for s in sources) <= load_mw or -short_mw > _MOST_LOSS_FRACTION * load_mw:
        return math.inf
    cost = sum(source.cost_per_h + source.cost_per_mwh * source.p_min_mw for source in sources)
    for source in sorted(sources, key=lambda source: source.cost_per_mwh):
        room_mw = source.p_max_mw - source.p_min_mw
        taken_mw = room_mw if source.cost_per_mwh < 0 else np.clip(short_mw, 0, room_mw)
        cost, short_mw = cost + source.cost_per_mwh * taken_mw, short_mw - taken_mw
    return cost


def optimal_dispatch(study, period, running):
    """PYPOWER's optimum with the DC flows within their ratings too, or None if none checks out."""
    buses, sources = study.loaded_buses(period), study.sources(period, running)
    generators, curves = np.zeros((len(sources), 21)), np.zeros((len(sources), 7))
    for generator, curve, s in zip(generators, curves, sources, strict=True):
        generator[:8] = s.bus, 0, 0, s.q_max_mvar, s.q_min_mvar, 1, BASE_MVA, 1
        generator[[idx_gen.PMIN, idx_gen.PMAX]] = s.p_min_mw, s.p_max_mw
        curve[:] = 2, 0, 0, 3, 0, s.cost_per_mwh, s.cost_per_h
    branches = study.branches.copy()
    ratings_mva = branches[:, idx_brch.RATE_A]
    ratings_mva[ratings_mva == 0] = _UNREACHED_RATING_MVA
    dc_factors = _dc_factors(buses, branches)

    def limit_dc_flows(model, *_):
        # PYPOWER has put the generators in an order of its own, and counts buses from 0.
        at = model.get_ppc()["gen"][:, idx_gen.GEN_BUS].astype(int)
        limit_pu = ratings_mva / BASE_MVA
        model.add_constraints(
            "dc", sparse.csr_matrix(dc_factors[:, at]), -limit_pu, limit_pu, ["Pg"]
        )
        return model

    case = {"version": "2", "baseMVA": BASE_MVA, "bus": buses.copy(), "branch": branches.copy()}
    case |= {"gen": generators, "gencost": curves}
    with warnings.catch_warnings():
        # A commitment with no solution shows as singular matrices and overflows.
        warnings.simplefilter("ignore")
        solved = opf(add_userfcn(case, "formulation", limit_dc_flows), _PYPOWER_OPTIONS)
    table = pd.DataFrame(sources)
    p_mw, q_mvar = solved["gen"][:, [idx_gen.PG, idx_gen.QG]].T
    vm_pu, va_deg = solved["bus"][:, [idx_bus.VM, idx_bus.VA]].T
    dc_flow_mw = dc_factors[:, table.bus - 1] @ p_mw
    with np.errstate(all="ignore"):
        voltage_pu = vm_pu * np.exp(1j * np.radians(va_deg))
        end_mva, mismatch_mva = _ac_state(buses, branches, voltage_pu)
    np.subtract.at(mismatch_mva, table.bus - 1, p_mw + 1j * q_mvar)
    excesses_mva = [
        np.abs(mismatch_mva),
        np.abs(end_mva) - ratings_mva,
        np.abs(dc_flow_mw) - ratings_mva,
        np.maximum(table.p_min_mw - p_mw, p_mw - table.p_max_mw),
        np.maximum(table.q_min_mvar - q_mvar, q_mvar - table.q_max_mvar),
        BASE_MVA * np.maximum(buses[:, idx_bus.VMIN] - vm_pu, vm_pu - buses[:, idx_bus.VMAX]),
    ]
    if not all(np.all(excess <= _TOLERANCE_PU * BASE_MVA) for excess in excesses_mva):
        return None
    return Dispatch(table.cost_per_h.sum() + table.cost_per_mwh @ p_mw, dc_flow_mw, solved)


def _ends_and_taps(branches):
    start, end = branches[:, [idx_brch.F_BUS, idx_brch.T_BUS]].T.astype(int) - 1
    return start, end, np.where(branches[:, idx_brch.TAP] == 0, 1, branches[:, idx_brch.TAP])


def _dc_factors(buses, branches):
    """Each branch's MW for one MW that enters at a bus, and leaves in proportion to load."""
    start, end, tap = _ends_and_taps(branches)
    identity = np.eye(len(buses))
    incidence = identity[start] - identity[end]
    by_angle = incidence / (branches[:, idx_brch.BR_X] * tap)[:, None]
    injections = identity - _shares(buses[:, idx_bus.PD])[:, None]
    return by_angle @ np.linalg.pinv(incidence.T @ by_angle, rtol=1e-10) @ injections


def _ac_state(buses, branches, voltage_pu):
    """The power into both ends of each branch, and what each bus needs from its sources."""
    start, end, tap = _ends_and_taps(branches)
    sides_pu = np.array([voltage_pu[start] / tap, voltage_pu[end]])
    impedance_pu = branches[:, idx_brch.BR_R] + 1j * branches[:, idx_brch.BR_X]
    current_pu = (sides_pu - sides_pu[::-1]) / impedance_pu
    current_pu += 0.5j * branches[:, idx_brch.BR_B] * sides_pu
    end_mva = BASE_MVA * sides_pu * current_pu.conj()
    need_mva = buses[:, idx_bus.PD] + 1j * buses[:, idx_bus.QD]
    need_mva += (buses[:, idx_bus.GS] - 1j * buses[:, idx_bus.BS]) * np.abs(voltage_pu) ** 2
    np.add.at(need_mva, np.array([start, end]), end_mva)
    return end_mva, need_mva


def shortcomings(result, best_cost):
    """Each way in which a result falls short of PYPOWER's plan, if there is one, as a phrase."""
    found = ["the plan failed verification"] if result.ending == "verification-failed" else []
    if best_cost is None:
        return found
    if result.ending == "infeasible":
        found.append("infeasibility is claimed as proved")
    if not result.solved:
        found.append(f"no plan: {result.status}, ending {result.ending}")
    elif result.objective > best_cost * (1 + REQUESTED_GAP):
        excess = result.objective / best_cost - 1
        found.append(f"the {result.status} plan costs {result.objective:.2f}, {excess:.2%} more")
    bound = result.proven_lower_bound
    if bound is not None and bound > best_cost * (1 + BOUND_TOLERANCE):
        found.append(f"the proved bound, {bound:.4f}, is above the cost of a plan")
    return found
