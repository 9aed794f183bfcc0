"""A comparison in a plain line for each later result: who is compared, and whether the difference is a finding."""

from collections.abc import Iterator
from math import isfinite
from typing import TYPE_CHECKING, Any

from mkt.results.words import amount, currency

if TYPE_CHECKING:
    from mkt.results.result import Result


def differences_in_words(result: "Result") -> Iterator[str]:
    who, rows = result.record.get("compared"), result["differences"]
    if not who:  # an earlier version saved it
        return
    first = next((name for name in ("consumer_price", "gain") if (rows["metric"] == name).any()), "profit")
    leading = rows[rows["metric"] == first]
    for row in leading.query("design != 'competitive' or metric == 'consumer_price'").itertuples():
        values = result["summary"].query("design == @row.design and metric == @row.metric").set_index("result")["value"]
        before, after = (
            f"{amount(values[name], currency(result))} {_of(who[name]) * (first != 'consumer_price')}in {name}"
            for name in (row.against, row.result)
        )
        measure = (
            "the gain per hour"
            if row.design == "screen"
            else f"under {row.design}, the {row.metric.replace('consumer_price', 'price that consumers pay per MWh')}"
        )
        said = f"{measure[0].upper()}{measure[1:]} is {before}, and {after}"
        yield " ".join([said + _change(row, currency(result)), *result.record["cautions"][row.result]])


def _of(who: str) -> str:
    return f"for {who} " if who else ""


def _change(row: Any, unit: str | None) -> str:
    if row.proven:
        if amount(abs(row.difference)) == amount(0):
            return ": no change."
        return f": {amount(abs(row.difference), unit)} {'more' if row.difference > 0 else 'less'}."
    if row.least > 0 or row.most < 0:
        way, least = ("more", row.least) if row.least > 0 else ("less", -row.most)
        return f". These are not both proven, but their bounds show at least {amount(least, unit)} {way}."
    said = ". These are not both proven, so the difference is no finding: it may come from the search"
    if isfinite(row.least + row.most):
        said += f", and may be anything from {amount(row.least)} to {amount(row.most)}"
    return f"{said}."
