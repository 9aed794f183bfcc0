"""The unit that a label states, and the way from it to MW or to a price per MWh."""

import re
from dataclasses import dataclass

import pandas as pd

from mkt.inputs.history import PRICES

PREFIXES = {"k": 1e-3, "m": 1.0, "g": 1e3, "t": 1e6}
SIGNS = {"€": "EUR", "euro": "EUR", "£": "GBP", "?": "", "currency": ""}  # Latin-1 turns € into ?
HUNDREDTHS = {"cent": "EUR", "ct": "EUR", "c€": "EUR", "øre": "kroner", "ore": "kroner", "öre": "SEK"}


@dataclass(frozen=True)
class WrittenUnit:
    written: str
    factor: float = 1.0
    currency: str = ""  # empty for a volume, and where the file does not say
    energy: bool = False  # the value is a total over its row

    def convert(self, values: pd.Series, minutes: pd.Series | int) -> pd.Series:
        scaled = values if self.factor == 1 else (values * self.factor).round(9)
        return scaled * (60 / minutes) if self.energy else scaled


MW, MWH, UNSTATED_PRICE = WrittenUnit("MW"), WrittenUnit("MWh", energy=True), WrittenUnit("per MWh")


def per_mwh(currency: str) -> WrittenUnit:
    return WrittenUnit(f"{currency}/MWh", currency=currency)


def unit_of(label: str, quantity: str) -> WrittenUnit | None:
    """None if the label states a unit that is not known. One that states none is in MW, or per MWh."""
    return _price_unit(label.casefold()) if quantity in PRICES else _volume_unit(label.casefold())


def _volume_unit(label: str) -> WrittenUnit:
    if not (found := re.search(r"\b([kmgt])w(h(?!/h))?(?:h/h)?\b", label)):
        return MW
    prefix = found[1] if found[1] == "k" else found[1].upper()
    return WrittenUnit(f"{prefix}W{found[2] or ''}", PREFIXES[found[1]], energy=bool(found[2]))


def _price_unit(label: str) -> WrittenUnit | None:
    if not (found := re.search(r"([^\s(\[]+) ?/ ?([km])wh\b", label)):
        bare = re.search(r"[(\[]([a-z]{3})[)\]]", label)
        return None if re.search(r"[kmgt]wh", label) else per_mwh(bare[1].upper()) if bare else UNSTATED_PRICE
    money, per, factor = found[1], "kWh" if found[2] == "k" else "MWh", 1 / PREFIXES[found[2]]
    if money in HUNDREDTHS:
        return WrittenUnit(f"{money}/{per}", factor / 100, HUNDREDTHS[money])
    if money not in SIGNS and not re.fullmatch("[a-z]{3}", money):
        return None
    currency = SIGNS.get(money, money.upper())
    return WrittenUnit(f"{currency}/{per}" if currency else f"per {per}", factor, currency)
