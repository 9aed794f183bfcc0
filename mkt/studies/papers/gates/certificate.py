"""An independent check of one auction of orders on transfer capacities."""

import numpy as np

from mkt.arrays import Floats
from mkt.errors import CertificateError
from mkt.market.books.exchange import ClearedBook, Exchange
from mkt.market.clearing.certificate import ROUNDINGS


def certify_auction(exchange: Exchange, cleared: ClearedBook, booked: Floats) -> None:
    """Volumes and flows are feasible, and nobody would trade otherwise at the prices. That makes the cost the least."""
    book, (least, most), same = cleared.book, exchange.line_bounds, exchange.rules.price_tolerance
    slack = ROUNDINGS * exchange.tolerance(book)
    imported = exchange.imports @ (cleared.flow - booked)
    surplus = np.bincount(book.node, book.side * cleared.accepted, len(cleared.price)) + imported
    room = np.concatenate([book.quantity - cleared.accepted, most - cleared.flow])
    used = np.concatenate([cleared.accepted, cleared.flow - least])
    excess = np.concatenate([np.abs(surplus), -room, -used])
    if not excess.max() <= slack:
        raise CertificateError(f"Certificate failed: an auction's schedule breaks a limit by {excess.max():g} MW.")
    margin = np.concatenate([book.side * (cleared.price[book.node] - book.price), exchange.imports.T @ cleared.price])
    if not (((margin <= same) | (room <= slack)) & ((margin >= -same) | (used <= slack))).all():
        raise CertificateError("Certificate failed: an auction's prices do not support its schedule.")
