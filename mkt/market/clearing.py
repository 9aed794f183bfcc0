"""A market design: which stages are cleared together, and in what order."""

import numpy as np

from mkt.arrays import Floats, Ints
from mkt.market.auction import Auction
from mkt.market.market import SELLS, STAGES, Market, Offers, Outcome, Scenarios
from mkt.market.prices import SupportingPrices
from mkt.market.settlement import own_sales

Sessions = tuple[tuple[str, ...], ...]
IN_TURN: Sessions = (("day_ahead",), ("intraday",))
TOGETHER: Sessions = (("day_ahead", "intraday"),)
DAY_AHEAD_ONLY: Sessions = (("day_ahead",),)
INTRADAY_ONLY: Sessions = (("intraday",),)


class Clearing:
    """Auctions in turn. `booked` is the schedule of any stage that was cleared before them."""

    def __init__(self, market: Market, sessions: Sessions, scenarios: Scenarios, booked: Floats | None = None) -> None:
        self.market, self.sessions, self.scenarios = market, sessions, scenarios
        self.auctions = [Auction(market, stages, scenarios) for stages in sessions]
        self.stages = tuple(stage for stages in sessions for stage in stages)
        self.booked = np.zeros((len(scenarios), len(market.program.cost)))
        if booked is not None:
            earlier = market.named("sold", "bought", "flow", "unserved", "dumped", stages=("day_ahead",))
            self.booked[:, earlier] = booked[..., earlier]

    def clear(self, offers: Offers) -> Outcome:
        """The plain auction: what these offers get under the case's tie and price rules."""
        return self.priced(offers, self.schedule(offers))

    def schedule(self, offers: Offers, *, against_firm: bool = False, route: bool = True) -> Floats:
        """With `against_firm`, each auction breaks its ties in the way that earns the strategic firm least."""
        first = None
        if against_firm:
            first = np.zeros(len(self.market.program.cost))
            first[self.market.offer_columns] = SELLS * (offers.prices - self.market.costs.prices)
        schedule = self.booked
        for auction in self.auctions:
            schedule = auction.clear(offers, schedule, first=first, route=route)
        return schedule

    def completed(self, schedule: Floats, given: Ints, *, route: bool = True) -> Floats:
        """What the rivals and the network do, offering at cost, around the given columns of a schedule."""
        for auction in self.auctions:
            schedule = auction.clear(self.market.costs, schedule, given=given, route=route)
        return schedule

    def priced(self, offers: Offers, schedule: Floats, favour: float = 0.0) -> Outcome:
        """Prices by the case's rule, among those that are best (`favour` 1) or worst (−1) for the strategic firm."""
        sales = own_sales(self.market, schedule)
        prices = np.zeros((3, *sales.shape))
        for auction in self.auctions:
            wanted = sales[:, auction.stage_numbers]
            weights = favour * wanted.reshape(len(wanted), -1) if favour else None
            chosen = self._supporting(auction, offers, schedule).choose(self.market.rules.price_rule, weights)
            prices[:, :, auction.stage_numbers] = np.reshape(chosen, (3, *wanted.shape))
        return Outcome(schedule, *prices)

    def extreme_prices(self, offers: Offers, schedule: Floats, favour: float) -> Floats:
        """Some supporting prices that are best (1) or worst (−1) for the firm. Quicker than `priced`."""
        sales = own_sales(self.market, schedule)
        price = np.zeros(sales.shape)
        for auction in self.auctions:
            wanted = sales[:, auction.stage_numbers]
            found = self._supporting(auction, offers, schedule).best(favour * wanted.reshape(len(wanted), -1))
            price[:, auction.stage_numbers] = found.reshape(wanted.shape)
        return price

    @property
    def stage_numbers(self) -> list[int]:
        return [STAGES.index(stage) for stage in self.stages]

    def _supporting(self, auction: Auction, offers: Offers, schedule: Floats) -> SupportingPrices:
        rows = auction.price_rows.reshape(len(self.scenarios), -1)
        tolerances = self.market.volume_tolerance, self.market.rules.price_tolerance
        return SupportingPrices(auction.program(offers, schedule), auction.point(schedule), rows, *tolerances)
