"""`mkt clear`: an exchange's orders, cleared period by period on one node or on a network."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from mkt.arrays import Bools
from mkt.bounds import DECIMALS
from mkt.market.books.crossing import MOST_STEP
from mkt.results.result import Result
from mkt.results.tables import Tables, by_design, long_table, summary_table
from mkt.studies.order_books.clearing import Outcomes, clear_market
from mkt.studies.order_books.market import Market, Sources, as_times, read_market
from mkt.studies.order_books.real_prices import compared


def clear(sources: Sources, against: Path | None, time_limit: float | None) -> Result:
    market = read_market(sources, ["block"])
    found, title = clear_market(market, time_limit), ", ".join(path.name for path in sources.orders)
    traded = (found.sold + found.bought).sum(axis=1).round(DECIMALS) > 0
    notes = [*market.notes, *_remarks(market, found, traded)]
    record = {"inputs": market.hashes}
    result = Result("clear", title, _tables(market, found), notes, unproven(market, found), record, "clear")
    metrics = _metrics(market, found, traded)
    if against is not None:
        accuracy = result.tables["accuracy"] = compared(result, against, sources.dialect, market, traded)
        metrics |= {"prices_compared": accuracy["periods"].sum(), "within_range": accuracy["within_range"].sum()}
    result.tables |= by_design({"auction": {"summary": summary_table(metrics)}})
    return result


def unproven(market: Market, found: Outcomes) -> list[str]:
    return [
        f"The search for the blocks of the periods from {market.delivery.labels[period]} was stopped. No accepted "
        "block loses, but another choice may give more welfare"
        + (f": at most {found.short[period]:,.2f}." if np.isfinite(found.short[period]) else ".")
        for period in np.flatnonzero(found.short > 0)
    ]


def _tables(market: Market, found: Outcomes) -> Tables:
    when, where = {"period": market.delivery.labels}, {"node": market.network.nodes}
    prices = dict(zip(("price", "price_low", "price_high"), found.prices, strict=True))
    tables = (
        {"flows": long_table([when, {"line": market.network.names}], flow=found.flow)} if len(where["node"]) > 1 else {}
    )
    tables["prices"] = long_table([when, where], **prices, volume=found.sold)
    tables["welfare"] = long_table([when], welfare=found.welfare)
    if market.net_export.any():
        tables["unserved"] = long_table([when, where], quantity=found.unmet)
    if len(blocks := found.blocks):
        tables["blocks"] = long_table([{"block": blocks.index}], **{name: blocks[name].to_numpy() for name in blocks})
        if market.decided:
            tables["blocks"]["published"] = pd.array(blocks.index.map(market.decided), dtype="boolean")
    return tables


def _metrics(market: Market, found: Outcomes, traded: Bools) -> dict[str, float]:
    metrics = {
        "periods": len(market),
        "mean_price": found.prices[0, traded].mean() if traded.any() else np.nan,
        "volume": found.sold.sum(),
        "traded_periods": traded.sum(),
    }
    if as_times(market.delivery.labels.to_series()) is not None:
        metrics["energy"] = found.sold.sum(axis=1) @ market.hours
    metrics["welfare"] = found.welfare.sum()
    if len(blocks := found.blocks):
        metrics |= {
            "blocks": len(blocks),
            "blocks_accepted": blocks["accepted"].sum(),
            "rejected_at_a_gain": (~blocks["accepted"] & (blocks["surplus"].round(2) > 0)).sum(),
            "gap": found.short.sum() / max(1.0, abs(metrics["welfare"])),
        }
        if market.decided:
            published = blocks.index.map(market.decided)
            metrics["blocks_compared"] = published.notna().sum()
            metrics["blocks_agreeing"] = (blocks["accepted"] == published).sum()
    return metrics


def _remarks(market: Market, found: Outcomes, traded: Bools) -> Iterator[str]:
    period = market.delivery.labels
    if found.stepped:
        where = "On a network" if len(market.network.nodes) > 1 else "Beside block orders"
        yield f"{where}, sloped orders are approximated by steps of at most {MOST_STEP:g} MW."
    if (unmet := np.abs(found.unmet).max(axis=1).round(DECIMALS) > 0).any():
        yield (
            f"The orders cannot meet the fixed exchanges in {unmet.sum():,} of the {len(unmet):,} periods, first in "
            f"{period[unmet][0]}. There a price is at its limit. The table 'unserved' has the MW."
        )
    if not traded.any():
        yield "Nothing is traded in any period, so there is no mean_price and no price to compare with a real one."
    elif not traded.all():
        yield (
            f"Nothing is traded in {(~traded).sum():,} of the {len(traded):,} periods, first in {period[~traded][0]}. "
            "Their prices are left out of mean_price and of any comparison with real prices."
        )
