"""The unit that a label states, and the way from it to MW or to a price per MWh."""

import re
from dataclasses import dataclass

import pandas as pd

from mkt.inputs.history import PRICES
from mkt.inputs.units import FLOW, PRICE, units_in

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
    return _price_unit(label) if quantity in PRICES else _volume_unit(label)


def _volume_unit(label: str) -> WrittenUnit | None:
    stated = [unit for unit in units_in(label) if unit.top.kind in ("power", "energy")]
    if not stated:
        return MW
    unit = stated[0]
    return WrittenUnit(unit.written, unit.size, energy=unit.by_row) if FLOW.takes(unit) else None


def _price_unit(label: str) -> WrittenUnit | None:
    stated = [unit for unit in units_in(label) if "energy" in unit.kinds]
    if not stated:
        bare = re.search(r"[(\[]([A-Za-z]{3})[)\]]", label)
        return per_mwh(bare[1].upper()) if bare else UNSTATED_PRICE
    if not PRICE.takes(unit := stated[0]):
        return None
    money, per = re.split(r"[\s/]", unit.written.casefold())[0], "kWh" if unit.bottom.size < 1 else "MWh"
    if unit.top.size != 1 or unit.bottom.size > 1:
        return WrittenUnit(unit.written, unit.size, HUNDREDTHS.get(money, ""))
    return WrittenUnit(f"{unit.currency}/{per}" if unit.currency else f"per {per}", unit.size, unit.currency)
