"""Both equilibria as convex quadratic programmes on the two-stage market.

Perfect competition maximises welfare. Cournot's conditions are those of the same programme with slope / 2 × (each firm's
day-ahead sales)² added to the cost.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from mkt.arrays import Bools, Floats, Ints
from mkt.market.market import DAY_AHEAD, DOWN, SELLS, UP, Market, Outcome, Scenarios
from mkt.market.stochastic import TwoStage
from mkt.solver import qp
from mkt.solver.program import Program


@dataclass(frozen=True)
class Industry:
    """By block, except for the slopes of the demand curves, which are the market's buyers."""

    firm: Ints
    weather_driven: Bools
    quadratic_cost: Floats
    island: Ints
    island_slope: Floats  # how far its island's prices fall with one more MW; 0 for a firm that takes them as given
    demand_slopes: Floats
    counter_trading: bool


class Game:
    """Scenarios that look the same day-ahead. The squares are of extra columns, which are sums of the market's."""

    def __init__(self, market: Market, scenarios: Scenarios, industry: Industry, *, regulating: bool = True) -> None:
        self.stages, self.market, self.industry = TwoStage(market, scenarios), market, industry
        self.volumes = self.stages.columns[:, market.offer_columns]  # scenario × offer × block
        base, wind, total = self.stages.program, industry.weather_driven, self.stages.weight.sum()
        lower, upper = base.lower.copy(), base.upper.copy()
        lower[self.volumes[0, DAY_AHEAD, wind]] = scenarios.forecast[0, wind]  # wind sells its forecast
        deficit = scenarios.imbalance.sum(axis=1) + (scenarios.forecast[:, wind] - scenarios.available[:, wind]).sum(
            axis=1
        )
        for offer in (UP, DOWN):
            with_system = industry.counter_trading | (SELLS[offer] * deficit > market.volume_tolerance)
            upper[self.volumes[~(with_system & regulating), offer][:, ~wind]] = 0.0

        sums: list[tuple[Ints, Floats, float]] = []  # columns, their signs, and the curvature of the sum
        self.sum_firm: list[int] = []
        for firm, island in sorted(set(zip(industry.firm[~wind], industry.island[~wind], strict=True))):
            blocks = np.flatnonzero((industry.firm == firm) & (industry.island == island) & ~wind)
            sums.append(
                (self.volumes[0, DAY_AHEAD, blocks], np.ones(len(blocks)), total * industry.island_slope[blocks[0]])
            )
            self.sum_firm.append(firm)
        self.sales_columns = len(base.cost) + np.arange(len(sums))
        for unit in np.unique(market.blocks.unit[industry.quadratic_cost > 0]):
            blocks = np.flatnonzero(market.blocks.unit == unit)
            for volumes, weight in zip(self.volumes, self.stages.weight, strict=True):
                sums.append(
                    (
                        volumes[:, blocks].ravel(),
                        np.repeat(SELLS, len(blocks)),
                        2 * weight * industry.quadratic_cost[blocks[0]],
                    )
                )
                self.sum_firm.append(industry.firm[blocks[0]])
        matrix = sparse.lil_array((len(sums), len(base.cost)))
        for row, (columns, signs, _) in enumerate(sums):
            matrix[row, columns] = signs
        self.program = qp.with_sums(replace(base, lower=lower, upper=upper), matrix, market.reach(scenarios))
        self.curvature = np.append(np.zeros(len(base.cost)), [curvature for *_, curvature in sums])
        self.curvature[self.stages.columns[0, market.named("bought")]] = total * industry.demand_slopes
        self._sums = matrix.tocsr()

    def solve(self) -> Outcome:
        """The squared columns are unique. Around them the programme is linear, and the tie and price rules apply."""
        best, squared = qp.minimise(self.program, self.curvature), self.curvature > 0
        linear = qp.linearised(self.program, self.curvature, best)
        held = replace(linear, lower=np.where(squared, best, linear.lower), upper=np.where(squared, best, linear.upper))
        schedule = self.stages.routed(self.stages.schedule(held))
        prices = self.stages.supporting(linear, self._point(schedule)).choose(self.market.rules.price_rule)
        return Outcome(schedule, *map(self.stages.by_scenario, prices))

    def _point(self, schedule: Floats) -> Floats:
        point = self.stages.point(schedule)
        return np.append(point, self._sums @ point)

    def deviation_gain(self, outcome: Outcome, firm: int) -> float:
        """What a firm could add to its expected profit by solving its own problem against the outcome.

        It takes intraday prices as given. Its day-ahead price is P − slope × (sales − present sales).
        """
        point, program, weight = self._point(outcome.schedule), self.program, self.stages.weight
        blocks = np.flatnonzero(self.industry.firm == firm)
        extra = len(self.stages.program.cost) + np.flatnonzero(np.array(self.sum_firm) == firm)
        columns = np.union1d(self.volumes[:, :, blocks].ravel(), extra)
        cost, curvature = program.cost.copy(), self.curvature.copy()
        price = outcome.price[:, [0, 1, 1]][:, :, self.market.blocks.node[blocks]]
        np.subtract.at(cost, self.volumes[:, :, blocks], weight[:, None, None] * SELLS * price)
        cost[self.sales_columns] = -curvature[self.sales_columns] * point[self.sales_columns]
        curvature[self.sales_columns] *= 2
        rows = np.setdiff1d(program.matrix[:, columns].tocoo().row, self.stages.price_rows)
        own: Program = replace(program, cost=cost).part(rows, columns)
        losses = [
            own.cost @ z + curvature[columns] @ z**2 / 2 for z in (point[columns], qp.minimise(own, curvature[columns]))
        ]
        return float((losses[0] - losses[1]) / weight.sum())
