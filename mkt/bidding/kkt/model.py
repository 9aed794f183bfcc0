"""The bilevel problem as one linopy model: the market, the firm's offers, and each auction's optimality conditions."""

import linopy
import numpy as np
import pandas as pd
from scipy import sparse

from mkt.arrays import Floats, Ints
from mkt.bidding.kkt import ranges
from mkt.bidding.kkt.followers import follower_of, left_to_others, with_offers
from mkt.bidding.problem import Problem
from mkt.formulation import bilevel
from mkt.formulation.conditions import Duals, Factors, add_optimality, add_products
from mkt.formulation.expressions import Expression, product, strictly
from mkt.formulation.market import constrained
from mkt.formulation.matrices import STAGES
from mkt.market.bids import DOWN, SELLS, STAGE_OF_OFFER, UP
from mkt.market.clearing.auction import Auction
from mkt.market.model import data_of
from mkt.market.support import MONOTONE
from mkt.solver import deadline

FEWEST_STEPS, MOST_DEFAULT_STEPS = 100, 1023
FINEST = 1e-3  # of a lot: volumes are taken to this precision when looking for their common divisor


class Bilevel:
    """Its objective is the firm's expected profit. `width` scales the bounds on the duals of DC power flow.

    Where an auction's revenue is not linear, volumes are valued on a `step`. Those between its multiples could add
    `between` to the profit, unless the case's volumes fit it.
    """

    def __init__(self, problem: Problem, step: float | None, width: float = 1.0, rows: pd.Index | None = None) -> None:
        self.problem, self.matrices, self._asked_step = problem, problem.system.matrices, step
        self.step: float | None = None
        self.between, self.stepped = 0.0, list[int]()  # the stages whose volumes are on the step
        self.duals: list[Duals] = []
        first, prices = problem.clearing.auctions[0], None
        self.volumes = ranges.volumes(problem)
        if len(first.stages) == 1 and MONOTONE.covers(problem.system):
            self.volumes, prices = ranges.narrowed(problem, first, self.volumes)
        self._within = with_offers(problem, self.volumes)
        rows = pd.RangeIndex(len(problem.scenarios), name="scenario") if rows is None else rows
        self._data = data_of(problem.system, problem.scenarios, rows)
        with strictly():
            self.model = self._market()
            self.decisions = bilevel.decisions_of(self.model, self.matrices)
            self._add_user_rows()
            earned = [self._follow(one, prices if one is first else None, width) for one in problem.clearing.auctions]
            self.model.add_objective((self._data["weight"] * (linopy.merge(earned) - self._costs())).sum(), sense="max")
            if problem.contract_value:
                paid = self.model.add_variables(
                    problem.contract_value, problem.contract_value, name="day_ahead.sold_ahead"
                )
                self.model.objective += 1 * paid

    def _market(self) -> linopy.Model:
        problem, structure = self.problem, self.problem.system.structure
        model = constrained(self._data, STAGES)

        def by_unit(own: Floats) -> Floats:
            every = np.zeros((*own.shape[:-1], len(problem.system.blocks)))
            every[..., problem.own] = own
            return structure.by_unit(every)

        least = problem.capacity * (not problem.withholding)
        terms = (*problem.price_bounds, least, problem.capacity, problem.sizes[UP], problem.sizes[DOWN])
        leader = bilevel.Leader(by_unit(np.ones(len(problem.own))) > 0, *map(by_unit, terms))
        bilevel.add_offers(model, self._data, leader)
        bilevel.add_one_way(model, self._data, leader)
        for stage in set(STAGES) - set(problem.clearing.stages):  # its columns are held by `volumes`
            model.remove_constraints([name for name in model.constraints if name.startswith(stage)])
        return model

    def _add_user_rows(self) -> None:
        limits, matrix = self.problem.scenarios.limits, self.matrices.program.matrix.tocsr()
        for name, rows in self.matrices.added.items():
            if limits is not None and name.startswith(self.problem.clearing.stages):
                own = limits[:, np.isin(self.matrices.added_rows, rows)]
                bilevel.add_rows(self.model, name, matrix[rows], self.decisions, own)

    def _costs(self) -> Expression:
        problem = self.problem
        paid_for = np.isin(STAGE_OF_OFFER, problem.clearing.stage_numbers)[:, None]
        costs = np.tile((paid_for * SELLS * problem.costs.prices).ravel(), (len(problem.scenarios), 1))
        return bilevel.weighted(self.model, costs, self.decisions, problem.columns.ravel())

    def _follow(self, auction: Auction, prices: ranges.Range | None, width: float) -> Expression:
        """Make the auction's part optimal, and give what it pays the firm, by scenario."""
        deadline.check()
        problem, model = self.problem, self.model
        follower = follower_of(problem, auction, self._within, prices, width)
        self.duals.append(duals := add_optimality(model, follower, self.decisions))
        need, room, exact = left_to_others(problem, auction, follower, self._within)
        revenue = bilevel.left_for_firm(model, follower, duals, self.decisions, need, room)
        if not exact:  # it is only a bound, which still cuts off relaxations that pay more than anyone would
            most, revenue = revenue, add_products(model, f"{follower.name}.sales", self._factors(auction, duals))
            model.add_constraints(revenue - most <= 0, name=f"{follower.name}.most_revenue")
        if problem.contract.any() and not auction.stage_numbers[0]:
            contract = np.pad(problem.contract, ((0, 0), (0, need.shape[1] - problem.system.nodes)))
            revenue = revenue - bilevel.worth(duals.price, contract)
        return revenue

    def _factors(self, auction: Auction, duals: Duals) -> Factors:
        """A term for each kind of offer and each of the firm's nodes."""
        problem, rules = self.problem, self.problem.rules
        offers = np.flatnonzero(np.isin(STAGE_OF_OFFER, auction.stage_numbers))
        offer, node = (both.ravel() for both in np.meshgrid(offers, np.unique(problem.node)))
        term, block = np.nonzero(node[:, None] == problem.node)
        sign, terms = SELLS[offer, 0], pd.RangeIndex(len(offer), name="term")
        balance = (np.take(STAGE_OF_OFFER, offer) - auction.stage_numbers[0]) * problem.system.nodes + node

        def picked(weights: Floats, rows: Ints, columns: Ints) -> sparse.coo_array:
            return sparse.coo_array((weights, (rows, columns)))

        most = np.bincount(term, problem.sizes[offer[term], block]).astype(float)
        step = self._stepped(auction, float(problem.sizes[offers].sum(axis=1).max()))
        return Factors(
            product(self.model, picked(sign, terms.to_numpy(), balance), duals.price.labels, terms),
            product(
                self.model, picked(np.ones(len(term)), term, problem.columns[offer[term], block]), self.decisions, terms
            ),
            np.minimum(sign * rules.floor, sign * rules.cap),
            np.maximum(sign * rules.floor, sign * rules.cap),
            most + problem.system.volume_tolerance,
            np.array(step),
        )

    def _stepped(self, auction: Auction, largest: float) -> float:
        """By default the step is the largest that divides all the case's volumes."""
        problem, system, unit = self.problem, self.problem.system, FINEST * self.problem.rules.lot
        program = Auction(system, STAGES, problem.scenarios).program(system.at_cost, problem.clearing.booked)
        volumes = np.concatenate([program.lower, program.upper, program.row_upper])
        volumes = volumes[np.isfinite(volumes)]
        divisor = unit * float(np.gcd.reduce(np.round(volumes / unit).astype(np.int64)))
        while self.matrices.added and divisor * FEWEST_STEPS > largest > 0:  # the best volumes may lie anywhere
            divisor /= 2
        self.step = step = self.step or self._asked_step or max(divisor, largest / MOST_DEFAULT_STEPS, unit)
        fits = np.abs(volumes - step * np.round(volumes / step)).max() <= system.volume_tolerance
        unlimited = not self.matrices.added and np.isinf(problem.scenarios.line_capacity).all()
        if not (fits and (MONOTONE.covers(system) or unlimited)):
            self.between += len(auction.stages) * len(set(problem.node)) * min(step, largest) * problem.rules.spread
        self.stepped += auction.stage_numbers
        return step
