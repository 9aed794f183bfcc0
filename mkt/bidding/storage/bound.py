"""A bound on each period's day-ahead profit that holds whatever the stores do, and however full they are.

The firm's own stores count as plants that never run empty. The rivals' may charge or discharge in full, whichever
suits the firm. So the bound needs no window, and is loose where stores are large.
"""

from dataclasses import replace

import numpy as np

from mkt.arrays import Floats
from mkt.bidding.contribution import least_cost
from mkt.bidding.known_demand import KnownDemand
from mkt.bidding.problem import Firm
from mkt.market.bids import DAY_AHEAD
from mkt.market.forward import Forward
from mkt.market.parts import Scenarios
from mkt.market.storage import Operation
from mkt.market.support import MONOTONE
from mkt.market.system import System
from mkt.market.unlinked import unlinked


def whatever_stores_do(system: System, scenarios: Scenarios, name: str) -> Floats:
    """By row of the scenarios."""
    stores, rivals, own = system.stores, ~system.stores_of(name), system.blocks_of(name)
    market, idle = _without_stores(system, scenarios, name)
    taken = system.at_nodes(stores.charge * rivals) + 0 * scenarios.demand
    given = system.at_nodes(scenarios.forecast[:, stores.block] * rivals)
    if len(set(system.blocks.node[own])) == 1 and MONOTONE.covers(system):
        return _at_one_node(market, idle, name, taken, given)
    return _on_any_network(market, idle, name, taken, given)


def _without_stores(system: System, scenarios: Scenarios, name: str) -> tuple[System, Scenarios]:
    """The rivals' stores are idle. The firm has bought all that its own can charge, and may sell that back."""
    stores, owned, rows = system.stores, system.stores_of(name), len(scenarios)
    nothing = np.zeros((*system.blocks.capacity.shape[:-1], len(stores)))
    market, seen = unlinked(system, scenarios, Operation(nothing, nothing), nothing, owned)
    assert market.forward is not None
    volume = np.broadcast_to(market.forward.volume, (rows, len(system.firms), system.nodes)).copy()
    volume[:, system.firms.index(name)] += system.at_nodes(stores.charge * owned)
    return replace(market, forward=Forward(volume, np.broadcast_to(market.forward.value, volume.shape[:2]))), seen


def _at_one_node(system: System, idle: Scenarios, name: str, taken: Floats, given: Floats) -> Floats:
    """Without loop flows, more demand lowers no price. So a net seller does best where the rivals' stores all charge,
    and a net buyer where they all discharge."""
    assert system.forward is not None
    may_buy = (system.forward.volume[:, system.firms.index(name)] > 0).any()
    demands = [idle.demand + taken, idle.demand - given] if may_buy else [idle.demand + taken]
    profits = [KnownDemand(system, replace(idle, demand=demand)).best(Firm(name)).profit for demand in demands]
    return np.asarray(np.max(profits, axis=0))


def _on_any_network(system: System, idle: Scenarios, name: str, taken: Floats, given: Floats) -> Floats:
    """The firm's contribution, at its largest over the stores' trades.

    The cost with the firm is convex in them, and so no less than its tangent. What is left is convex too. Any trades
    at k nodes are a mean of k-fold trades at one node each, so the worst ends of those bound it.
    """
    market = KnownDemand(system, idle)
    absent = system.at_cost.without(system.blocks_of(name), DAY_AHEAD)
    needed = idle.demand - market.forward.volume[:, system.firms.index(name)]
    cost_when_idle = least_cost(system, replace(idle, demand=needed), absent)

    def added(node: int, trade: Floats) -> Floats:
        change = trade * (np.arange(system.nodes) == node)
        cost = least_cost(system, replace(idle, demand=needed + change), absent)
        return np.asarray(cost - cost_when_idle - (market.price * change).sum(axis=1))

    nodes = np.flatnonzero((taken + given).any(axis=0)).tolist()
    ends = [np.maximum(added(node, len(nodes) * taken), added(node, -len(nodes) * given)) for node in nodes]
    return np.asarray(market.contribution(name) + sum(ends) / max(1, len(nodes)))
