"""The answer of an AC problem, which is also the warm start of the next."""

from __future__ import annotations

from dataclasses import dataclass

from cases.network import Bools, Floats


@dataclass(frozen=True)
class AcSolution:
    """Unless `converged`, this is only the point at which the solver stopped.

    Each price is the change of the objective per unit rise of something given: a fixed injection
    (`active_price`, `reactive_price`; so minus the price of load), a control's bound
    (`lower_price` ≥ 0, `upper_price` ≤ 0), or the voltage bound that binds (`voltage_price`).
    `limit_price` has from-end ratings, to-end ratings, angle differences (per degree) and the
    extra linear rows, in that order; `watched` marks those that the solver had to carry.

    `status` is "optimal", "infeasible" (locally so, from several starts), "time limit", or
    Ipopt's account of another failure. `attempts` counts Ipopt calls, and `iterations` sums theirs.
    """

    converged: bool
    status: str
    objective: float
    vm_pu: Floats
    va_deg: Floats
    controls: Floats
    active_price: Floats
    reactive_price: Floats
    lower_price: Floats
    upper_price: Floats
    voltage_price: Floats
    limit_price: Floats
    watched: Bools
    iterations: int
    attempts: int
