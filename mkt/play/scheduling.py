"""The conduct of a firm in a market with stores: it schedules its own, and bids its plants around them."""

from dataclasses import dataclass, replace

import numpy as np

from mkt.arrays import Floats
from mkt.bidding import best_response
from mkt.bidding.portfolio.curves import CurveSteps, curve_of
from mkt.bidding.problem import Firm, Response, SearchOptions
from mkt.bidding.storage import Planner, StorePlan
from mkt.errors import InputError
from mkt.market.bids import DAY_AHEAD, Curve
from mkt.market.designs import Design
from mkt.market.support import STORES
from mkt.play.auctions import Cleared, Submission, booked_in
from mkt.play.play import Played
from mkt.play.window import Window


def planner_for(window: Window, firm: Firm, search: SearchOptions) -> Planner:
    """On what the firm believes."""
    if lacking := STORES.lacking(window.system, window.system.blocks_of(*firm.names)):
        raise InputError(f"A firm's plans in a market with stores cannot take {lacking}. Choose a design at cost.")
    if (errors := np.array([belief.errors for belief in window.beliefs])).any():
        window = replace(window, system=window.system.believing(errors[:, None]))
    return Planner(window.system, window.expected, firm, search, window.expected_at_cost)


@dataclass(frozen=True)
class Scheduling:
    """Its plants' day-ahead curves are best for the markets of the `foreseen` design. `favour` is a submission's."""

    planner: Planner
    plan: StorePlan
    foreseen: Design
    favour: float = 0.0

    def submit(self, window: Window, design: Design, before: Cleared | None) -> Submission:
        return self._intraday(window, design, before) if before else self._day_ahead(window)

    @property
    def _search(self) -> SearchOptions:
        return replace(self.planner.options, cross_check=False)

    def _day_ahead(self, window: Window) -> Submission:
        plan, planner, responses = self.plan, self.planner, []
        for period in range((window.committed or len(window.real)) if plan.curves and not plan.final else 0):
            system, scenarios = plan.seen(planner.system.in_period(period), window.belief(period).scenarios, period)
            responses.append(best_response(system, self.foreseen, planner.firm, scenarios, self._search))
        bids = window.system.at_cost.with_curves(*(_stacked(curve, responses) for curve in plan.curves or ()))
        return Submission(bids.favouring(planner.own), planner.own, self.favour, plans=tuple(responses), stores=plan)

    def _intraday(self, window: Window, design: Design, before: Cleared) -> Submission:
        """For one period."""
        first, firm, own, system = before.submission, self.planner.firm, self.planner.own, window.system
        period = window.start - before.window.start
        ahead = (curve.some(np.array([period])) for curve in first.bids.curves)
        bids, plans = system.at_cost.with_curves(*ahead).favouring(own), first.plans[period : period + 1]
        if "intraday" in firm.markets and system.blocks.ramp[:, own].any():
            belief, booked = window.belief(0), booked_in(window, before).schedule
            believed = system.believing(belief.errors)
            revision = best_response(believed, design, firm, belief.updated_scenarios, self._search, booked=booked)
            curves = revision.play.offers.some(np.zeros(1, dtype=int)).curves
            bids, plans = bids.with_curves(*(curve for curve in curves if curve.offer != DAY_AHEAD)), (*plans, revision)
        return replace(first, bids=bids, plans=plans)

    def planned_profit(self, played: Played) -> Floats:
        """Each period's expected profit, given what the stores are taken to do."""
        system, rows = self.planner.system, np.arange(len(played.parts))
        if not self.plan.curves:
            return np.full(len(rows), np.nan)
        discharging = (
            system.blocks.costs[rows, DAY_AHEAD][:, system.stores.block] * self.plan.operation.discharged[rows]
        )
        plants = np.array([part.submission.plans[0].play.profit for part in played.parts])
        return np.asarray(plants - discharging[:, self.planner.owned].sum(axis=1))


def _stacked(planned: Curve, responses: list[Response]) -> Curve:
    """One node's day-ahead curve in each period."""
    rows: list[CurveSteps] = list(zip(planned.price, planned.quantity, strict=True))
    for period, response in enumerate(responses):
        blocks = response.problem.system.blocks
        order = planned.blocks[np.argsort(blocks.costs[DAY_AHEAD, planned.blocks], kind="stable")]
        rows[period] = blocks.costs[DAY_AHEAD, order], blocks.capacity[order]
        for curve in response.play.offers.curves:
            if curve.offer == DAY_AHEAD and planned.blocks[0] in curve.blocks:
                rows[period] = curve.price[0], curve.quantity[0]
    return curve_of(planned.blocks, DAY_AHEAD, rows)
