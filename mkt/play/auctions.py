"""One auction of a design: what is submitted to it, and its certified outcome."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from mkt.arrays import Floats, Ints
from mkt.bidding.problem import Response
from mkt.bidding.storage import StorePlan
from mkt.errors import CertificateError
from mkt.market import settlement
from mkt.market.bids import Bids
from mkt.market.clearing.certificate import certify, money_tolerance
from mkt.market.clearing.linked import LinkedClearing
from mkt.market.clearing.sessions import Clearing
from mkt.market.clearing.two_stage import in_two_stages
from mkt.market.designs import Design
from mkt.market.outcome import Outcome
from mkt.market.system import System
from mkt.play.window import Window

TRADES = ("sold", "bought", "up", "down", "unserved", "dumped")


@dataclass(frozen=True)
class Submission:
    """Everybody's bids. The rest is about the strategic firm, if there is one, which has the `own` blocks.

    Where a range of prices clears, the firm gets the end that it likes if `favour` is 1, the other if it is −1, and the
    rule's if it is 0. With a `claim`, ties go as that response has them, and it must earn what it says.
    """

    bids: Bids
    own: Ints | None = None
    favour: float = 0.0
    claim: Response | None = None
    plans: tuple[Response, ...] = ()  # behind the bids: the first, and any revision
    first_bids: Bids | None = None  # if they were revised
    stores: StorePlan | None = None  # what it has scheduled itself

    def wishes(self, system: System, schedule: Floats) -> Floats | None:
        """The weights by which the prices are chosen, if not by the rule alone."""
        if not self.favour or self.own is None:
            return None
        return self.favour * settlement.open_position(system, schedule, self.own)


@dataclass(frozen=True)
class Cleared:
    """An auction that was held, after any that went `before` it."""

    window: Window
    submission: Submission
    outcome: Outcome
    before: "Cleared | None" = None
    clearing: Clearing | None = None  # if the firm's favour chose the prices

    @cached_property
    def plain(self) -> Outcome:
        """The same trades at the prices of the case's rule."""
        if self.clearing is None:
            return self.outcome
        plain = self.clearing.priced(self.submission.bids, self.outcome.schedule)
        return plain.after(self.before.plain.some(_rows(self.window, self.before)) if self.before else None)


def _rows(window: Window, before: Cleared) -> Ints:
    """A window's rows in that of the auction before."""
    return window.start - before.window.start + np.arange(len(window.real))


def booked_in(window: Window, before: Cleared) -> Outcome:
    return before.outcome.some(_rows(window, before))


def hold(
    window: Window, design: Design, stages: tuple[str, ...], submission: Submission, before: Cleared | None
) -> Cleared:
    system, bids = window.system, submission.bids
    if design.one_schedule and before is None:
        return Cleared(window, submission, _with_one_schedule(window, design, submission))
    booked = booked_in(window, before) if before else None
    clearing = _clearing(window, stages, submission, booked)
    if claim := submission.claim:
        schedule = clearing.completed(claim.play.schedule, system.matrices.named(*TRADES))
    else:
        schedule = clearing.schedule(bids)
    if design.reopens and len(stages) > 1:
        outcome = clearing.priced_ahead(bids, schedule)
    else:
        outcome = clearing.priced(bids, schedule, submission.wishes(system, schedule))
    outcome = outcome.after(booked)
    _certify(clearing, submission, outcome, last=stages == design.auctions[-1])
    return Cleared(window, submission, outcome, before, clearing if submission.favour else None)


def _clearing(window: Window, stages: tuple[str, ...], submission: Submission, booked: Outcome | None) -> Clearing:
    if booked is not None or not window.linked:
        return Clearing(window.system, (stages,), window.real, booked.schedule if booked else None)
    if plan := submission.stores:
        return LinkedClearing(window.system, window.real, plan.held, plan.operation)
    return LinkedClearing(window.system, window.real)


def _with_one_schedule(window: Window, design: Design, submission: Submission) -> Outcome:
    """In real time, the operator schedules against the period's scenarios of the imbalance."""
    bids = submission.bids
    if not design.reopens:
        return in_two_stages(window.system, window.real, bids, partial(submission.wishes, window.system))
    return in_two_stages(window.system, window.belief(0).updated_scenarios, bids).some(np.zeros(1, dtype=int))


def _certify(clearing: Clearing, submission: Submission, outcome: Outcome, *, last: bool) -> None:
    schedule, price, own, profit = outcome.schedule, outcome.price, submission.own, 0.0
    if own is not None:
        by_row = settlement.profit(clearing.system, schedule, price, own)[:, clearing.stage_numbers].sum(axis=1)
        profit = float(clearing.scenarios.probability @ by_row)
    certify(clearing, submission.bids, schedule, price, own, profit)
    if last and (claim := submission.claim):
        given, earned = claim.play.profit, claim.problem.play(claim.play.offers, schedule, price).profit
        if not abs(earned - given) <= money_tolerance(clearing, price):
            raise CertificateError(f"Certificate failed: the profit is given as {given:g}, but adds up to {earned:g}.")
