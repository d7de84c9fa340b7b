"""Forecast errors from a history of forecasts and actuals.

A long table has a row per time and site. A wide one has a row per time, and the columns
`NAME_forecast_mw` and `NAME_actual_mw` for each site.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from cases.errors import InputError, did_you_mean, excerpt, listing
from cases.forecast_errors.samples import ErrorSamples, complete_samples
from cases.network import Floats
from cases.tables.timeline import read_instants

if TYPE_CHECKING:
    from cases.forecast_errors.settings import UncertaintySettings
    from cases.study.file import StudyFile
    from cases.tables import Table

USUAL_COLUMNS = {
    "time": ("time", "timestamp", "datetime", "hour_start_utc", "period"),
    "site": ("site", "name", "zone"),
    "forecast": ("forecast_mw", "dayaheadforecast_mw"),
    "actual": ("actual_mw", "measured_mw"),
    "capacity": ("capacity_mw", "monitoredcapacity_mw"),
}
# Local time repeats an hour once a year. More repeats than this share are a fault in the table.
MOST_REPEATED_SHARE = 0.02

Columns = dict[str, str | None]
# Each renewable's position, and its forecast, actual and recorded capacity at every time.
Series = dict[int, Floats]


def read_history(
    study: StudyFile, settings: UncertaintySettings, site_names: Sequence[str], capacity_mw: Floats
) -> ErrorSamples:
    """One sample per time, earliest first.

    Where the history records a capacity, errors are scaled from it to the renewable's own.
    """
    unknown = [name for name in settings.history_sites if name not in site_names]
    if unknown:
        raise InputError(
            *(
                f"{study.label}: uncertainty.history_sites names {excerpt(name)}, which is not a "
                f"renewable.{did_you_mean(name, site_names)}"
                for name in unknown
            )
        )
    labels = [settings.history_sites.get(name, name) for name in site_names]
    chosen = settings.history_columns.model_dump()
    options = {role: [chosen[role]] if chosen[role] else USUAL_COLUMNS[role] for role in chosen}
    expected = [name for names in options.values() for name in names]
    expected += [f"{label}_{role}_mw" for label in labels for role in ("forecast", "actual")]
    table = study.table("uncertainty.history", expected)
    if not len(table):
        raise InputError(f"{table.label}: there are no rows below the header. Add the history.")
    columns = {
        role: chosen[role] or next(filter(table.has, options[role]), None) for role in chosen
    }

    is_wide = not any(columns[role] for role in ("site", "forecast", "actual"))
    series, times = (_read_wide if is_wide else _read_long)(table, columns, labels)
    for site, name in enumerate(site_names):
        if name in settings.history_sites and site not in series and not table.has_problems:
            known = _recorded_sites(table, columns)
            table.problem(
                None,
                f"it has no data for {excerpt(labels[site])}, which uncertainty.history_sites "
                f"gives for {excerpt(name)}. It has {listing(known)}.",
            )
    if not series and not table.has_problems:
        table.problem(
            None,
            f"it has no data for any renewable, only {listing(_recorded_sites(table, columns))}. "
            "Give it the columns time, site, forecast_mw and actual_mw, or NAME_forecast_mw and "
            "NAME_actual_mw for each site. Other names go in uncertainty.history_columns and "
            "uncertainty.history_sites.",
        )
    table.finish(ignore_unknown=not is_wide)

    sites = np.array(list(series), dtype=np.int64)
    forecast, actual, recorded = np.stack(list(series.values()), axis=2)
    scale = np.where(
        np.isinf(recorded), 1.0, capacity_mw[sites] / np.where(recorded > 0, recorded, np.nan)
    )
    source = table.label
    if not np.isinf(recorded).all():
        source += ", scaled to each site's capacity"
    # Nights would halve the share of PV's large errors.
    idle = ((forecast == 0) & (actual == 0)).all(axis=1)
    if idle.all():
        idle[:] = False
    elif idle.any():
        source += f", less {idle.sum():,} times with no forecast and no output"
    errors_mw = ((actual - forecast) * scale)[~idle]
    samples = complete_samples(table.label, sites, errors_mw, site_names, capacity_mw, source)
    if _is_counted(table, columns["time"]):
        return samples
    return replace(samples, times_s=times[~idle][~np.isnan(errors_mw).any(axis=1)])


def _recorded_sites(table: Table, columns: Columns) -> list[str]:
    names = table.texts(columns["site"]) if columns["site"] else table.columns
    return [excerpt(name) for name in dict.fromkeys(names)]


def _read_wide(table: Table, columns: Columns, labels: Sequence[str]) -> tuple[Series, Floats]:
    times = _times(table, columns["time"])
    order = np.argsort(times, kind="stable")
    series = {}
    for site, label in enumerate(labels):
        forecast, actual, capacity = (
            f"{label}_{role}_mw" for role in ("forecast", "actual", "capacity")
        )
        if table.has(forecast) or table.has(actual):
            recorded = capacity if table.has(capacity) else None
            series[site] = _values(table, forecast, actual, recorded)[:, order]
    return series, times[order]


def _read_long(table: Table, columns: Columns, labels: Sequence[str]) -> tuple[Series, Floats]:
    needed = ["forecast", "actual"]
    needed += ["site"] * (len(labels) > 1) + ["time"] * (columns["site"] is not None)
    for role in needed:
        if columns[role] is None:
            table.problem(
                None,
                f"add the column {USUAL_COLUMNS[role][0]}, or give its name in "
                f"uncertainty.history_columns.{role}. The table has {listing(table.columns, 10)}.",
            )
    if table.has_problems or columns["forecast"] is None or columns["actual"] is None:
        return {}, np.zeros(0)
    values = _values(table, columns["forecast"], columns["actual"], columns["capacity"])
    times = _times(table, columns["time"])
    names = table.texts(columns["site"]) if columns["site"] else [labels[0]] * len(table)
    if table.has_problems:
        return {}, np.zeros(0)

    folded = np.array([name.casefold() for name in names], dtype=object)
    rows_of = {label: np.flatnonzero(folded == label.casefold()) for label in labels}
    used = np.zeros(len(table), dtype=bool)
    for rows in rows_of.values():
        used[rows] = True
    if used.any() and not used.all():
        left_out = dict.fromkeys(names[row] for row in np.flatnonzero(~used))
        table.warn(None, f"no renewable takes the errors of {listing(map(excerpt, left_out))}.")
    used_times = np.unique(times[used])
    series, repeated = {}, used.copy()
    for site, label in enumerate(labels):
        if len(rows_of[label]):
            site_times, first = np.unique(times[rows_of[label]], return_index=True)
            rows = rows_of[label][first]
            repeated[rows] = False
            series[site] = np.full((3, len(used_times)), np.nan)
            series[site][:, np.searchsorted(used_times, site_times)] = values[:, rows]
    if repeated.sum() > MOST_REPEATED_SHARE * used.sum():
        table.refuse(repeated, "an earlier row has the same time and site. Keep one.")
    else:
        table.warn(repeated, "an earlier row has the same time and site, so this one is left out.")
    return series, used_times


def _values(table: Table, forecast: str, actual: str, capacity: str | None) -> Floats:
    """Forecast, actual and capacity by row. An infinite capacity stands for none recorded."""
    recorded = np.full(len(table), np.inf)
    if capacity is not None:
        recorded = table.numbers(capacity, minimum=0, allow_blank=True)
    return np.array(
        [*(table.numbers(name, allow_blank=True) for name in (forecast, actual)), recorded]
    )


def _times(table: Table, column: str | None) -> Floats:
    """In seconds, unless they are only counted."""
    if column is None:
        return np.arange(len(table), dtype=float)
    return table.numbers(column) if _is_counted(table, column) else read_instants(table, column)


def _is_counted(table: Table, column: str | None) -> bool:
    return column is None or all(text.isdecimal() for text in table.texts(column))
