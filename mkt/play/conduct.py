"""Where bids come from. A conduct owns no market rule."""

from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from mkt.bidding import best_response
from mkt.bidding.problem import Firm, Response, SearchOptions
from mkt.bounds import tidy
from mkt.errors import InfeasibleError
from mkt.formulation.matrices import STAGES
from mkt.market.bids import Bids
from mkt.market.designs import Design
from mkt.play.auctions import Cleared, Submission
from mkt.play.window import Window


class Conduct(Protocol):
    def submit(self, window: Window, design: Design, before: Cleared | None) -> Submission:
        """To the design's first auction, or to the one that follows `before`."""


class AtCost:
    def submit(self, window: Window, design: Design, before: Cleared | None) -> Submission:
        return Submission(window.system.at_cost)


@dataclass(frozen=True)
class Replay:
    """Bids that were chosen already."""

    submission: Submission

    def submit(self, window: Window, design: Design, before: Cleared | None) -> Submission:
        return self.submission


@dataclass(frozen=True)
class BestResponse:
    """A firm that knows the window's scenarios chooses its bids for all the stages at once."""

    firm: Firm
    search: SearchOptions

    def submit(self, window: Window, design: Design, before: Cleared | None) -> Submission:
        if before:
            return before.submission
        return claiming(best_response(window.system, design, self.firm, window.real, self.search), self.search)


def claiming(response: Response, search: SearchOptions) -> Submission:
    return Submission(response.bids, response.problem.own, -1.0 if search.robust else 1.0, response, (response,))


@dataclass
class Revising:
    """A firm plans one period on what it believes, and revises its intraday bids once the day-ahead result is known,
    after Rintamäki, Siddiqui and Salo. It is paid what the plain auctions give.

    One of these serves a period in all its designs, since they often book the same schedule.
    """

    firm: Firm
    search: SearchOptions
    _first: Response | None = None  # for an earlier design
    _revisions: dict[bytes, Response | None] = field(default_factory=dict)

    def submit(self, window: Window, design: Design, before: Cleared | None) -> Submission:
        return self._revised(window, design, before) if before else self._planned(window, design)

    def _planned(self, window: Window, design: Design) -> Submission:
        system, belief, search = window.system, window.belief(0), replace(self.search, start=self._first)
        plan = best_response(system.believing(belief.errors), design, self.firm, belief.scenarios, search)
        self._first = self._first or plan
        own = plan.problem.own
        return Submission(system.at_cost.changed(own, _for_real_demand(plan, window)), own, plans=(plan,))

    def _revised(self, window: Window, design: Design, before: Cleared) -> Submission:
        first = before.submission
        booked = tidy(before.outcome.schedule[:, window.system.matrices.section(STAGES[:1]).columns]).tobytes()
        if booked not in self._revisions:
            self._revisions[booked] = self._revision(window, design, before)
        if not (revision := self._revisions[booked]):
            return first
        offers = _for_real_demand(first.plans[0], window).revised(_for_real_demand(revision, window))
        bids = first.bids.changed(revision.problem.own, offers)
        return replace(first, bids=bids, plans=(*first.plans, revision), first_bids=first.bids)

    def _revision(self, window: Window, design: Design, before: Cleared) -> Response | None:
        if "intraday" not in self.firm.markets:
            return None
        belief, booked = window.belief(0), before.outcome.schedule
        believed = window.system.believing(belief.errors)
        try:
            return best_response(believed, design, self.firm, belief.updated_scenarios, self.search, booked=booked)
        except InfeasibleError:
            # Under a cap on the mark-up, every allowed offer may regulate both ways. The first offers then stand.
            if self.firm.max_markup is None:
                raise
            return None


def _for_real_demand(plan: Response, window: Window) -> Bids:
    """Of intraday curves that depend on the day-ahead demand, those for the scenario nearest to the real one."""
    distance = np.abs(plan.problem.scenarios.demand - window.real.demand).sum(axis=1)
    return plan.play.offers.some(distance.argmin(keepdims=True))
