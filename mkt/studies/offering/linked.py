"""Periods that stores link: one day-ahead auction for them all, then each one's intraday market in turn."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from mkt.arrays import Bools, Floats
from mkt.bidding import best_response
from mkt.bidding.certificate import certify
from mkt.bidding.portfolio.curves import Steps, curve_of
from mkt.bidding.problem import Firm, Response, SearchOptions
from mkt.bidding.storage import Plan, Planner
from mkt.errors import CertificateError
from mkt.market import settlement
from mkt.market.bids import DAY_AHEAD, Bids, Curve
from mkt.market.clearing.linked import LinkedAuction
from mkt.market.clearing.sessions import INTRADAY_ONLY, Clearing
from mkt.market.designs import DESIGNS, Design
from mkt.market.forward import Forward
from mkt.market.storage import Corridor
from mkt.market.system import Outcome, Scenarios, System
from mkt.market.unlinked import valued, within
from mkt.studies.offering.records import LEVELS, Played, Record, joined, record_of

ROUNDINGS = 10  # volume tolerances in each period by which a level may miss its limits


class Outlook(Protocol):
    """What the firm knows of a period: before the day-ahead market, and after it."""

    @property
    def errors(self) -> Floats: ...
    @property
    def scenarios(self) -> Scenarios: ...
    @property
    def updated_scenarios(self) -> Scenarios: ...


@dataclass(frozen=True)
class Window:
    """The first periods are `committed`, and must leave the stores at `kept` or above. The rest only look ahead.

    The auction clears `real`, whose later periods are forecasts. The firm plans on `expected`.
    """

    system: System
    real: Scenarios
    expected: Scenarios
    committed: int
    kept: Floats

    @cached_property
    def at_cost(self) -> tuple[Outcome, Floats]:
        return LinkedAuction(self.system, self.real).cleared(self.system.at_cost)

    @cached_property
    def expected_at_cost(self) -> tuple[Outcome, Floats]:
        if self.expected is self.real:
            return self.at_cost
        return LinkedAuction(self.system, self.expected).cleared(self.system.at_cost)

    def sold_ahead(self, shares: Floats) -> Forward | None:
        if not shares.any():
            return None
        outcome = self.expected_at_cost[0]
        return Forward.at_cost(shares, settlement.sales_by_firm(self.system, outcome.schedule), outcome.price[:, 0])


class Intraday:
    """The committed periods' intraday markets. A store regulates at its cost plus the value of its energy, and only as
    far as it can still deliver what it has sold."""

    def __init__(self, window: Window, day_ahead: Outcome, value: Floats) -> None:
        rows = np.arange(window.committed)
        self.real, self.day_ahead, self.value = window.real.some(rows), day_ahead.some(rows), value[rows]
        self.system = valued(window.system.in_period(rows), self.value)
        self.stores = self.system.stores.between(self.system.stores.initial, window.kept)
        self.booked = settlement.operation(self.system, self.day_ahead.schedule)
        self.corridor = Corridor.of(self.stores, self.booked, self.system.hours)

    def in_turn(self, play: Callable[[int, System], Record]) -> tuple[list[Record], Floats]:
        """Each period's record, and the stores' room in it."""
        level, records, rooms = self.stores.initial, [], []
        for period in range(len(self.real)):
            rooms.append(self.corridor.room(period, level, self.booked.in_period(period)))
            records.append(play(period, within(self.system.in_period(period), rooms[-1])))
            done = settlement.operation(self.system, records[-1]["schedule"]).in_period(0)
            level = self.corridor.step(period, level, done)[0]
        return records, np.array(rooms)

    def levels(self, schedule: Floats) -> Record:
        """They are worked out from the trades alone, which checks those."""
        stores, system = self.stores, self.system
        level, spilled = self.corridor.path(stores.initial, settlement.operation(system, schedule))
        excess = np.vstack([-level, level - stores.energy, stores.last_target - level[-1]]).max(axis=0)
        if (excess > ROUNDINGS * len(level) * system.volume_tolerance / stores.discharge_efficiency).any():
            name = stores.name[excess.argmax()]
            raise CertificateError(f"Certificate failed: the level of '{name}' breaks a limit by {excess.max():g} MWh.")
        return dict(zip(LEVELS, (level.clip(0, stores.energy), spilled, self.value), strict=True))


def at_cost(window: Window, firm: Firm) -> Record:
    market = Intraday(window, *window.at_cost)

    def cleared(system: System, rows: np.ndarray) -> Outcome:
        booked = market.day_ahead.some(rows)
        return (
            Clearing(system, INTRADAY_ONLY, market.real.some(rows), booked.schedule).clear(system.at_cost).after(booked)
        )

    system = market.system
    if system.blocks.ramp[..., system.stores.block].any():
        records, room = market.in_turn(lambda period, one: vars(cleared(one, np.array([period]))))
        system, outcome = within(system, room), Outcome(**joined(records))
    else:
        outcome = cleared(system, np.arange(window.committed))
    return record_of(firm, system, market.real, Played(system.at_cost, outcome)) | market.levels(outcome.schedule)


class Strategy:
    """A firm in a window, with an outlook for each of its periods.

    Where a range of prices clears, it gets the end that it likes if `favour` is 1, the other if it is −1, and the
    rule's if it is 0. Its plants' day-ahead curves are best for the markets of the `foreseen` design.
    """

    def __init__(
        self,
        window: Window,
        firm: Firm,
        search: SearchOptions,
        outlooks: Sequence[Outlook],
        foreseen: Design,
        favour: float = 0.0,
    ) -> None:
        self.window, self.firm, self.outlooks, self.favour = window, firm, outlooks, favour
        self.foreseen = foreseen
        self.search, self.own = replace(search, cross_check=False), window.system.blocks_of(*firm.names)
        self.believed, expected = window.system, window.expected_at_cost
        if (errors := np.array([outlook.errors for outlook in outlooks])).any():
            self.believed = window.system.believing(errors[:, None])
            expected = LinkedAuction(self.believed, window.expected).cleared(self.believed.at_cost)
        self.planner = Planner(self.believed, window.expected, firm, search, expected)

    def play(self, plan: Plan) -> Record:
        """`replayed_price` is the plain auction's."""
        system, periods = self.window.system, range(self.window.committed if plan.curves else 0)
        responses = [self._response(plan, period) for period in periods]
        bids = system.at_cost.with_curves(*(self._stacked(curve, responses) for curve in plan.curves or ()))
        auction = LinkedAuction(system, self.window.real, plan.held, plan.operation)
        schedule = auction.schedule(bids := bids.favouring(self.own))
        plain, value = auction.priced(bids, schedule)
        outcome = plain
        if self.favour:
            open_ = settlement.sales_by_node(system, schedule, self.own)[:, 0] - self.planner.contract
            outcome = auction.priced(bids, schedule, self.favour * open_ * (np.abs(open_) > system.volume_tolerance))[0]
        profit = settlement.profit(system, schedule, outcome.price, self.own)[:, 0].sum()
        certify(auction.clearing, bids, schedule, outcome.price, self.own, profit)
        market = Intraday(self.window, outcome, np.where(plan.held, plan.value, value))

        def intraday(period: int, system: System) -> Record:
            return self._intraday(market, period, system, bids, tuple(responses[period : period + 1]), plan.held)

        record = joined(market.in_turn(intraday)[0])
        record["replayed_price"][:, 0] = plain.price[: self.window.committed, 0]
        return record | market.levels(record["schedule"]) | self._planned(plan, record, responses)

    def _response(self, plan: Plan, period: int) -> Response:
        """The plants' curves, around what the stores are taken to do."""
        system, scenarios = plan.seen(self.believed.in_period(period), self.outlooks[period].scenarios, period)
        return best_response(system, self.foreseen, self.firm, scenarios, self.search)

    def _stacked(self, planned: Curve, responses: list[Response]) -> Curve:
        """One node's day-ahead curve in each period."""
        rows: list[Steps] = list(zip(planned.price, planned.quantity, strict=True))
        for period, response in enumerate(responses):
            blocks = response.problem.system.blocks
            order = planned.blocks[np.argsort(blocks.costs[DAY_AHEAD, planned.blocks], kind="stable")]
            rows[period] = blocks.costs[DAY_AHEAD, order], blocks.capacity[order]
            for curve in response.play.offers.curves:
                if curve.offer == DAY_AHEAD and planned.blocks[0] in curve.blocks:
                    rows[period] = curve.price[0], curve.quantity[0]
        return curve_of(planned.blocks, DAY_AHEAD, rows)

    def _intraday(
        self, market: Intraday, period: int, system: System, ahead: Bids, plans: tuple[Response, ...], held: Bools
    ) -> Record:
        rows, outlook, own = np.array([period]), self.outlooks[period], self.own
        real, booked = market.real.only(period), market.day_ahead.some(rows)
        bids = system.at_cost.with_curves(*(curve.some(rows) for curve in ahead.curves)).favouring(own)
        if "intraday" in self.firm.markets and system.blocks.ramp[:, own].any():
            believed, scenarios = system.believing(outlook.errors), outlook.updated_scenarios
            revised = best_response(
                believed, DESIGNS["sequential"], self.firm, scenarios, self.search, booked=booked.schedule
            )
            later = (curve.some(rows * 0) for curve in revised.play.offers.curves if curve.offer != DAY_AHEAD)
            bids, plans = bids.with_curves(*later), (*plans, revised)
        clearing = Clearing(system, INTRADAY_ONLY, real, booked.schedule)
        outcome = plain = clearing.clear(bids).after(booked)
        if self.favour:
            weights = self.favour * settlement.sales_by_node(system, plain.schedule, own)
            outcome = clearing.priced(bids, plain.schedule, weights).after(booked)
        profit = settlement.profit(system, outcome.schedule, outcome.price, own)[0, 1]
        certify(clearing, bids, outcome.schedule, outcome.price, own, profit)
        played = Played(bids, outcome, plans, held=tuple(np.flatnonzero(held).tolist()))
        return record_of(self.firm, system, real, played) | {"replayed_price": plain.price.copy()}

    def _planned(self, plan: Plan, record: Record, responses: list[Response]) -> Record:
        """Each period's expected profit, given what the stores are taken to do."""
        system, rows = self.believed, np.arange(self.window.committed)
        discharging = system.blocks.costs[rows, DAY_AHEAD][:, system.stores.block] * plan.operation.discharged[rows]
        spent, planned = discharging[:, self.planner.owned].sum(axis=1), np.full(len(rows), np.nan)
        if responses:
            planned = np.array([one.play.profit for one in responses]) - spent
        return {"planned_profit": planned, "proven": record["proven"] & plan.finished}
