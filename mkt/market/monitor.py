"""What a market monitor measures of a firm, given by its `own` blocks. Every array is scenario × stage."""

from dataclasses import replace

import numpy as np

from mkt.arrays import Bools, Floats, Ints
from mkt.formulation.matrices import STAGES
from mkt.market.bids import DAY_AHEAD, SELLS, STAGE_OF_OFFER, Bids
from mkt.market.clearing.auction import Auction
from mkt.market.outcome import Outcome
from mkt.market.parts import Scenarios
from mkt.market.settlement import by_stage, costs, offered
from mkt.market.system import System
from mkt.solver.lp import Solver, least_excess

SERVED_FIRST = 1000.0  # the weight of demand elsewhere, against demand at the firm's nodes


def watch(system: System, own: Ints, scenarios: Scenarios, bids: Bids, outcome: Outcome) -> dict[str, Floats]:
    return conduct(system, own, scenarios, bids, outcome) | structure(system, own, scenarios, outcome.schedule)


def room(system: System, scenarios: Scenarios, schedule: Floats) -> Floats:
    """Scenario × offer × block: the most that each offer could have been accepted for."""
    sold = schedule[:, system.matrices.offer_columns[DAY_AHEAD]]
    return np.concatenate([scenarios.forecast[:, None], system.blocks.room(sold, scenarios.available)], axis=1)


def conduct(system: System, own: Ints, scenarios: Scenarios, bids: Bids, outcome: Outcome) -> dict[str, Floats]:
    """`markup` is the mean, over the MW accepted, of how far their offers were from cost, in the firm's favour."""
    traded = by_stage(outcome.schedule[:, system.matrices.offer_columns[:, own]]).sum(axis=2)
    marked = (offered(system, bids, outcome.schedule)[:, :, own] - costs(system, outcome.schedule, own)).sum(axis=2)
    return {
        "markup": np.divide(marked, traded, out=np.zeros(traded.shape), where=traded > system.volume_tolerance),
        "withheld": by_stage(withheld(system, own, scenarios, outcome)).sum(axis=2),
    }


def withheld(system: System, own: Ints, scenarios: Scenarios, outcome: Outcome) -> Floats:
    """Scenario × offer × block: the MW that would have made money at the stage's price, but were not traded."""
    volume, cost = outcome.schedule[:, system.matrices.offer_columns[:, own]], system.blocks.costs[..., own]
    margin = SELLS * (outcome.price[:, STAGE_OF_OFFER][:, :, system.blocks.node[own]] - cost)
    left = (room(system, scenarios, outcome.schedule)[:, :, own] - volume).clip(min=0)
    return np.asarray(left * (margin > system.rules.price_tolerance))


def structure(system: System, own: Ints, scenarios: Scenarios, schedule: Floats) -> dict[str, Floats]:
    """The residual supply index: the most that rivals and lines could bring to the firm's nodes, over the need there.

    All other nodes are served first. The firm is `pivotal` where it can supply, and some need goes unmet without it.
    """
    able = room(system, scenarios, schedule)[:, :, own].sum(axis=2)
    stages = [
        supply_index(Auction(system, (stage,), scenarios), own, schedule, able[:, number])
        for number, stage in enumerate(STAGES)
    ]
    pivotal, index = (np.column_stack(values) for values in zip(*stages, strict=True))
    return {"pivotal": pivotal, "residual_supply_index": index}


def supply_index(auction: Auction, own: Ints, schedule: Floats, able: Floats) -> tuple[Bools, Floats]:
    """The same for one stage, in which the firm is `able` to sell so many MW."""
    system, scenarios = auction.system, auction.scenarios
    nodes = np.unique(system.blocks.node[own])
    need = (scenarios.demand, scenarios.imbalance)[auction.stage_numbers[0]][:, nodes].sum(axis=1)
    spare, short = _spare(auction, own, schedule, nodes)
    spare[short > system.volume_tolerance] = 0.0  # what is spare at one of the firm's nodes cannot reach another
    supply = np.where(spare < auction.reach / 2, (need + spare - short).clip(min=0), np.inf)
    index = np.divide(supply, need, out=np.full(need.shape, np.nan), where=need > 0)
    return np.minimum(able, short) > system.volume_tolerance, index


def margin(system: System, own: Ints, scenarios: Scenarios) -> Floats:
    """By scenario: the MW that others could still bring to the firm's tightest node, in the tighter stage, if the firm
    stayed out of both. It is negative where some need would go unmet."""
    day_ahead, intraday = (Auction(system, (stage,), scenarios) for stage in STAGES)
    schedule = np.zeros((len(scenarios), system.matrices.width))
    schedule = day_ahead.clear(system.at_cost.without(own, DAY_AHEAD), schedule, route=False)
    nodes = np.unique(system.blocks.node[own])[:, None]
    left = [np.subtract(*_spare(auction, own, schedule, node)) for auction in (day_ahead, intraday) for node in nodes]
    return np.asarray(np.min(left, axis=0))


def _spare(auction: Auction, own: Ints, schedule: Floats, nodes: Ints) -> Floats:
    """What the others could bring to some nodes beyond their need, and what they would leave short there.

    The need is the demand as given, before it responds to any price.
    """
    if auction.scenarios.responding is not None:
        auction = Auction(auction.system, auction.stages, replace(auction.scenarios, responding=None))
    system, count, (stage,) = auction.system, len(auction.scenarios), auction.stages
    if merit := auction.merit_order(system.at_cost, schedule):
        return merit.spare(nodes, own).clip(max=auction.reach)
    program, find = auction.program(system.at_cost, schedule), auction.section.find_columns
    unserved, dumped = (find(system.matrices.columns[f"{stage}.{name}"]) for name in ("unserved", "dumped"))
    cost, upper = np.zeros((count, len(auction.section.columns))), program.upper.copy()
    cost[:, unserved] = SERVED_FIRST
    cost[:, unserved[nodes]], cost[:, dumped[nodes]] = 1.0, -0.5
    upper[auction.traded_by(own)] = 0.0
    upper.reshape(count, -1)[:, dumped[nodes]] = auction.reach
    program = replace(program, cost=cost.ravel(), upper=upper)
    if added := list(auction.added_rows(auction.section).values()):  # without the firm, some may have to give way
        program.row_upper[np.concatenate(added)] += least_excess(program, np.concatenate(added))
    point = Solver(program).solve().point.reshape(count, -1)
    return np.stack([point[:, dumped[nodes]].sum(axis=1), point[:, unserved[nodes]].sum(axis=1)])
