"""The conduct of a strategic firm whose plants get several prices. It plans for one state of the period."""

from dataclasses import dataclass

import numpy as np

from mkt.arrays import Floats, Ints
from mkt.bidding.network import Effort
from mkt.bidding.network.rivals import RivalMarket
from mkt.bidding.sequence.several_nodes import OwnMarket, StageTrade, Trades, best_trades
from mkt.formulation.stages import Stage
from mkt.market.sequence.programs import StageBids
from mkt.market.sequence.situation import Situation
from mkt.play.sequence import Sequencer
from mkt.play.sequence.strategic import NUDGE, markets_of


def _own_market(sequencer: Sequencer, stage: Stage, situation: Situation, own: Ints, effort: Effort) -> OwnMarket:
    system, (program, columns, balances) = situation.system, sequencer.auction_of(stage).from_nothing(situation, own)
    rivals = RivalMarket(program, columns, balances, system.reach(situation.scenarios), system.volume_tolerance)
    return OwnMarket(rivals, sequencer.market.areas(stage)[system.blocks.node[own]], effort)


@dataclass(frozen=True)
class RespondingAcross:
    """It offers each block's volume a hair nearer to its `contract`, which leaves only the prices that it prefers.

    If it is `robust`, that hair is a lot, and its prices are a tick keener.
    """

    sequencer: Sequencer
    own: Ints
    believed: Situation
    contract: Floats
    plan: Trades
    pivotal: bool
    effort: Effort
    robust: bool = False

    @classmethod
    def planned(
        cls, sequencer: Sequencer, own: Ints, believed: Situation, contract: Floats, effort: Effort
    ) -> "RespondingAcross":
        """`contract` is what each block has sold ahead."""
        stages, rules = markets_of(sequencer.market.design), believed.system.rules
        energy, *later = (_own_market(sequencer, stage, believed, own, effort) for stage in stages)
        plan = best_trades(
            energy, later[0] if later else None, sequencer.market.numbers(stages[0], believed)["cost"][0, own], contract
        )
        pivotal = any(one.without_firm.max() >= rules.cap - rules.price_tolerance for one in (energy, *later))
        return cls(sequencer, own, believed, contract, plan, pivotal, effort)

    @property
    def value(self) -> float:
        return self.plan.profit

    @property
    def slack(self) -> float:
        return self.plan.bound - self.plan.profit

    @property
    def steps(self) -> Floats:
        """Of its offers of energy: the price, the MW and the node."""
        price, volume = self._offers
        node = self.believed.system.blocks.node[self.own]
        order = np.lexsort((price, node))
        return np.column_stack([price, volume, node])[order[volume[order] > 0]]

    @property
    def _offers(self) -> tuple[Floats, Floats]:
        sale, stage = self.plan.sale, self.sequencer.market.design.energy
        asked = sale.price - self._keener
        asked = asked if stage.payment == "as_bid" else np.minimum(asked, self.plan.worth)
        rules = self.believed.system.rules
        return asked.clip(rules.floor, rules.cap), self._shaved(sale, self.contract)

    @property
    def _keener(self) -> float:
        rules = self.believed.system.rules
        return rules.tick if self.robust else NUDGE * rules.price_tolerance

    def _shaved(self, trade: StageTrade, towards: Floats) -> Floats:
        system, away = self.believed.system, trade.volume - towards
        hair = system.rules.lot if self.robust else NUDGE * system.volume_tolerance
        return np.asarray(trade.volume - away * hair / max(hair, np.abs(away).max()))

    def bids(self, stage: Stage, real: Situation, schedule: Floats) -> StageBids:
        if stage.payment == "cost":
            return StageBids()
        at_cost = self.sequencer.market.numbers(stage, real)
        if stage.product == "energy":
            price, volume = self._offers
            own = {"cost": price, "offered": np.minimum(volume, at_cost["offered"][0, self.own])}
        else:
            own = self._redispatch(stage, real, schedule, at_cost["cost"][0, self.own])
        numbers = {name: at_cost[name].copy() for name in own}
        for name, values in own.items():
            numbers[name][:, self.own] = values
        return StageBids(numbers, None if self.robust else self.own)

    def _redispatch(self, stage: Stage, real: Situation, schedule: Floats, cost: Floats) -> dict[str, Floats]:
        market, rules = self.sequencer.market, real.system.rules
        sold = schedule[0, market.matrices.columns[f"{market.design.energy.name}.sold"][self.own]]
        output = _own_market(self.sequencer, stage, real, self.own, self.effort).best(cost, sold)
        change = self._shaved(output, sold) - sold
        return {
            "up_cost": (output.price - self._keener).clip(rules.floor, rules.cap),
            "down_cost": (output.price + self._keener).clip(rules.floor, rules.cap),
            "up_limit": change.clip(min=0),
            "down_limit": (-change).clip(min=0),
        }
