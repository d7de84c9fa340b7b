"""`verify` rejects a result that was tampered with, for each kind of limit."""

import json
import shutil

import pandas as pd
import pytest

import gridbender
from gridbender.cli import run


@pytest.fixture
def folder(secure_result, tmp_path):
    return shutil.copytree(secure_result.folder, tmp_path / "moved")


def edit(path, rows, **changes):
    table = pd.read_csv(path)
    chosen = table.query(rows).index
    assert len(chosen)
    for column, change in changes.items():
        new = change(table.loc[chosen, column]) if callable(change) else change
        table[column] = table[column].astype(
            type(change) if type(change) is float else table[column].dtype
        )
        table.loc[chosen, column] = new
    table.to_csv(path, index=False)


def broken(folder):
    return {entry.name for entry in gridbender.verify(folder).entries if entry.broken}


def test_a_moved_result_passes(folder, capsys):
    assert run(["verify", str(folder)]) == 0
    assert "Verified" in capsys.readouterr().out


RUNNING, G0 = "on == 1 and period == 2", "name == 'G0' and period == 3"
TAMPERINGS = [
    ("on or off", "units", G0, {"on": 0.7}),
    ("minimum output", "units", G0, {"p_mw": 1.0}),
    ("maximum output", "units", G0, {"contingency_reserve_mw": 900.0}),
    ("maximum output", "units", G0, {"on": 0}),
    ("ramp up", "units", G0, {"p_mw": lambda mw: mw + 600}),
    ("ramp down", "units", G0, {"p_mw": lambda mw: mw + 600}),
    ("participation", "units", RUNNING, {"participation": lambda share: 0.9 * share}),
    ("upward reserve", "units", RUNNING, {"reserve_up_mw": lambda mw: 0.9 * mw}),
    ("downward reserve", "units", RUNNING, {"reserve_down_mw": lambda mw: 0.9 * mw}),
    ("contingency reserve", "units", RUNNING, {"contingency_reserve_mw": lambda mw: 0.5 * mw}),
    ("reactive range", "units", G0, {"q_mvar": 500.2}),
    ("AC reactive balance", "units", G0, {"q_mvar": lambda mvar: mvar + 2.5}),
    ("AC active balance", "units", G0, {"p_mw": lambda mw: mw + 2.5}),
    ("renewable output", "renewables", "period == 1", {"p_mw": lambda mw: mw + 0.2}),
    ("renewable output", "renewables", "period == 1", {"p_mw": 390.0, "curtailed_mw": -99.0}),
    ("storage power", "storage", "period == 2", {"discharge_mw": 36.2}),
    ("storage direction", "storage", "period == 2", {"discharge_mw": 5.0, "charge_mw": 5.0}),
    ("storage balance", "storage", "period == 2", {"energy_mwh": lambda mwh: mwh + 0.2}),
    ("storage level", "storage", "period == 2", {"energy_mwh": 108.2}),
    ("storage level", "storage", "period == 6", {"energy_mwh": 59.8}),
    ("voltage", "buses", "period == 4", {"vm_pu": lambda pu: pu * 1.0502 / pu.max()}),
    ("AC active balance", "buses", "period == 4 and bus == 7", {"va_deg": lambda deg: deg + 0.02}),
    ("AC rating", "buses", "period == 4 and bus == 7", {"va_deg": lambda deg: deg - 20}),
    ("load shedding", "buses", "period == 4 and bus == 7", {"shed_mw": 0.05}),
    ("listed flows", "branches", "period == 4", {"flow_mw": lambda mw: mw + 0.2}),
    ("listed flows", "branches", "period == 4", {"q_to_mvar": lambda mvar: mvar + 0.2}),
    ("overloads", "branches", "period == 4", {"overload_mw": 5.0}),
    ("line limit", "units", G0, {"p_mw": lambda mw: mw + 2000}),
    ("line outage", "units", G0, {"p_mw": lambda mw: mw + 900}),
    ("cost", "units", G0, {"reserve_up_mw": lambda mw: mw + 0.5}),
]


@pytest.mark.parametrize(("limit", "table", "rows", "changes"), TAMPERINGS)
def test_a_tampered_table_fails(folder, limit, table, rows, changes):
    edit(folder / f"{table}.csv", rows, **changes)
    assert limit in broken(folder)


@pytest.mark.parametrize(
    ("limit", "states", "rules"),
    [
        ("minimum up time", [1, 1, 0, 0, 0, 0], {"initial_h": 1, "min_up_h": 4}),
        ("minimum down time", [1, 0, 0, 1, 1, 1], {"min_down_h": 3}),
        ("must run", [1, 1, 1, 1, 1, 0], {"must_run": 1}),
    ],
)
def test_a_broken_rule_of_commitment_fails(folder, limit, states, rules):
    edit(folder / "inputs" / "units.csv", "name == 'G0'", **rules)
    assert limit not in broken(folder)
    edit(folder / "units.csv", "name == 'G0'", on=states)
    assert limit in broken(folder)


def test_margins_are_recomputed_from_the_risk_model(folder):
    study = folder / "inputs" / "study.toml"
    study.write_text(study.read_text().replace("radius = 1.0", "radius = 3.0"))
    assert {"line outage", "upward reserve"} <= broken(folder)


def test_angle_limits_and_the_dc_balance(folder):
    network, study = folder / "inputs" / "network.m", folder / "inputs" / "study.toml"
    network.write_text(network.read_text().replace("-360 360", "-1 1"))
    assert broken(folder) == {"angle difference"}
    study.write_text(study.read_text().replace("ac = true", "ac = false"))
    assert "power balance" in broken(folder)


@pytest.mark.parametrize(
    ("key", "factor", "limit"),
    [
        ("objective", 0.999, "cost"),
        ("lower_bound", 1.01, "bound"),
        ("lower_bound", 0.9, "bound"),
        ("proven_lower_bound", 0.9, "bound"),
    ],
)
def test_a_tampered_summary_fails(folder, key, factor, limit, capsys):
    summary = json.loads((folder / "summary.json").read_text())
    summary[key] *= factor
    (folder / "summary.json").write_text(json.dumps(summary))
    assert run(["verify", str(folder)]) == 1
    assert f"{limit}: " in capsys.readouterr().err


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda table: table.iloc[1:], "no row for G0 in period 1"),
        (lambda table: pd.concat([table, table.iloc[:1]]), "lists G0 twice"),
        (lambda table: table.drop(columns="p_mw"), "no column p_mw"),
        (lambda table: table.assign(p_mw=table.p_mw.mask(table.index == 3)), "row 5: p_mw"),
    ],
)
def test_a_damaged_table_fails_and_says_where(folder, damage, message):
    damage(pd.read_csv(folder / "units.csv")).to_csv(folder / "units.csv", index=False)
    assert message in gridbender.verify(folder).failures[0]
