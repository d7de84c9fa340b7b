"""What each column measures, and how values in another unit are brought to its own."""

from __future__ import annotations

import re
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from cases.network import Floats
from cases.tables.measures import Unit, unit_of

# Bases that are no column: how long each row lasts, and the size of the site that a column is for.
ROW_HOURS, CAPACITY = "the rows' length", "the site's capacity"
_DIGITS = 14


@dataclass(frozen=True)
class Route:
    """A value in `unit`, times `base` to this `power`, is in the column's own unit."""

    unit: str
    base: str | None = None
    power: int = 1


@dataclass(frozen=True)
class Quantity:
    """`unit` is the column's own. `others` are the units of another kind that lead to it."""

    unit: str
    others: tuple[Route, ...] = ()

    @property
    def words(self) -> str:
        return "a fraction" if self.unit == "pu" else f"in {self.unit}"


@dataclass(frozen=True)
class Conversion:
    factor: Fraction
    route: Route
    currency: str = ""
    shift: Fraction = Fraction(0)

    @property
    def changes_nothing(self) -> bool:
        return self.factor == 1 and not self.shift and self.route.base is None

    def apply(self, values: Floats, base: Floats | float = 1.0) -> Floats:
        if self.changes_nothing:
            return values
        with np.errstate(all="ignore"):
            scaled = (values + float(self.shift)) * self.factor.numerator / self.factor.denominator
            return tidied(scaled * base if self.route.power > 0 else scaled / base)


def tidied(values: Floats) -> Floats:
    """Without the last digits' noise, so that 2.025 ct/kWh is the very number 20.25."""
    with np.errstate(all="ignore"):
        scale = 10.0 ** np.clip(_DIGITS - 1 - np.floor(np.log10(np.abs(values))), 0, 22)
        return np.where(np.abs(values) < 1e15, np.round(values * scale) / scale, values)


FRACTION = Quantity("pu")
POWER = Quantity("MW", (Route("MWh", ROW_HOURS, -1),))
SITE_POWER = Quantity("MW", (*POWER.others, Route("pu", CAPACITY)))
_OF_RATING = Route("pu", "p_max_mw")
_PRICE = Quantity("currency/MWh")
# Each pattern's group is the column's name without its unit.
_QUANTITIES = {
    r"(ramp_\w+)_mw": Quantity("MW/h", (Route("MW"), _OF_RATING, Route("pu/h", "p_max_mw"))),
    r"(p_min|initial|(?:startup|shutdown)_limit|segment_\d+_end)_mw": Quantity("MW", (_OF_RATING,)),
    r"(forecast)_mw": Quantity("MW", (Route("pu", "capacity_mw"),)),
    r"(energy)_mwh": Quantity("MWh", (Route("h", "power_mw"),)),
    r"(\w+_level)": Quantity("pu", (Route("MWh", "energy_mwh", -1),)),
    r"(no_load_cost)": Quantity("currency/h", (Route("currency"),)),
    r"((?:startup|shutdown)(?:_\d+)?_cost)": Quantity(
        "currency", (Route("currency/MW", "p_max_mw"),)
    ),
    r"(\w*(?:reserve|shortfall)\w*_cost)": Quantity("currency/MW/h", (Route("currency/MW"),)),
    r"(self_discharge)": Quantity("pu", (Route("pu/h"),)),
    r"(emissions)_t_per_mwh": Quantity("t/MWh"),
    r"(no_load_emissions)_t": Quantity("t/h", (Route("t"),)),
    r"(\w+_emissions)_t": Quantity("t"),
    r"(reactive_linear_cost)": Quantity("currency/Mvar/h", (Route("currency/Mvar"),)),
    r"(reactive_quadratic_cost)": Quantity("currency/Mvar2/h", (Route("currency/Mvar2"),)),
    r"(quadratic_cost)": Quantity(
        "currency/MW2/h", (Route("currency/MW2"), Route("currency/MWh2"))
    ),
    r"(\w+_cost)_per_hm3": Quantity("currency/hm3"),
    r"(\w+_cost)": _PRICE,
    r"(cost)": Quantity("currency/MWh", (Route("currency/MW"),)),
    r"(.+)_mw_per_m3s": Quantity("MW/(m3/s)"),
    r"(irradiance|ghi|poa_global|G\([hi]\))(?:_w_m2)?": Quantity(
        "W/m2", (Route("Wh/m2", ROW_HOURS, -1),)
    ),
    r"((?:air_)?temp(?:erature|_air)?|T2m)(?:_°?c)?": Quantity("°C"),
    r"(\w*efficiency|\w+_factor|\w+_ratio|ratio_step|weight)": FRACTION,
    r"(.+)_pu": FRACTION,
    r"(.+)_mw": POWER,
    r"(.+)_kw": Quantity("kW", (Route("kWh", ROW_HOURS, -1),)),
    r"(.+)_m3s": Quantity("m3/s", (Route("m3 h/s", ROW_HOURS, -1),)),
    **{
        rf"(.+)_{unit.lower()}": Quantity(unit)
        for unit in ("MWh", "Mvar", "MVA", "h", "minutes", "hm3")
    },
}


def quantity_of(column: str) -> tuple[str, Quantity | None]:
    """The column's name without its unit, and what it measures: None for a count or a text."""
    for pattern, quantity in _QUANTITIES.items():
        if match := re.fullmatch(pattern, column):
            return match[1], quantity
    return column, None


def conversion(written: str, quantity: Quantity) -> Conversion | None:
    """None where the unit is not known, or measures something else."""
    bare = written.strip(" ()[]").casefold()
    if quantity.unit == "°C":
        written = {"c": "°c", "k": "kelvin"}.get(bare, written)
    if quantity.unit == "pu" and bare in ("-", "0-1", "0..1"):
        written = "pu"
    given = unit_of(written)
    if given is None:
        return None
    if given.is_scale:
        return Conversion(given.size, Route(quantity.unit))
    # A price headed `$` is per its column's own unit. One in cents is more likely per kWh.
    if given.currency and given.size == 1 and given.powers == _known("currency").powers:
        is_money = quantity.unit.startswith("currency")
        return Conversion(given.size, Route(quantity.unit), given.currency) if is_money else None
    # `cost per kWh` names no currency, and `ramp_up_mw per minute` has its MW in the name.
    if re.match(r"/|per[ _](?!unit|cent)", bare):
        given = given.times(_known(quantity.unit.split("/")[0]))
    for route in (Route(quantity.unit), *quantity.others):
        wanted = _known(route.unit)
        if given.powers == wanted.powers:
            return Conversion(given.size / wanted.size, route, given.currency, given.shift)
    return None


def _known(text: str) -> Unit:
    unit = unit_of(text)
    assert unit is not None, text
    return unit
