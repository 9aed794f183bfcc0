"""The unit that a column's header states, and the way from it to ours. One that does not fit is refused."""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import pandas as pd

MWH_IN_MMBTU, MWH_IN_GJ, TONNES_IN_POUND = 0.29307107017, 1 / 3.6, 0.45359237e-3
PREFIXES = {"": 1e-6, "k": 1e-3, "m": 1.0, "g": 1e3, "t": 1e6}
SPELT = {"": "", "k": "kilo", "m": "mega", "g": "giga", "t": "tera"}
CURRENCIES = "usd|gbp|nok|sek|dkk|chf|pln|czk|huf|ron|aud|cad|nzd|jpy|cny|inr|brl|zar"
SIGNS = {"€": "EUR", "euro": "EUR", "euros": "EUR", "£": "GBP", "$": "", "?": "", "currency": ""}  # Latin-1 has no €
MONEY = rf"€|\$|£|eur(?:os?)?|{CURRENCIES}"
OF_POWER, OF_FUEL = r"electric(?:al|ity)?|elec|el|e|out(?:put)?", r"thermal|therm|th|heat|fuel"
OF_WHAT = rf"(?: ?-?(?:{OF_POWER}|{OF_FUEL}|[lh]hv|p|ac|dc|co[2₂](?: ?-?eq?)?))?"
# Each word's kind, and its size in MW, MWh, tonnes, hours or whole money. Heat is energy of fuel.
WORDS: dict[str, tuple[str, float]] = {
    **{
        f"{prefix}wh|{SPELT[prefix]}watt[ -]?(?:hours?|stunden?)": ("energy", size) for prefix, size in PREFIXES.items()
    },
    **{f"{prefix}w|{prefix or 'v'}va|{SPELT[prefix]}watts?": ("power", size) for prefix, size in PREFIXES.items()},
    "[kmg]wt|[km]var": ("other", 1.0),
    **{f"{prefix}j": ("heat", MWH_IN_GJ * size / PREFIXES["g"]) for prefix, size in PREFIXES.items() if prefix},
    "mmbtu|dth": ("heat", MWH_IN_MMBTU),
    "therms?|thm|th": ("heat", MWH_IN_MMBTU / 10),
    "btu": ("heat", MWH_IN_MMBTU / 1e6),
    "tonnes?|tons?|t": ("mass", 1.0),
    "kg": ("mass", 1e-3),
    "g": ("mass", 1e-6),
    "lbs?": ("mass", TONNES_IN_POUND),
    "15 ?-?min(?:utes)?|quarter(?:[ -]hour)?|qh|viertelstunde": ("time", 0.25),
    "30 ?-?min(?:utes)?|half[ -]hour|hh": ("time", 0.5),
    "5 ?-?min(?:utes)?": ("time", 1 / 12),
    "hour|hr|h|stunde": ("time", 1.0),
    "day|tag|d": ("time", 24.0),
    "week|woche": ("time", 168.0),
    "period|interval|mtu|row": ("row", 1.0),
    "%|per ?cent|pct|prozent": ("share", 0.01),
    r"p\.? ?u\.?|per unit": ("share", 1.0),
    r"(?:(?:€|euro?|us) ?-?)?(?:cents?|cts?|¢)|c€?|pence|gbx|(?-i:GBp)|p|[øöo]re": ("money", 0.01),
    rf"k ?(?:{MONEY})": ("money", 1e3),
    rf"{MONEY}|\?|currency": ("money", 1.0),
}
WORD = "|".join(WORDS)
STATED = re.compile(
    r"(?:(?<![^\W_])|(?-i:(?<=[a-z])(?=[kKMG]W)))"
    rf"(?P<top>(?:{WORD}){OF_WHAT}|[^\s/,;:-]+(?= */ *(?:[kmg]wh|gj|mmbtu)))"
    rf"(?:(?: */ *| +(?:per|pro|je) +)(?P<bottom>(?:1 ?)?(?:{WORD}){OF_WHAT}|[^\s,;]+)"
    r"|(?:(?<=eur)|(?<=usd)|(?<=gbp)|(?<=[nsd][oek]k)|(?<=\bct)) (?P<implied>[kmg]wh|t))?(?![^\W_])",
    re.IGNORECASE,
)
ALONE = re.compile(  # never names
    r"[kmgt](wh?|va)|(kilo|[mt]e[gr]a|giga)watt|[gt]j|%|per ?cent|pct|prozent|p\.?u|€|\$|£|eur|usd|gbp", re.IGNORECASE
)
OTHER_MONEY = re.compile(r"[^\W\d]{2,3}\.?|.*[$€£¥₹₺₩₽].*|\d*[A-Za-z]{3}\d*")  # such as kr, R$ or EUR2020
MANY = r"10+|10\^\d|1[.,' ]000|'?000s?|thousands?|tausend|tsd\.?|millions?|mio\.?"
MANY_BEFORE = re.compile(rf"(?i)(?:^|(?<=[(\[])|(?<=\bin[ _])|(?<=[ _])(?=\D|1000))(?P<many>{MANY})[ _]*$")
MANY_AFTER = re.compile(rf"(?i) ?[x×*] ?(?P<many>{MANY})(?!\w)")
MANY_ALONE = re.compile(r"(?i)(?<=[(\[])(?:[x×*] ?10+|(?:in )?(?:thousands?|tausend|'000s?))(?=[)\]])")


class Dimension(NamedTuple):
    kind: str
    size: float


@dataclass(frozen=True)
class StatedUnit:
    """`written` at `place` in its header."""

    written: str
    place: tuple[int, int]
    top: Dimension
    bottom: Dimension
    currency: str = ""

    @property
    def kinds(self) -> str:
        return f"{self.top.kind}/{self.bottom.kind}".rstrip("/")

    @property
    def size(self) -> float:
        return self.top.size / self.bottom.size

    @property
    def by_row(self) -> bool:
        """Whether, as a power, it is the energy of a row, and depends on how long that lasts."""
        return self.kinds in ("energy", "energy/row")

    @property
    def of_power(self) -> bool:
        """Whether it is per MWh of electricity, as apart from fuel."""
        return bool(re.search(rf"(?i)wh\W*_?(?:{OF_POWER})$", self.written))

    @property
    def of_fuel(self) -> bool:
        return bool(re.search(rf"(?i)wh?\W*_?(?:{OF_FUEL})$", self.written))

    def converted(self, values: pd.Series) -> pd.Series:
        if self.kinds == "heat/energy":  # a heat rate; none gives an efficiency above 1
            return (1 / (values * self.size)).where(values * self.size >= 1)
        return values if self.size == 1 else (values * self.size).round(12)


@dataclass(frozen=True)
class Measure:
    """What a column holds: the `kinds` of unit that can be turned into ours, and what to say of any other."""

    kinds: tuple[str, ...]
    fix: str

    def takes(self, unit: StatedUnit) -> bool:
        unsure = (unit.kinds == "money" and unit.size != 1) or (self is EMISSION and unit.of_power)
        thermal = unit.of_fuel and (unit.top.kind == "power" or self is PRICE)
        return unit.kinds in self.kinds and not (unsure or thermal)


POWER = Measure(("power", "energy/time"), "Give MW. The MWh that a store holds go under energy.")
FLOW = Measure((*POWER.kinds, "energy", "energy/row"), "Give MW, or the MWh of each row.")
ENERGY = Measure(("energy",), "Give MWh.")
SHARE = Measure(("share",), "Give a share, or per cent.")
AVAILABLE = Measure(("share", *FLOW.kinds), "Give a share, per cent or MW.")
EFFICIENCY = Measure(("share", "heat/energy"), "Give a share, per cent, or a heat rate such as GJ/MWh.")
PRICE = Measure(("money", "money/energy"), "Give money per MWh or per kWh, of electricity.")
FUEL_PRICE = Measure(
    (*PRICE.kinds, "money/heat"),
    "Give money per MWh of fuel, GJ, MMBtu or therm. Divide a price by weight or volume by the fuel's heating value.",
)
CO2_PRICE = Measure(("money", "money/mass"), "Give money per tonne.")
EMISSION = Measure(
    ("mass/energy", "mass/heat"),
    "Give tonnes per MWh of fuel. A factor per MWh of power needs `unit: t/MWh` and `times` the column of efficiency.",
)
PLAIN = Measure((), "This column takes plain numbers.")


def _dimension(word: str | None) -> Dimension:
    if word is None:
        return Dimension("", 1.0)
    for pattern, (kind, size) in WORDS.items():
        if re.fullmatch(rf"(?i)(?:1 ?)?(?:{pattern}){OF_WHAT}", word):
            return Dimension(kind, size)
    return Dimension("money" if OTHER_MONEY.fullmatch(word) else "other", 1.0)


@lru_cache(maxsize=4096)
def units_in(label: str) -> tuple[StatedUnit, ...]:
    """In brackets, after `in`, or as the last words: `Load [GW]`, `Leistung in kW`, `price_ct_kwh`."""
    found = []
    for match in STATED.finditer(re.sub(r"[_()\[\]\s]", " ", label)):
        top, (start, end) = _dimension(match["top"]), match.span()
        watts = label[max(start - 1, 0) : end + 1] in ("(W)", "[W]", "(Wh)", "[Wh]")
        bottom = _dimension(match["bottom"] or match["implied"])
        if top.kind == "money" and bottom.size < 1 and not re.fullmatch(rf"(?i){WORD}|[a-z]{{3}}", match["top"]):
            top = top._replace(kind="other" if bottom.kind == "energy" else "money")  # per kWh, it may be a cent
        sure = ALONE.match(match["top"]) or watts or match["top"].casefold() in CURRENCIES.split("|")
        if sure or (bottom.kind not in ("", "other") and top.kind != "time") or _is_fuel_by_volume(top, match):
            name = match["top"].casefold()
            currency = SIGNS.get(name, name.upper()) if top == ("money", 1.0) else ""
            if many := MANY_BEFORE.search(label[:start]) or MANY_AFTER.match(label, end):
                start, end = min(start, many.start()), max(end, many.end())
                top = top._replace(size=top.size * _how_many(many["many"]))
            found.append(StatedUnit(label[start:end], (start, end), top, bottom, currency))
    if scale := MANY_ALONE.search(label):  # of what, it does not say
        return (StatedUnit(scale[0], scale.span(), Dimension("other", 1.0), Dimension("", 1.0)),)
    return tuple(found)


def _how_many(words: str) -> float:
    if words[0].isalpha():
        return 1e6 if words[0] in "mM" else 1e3
    return 10.0 ** (int(words[-1]) if "^" in words else words.count("0"))


def _is_fuel_by_volume(top: Dimension, match: re.Match[str]) -> bool:
    return top.kind == "money" and bool(re.fullmatch(r"(?i)l|[ns]?m[3³]|gal\w*|bbl", match["bottom"] or ""))


def without_unit(label: str) -> str:
    """`North (MW)` and `North in GW` are `North`."""
    for unit in reversed(units_in(label)):
        label = re.sub(r"(?i)\bin[ _]*$", "", label[: unit.place[0]]) + label[unit.place[1] :]
    return " ".join(re.sub(r"[(\[][\s_,-]*[)\]]", " ", label).split()).strip("_ ,/-")


def is_unit(cell: object) -> bool:
    """Whether a cell holds a unit and nothing else."""
    return isinstance(cell, str) and bool(units_in(cell)) and not re.search(r"\w", without_unit(cell))
