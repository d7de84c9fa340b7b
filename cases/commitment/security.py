"""Turns the `[security]` table into the checks of a case."""

from __future__ import annotations

import re
from collections.abc import Sequence

from cases.commitment.case import Security
from cases.commitment.outage_names import NamedOutages, find_outages
from cases.commitment.settings import CommitmentSettings, SecuritySettings
from cases.forecast_errors.uncertainty import Uncertainty
from cases.network import Network


def security_problems(settings: SecuritySettings, label: str) -> list[str]:
    """Switches that contradict each other."""
    problems = [
        f"{label}: security.{key} needs the AC check. Set security.ac = true, or remove "
        f"security.{key}."
        for key in ("ac_errors", "ac_outages")
        if getattr(settings, key) and not settings.ac
    ]
    if settings.ac_outages and not (settings.line_outages or settings.unit_outages):
        problems.append(
            f"{label}: security.ac_outages has no outage to check. Set security.line_outages or "
            "security.unit_outages to true, or remove security.ac_outages."
        )
    return problems


def instance_problems(
    settings: CommitmentSettings, label: str, source: str, impossible: Sequence[str], reason: str
) -> list[str]:
    """Keys that cannot stand beside the instance that `data.<source>` names."""
    other_data = sorted(settings.data.model_fields_set - {source, "dc_lines"})
    asked = settings.security.model_dump(exclude_unset=True)
    return [
        *(
            f"{label}: remove data.{key}, as data.{source} holds all the data."
            for key in other_data
        ),
        *[f"{label}: remove [emissions], as data.{source} has no emission rates."]
        * ("emissions" in settings.model_fields_set),
        *(f"{label}: remove security.{key}, as {reason}." for key in impossible if asked.get(key)),
    ]


def read_security(
    settings: SecuritySettings,
    network: Network,
    unit_names: Sequence[str],
    label: str,
    contingency_names: Sequence[str] = (),
) -> tuple[Security, list[str]]:
    """The checks, and warnings of names that were read one way or of keys with no effect."""
    key = f"{label}: security.skip_outages"
    listed = {name.casefold(): name for name in contingency_names}
    of_list, others = [], []
    for text in settings.skip_outages:
        parts = [part.strip(" []\"'") for part in re.split("[,;]", text)]
        if text.casefold() in listed or not any(part.casefold() in listed for part in parts):
            parts = [text]
        of_list += [listed[part.casefold()] for part in parts if part.casefold() in listed]
        others += [part for part in parts if part.casefold() not in listed]
    skipped = find_outages(others, network, unit_names, key)
    security = Security(
        **settings.model_dump(exclude={"dc_lines", "skip_outages", "splitting_outages"}),
        skipped_contingencies=tuple(dict.fromkeys(of_list)),
        skipped_branches=skipped.branches,
        skipped_units=skipped.units,
    )
    return security, [*skipped.notes, *_idle_keys(settings, skipped)]


def certainty_notes(security: Security, uncertainty: Uncertainty) -> list[str]:
    if not security.ac_errors:
        return []
    if uncertainty.settings.model == "none":
        return ["security.ac_errors has no effect, as nothing is uncertain. Set uncertainty.model."]
    if not uncertainty.sources:
        return ["security.ac_errors has no effect, as no renewable is uncertain."]
    return []


def _idle_keys(settings: SecuritySettings, skipped: NamedOutages) -> list[str]:
    notes = [
        f"The {items} in security.skip_outages have no effect, as security.{key} is false."
        for items, key, named in (
            ("branches", "line_outages", skipped.branches),
            ("units", "unit_outages", skipped.units),
        )
        if named and not getattr(settings, key)
    ]
    if "outage_voltage_margin_pu" in settings.model_fields_set and not settings.ac_outages:
        notes.append(
            "security.outage_voltage_margin_pu has no effect, as security.ac_outages is false."
        )
    return notes
