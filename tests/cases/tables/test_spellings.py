"""One study, written in seeded mixes of every spelling, always gives the same case."""

import csv
import io
import random
from decimal import Decimal

import pandas as pd
import pytest

from tests.cases.studies import assert_same, read_study
from tests.cases.tables.test_workbook import workbook

ZONE = "America/New_York"
# Each spelling is a name, a unit, and what the value is multiplied by: a number or 1 / a column.
POWER = [("MW", 1), ("kW", 1000), ("GW", "0.001")]
MONEY = [("$", 1), ("k$", "0.001"), ("thousand USD", "0.001"), ("$'000", "0.001")]
SHARE = [("pu", 1), ("%", 100), ("percent", 100)]
HOURS = [("h", 1), ("minutes", 60), ("hrs", 1)]


def named(stems, units):
    return [(stem, unit, Decimal(factor)) for stem in stems for unit, factor in units]


def bare(*names):
    return [(name, "", 1) for name in names]


UNITS = {
    "name": (["Süd", "Peak 2", "Total Energies"], bare("Generator", "Unit name")),
    "bus": ([10, 20, 7], bare("Node", "Bus ID")),
    "technology": (["coal", "gas", "oil"], bare("carrier", "Category")),
    "p_max_mw": ([125, 80, 40], [*named(["P max"], POWER), *bare("p_nom", "Max Capacity")]),
    "p_min_mw": (
        ["25.5", 10, 0],
        [*named(["P min"], POWER), *bare("Min Stable Level"), ("p_min", "pu", "p_max_mw")],
    ),
    "ramp_up_mw": (
        [30, 45, None],
        [
            *named(["Ramp up"], [("MW/h", 1), ("kW per hour", 1000), ("MW/15min", "0.25")]),
            ("Max Ramp Up", "", Decimal(1) / 60),
            ("ramp_limit_up", "pu/h", "p_max_mw"),
        ],
    ),
    "min_up_h": ([3, 2, 1], [*named(["Min up", "min_up_time"], HOURS), *bare("Min Up Time")]),
    "segment_1_cost": (
        ["20.25", "41.5", "95.75"],
        [
            *named(["Segment 1 cost"], [("$/MWh", 1), ("ct/kWh", "0.1"), ("USD per kWh", "0.001")]),
            *bare("marginal_cost"),
        ],
    ),
    "startup_cost": (
        [9000, 9000, "2500.75"],
        [*named(["Start-up cost"], MONEY), *bare("Start Cost")],
    ),
}
SITES = {
    "name": (["W1", "PV1"], bare("Name")),
    "bus": ([7, 20], bare("Node")),
    "capacity_mw": ([40, "12.5"], [*named(["Capacity"], POWER), *bare("p_nom")]),
}
STORES = {
    "name": (["ES"], bare("StorageUnit", "Battery")),
    "bus": ([7], bare("BUS")),
    "power_mw": ([5], named(["Power", "Capacity"], POWER)),
    "energy_mwh": ([20], [*named(["Energy"], [("kWh", 1000)]), ("max_hours", "", "power_mw")]),
    "efficiency": (["0.92"], named(["Efficiency"], SHARE)),
}
SERIES = {
    "load": {"total_mw": (["80.5", 100, "120.25", 90], named(["Total", "Load", "Demand"], POWER))},
    "forecast": {
        "W1": (["12.5", 20, 8, 3], [*named(["W1"], POWER), ("W1", "%", Decimal("2.5"))]),
        "PV1": ([2, "4.75", 9, 5], [*named(["pv1"], POWER), ("PV1", "pu", Decimal("0.08"))]),
    },
}


def time_columns(chance, starts, step):
    local, utc = starts.tz_localize(None), starts.tz_convert("UTC")
    return chance.choice(
        [
            {"timestamp": local.strftime("%F %R")},
            {"period": range(1, len(starts) + 1), "timestamp": [t.isoformat() for t in starts]},
            {"Time (UTC)": [f"{t:%d.%m.%Y %R} - {t + step:%d.%m.%Y %R}" for t in utc]},
            {"datetime": starts.tz_convert("Europe/Berlin").strftime("%d %b %Y %R %Z")},
            {"Interval Ending": (local + step).strftime("%m/%d/%Y %I:%M %p")},
            {"Time Stamp": local.strftime("%F %T"), "Time Zone": starts.strftime("%Z")},
            {"Date": utc.strftime("%Y%m%d"), "Time (GMT)": utc.strftime("%R")},
            {
                part.title(): getattr(local, part)
                for part in ("year", "month", "day", "hour", "minute")
            },
            {"": starts.tz_convert("Asia/Kolkata").astype(str)},
        ]
    )


def series(chance, columns, first, may_be_longer):
    """Finer rows vary about each hour's value, and rows outside the study hold another."""
    parts, spare = chance.choice([1, 1, 2, 4]), chance.choice([0, 2]) * may_be_longer
    step, ripple = pd.Timedelta(hours=1) / parts, [1, -1] * (parts // 2) or [0]
    starts = pd.date_range(first - spare * parts * step, periods=(4 + 2 * spare) * parts, freq=step)
    finer = {
        name: ([Decimal(v) + r for v in [1] * spare + values + [1] * spare for r in ripple], ways)
        for name, (values, ways) in columns.items()
    }
    times = time_columns(chance, starts, step)
    return {name: (list(map(str, cells)), []) for name, cells in times.items()} | finer


def spelt(chance, columns):
    """The header, the row of units and the rows."""
    in_row, cells = chance.random() < 0.4, []
    for column, (values, ways) in columns.items():
        name, unit, factor = chance.choice([*bare(column), *ways])
        if column not in ("name", "technology") and ways:
            by = [1 / Decimal(b) for b in columns[factor][0]] if isinstance(factor, str) else None
            scales = by or [factor] * len(values)
            values = [v and float(Decimal(v) * k) for v, k in zip(values, scales, strict=True)]
        if unit and not in_row:
            name, unit = chance.choice(["{} ({})", "{} [{}]", "{} {}"]).format(name, unit), ""
        cells.append([name, unit, *values])
    cells[1:] = chance.sample(cells[1:], len(cells) - 1)
    header, units, *rows = map(list, zip(*cells, strict=True))
    return header, [units] * any(units), rows


def saved(chance, columns):
    header, units, rows = spelt(chance, columns)
    above = chance.choice([[], [["Winter study, draft 2"], []]])
    total = ["Total"] + [
        1.5 if isinstance(cell, float) and cell > 20 else None for cell in rows[0][1:]
    ]
    below = chance.choice([[], [total], [[], ["Source: planning, 2025"]]])
    table = [*above, header, *units, *rows, *below]
    if (form := chance.choice([",", ",", ";", "\t", "xlsx"])) == "xlsx":
        merged = []
        for at in range(1, len(header)):
            if len(rows) == 3 and rows[0][at] == rows[1][at]:
                top = len(above) + len(units) + 2
                merged.append(f"{chr(65 + at)}{top}:{chr(65 + at)}{top + 1}")
        return workbook(table, merged)
    marks = str.maketrans(".,", ",.") if form == ";" else {}
    style = chance.choice(["{:.14g}", "{:,.14f}"]) if form != ";" else "{:,.14f}"
    out = io.StringIO()
    csv.writer(out, delimiter=form).writerows(
        [style.format(cell).translate(marks) if isinstance(cell, float) else cell for cell in row]
        for row in table
    )
    return out.getvalue().encode(chance.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))


def clean(columns):
    return pd.DataFrame({name: each[0] for name, each in columns.items()}).to_csv(index=False)


@pytest.mark.parametrize(
    "seeds", [range(60), pytest.param(range(60, 1500), marks=pytest.mark.slow)]
)
def test_every_mix_of_spellings_gives_the_same_case(tmp_path, seeds):
    static = {"units": UNITS, "renewables": SITES, "storage": STORES}
    periods = {"period": ([1, 2, 3, 4], [])}
    files = static | {name: periods | columns for name, columns in SERIES.items()}
    expected = read_study(tmp_path, **{f"{name}_csv": clean(each) for name, each in files.items()})
    for seed in seeds:
        chance = random.Random(seed)
        # An ordinary night, and those when the clocks go forward and back.
        day = chance.choice(["2025-01-15", "2025-03-09", "2025-11-02"])
        first, keys = pd.Timestamp(day, tz=ZONE), {"time.zone": ZONE, "time.step_minutes": 60}
        if has_window := chance.random() < 0.5:
            keys |= {"time.start": day, "time.hours": 4}
        files = static | {
            name: series(chance, columns, first, has_window or name != "load")
            for name, columns in SERIES.items()
        }
        written = {f"{name}_csv": saved(chance, each) for name, each in files.items()}
        try:
            assert_same(read_study(tmp_path, keys, **written), expected, ("warnings", "timestamps"))
        except (ValueError, AssertionError) as error:
            pytest.fail(f"seed {seed}: {error}")
