"""Units of measure as people spell them: `kW`, `MW/min`, `ct/kWh`, `k$`, `% of capacity`."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache

_BASES = ("MW", "Mvar", "MVA", "h", "money", "m3", "m2", "degrees", "t")
_PREFIXES = {
    prefix: Fraction(1000) ** (at - 2) for at, prefix in enumerate(("", "k", "m", "g", "t"))
}
_ELECTRIC = {"w": "MW", "var": "Mvar", "va": "MVA"}
_CUBIC_FOOT = Fraction(3048, 10_000) ** 3
_SIZES: dict[str, tuple[str, Fraction | int]] = {
    "h|hrs?|hours?|std": ("h", 1),
    "mins?|minutes?": ("h", Fraction(1, 60)),
    "s|secs?|seconds?": ("h", Fraction(1, 3600)),
    "d|days?": ("h", 24),
    "weeks?": ("h", 168),
    "m3": ("m3", 1),
    "hm3|mm3|mcm": ("m3", 10**6),
    "km3": ("m3", 10**9),
    "l": ("m3", Fraction(1, 1000)),
    "ft3": ("m3", _CUBIC_FOOT),
    "af|acreft": ("m3", 43_560 * _CUBIC_FOOT),
    "(t|tonnes?)(co2e?)?": ("t", 1),
    "kg(co2e?)?": ("t", Fraction(1, 1000)),
    "g(co2e?)?": ("t", Fraction(1, 10**6)),
    "lbs?": ("t", Fraction(45_359_237, 10**11)),
    "m2|sqm": ("m2", 1),
    "c|ct|cts|cents?|¢|p|pence": ("money", Fraction(1, 100)),
    "currency|money|cu|mu": ("money", 1),
}
_NUMBERS: dict[str, Fraction | int] = {
    "pu|fraction|share|ratio|1|starts?|startup|stops?|shutdown": 1,
    "%|percent|pct": Fraction(1, 100),
}
_SCALES: dict[str, Fraction | int] = {
    "k|thousands?|[x×]?1000s?|'?000s?": 1000,
    "mn|mio|millions?": 10**6,
}
_CURRENCIES = {
    "$": r"(?:us|au?|ca?|nz|r|s|hk)?\$|usd|aud|cad|nzd|sgd|hkd|dollars?|mxn|clp|cop|brl",
    "EUR": "€|eur|euros?",
    "GBP": "£|gbp",
    "¥": "¥|jpy|yen|cny|rmb|yuan|元",
    "INR": "₹|inr|rs",
    "kr": "kr|nok|sek|dkk",
    **{code.upper(): code for code in ("chf", "pln", "czk", "huf", "zar", "krw", "try", "rub")},
}
_TEMPERATURES: dict[str, tuple[Fraction | int, Fraction | int]] = {
    r"(?:°|o|deg(?:rees?)? ?)c|celsius": (1, 0),
    r"(?:°|deg(?:rees?)? ?)?f|fahrenheit": (Fraction(5, 9), -32),
    "kelvin": (1, Fraction(-27_315, 100)),
}
_REWRITES = (
    (r"per[ -]?unit|p\.u\.?|p u\b", "pu"),
    (r"per cent", "%"),
    (r"(?<=%|u)(?: of)? ?(?:p ?max(?: mw)?|p ?nom|capacity|rated|rating|nominal|installed)", ""),
    (r"\b(?:per|pro)\b", "/"),
    (r"\b(k|m|g|t)(?:ilo|ega|iga|era) ?watts?", r"\1w"),
    (r"watts?", "w"),
    (r"\b(?:m3 ?s|cms|cumecs?)\b(?!\^?-)", "m3/s"),
    (r"\bcfs\b", "ft3/s"),
    (r"\bw m2\b", "w/m2"),
    (r"acre[ -]?f(?:ee|oo)?t", "acreft"),
    (r"(?:€|euro?|us) ?-?(?:ct|cents?|c)\b|\b(?:ct|c)€", "ct"),
    (r"(?<=[wr]2)h", " h"),
    (r"start-up", "start"),
    (r"shut-down", "stop"),
    (r"1[, ]000|10\^3|1e3", "1000"),
    (r"10\^6|1e6", "million"),
    (r"\b(\d+)[ -](?=min|s\b|h\b)", r"\1"),
    (r"^in |\bof\b|\.$", " "),
    (r"(?<=[$€£¥])('?000s?)", r" \1"),
    (r"\bm (?=[$€£¥]|eur|usd|gbp)", "m"),
)


@dataclass(frozen=True)
class Unit:
    """`size` in the units of `_BASES`, each raised to its power. `shift` is added beforehand.

    A unit that `is_scale`, such as `thousands`, multiplies whatever its column is in.
    """

    size: Fraction = Fraction(1)
    powers: tuple[int, ...] = (0,) * len(_BASES)
    currency: str = ""
    is_scale: bool = False
    shift: Fraction = Fraction(0)

    def times(self, other: Unit, power: int = 1) -> Unit:
        powers = tuple(a + power * b for a, b in zip(self.powers, other.powers, strict=True))
        size, currency = self.size * other.size**power, self.currency or other.currency
        return Unit(size, powers, currency, self.is_scale and other.is_scale)


def _base(name: str, size: Fraction | int = 1) -> Unit:
    return Unit(Fraction(size), tuple(int(name == each) for each in _BASES))


@lru_cache(maxsize=4096)
def unit_of(text: str) -> Unit | None:
    """None for a unit that is not known. Letter case does not count: `mw` is megawatts."""
    if len(text) > 40:
        return None
    text = unicodedata.normalize("NFKC", text).casefold().replace("_", " ").replace("−", "-")
    text = " ".join(re.sub(r"[\[\]]", " ", text).split())
    if text.startswith("(") and text.endswith(")") and "(" not in text[1:]:
        text = text[1:-1].strip()
    for pattern, (size, shift) in _TEMPERATURES.items():
        if re.fullmatch(pattern, text):
            return replace(_base("degrees", size), shift=Fraction(shift))
    for pattern, plain in _REWRITES:
        text = re.sub(pattern, plain, text)
    # In `MW/(m3/s)` and `MW per m3s` the second stroke divides the divisor.
    text = re.sub(r"/ ?\(?(m3|ft3)/s\)?", r" s/\1", text)
    unit, count = Unit(is_scale=True), 0
    for position, part in enumerate(re.sub(r"[()]", " ", text).split("/")):
        for word in filter(None, re.split(r"[\s*·]+|-(?!\d)", part)):
            atom, power = _atom(word), 1
            if atom is None and (raised := re.fullmatch(r"(.+?)\^?(-?[123])", word)):
                atom, power = _atom(raised[1]) or _atom(raised[1] + raised[2][-1]), int(raised[2])
                power = power if _atom(raised[1]) else power // abs(power)
            if atom is None:
                return None
            unit, count = unit.times(atom, -power if position else power), count + 1
    return unit if count else None


def _atom(word: str) -> Unit | None:
    if match := re.fullmatch(r"([kmgt]?)(w|var|va)(h|hrs?)?(?:e|el|p|ac|dc|s(?<=vars))?", word):
        unit = _base(_ELECTRIC[match[2]], _PREFIXES[match[1]])
        return unit.times(_base("h")) if match[3] else unit
    counted = re.fullmatch(r"([1-9]\d{0,2})(min\w*|s|h)", word)
    count, name = counted.groups() if counted else (1, word)
    for pattern, (base, size) in _SIZES.items():
        if re.fullmatch(pattern, name):
            return _base(base, size * int(count))
    for sizes in (_NUMBERS, _SCALES):
        for pattern, size in sizes.items():
            if re.fullmatch(pattern, word):
                return Unit(Fraction(size), is_scale=sizes is _SCALES)
    for currency, pattern in _CURRENCIES.items():
        if match := re.fullmatch(rf"(k|t|1000|mm|m)?(?:{pattern})(k|mm|m)?", word):
            scale = match[1] or match[2] or ""
            size = 10**6 if scale.startswith("m") else 1000 if scale else 1
            return replace(_base("money", size), currency=currency)
    return None
