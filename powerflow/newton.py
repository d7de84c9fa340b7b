"""AC power flow by Newton's method, built once for many solves on one network."""

from __future__ import annotations

import copy
from dataclasses import dataclass

import numpy as np

from cases.network import Bools, Floats, Network
from powerflow import topology
from powerflow.admittance import Admittance, Complexes, phasors
from powerflow.jacobian import Jacobian, Solver

_TOLERANCE_PU = 1e-8
_MOST_STEPS = 25
_MOST_CHORD_STEPS = 20
_MOST_SWITCHING_ROUNDS = 30
_LONGEST_STEP = 0.7
_VECTOR_GROUP_DEG = 30
_BLOCK_ENTRIES = 30_000


@dataclass(frozen=True)
class FlowSolution:
    """Buses inject what was asked, their part of the slack (`added_p_mw`) and `added_q_mvar`."""

    converged: bool
    vm_pu: Floats
    va_deg: Floats
    slack_mw: float
    added_p_mw: Floats
    added_q_mvar: Floats
    regulated: Bools
    iterations: int


@dataclass(frozen=True)
class FlowBatch:
    """K solutions: `converged` and `slack_mw` are (K,), and the rest (B, K)."""

    converged: Bools
    vm_pu: Floats
    va_deg: Floats
    slack_mw: Floats
    added_q_mvar: Floats


@dataclass(frozen=True)
class Sensitivities:
    """First-order changes, a column for each direction. Branch flows are complex, P + jQ."""

    vm_pu: Floats
    va_deg: Floats
    added_q_mvar: Floats
    slack_mw: Floats
    from_mva: Complexes
    to_mva: Complexes


class PowerFlow:
    """Injections are generation minus load at each bus.

    With `slack_share`, buses inject `p_mw + slack_share * slack_mw`. Without, each reference takes
    the slack and is regulated. Every island balances by itself, on its own buses' shares or else
    on its reference, and `slack_mw` is the sum over islands.
    """

    def __init__(self, network: Network) -> None:
        self.network = network
        self.admittance = Admittance(network)
        self._island = topology.islands(network)
        self._count = len(network.buses)
        self._references = network.references
        self._is_reference = np.isin(np.arange(self._count), network.references)
        self._jacobian = Jacobian(self.admittance, network.references, self._island)

    def _first_angles(self) -> Floats:
        """Flat, unless transformers turn the phase as far as a vector group does."""
        if np.abs(self.network.branches.shift_deg).max(initial=0) < _VECTOR_GROUP_DEG:
            return np.zeros(self._count)
        from powerflow.ac_starts import quiet_state

        return quiet_state(self.network, np.ones(self._count))[: self._count]

    def without(self, branch: int, fraction: float = 1.0) -> PowerFlow:
        """With that fraction of a branch taken out, at little cost. It must not be a bridge.

        The branch keeps its place in `network` and in every result.
        """
        other = copy.copy(self)
        other.admittance = self.admittance.without(branch, fraction)
        other._jacobian = self._jacobian.with_values(other.admittance)
        return other

    def solve(
        self,
        p_mw: Floats,
        q_mvar: Floats,
        *,
        regulated: Bools,
        vm_pu: Floats,
        va_deg: Floats | None = None,
        slack_share: Floats | None = None,
        q_min_mvar: Floats | None = None,
        q_max_mvar: Floats | None = None,
    ) -> FlowSolution:
        """Regulated buses hold `vm_pu` by adding reactive power; elsewhere it is the start.

        A bus whose addition reaches a limit stays there and lets its voltage go, a reference too.
        So a converged solution always keeps the limits.
        """
        base = self.network.base_mva
        share = self._shares(slack_share)
        held = np.array(regulated, dtype=bool)
        if slack_share is None:
            held |= self._is_reference
        low = np.full(self._count, -np.inf) if q_min_mvar is None else q_min_mvar / base
        high = np.full(self._count, np.inf) if q_max_mvar is None else q_max_mvar / base
        asked = np.asarray(p_mw + 1j * q_mvar, dtype=complex) / base
        vm = np.array(vm_pu, dtype=float)
        va = self._first_angles() if va_deg is None else np.radians(va_deg)
        slack, added = np.zeros(len(self._references)), np.zeros(self._count)
        # +1 for a bus released at its upper limit, and -1 at its lower.
        side, returns = np.zeros(self._count), np.zeros(self._count)
        converged, iterations = False, 0
        for _ in range(_MOST_SWITCHING_ROUNDS):
            solved, steps = self._iterate(asked, held, share, vm, va, slack, added)
            iterations += steps
            if not solved:
                break
            excess = np.where(held, np.maximum(added - high, low - added), 0.0)
            release = excess > _TOLERANCE_PU
            # A bus that keeps switching is left at its limit, which ends any cycle.
            restore = (side * (vm - vm_pu) > _TOLERANCE_PU) & (low < high) & (returns < 3)
            if not (release.any() or restore.any()):
                converged = True
                break
            if not (held & ~release | restore).any() and release.sum() > 1:
                release = excess == excess.max()
            side[release] = np.where(added > high, 1, -1)[release]
            added[release] = np.clip(added, low, high)[release]
            side[restore], vm[restore] = 0, vm_pu[restore]
            returns += restore
            held = held & ~release | restore
        slack *= base
        added_p_mw = share * slack[self._island]
        return FlowSolution(
            converged, vm, np.degrees(va), slack.sum(), added_p_mw, added * base, held, iterations
        )

    def solve_batch(
        self,
        p_mw: Floats,
        q_mvar: Floats,
        *,
        regulated: Bools,
        vm_pu: Floats,
        va_deg: Floats | None = None,
        slack_share: Floats | None = None,
        q_min_mvar: Floats | None = None,
        q_max_mvar: Floats | None = None,
    ) -> FlowBatch:
        """`solve` for each column of the (B, K) injections, with the other arguments shared.

        All columns step on the Jacobian of their mean. Those that stall, or that meet a reactive
        limit, get a Newton solve of their own.
        """
        base = self.network.base_mva
        columns = p_mw.reshape(self._count, -1) + 1j * q_mvar.reshape(self._count, -1)
        asked = np.asarray(columns, dtype=complex) / base
        samples = asked.shape[1]
        converged, slack_mw = np.zeros(samples, dtype=bool), np.zeros(samples)
        vm, va, added = np.zeros((3, *asked.shape))
        mean = base * asked.sum(axis=1) / max(samples, 1)
        centre = self.solve(
            mean.real,
            mean.imag,
            regulated=regulated,
            vm_pu=vm_pu,
            va_deg=va_deg,
            slack_share=slack_share,
        )
        share = self._shares(slack_share)
        if centre.converged and (solver := self._factorise(centre, share)):
            vm_pu, va_deg = centre.vm_pu, centre.va_deg
            width = max(1, _BLOCK_ENTRIES // self._count)
            for first in range(0, samples, width):
                block = slice(first, first + width)
                converged[block], vm[:, block], va[:, block], slack_mw[block], added[:, block] = (
                    self._chord(asked[:, block], centre, share, solver)
                )
            if q_min_mvar is not None:
                converged &= (added >= q_min_mvar[:, None])[centre.regulated].all(axis=0)
            if q_max_mvar is not None:
                converged &= (added <= q_max_mvar[:, None])[centre.regulated].all(axis=0)
        for k in np.flatnonzero(~converged):
            one = self.solve(
                base * asked[:, k].real,
                base * asked[:, k].imag,
                regulated=regulated,
                vm_pu=vm_pu,
                va_deg=va_deg,
                slack_share=slack_share,
                q_min_mvar=q_min_mvar,
                q_max_mvar=q_max_mvar,
            )
            converged[k], slack_mw[k] = one.converged, one.slack_mw
            vm[:, k], va[:, k], added[:, k] = one.vm_pu, one.va_deg, one.added_q_mvar
        return FlowBatch(converged, vm, va, slack_mw, added)

    def gradients(
        self,
        solution: FlowSolution,
        by_va_rad: Floats,
        by_vm_pu: Floats,
        slack_share: Floats | None = None,
    ) -> tuple[Floats, Floats]:
        """The change per MW and per MVAr of K quantities, from their (B, K) voltage derivatives."""
        free = [by_va_rad * ~self._is_reference[:, None], by_vm_pu * ~solution.regulated[:, None]]
        solver = self._linearise(solution, slack_share, transposed=True)
        gradient = solver(np.vstack(free)) / self.network.base_mva
        return gradient[: self._count], gradient[self._count :]

    def sensitivities(
        self,
        solution: FlowSolution,
        p_directions: Floats,
        q_directions: Floats,
        slack_share: Floats | None = None,
    ) -> Sensitivities:
        """The response to (B, K) changes of the injections, with the same buses regulated."""
        base, ends = self.network.base_mva, self.admittance
        solver = self._linearise(solution, slack_share)
        va, vm, slack, added = self._unpack(
            solver(np.vstack([p_directions, q_directions]) / base), solution.regulated
        )
        voltage = phasors(solution.vm_pu, solution.va_deg)[:, None]
        change = voltage * (1j * va + vm / solution.vm_pu[:, None])
        current, current_change = (
            np.vstack([ends.from_end @ v, ends.to_end @ v]).conj() for v in (voltage, change)
        )
        flows = base * (change[ends.near] * current + voltage[ends.near] * current_change)
        at_from, at_to = np.split(flows, 2)
        return Sensitivities(
            vm, np.degrees(va), base * added, base * slack.sum(axis=0), at_from, at_to
        )

    def _shares(self, slack_share: Floats | None) -> Floats:
        """Each bus's part of its island's slack, scaled so that every island has the same total."""
        if slack_share is None or not (total := slack_share.sum()):
            return self._is_reference.astype(float)
        of_island = np.bincount(self._island, slack_share)[self._island]
        unshared = of_island == 0
        return total * np.where(unshared, self._is_reference, slack_share / (of_island + unshared))

    def _unpack(self, step: Floats, held: Bools) -> tuple[Floats, Floats, Floats, Floats]:
        """Split a solution of the Jacobian into angles, magnitudes, slacks and additions."""
        va, vm = step[: self._count], step[self._count :]
        slack, added = va[self._references], (vm.T * held).T
        va[self._references] = 0
        return va, vm - added, slack, added

    def _iterate(
        self,
        asked: Complexes,
        held: Bools,
        share: Floats,
        vm: Floats,
        va: Floats,
        slack: Floats,
        added: Floats,
    ) -> tuple[bool, int]:
        """Newton steps on the last four arguments, in place."""
        solver, previous = None, np.inf
        for steps in range(_MOST_STEPS):
            voltage = vm * np.exp(1j * va)
            power = voltage * (self.admittance.bus @ voltage).conj()
            missing = asked + share * slack[self._island] + 1j * added - power
            residual = np.concatenate([missing.real, missing.imag])
            worst = np.abs(residual).max()
            if worst < _TOLERANCE_PU:
                return True, steps
            # While the error falls fast, the last factorisation is as good as a new one.
            if solver is None or worst > 0.03 * previous:
                solver = self._jacobian.factorise(voltage, power, held, share)
            if solver is None or not np.isfinite(worst):
                break
            previous = worst
            changes = self._unpack(solver(residual), held)
            length = max(np.abs(changes[0]).max() / 2, np.abs(changes[1] / vm).max(), _LONGEST_STEP)
            for value, change in zip((va, vm, slack, added), changes, strict=True):
                value += _LONGEST_STEP / length * change
            if vm.min() < 0.05:
                break
        return False, steps

    def _chord(
        self, asked: Complexes, centre: FlowSolution, share: Floats, solver: Solver
    ) -> tuple[Bools, Floats, Floats, Floats, Floats]:
        base, samples = self.network.base_mva, asked.shape[1]
        vm = np.tile(centre.vm_pu[:, None], samples)
        va = np.tile(np.radians(centre.va_deg)[:, None], samples)
        slack, added = np.zeros((len(self._references), samples)), np.zeros(asked.shape)
        with np.errstate(all="ignore"):
            for steps in range(_MOST_CHORD_STEPS + 1):
                voltage = vm * np.exp(1j * va)
                power = voltage * (self.admittance.bus @ voltage).conj()
                missing = asked + share[:, None] * slack[self._island] + 1j * added - power
                residual = np.vstack([missing.real, missing.imag])
                converged = (np.abs(residual).max(axis=0) < _TOLERANCE_PU) & (vm.min(axis=0) > 0)
                if converged.all() or steps == _MOST_CHORD_STEPS:
                    break
                changes = self._unpack(solver(residual), centre.regulated)
                for value, change in zip((va, vm, slack, added), changes, strict=True):
                    value += change
            return converged, vm, np.degrees(va), base * slack.sum(axis=0), base * added

    def _factorise(
        self, at: FlowSolution, share: Floats, transposed: bool = False
    ) -> Solver | None:
        voltage = phasors(at.vm_pu, at.va_deg)
        power = voltage * (self.admittance.bus @ voltage).conj()
        return self._jacobian.factorise(voltage, power, at.regulated, share, transposed)

    def _linearise(
        self, at: FlowSolution, slack_share: Floats | None, transposed: bool = False
    ) -> Solver:
        solver = self._factorise(at, self._shares(slack_share), transposed)
        if solver is None:
            raise np.linalg.LinAlgError("The power-flow Jacobian is singular at this solution.")
        return solver
