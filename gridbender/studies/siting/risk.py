"""Each hour's range of PV output, from its weather and the study's risk model."""

from __future__ import annotations

import numpy as np

from ambiguity.kl import expectation_bounds
from cases.network import Floats
from cases.siting.case import SitingCase
from cases.siting.settings import RangeSettings


def output_ranges(case: SitingCase) -> Floats:
    """The lowest and highest output per kW, as periods × 2."""
    hours = [hour for day in case.days for hour in case.weather.in_months(day.months).T]
    return np.array([output_range(hour, case.settings.uncertainty) for hour in hours])


def mean_outputs(case: SitingCase) -> Floats:
    return np.concatenate([case.weather.in_months(day.months).mean(axis=0) for day in case.days])


def output_range(output_pu: Floats, settings: RangeSettings) -> tuple[float, float]:
    """Chen (16)-(20). A bin stands at its samples' mean, so that radius 0 gives the true mean."""
    if settings.model == "robust" or np.ptp(output_pu) < 1e-9:
        return float(output_pu.min()), float(output_pu.max())
    if settings.model == "none" or settings.radius == 0:
        return float(output_pu.mean()), float(output_pu.mean())
    counts, _ = np.histogram(output_pu, settings.bins)
    sums, _ = np.histogram(output_pu, settings.bins, weights=output_pu)
    return expectation_bounds(sums / np.maximum(counts, 1), counts, settings.radius)
