import numpy as np
import pytest

from cases.errors import InputError
from cases.tables import read_periods
from tests.cases.studies import assert_same, read_study
from tests.cases.tables.conftest import problems_of

# The column, the header's name and unit, the value written, and its worth by hand for 200 MW.
SPELLINGS = [
    ("p_min_mw", "P min", "kW", 1500, 1.5),
    ("p_min_mw", "p_min", "GW", 0.05, 50),
    ("p_min_mw", "Pmin", "megawatts", 7, 7),
    ("p_min_mw", "p_min", "pu", 0.3, 60),
    ("p_min_mw", "p_min", "p.u.", 0.3, 60),
    ("p_min_mw", "p_min", "per unit", 0.3, 60),
    ("p_min_mw", "p_min", "% of capacity", 30, 60),
    ("q_max_mvar", "Q max", "kVAr", 250, 0.25),
    ("ramp_up_mw", "Ramp up", "MW/h", 30, 30),
    ("ramp_up_mw", "Ramp up", "MW/min", 0.5, 30),
    ("ramp_up_mw", "ramp_up", "MW per minute", 2, 120),
    ("ramp_up_mw", "Ramp up", "MW/15 min", 10, 40),
    ("ramp_up_mw", "Ramp up", "MW h-1", 10, 10),
    ("ramp_up_mw", "Ramp up", "kW/s", 10, 36),
    ("ramp_up_mw", "Ramp up", "%/min", 2, 240),
    ("min_up_h", "Min up", "minutes", 150, 2.5),
    ("min_up_h", "Min up", "days", 2, 48),
    ("within_minutes", "Within", "sec", 90, 1.5),
    ("segment_1_cost", "Segment 1 cost", "$/MWh", 20, 20),
    ("segment_1_cost", "Segment 1 cost", "ct/kWh", 2.025, 20.25),
    ("segment_1_cost", "Segment 1 cost", "¢/kWh", 3, 30),
    ("segment_1_cost", "Segment 1 cost", "p/kWh", 3, 30),
    ("segment_1_cost", "segment_1_cost", "EUR per kWh", 0.04, 40),
    ("segment_1_cost", "segment_1_cost", "per kWh", 0.04, 40),
    ("segment_1_cost", "segment_1_cost", "k€/GWh", 41, 41),
    ("segment_1_cost", "segment_1_cost", "EUR", 41, 41),
    ("no_load_cost", "No-load cost", "$/min", 2, 120),
    ("no_load_cost", "No-load cost", "k$/h", 1.2, 1200),
    ("startup_cost", "Start-up cost", "kEUR", 2.50075, 2500.75),
    ("startup_cost", "Start-up cost", "$k", 9, 9000),
    ("startup_cost", "Start-up cost", "$'000", 9, 9000),
    ("startup_cost", "Start-up cost", "thousand USD", 9, 9000),
    ("startup_cost", "Start-up cost", "thousands", 9, 9000),
    ("startup_cost", "Start-up cost", "M€", 0.009, 9000),
    ("startup_cost", "Start-up cost", "$/start", 9, 9),
    ("startup_cost", "Start-up cost", "$/MW", 50, 10_000),
    ("reserve_cost", "Reserve cost", "€/MW/h", 5, 5),
    ("reserve_cost", "Reserve cost", "$/kW", 0.005, 5),
    ("quadratic_cost", "Quadratic cost", "$/MW²h", 0.1, 0.1),
    ("emissions_t_per_mwh", "Emissions", "gCO2/kWh", 400, 0.4),
    ("energy_mwh", "Energy", "kWh", 500, 0.5),
    ("efficiency", "Efficiency", "%", 92, 0.92),
    ("efficiency", "Efficiency", "percent", 92, 0.92),
    ("volume_max_hm3", "Volume max", "m³", 2e6, 2),
    ("volume_max_hm3", "Volume max", "million m3", 2, 2),
    ("flow_min_m3s", "Flow min", "cfs", 1000, 28.316846592),
    ("flow_min_m3s", "Flow min", "l/s", 500, 0.5),
    ("segment_1_mw_per_m3s", "Segment 1", "kW/(m³/s)", 900, 0.9),
    ("ghi", "GHI", "kW/m^2", 0.8, 800),
    ("temperature_c", "Temperature", "°F", 212, 100),
    ("temperature_c", "Temperature", "K", 293.15, 20),
]
PLACES = {
    "brackets": "p_max_mw,{name} ({unit})\n200,{value}",
    "square brackets": "p_max_mw,{name} [{unit}]\n200,{value}",
    "after the name": "p_max_mw,{name}_{unit}\n200,{value}",
    "row below": "p_max_mw,{name}\nMW,{unit}\n200,{value}",
    "row below our name": "p_max_mw,{column}\n,[{unit}]\n200,{value}",
    "row above": "MW,{unit}\np_max_mw,{column}\n200,{value}",
    "in the cell": "p_max_mw,{column}\n200,{value} {unit}",
}


@pytest.mark.parametrize("place", PLACES)
def test_units_are_converted_wherever_they_stand(table_of, place):
    found = {}
    for column, name, unit, value, _ in SPELLINGS:
        text = PLACES[place].format(column=column, name=name, unit=unit, value=value)
        table = table_of(text, ["p_max_mw", column])
        found[column, unit] = table.numbers("p_max_mw")[0], table.numbers(column)[0]
        assert table.finish() == (), (column, unit)
    assert found == {(each[0], each[2]): (200, each[4]) for each in SPELLINGS}


@pytest.mark.parametrize(
    ("header", "row", "message"),
    [
        ("Segment 1 cost ($/MMBtu)", "", "'$/MMBtu', which is not a known unit"),
        ("segment_1_cost", "$/MMBtu", "'$/MMBtu', which is not a known unit"),
        ("segment_1_cost", "MW", "'MW', which cannot be converted"),
        ("Ramp up (hp)", "", "Convert its values to MW/h"),
        ("Ramp up", "furlongs", "Convert its values to MW/h"),
        ("Ramp up (pu)", "", "'pu', which cannot be converted"),
        ("Ramp up (kW)", "MW/min", "disagree"),
        ("Rmap up (MW/min)", "", "Did you mean 'ramp_up (MW/min)'?"),
        ("segmnt_1_cost ($/kWh)", "", "Did you mean 'segment_1_cost ($/kWh)'?"),
        ("ramp_up", "", "That is in MW/h: convert"),
        ("Max Ramp Upp", "", "Did you mean 'Max Ramp Up'?"),
        ("ramp_up_kw,ramp_up_gw", "", "mean the same"),
    ],
)
def test_no_unit_is_guessed_and_no_advice_is_wrong_by_a_factor(table_of, header, row, message):
    units = f",{row}\n" if row else ""
    table = table_of(f"name,{header}\n{units}A" + ",5" * len(header.split(",")), ["name"])
    table.texts("name"), table.numbers("ramp_up_mw", np.inf), table.numbers("segment_1_cost", 0)
    assert message in problems_of(table)


def test_columns_with_one_stem_are_told_apart_by_their_units(table_of):
    table = table_of("Initial (kW),Initial (days)\n500,2")
    assert (table.numbers("initial_h")[0], table.numbers("initial_mw")[0]) == (48, 0.5)


def test_a_store_may_give_its_round_trip_and_its_level_in_energy(tmp_path):
    text = "name,bus,Capacity (MW),Capacity (MWh),Round-trip efficiency,initial_level\n"
    found = read_study(tmp_path, storage_csv=text + "ES,7,5,20,81%,10 MWh")
    assert_same(found, read_study(tmp_path))


def test_energy_in_each_row_becomes_power(table_of):
    table = table_of("time,Total (MWh)\n00:00,10\n00:30,20", ["period"], step_minutes=60)
    read_periods(table)
    assert table.numbers("total_mw").tolist() == [30]


def test_a_forecast_may_be_a_share_of_capacity(tmp_path):
    case = read_study(tmp_path, forecast_csv="period,W1 (%),PV1_kw\n1,50,0\n2,10,4750\n3,0,9000")
    assert case.renewables.forecast_mw.tolist() == [[15, 0], [3, 4.75], [0, 9]]


def test_a_sites_name_is_not_its_unit(tmp_path):
    sites = "name,bus,capacity_mw\nPV_500_kw,7,30"
    forecast = "period,PV_500_kw\n,MW\n1,1\n2,2\n3,3"
    case = read_study(tmp_path, renewables_csv=sites, forecast_csv=forecast)
    assert case.renewables.forecast_mw.ravel().tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("All figures in kW\nname,efficiency\nA,1", "'All figures in kW' seems to name a unit"),
        ("name,efficiency\nA,1\nNote: costs in thousands", "seems to name a unit"),
        ("name,Efficiency (%)\nA,0.9", "never over 1%"),
        ("name,startup_cost (k$),cost (EUR/MWh)\nA,1,2", "costs are in $, EUR"),
        ("name,heat_rate\nA,7.5\nB,9", "not used: 'heat_rate' (7.5 to 9)"),
    ],
)
def test_what_is_not_applied_is_warned_of(table_of, text, warning):
    table = table_of(text, ["name"])
    table.texts("name")
    for column in ("efficiency", "startup_cost", "cost"):
        table.numbers(column, 0)
    assert warning in " ".join(table.finish())


OURS = """\
name,bus,technology,p_min_mw,p_max_mw,segment_1_cost,startup_cost,shutdown_cost,no_load_cost,\
ramp_up_mw,ramp_down_mw,min_up_h,min_down_h,initial_h,must_run,startup_limit_mw
A,10,coal,30,120,20,900,50,100,60,30,3,2,5,1,60
B,20,gas,12,54,35,200,0,0,,,1,1,-4,0,
"""
PYPSA = """\
name,bus,control,p_nom,p_nom_extendable,p_nom_min,p_nom_max,p_min_pu,p_max_pu,sign,carrier,\
marginal_cost,marginal_cost_quadratic,active,capital_cost,efficiency,committable,start_up_cost,\
shut_down_cost,stand_by_cost,min_up_time,min_down_time,up_time_before,down_time_before,\
ramp_limit_up,ramp_limit_down,ramp_limit_start_up,ramp_limit_shut_down,p_nom_opt
A,10,PQ,120,False,0,inf,0.25,1,1.0,coal,20,0,True,0,0.4,False,900,50,100,3,2,5,0,0.5,0.25,0.5,,0
B,20,PQ,60,False,0,inf,0.2,0.9,1.0,gas,35,0,True,0,0.5,True,200,0,0,0,0,0,4,,,,,0
"""
PLEXOS = """\
Generator,Node,Category,Units,Max Capacity,Min Stable Level,Marginal Cost,Start Cost,\
Shutdown Cost,No-load Cost,Max Ramp Up,Max Ramp Down,Min Up Time,Min Down Time,Initial Hours Up,\
Initial Hours Down,Must-Run Units
A,10,coal,1,120,30,20,900,50,100,1,0.5,3,2,5,,1
B,20,gas,1,54,12,35,200,0,0,1E+30,1E+30,1,1,,4,0
"""
STORE = """\
name,bus,charge_mw,discharge_mw,energy_mwh,efficiency,discharge_efficiency,initial_level
ES,7,5,5,20,0.81,1,0.25
"""


@pytest.mark.parametrize(
    ("units", "storage"),
    [
        (
            PYPSA,
            "StorageUnit,bus,p_nom,p_min_pu,p_max_pu,max_hours,efficiency_store,"
            "state_of_charge_initial\nES,7,10,-0.5,0.5,2,0.81,5",
        ),
        (
            PLEXOS,
            "Battery,Node,Max Power,Capacity,Charge Efficiency,Discharge Efficiency,Initial SoC\n"
            "ES,7,5,20,81,100,25",
        ),
        (OURS, STORE.replace("efficiency,discharge_e", "Charge Efficiency,Discharge E")),
    ],
)
def test_other_tools_tables_give_the_same_case(tmp_path, units, storage):
    ours = read_study(tmp_path, units_csv=OURS, storage_csv=STORE)
    assert_same(read_study(tmp_path, units_csv=units, storage_csv=storage), ours)


@pytest.mark.parametrize(
    ("units", "message"),
    [
        (PLEXOS.replace("gas,1", "gas,3"), "row 3: Units is '3'"),
        (PYPSA.replace("35,0,True", "35,0,False"), "row 3: active is 'False'"),
        (PYPSA.replace(",0,0,0,4,", ",0,0,1,4,"), "both on and off"),
    ],
)
def test_what_means_something_else_is_refused(tmp_path, units, message):
    with pytest.raises(InputError, match=message):
        read_study(tmp_path, units_csv=units)


def test_snapshots_are_not_taken_for_hours(tmp_path):
    halves = "time,total_mw\n" + "".join(f"0{k // 2}:{k % 2 * 3}0,90\n" for k in range(6))
    with pytest.raises(InputError, match=r"'min_up_time \(30min\)'"):
        read_study(tmp_path, ["time.step_minutes=60"], load_csv=halves, units_csv=PYPSA)
    text = (
        "name,bus,p_nom,marginal_cost,min_up_time (30min),ramp_limit_up (pu/30min)\nA,10,90,5,4,0.1"
    )
    units = read_study(tmp_path, ["time.step_minutes=60"], load_csv=halves, units_csv=text).units
    assert (units.min_up_h[0], units.ramp_up_mw[0]) == (2, 18)


def test_the_study_may_name_any_column(tmp_path):
    units = "Anlage,Knoten,Leistung (kW),Preis\nA,10,90000,5"
    names = {"name": "Anlage", "bus": "Knoten", "p_max_mw": "Leistung", "segment_1_cost": "Preis"}
    case = read_study(tmp_path, {"columns": {"units": names}}, units_csv=units)
    assert (case.units.name, case.units.p_max_mw[0, 0]) == (("A",), 90)
    for override, message in (
        ("columns.units.p_max_mw=Rating", "columns.units.p_max_mw is 'Rating', which is not"),
        ("columns.units.pmaxx=p_max_mw", "columns.units.pmaxx names no column"),
        ("columns.unit.p_max_mw=Rating", "Did you mean 'units'"),
        ("columns.units=Rating", "should name a table"),
    ):
        with pytest.raises(InputError, match=message):
            read_study(tmp_path, [override])
