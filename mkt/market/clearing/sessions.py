"""Auctions that follow one another, each of one stage or of both."""

import numpy as np

from mkt.arrays import Floats, Ints
from mkt.formulation.matrices import STAGES
from mkt.market.bids import SELLS, STAGE_OF_OFFER, Bids
from mkt.market.clearing.auction import Auction
from mkt.market.clearing.prices import PriceRanges
from mkt.market.designs import DAY_AHEAD_ALONE, JOINT, SEQUENTIAL, Sessions
from mkt.market.outcome import Outcome
from mkt.market.parts import Scenarios
from mkt.market.support import MONOTONE
from mkt.market.system import System

IN_TURN, TOGETHER, DAY_AHEAD_ONLY = SEQUENTIAL.sessions, JOINT.sessions, DAY_AHEAD_ALONE.sessions
INTRADAY_ONLY: Sessions = (("intraday",),)


class Clearing:
    """`booked` is the schedule of any stage that was cleared before these auctions."""

    def __init__(self, system: System, sessions: Sessions, scenarios: Scenarios, booked: Floats | None = None) -> None:
        self.system, self.sessions, self.scenarios = system, sessions, scenarios
        self.auctions = [Auction(system, stages, scenarios) for stages in sessions]
        self.stages = tuple(stage for stages in sessions for stage in stages)
        self.stage_numbers = [STAGES.index(stage) for stage in self.stages]
        self.booked = np.zeros((len(scenarios), system.matrices.width))
        if booked is not None:
            earlier = system.matrices.section(STAGES[:1]).columns
            self.booked[:, earlier] = booked[..., earlier]

    def clear(self, bids: Bids) -> Outcome:
        """The plain auction: what these bids get under the case's tie and price rules."""
        return self.priced(bids, self.schedule(bids))

    def schedule(self, bids: Bids, *, against_markups: bool = False, route: bool = True) -> Floats:
        """With `against_markups`, each auction breaks its ties in the way that pays least above cost."""
        first = None
        if against_markups and (bids.prices != self.system.blocks.costs).any():
            first = np.zeros(self.system.matrices.width)
            first[self.system.matrices.offer_columns] = SELLS * (bids.prices - self.system.blocks.costs)
        schedule = self.booked
        for auction in self.auctions:
            tied = first is not None and (len(auction.stages) > 1 or self._markup_ties(bids, auction.stage_numbers[0]))
            schedule = auction.clear(bids, schedule, first=first if tied else None, route=route)
        return schedule

    def _markup_ties(self, bids: Bids, stage: int) -> bool:
        """Whether an offer that is not at cost could tie with another. With loop flows, unequal prices can tie too."""
        system, offers = self.system, np.equal(STAGE_OF_OFFER, stage)
        if not MONOTONE.covers(system) or bids.prices.ndim > 2:
            return True
        prices, same = bids.prices[offers], system.rules.price_tolerance
        every = np.sort(np.concatenate([prices.ravel(), system.buyers.value, [system.rules.floor, system.rules.cap]]))
        marked = prices[prices != system.blocks.costs[offers]]
        return bool((np.searchsorted(every, marked + same) - np.searchsorted(every, marked - same) > 1).any())

    def completed(self, schedule: Floats, given: Ints, *, route: bool = True) -> Floats:
        """What the others and the network do, offering at cost, around the given columns of a schedule."""
        schedule = schedule.copy()
        if "day_ahead" not in self.stages:
            earlier = self.system.matrices.section(STAGES[:1]).columns
            schedule[:, earlier] = self.booked[:, earlier]
        for auction in self.auctions:
            schedule = auction.clear(self.system.at_cost, schedule, given=given, route=route)
        return schedule

    def priced(self, bids: Bids, schedule: Floats, weights: Floats | None = None) -> Outcome:
        """Prices by the case's rule; with `weights`, among those that maximise Σ weight × price."""
        prices = np.zeros((3, len(schedule), len(STAGES), self.system.nodes))
        for auction in self.auctions:
            wanted = None if weights is None else weights[:, auction.stage_numbers].reshape(len(schedule), -1)
            chosen = auction.supporting(bids, schedule).choose(self.system.rules.price_rule, wanted)
            prices[:, :, auction.stage_numbers] = np.reshape(chosen, (3, len(schedule), -1, self.system.nodes))
        return Outcome(self.system.matrices, schedule, *prices)

    def priced_ahead(self, bids: Bids, schedule: Floats) -> Outcome:
        """For one auction of which only the first stage is paid. The other's prices are any that support it."""
        prices, nodes = self.auctions[0].supporting(bids, schedule), self.system.nodes
        if not isinstance(prices, PriceRanges) and (price := prices.settled(nodes)) is not None:
            return Outcome(self.system.matrices, schedule, *np.stack([price.reshape(len(schedule), -1, nodes)] * 3))
        return self.priced(bids, schedule)

    def extreme_prices(self, bids: Bids, schedule: Floats, weights: Floats) -> Floats:
        """Some supporting prices that maximise Σ weight × price. Quicker than `priced`."""
        price = np.zeros(weights.shape)
        for auction in self.auctions:
            wanted = weights[:, auction.stage_numbers]
            found = auction.supporting(bids, schedule).best(wanted.reshape(len(wanted), -1))
            price[:, auction.stage_numbers] = found.reshape(wanted.shape)
        return price
