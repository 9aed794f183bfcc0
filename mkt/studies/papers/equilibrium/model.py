"""Both equilibria as convex quadratic programmes on the two-stage market.

Perfect competition maximises welfare. Cournot's conditions are those of the same programme with slope / 2 × (each
firm's day-ahead sales)² added to the cost.
"""

from dataclasses import dataclass, replace

import numpy as np

from mkt.arrays import Bools, Floats, Ints
from mkt.formulation.equilibrium import Squares, add_squares
from mkt.formulation.market import matrices_with
from mkt.market.bids import DAY_AHEAD, DOWN, SELLS, UP
from mkt.market.clearing.two_stage import TwoStage
from mkt.market.outcome import Outcome
from mkt.market.parts import Scenarios
from mkt.market.system import System
from mkt.solver import qp


@dataclass(frozen=True)
class Industry:
    """By block, except for `island`, by node, and the slopes of the demand curves, which are the market's buyers."""

    firm: Ints
    weather_driven: Bools
    quadratic_cost: Floats
    island: Ints
    island_slope: Floats  # how far its island's prices fall with one more MW; 0 for a firm that takes them as given
    demand_slopes: Floats
    counter_trading: bool


def squares_of(system: System, industry: Industry, most: float) -> Squares:
    blocks, by_unit = system.blocks, system.structure.by_unit

    def numbered(groups: Ints, counted: Bools) -> tuple[Ints, Ints]:
        """Each block's group, or −1; and a block of each."""
        first, number = np.unique(groups[counted], return_index=True, return_inverse=True)[1:]
        places = np.zeros(len(blocks))
        places[counted] = 1 + number
        return by_unit(places).astype(int) - 1, np.flatnonzero(counted)[first]

    seller, of_seller = numbered(industry.firm * system.nodes + industry.island[blocks.node], industry.island_slope > 0)
    plant, of_plant = numbered(blocks.unit, industry.quadratic_cost > 0)
    return Squares(
        seller, industry.island_slope[of_seller], plant, industry.quadratic_cost[of_plant], industry.demand_slopes, most
    )


def with_squares(system: System, scenarios: Scenarios, industry: Industry) -> System:
    """Its matrices have a column for each sum that is squared, and their curvature."""
    squares = squares_of(system, industry, system.reach(scenarios))
    return system.with_matrices(
        matrices_with(system.structure, lambda model, data: model.add_objective(add_squares(squares, model, data)))
    )


class Competition:
    """Scenarios that look the same day-ahead, in a system `with_squares`."""

    def __init__(self, system: System, scenarios: Scenarios, industry: Industry, *, regulating: bool = True) -> None:
        self.stages, self.system, self.industry = TwoStage(system, scenarios), system, industry
        self.volumes = self.stages.columns[:, system.matrices.offer_columns]  # scenario × offer × block
        self.curvature = self.stages.point(np.broadcast_to(system.matrices.curvature, self.stages.columns.shape))
        self.sales_columns = self.stages.columns[0, system.matrices.named("sales")]
        island = industry.island[system.blocks.node]

        wind, lower, upper = industry.weather_driven, self.stages.program.lower.copy(), self.stages.program.upper.copy()
        lower[self.volumes[0, DAY_AHEAD, wind]] = scenarios.forecast[0, wind]  # wind sells its forecast
        missing = scenarios.forecast[:, wind] - scenarios.available[:, wind]
        # Scenario × block. Nodes that no line joins are systems of their own.
        deficit = scenarios.imbalance @ (industry.island[:, None] == island) + missing @ (island[wind, None] == island)
        for offer in (UP, DOWN):
            with_system = industry.counter_trading | (SELLS[offer] * deficit > system.volume_tolerance)
            upper[self.volumes[:, offer][~(with_system & regulating) & ~wind]] = 0.0
        self.program = replace(self.stages.program, lower=lower, upper=upper)

    def solve(self) -> Outcome:
        """The prices are those of the linear programme that has the same slopes at the optimum."""
        stages = self.stages
        schedule = stages.routed(stages.schedule(self.program, self.curvature))
        point = stages.point(schedule)
        linear = qp.linearised(self.program, self.curvature, point)
        prices = stages.supporting(linear, point).choose(self.system.rules.price_rule)
        return stages.outcome(schedule, prices)

    def deviation_gain(self, outcome: Outcome, firm: int) -> float:
        """What a firm could add to its expected profit by solving its own problem against the outcome.

        It takes intraday prices as given. Its day-ahead price is P − slope × (sales − present sales).
        """
        point, program, count = self.stages.point(outcome.schedule), self.program, len(self.volumes)
        blocks = np.flatnonzero(self.industry.firm == firm)
        volumes = self.volumes[:, :, blocks]
        rows = np.setdiff1d(program.matrix[:, volumes.ravel()].tocoo().row, self.stages.price_rows)
        columns = np.union1d(volumes.ravel(), program.matrix[rows].tocoo().col)  # with the firm's sums
        cost, curvature = program.cost.copy(), self.curvature.copy()
        cost[volumes] -= SELLS * outcome.price[:, [0, 1, 1]][:, :, self.system.blocks.node[blocks]]
        cost[self.sales_columns] = -curvature[self.sales_columns] * point[self.sales_columns]
        curvature[self.sales_columns] *= 2
        cost, curvature = (count * self.stages.column_chance * values for values in (cost, curvature))
        # Without this bound, a price that is a rounding above an unlimited unit's cost would be worth any sum.
        upper = np.minimum(program.upper, self.system.reach(self.stages.scenarios))
        own, curvature = replace(program, cost=cost, upper=upper).part(rows, columns), curvature[columns]
        losses = [own.cost @ z + curvature @ z**2 / 2 for z in (point[columns], qp.minimise(own, curvature))]
        return float((losses[0] - losses[1]) / count)
