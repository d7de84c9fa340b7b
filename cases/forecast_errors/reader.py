"""Reads the errors that `[uncertainty]` names, and checks that its keys agree."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from cases.errors import InputError, listing
from cases.forecast_errors.history import read_history
from cases.forecast_errors.load import LoadErrors
from cases.forecast_errors.samples import read_error_table
from cases.forecast_errors.settings import (
    MOMENT_MODELS,
    WASSERSTEIN_MODELS,
    UncertaintySettings,
)
from cases.forecast_errors.uncertainty import Uncertainty
from cases.network import Floats
from cases.tables.headers import column_key

if TYPE_CHECKING:
    from cases.study.file import StudyFile


def read_uncertainty(
    study: StudyFile,
    settings: UncertaintySettings,
    site_names: Sequence[str],
    forecast_mw: Floats,
    capacity_mw: Floats,
    loads: LoadErrors | None = None,
) -> Uncertainty:
    """Read the errors that `[uncertainty]` names. `forecast_mw` is periods × renewables.

    `loads` are those that could err, in the one kind of study that models that.
    """
    _check_commitment_keys(study.label, settings, loads is not None)
    if loads is not None:
        taken = {column_key(name) for name in site_names}
        loads = loads.only(np.array([column_key(name) not in taken for name in loads.names]))
    forecast_mw, capacity_mw = np.asarray(forecast_mw, float), np.asarray(capacity_mw, float)
    if not len(site_names) and not _load_errs(study, settings, loads):
        idle = f"The study has no renewables, so the risk model {settings.model} has no effect."
        return replace(
            Uncertainty.certain(len(forecast_mw)),
            settings=settings,
            warnings=() if settings.model == "none" else (idle,),
        )
    _check_sources(study.label, settings)

    fitted = tested = None
    count, names = len(site_names), [*site_names, *(loads.names if loads else ())]
    largest_mw = np.append(capacity_mw, loads.forecast_mw.max(axis=0) if loads else [])
    if settings.errors:
        fitted = read_error_table(study, "uncertainty.errors", names, largest_mw)
    elif settings.history:
        fitted = read_history(study, settings, site_names, capacity_mw)
    if settings.test_errors:
        tested = read_error_table(study, "uncertainty.test_errors", names, largest_mw)

    if fitted:
        sites = fitted.sites
    elif settings.std_fraction is not None:
        sites = np.arange(len(site_names))
    else:
        sites = tested.sites if tested else np.zeros(0, dtype=np.int64)
    if tested and not fitted and settings.load_std_fraction is not None:
        sites = np.union1d(sites, tested.sites[tested.sites >= count])
    errors_mw = fitted.errors_mw if fitted else None
    held_out_mw = None
    if tested:
        differing = listing(names[j] for j in np.setxor1d(sites, tested.sites))
        if differing:
            raise InputError(
                f"{tested.source}: its columns must be the study's uncertain renewables, "
                f"but they differ in {differing}."
            )
        held_out_mw = tested.errors_mw
    elif errors_mw is not None and settings.holdout:
        errors_mw, held_out_mw = _hold_out(study.label, errors_mw, settings.holdout)

    read_warnings = [text for samples in (fitted, tested) if samples for text in samples.warnings]
    if loads is not None and (tabled := sites >= count).any():
        loads, sites = loads.only(sites[tabled] - count), sites[~tabled]
        if errors_mw is not None:
            loads, errors_mw = replace(loads, errors_mw=errors_mw[:, tabled]), errors_mw[:, ~tabled]
            idle = "uncertainty.load_std_fraction has no effect: the errors table has the load's."
            read_warnings += [idle] * (settings.load_std_fraction is not None)
        if held_out_mw is not None:
            loads = replace(loads, held_out_mw=held_out_mw[:, tabled])
            held_out_mw = held_out_mw[:, ~tabled]
    else:
        loads = loads.areas() if loads and settings.load_std_fraction else None
    return Uncertainty(
        settings,
        sites,
        tuple(site_names[j] for j in sites),
        forecast_mw[:, sites],
        capacity_mw[sites],
        errors_mw,
        held_out_mw,
        (*_setting_warnings(settings), *read_warnings),
        fitted.source if fitted else "std_fraction",
        loads,
    )


def _check_commitment_keys(label: str, settings: UncertaintySettings, allowed: bool) -> None:
    for key in ("load_std_fraction", "curtailment_credit"):
        if getattr(settings, key) and not allowed:
            raise InputError(f"{label}: only unit commitment models uncertainty.{key}. Remove it.")
    if settings.curtailment_credit and settings.surplus != "curtailed":
        raise InputError(
            f"{label}: uncertainty.curtailment_credit is for sites that are held to their "
            'schedule. Set uncertainty.surplus = "curtailed" too.'
        )


def _load_errs(study: StudyFile, settings: UncertaintySettings, loads: LoadErrors | None) -> bool:
    if loads is None or settings.load_std_fraction:
        return loads is not None
    columns = [name + unit for name in loads.names for unit in ("", "_mw")]
    keys = [f"uncertainty.{key}" for key in ("errors", "test_errors") if getattr(settings, key)]
    return any(any(map(study.table(key, columns).has, columns)) for key in keys)


def _check_sources(label: str, settings: UncertaintySettings) -> None:
    if settings.errors and settings.history:
        raise InputError(f"{label}: give uncertainty.errors or uncertainty.history, not both.")
    has_source = settings.errors or settings.history or settings.std_fraction is not None
    if settings.model != "none" and not (has_source or settings.load_std_fraction):
        raise InputError(
            f"{label}: the risk model {settings.model} needs forecast errors. Give "
            "uncertainty.errors (a table of samples), uncertainty.history (forecasts and actuals) "
            "or uncertainty.std_fraction (such as 0.15). Only `gridbender simulate` can fit it to "
            "data.actual."
        )


def _hold_out(label: str, errors_mw: Floats, share: float) -> tuple[Floats, Floats]:
    """Keep back the last rows: neighbouring hours err alike, so a random split would flatter."""
    fitted = len(errors_mw) - round(share * len(errors_mw))
    if not 0 < fitted < len(errors_mw):
        raise InputError(
            f"{label}: uncertainty.holdout = {share:g} of {len(errors_mw)} samples leaves none "
            f"to {'test on' if fitted else 'fit to'}. Change it, or give more samples."
        )
    return errors_mw[:fitted], errors_mw[fitted:]


def _setting_warnings(settings: UncertaintySettings) -> list[str]:
    warnings = []
    table = settings.errors or settings.history
    if settings.model == "kl" and settings.radius is None:
        warnings.append(f"uncertainty.radius is not set, so kl uses {settings.radius_in_use:g}.")
    if settings.model in WASSERSTEIN_MODELS:
        if settings.radius is None and settings.confidence is None:
            warnings.append(
                "Neither uncertainty.radius nor uncertainty.confidence is set, so the radius "
                f"comes from a confidence of {settings.confidence_in_use:g}. That keeps it small: "
                "set one of them, and check the plan with `gridbender evaluate`."
            )
        if settings.radius is not None and settings.confidence is not None:
            warnings.append(
                "uncertainty.confidence has no effect, because uncertainty.radius is set. "
                "Remove the radius to use it."
            )
    if table and settings.std_fraction is not None:
        warnings.append(f"uncertainty.std_fraction has no effect: the errors come from {table}.")
    if settings.holdout and (settings.test_errors or not table):
        instead = settings.test_errors or "fresh draws"
        warnings.append(f"uncertainty.holdout has no effect: evaluation uses {instead}.")
    if settings.curtailment_credit and settings.model == "none":
        warnings.append("uncertainty.curtailment_credit has no effect with no risk model.")
    stated = not (table or settings.curtailment_credit) and settings.model in MOMENT_MODELS
    if stated and settings.surplus == "curtailed":
        warnings.append(
            f'uncertainty.surplus = "curtailed" clips samples, but {settings.model} takes its '
            "moments from std_fraction, so the plan still allows for surplus."
        )
    return warnings
