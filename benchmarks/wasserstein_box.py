"""Time `wasserstein-box` at the size of Liu's 123-node feeder: 250 limits and 10 sites.

The errors and the limits' direct terms are simulated. The baseline is Liu's nested bisection
(Algorithm 1) on one box, with the whitened samples and the radius given to it for free.
"""

from __future__ import annotations

import time
import tracemalloc

import numpy as np
from scipy import optimize
from threadpoolctl import threadpool_limits

from ambiguity import SampledErrors, WassersteinBox
from ambiguity.arrays import Floats

LIMITS, SITES, EPSILON, CONFIDENCE = 250, 10, 0.05, 0.9


def nested_bisection(norms: Floats, radius: float) -> float:
    def outside(price: float, depth: Floats) -> float:
        return price * radius + float(np.maximum(1 - price * depth, 0).mean())

    low, high = 0.0, 20.0
    while high - low > 1e-4:
        sigma = (low + high) / 2
        depth = np.maximum(sigma - norms, 0)
        least = optimize.minimize_scalar(outside, bounds=(0, 100), args=(depth,)).fun
        low, high = (sigma, high) if least > EPSILON else (low, sigma)
    return high


def measure(count: int) -> str:
    generator = np.random.default_rng(0)
    samples, direct = generator.laplace(size=(count, SITES)), generator.normal(size=(LIMITS, SITES))

    def build() -> WassersteinBox:
        model = WassersteinBox(SampledErrors(samples), EPSILON, confidence=CONFIDENCE)
        model.margin(direct - 0.3, direct)
        return model

    start = time.process_time()
    model = build()
    seconds = time.process_time() - start
    tracemalloc.start()
    build()
    peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()

    totals, radius = samples.sum(axis=1), model.total_radius
    deviation = totals.std(ddof=1)
    start = time.process_time()
    sigma = nested_bisection(np.abs(totals - totals.mean()) / deviation, radius)
    baseline = time.process_time() - start
    margin = model.margin(np.ones((1, SITES)), np.zeros((1, SITES)))[0]
    difference = abs((margin - totals.mean()) / deviation - sigma)
    speed_up = baseline / (seconds / LIMITS)
    return f"| {count:,} | {seconds:.2f} | {peak_mb:.0f} | {speed_up:.0f} | {difference:.0e} |"


if __name__ == "__main__":
    print("| samples | CPU s | peak MB | speed-up per box | half-width difference |")
    print("| --- | --- | --- | --- | --- |")
    with threadpool_limits(1):
        for power in range(3, 7):
            print(measure(10**power), flush=True)
