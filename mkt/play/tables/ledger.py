"""An offering outcome as metrics and tables, for one case and for simulated hours alike."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from mkt.arrays import Floats, Ints
from mkt.bidding.problem import Firm, Problem
from mkt.bidding.residual_demand import residual_demand
from mkt.bounds import DECIMALS
from mkt.formulation.matrices import STAGES
from mkt.market import monitor, settlement
from mkt.market.bids import DAY_AHEAD, STAGE_OF_OFFER, Bids
from mkt.market.clearing.sessions import Clearing
from mkt.market.designs import Sessions
from mkt.market.outcome import Outcome
from mkt.market.parts import Scenarios
from mkt.market.system import System
from mkt.play.presets import Preset
from mkt.play.records import Record, outcome_of
from mkt.play.tables.causes import cause_table
from mkt.play.tables.outcome import accounts, outcome_tables
from mkt.results.tables import Axis, Tables, long_table

KINDS = {"stage": [STAGES[stage] for stage in STAGE_OF_OFFER], "side": ["sell", "sell", "buy"]}


@dataclass(frozen=True)
class Ledger:
    """The books of one design. `own` are the blocks of the firm under study, and `when` labels the scenarios."""

    case: xr.Dataset
    system: System
    scenarios: Scenarios
    preset: Preset
    own: Ints
    when: Axis

    def profits(self, outcome: Outcome) -> Floats:
        """Scenario × firm, with the forward sales, for the period's length."""
        return np.asarray(self.system.hours * settlement.profits(self.system, outcome).sum(axis=1))

    def outcome(self, record: Record, prefix: str = "") -> Outcome:
        return outcome_of(self.system.matrices, record, prefix)

    @property
    def owners(self) -> Ints:
        return np.unique(self.system.blocks.owner[self.own])

    def profit(self, outcome: Outcome) -> Floats:
        return np.asarray(self.profits(outcome)[:, self.owners].sum(axis=1))

    def firms(
        self, names: tuple[str, ...], outcome: Outcome, at_cost: Outcome, weights: Floats, deviation: Floats
    ) -> pd.DataFrame:
        """Each strategic firm's means. `deviation` is already one."""
        places = [self.system.firms.index(name) for name in names]
        profit, before = (
            np.average(self.profits(found)[:, places], axis=0, weights=weights) for found in (outcome, at_cost)
        )
        return long_table([{"firm": names}], profit=profit, gain=profit - before, deviation_gain=deviation)

    def metrics(self, outcome: Outcome, at_cost: Outcome, watched: dict[str, Floats]) -> dict[str, Floats]:
        """By scenario or hour. `at_cost` is what the same clearing gives when everybody offers at cost."""
        totals, before = (accounts(self.system, found) for found in (outcome, at_cost))
        profits = self.profits(outcome)
        profit, everyone = profits[:, self.owners].sum(axis=1), profits.sum(axis=1)
        less = settlement.on_steps(self.system, at_cost.schedule) - settlement.on_steps(self.system, outcome.schedule)
        return {
            "profit": profit,
            "gain": profit - self.profit(at_cost),
            "consumer_cost": totals["consumer_payment"] - before["consumer_payment"],
            "rival_profit": everyone - profit,
            **totals,
            "withheld": watched["withheld"][:, 0],
            **({"demand_reduction": less.sum(axis=1)} if self.system.buyers.steps else {}),
            "pivotal": watched["pivotal"].any(axis=1).astype(float),
        }

    def by_stage(self, outcome: Outcome) -> dict[str, Floats]:
        """Further metrics, by scenario or hour. Forward sales count as day-ahead, and regulation is everybody's."""
        system, profits = self.system, settlement.profits(self.system, outcome)
        own, rivals = profits[:, :, self.owners].sum(axis=2), np.delete(profits, self.owners, axis=2).sum(axis=2)
        hourly = {
            "day_ahead_profit": own[:, 0],
            "intraday_profit": own[:, 1],
            "rival_day_ahead_profit": rivals[:, 0],
            "rival_intraday_profit": rivals[:, 1],
            "up_regulation": outcome["intraday.up"].sum(axis=1),
            "down_regulation": outcome["intraday.down"].sum(axis=1),
        }
        return {name: system.hours * values for name, values in hourly.items()}

    def tables(self, outcome: Outcome, watched: dict[str, Floats]) -> Tables:
        return {
            **outcome_tables(self.case, self.system, outcome, self.when),
            "monitor": long_table([self.when, {"stage": STAGES}], **watched),
            "causes": cause_table(self.case, self.system, self.own, self.scenarios, outcome, self.when),
        }

    def levels(self, outcome: Outcome, level: Floats, spilled: Floats, value: Floats) -> pd.DataFrame:
        """MWh at each period's end, MW after both stages, and the value of a MWh in store."""
        done, axes = settlement.operation(self.system, outcome.schedule), [self.when, {"unit": self.system.stores.name}]
        return long_table(axes, level=level, **vars(done), spilled=spilled, value=value)

    def plants(self, outcome: Outcome, weights: Floats, row: int = 0) -> pd.DataFrame:
        """The firm's blocks, with their capacity and cost in one row, and their mean day-ahead sale and withholding."""
        plants = self.system.in_period(row).blocks.some(self.own)
        names = {
            "unit": self.case["unit"].values[self.own],
            "block": self.case["number"].values[self.own],
            "node": self.case["node"].values[plants.node],
        }
        sold = outcome["day_ahead.sold"][:, self.own]
        withheld = monitor.withheld(self.system, self.own, self.scenarios, outcome)[:, DAY_AHEAD]
        means = np.average([sold, withheld], axis=1, weights=weights)
        return long_table(
            [names], capacity=plants.capacity, cost=plants.costs[DAY_AHEAD], sold=means[0], withheld=means[1]
        )

    def residual_demand(self, firm: Firm, outcome: Outcome, rows: Ints, sessions: Sessions) -> pd.DataFrame:
        """What the rest of the market, at cost, leaves the firm in some of the scenarios."""
        ((label, labels),), found = self.when.items(), []
        for row in rows.tolist():
            problem = Problem(Clearing(self.system.in_period(row), sessions, self.scenarios.only(row)), firm)
            steps = residual_demand(problem, outcome.schedule[[row]], 0)
            found += [
                (labels[row], STAGES[stage], self.case["node"].values[node], *step) for stage, node, *step in steps
            ]
        kinds = dict.fromkeys(("stage", "node"), "str") | dict.fromkeys(("from", "to", "price"), "float")
        table = pd.DataFrame(found, columns=[label, *kinds]).astype(
            kinds | ({label: "str"} if label == "scenario" else {})
        )
        return table.round(dict.fromkeys(("from", "to", "price"), DECIMALS))

    def offers(self, bids: Bids) -> pd.DataFrame:
        """The firm's bids, given for its own blocks, perhaps by hour. Regulation is offered up to the ramp limit."""
        quantity = np.broadcast_to(self.system.blocks.sizes[..., self.own], bids.prices.shape).copy()
        quantity[..., DAY_AHEAD, :] = bids.quantity
        when = [self.when] * (quantity.ndim > 2)
        labels = {"unit": self.case["unit"].values[self.own], "block": self.case["number"].values[self.own]}
        table = long_table([*when, KINDS, labels], price=bids.prices, quantity=quantity)
        order = [*(name for axis in when for name in axis), "stage", "unit", "block", "side", "price", "quantity"]
        return table.loc[(table["stage"] == STAGES[0]) | (table["quantity"] > 0), order].reset_index(drop=True)

    def curves(self, steps: Floats) -> pd.DataFrame:
        """The same for portfolio bidding, from `steps_of`. A curve for every row has no label of its own."""
        (label, labels), (row, owner, node, offer, number) = next(iter(self.when.items())), steps[:, :5].astype(int).T
        names = {
            "stage": ([*KINDS["stage"], STAGES[0]], offer),
            "unit": (self.system.firms, owner),
            "side": ([*KINDS["side"], "buy"], offer),
            "node": (self.case["node"].values, node),
        }
        text = {
            name: pd.Categorical(pd.Index(values, dtype="str")).take(places) for name, (values, places) in names.items()
        }
        when = pd.Series(pd.Index(labels).take(row)).where(row >= 0)
        table = pd.DataFrame({label: when, **text, "block": number, "price": steps[:, 5], "quantity": steps[:, 6]})
        table[["price", "quantity"]] = table[["price", "quantity"]].round(DECIMALS)
        return table[[label, "stage", "unit", "block", "side", "price", "quantity", "node"]]
