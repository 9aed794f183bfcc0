"""A case cleared by the plain market, with its settlement."""

from dataclasses import dataclass

import numpy as np
import pytest
import xarray as xr

from mkt.case.dataset import to_dataset
from mkt.case.load import load_case
from mkt.market import settlement
from mkt.market.clearing.sessions import IN_TURN, TOGETHER, Clearing
from mkt.market.outcome import Outcome
from mkt.market.system import System
from mkt.studies.systems import scenarios_of, system_of

both_designs = pytest.mark.parametrize("sessions", [IN_TURN, TOGETHER], ids=["in_turn", "together"])
HEAD = "study: offering\nstrategic: A\nmarket: {price_floor: -50, price_cap: 200}\n"


@dataclass
class Cleared:
    """Arrays are scenario × stage × block, node or line."""

    case: xr.Dataset
    system: System
    outcome: Outcome
    firm: str

    def __post_init__(self):
        system, schedule = self.system, self.outcome.schedule
        self.price, self.low, self.high = self.outcome.price, self.outcome.price_low, self.outcome.price_high
        self.sales = settlement.sales(system, schedule)
        self.costs = settlement.costs(system, schedule)
        self.revenues = settlement.revenues(system, schedule, self.price)
        self.profit = settlement.profit(system, schedule, self.price, system.blocks_of(self.firm))
        self.unserved = settlement.unserved(system, schedule)
        self.flow = system.matrices.by_stage(schedule, "flow")
        self.bought = schedule[:, system.matrices.named("bought")]

    def expected(self, values):
        return np.tensordot(self.case["probability"].values, values, 1)


def clear_file(path, sessions=IN_TURN, settings=(), offers=None):
    file = load_case(path, settings)
    case = to_dataset(file.case)
    system = system_of(case)
    bids = (offers or system.at_cost).favouring(system.blocks_of(file.case.strategic))
    outcome = Clearing(system, sessions, scenarios_of(case)).clear(bids)
    return Cleared(case, system, outcome, file.case.strategic)


MERIT = """
nodes: [n]
units:
  C: {node: n, capacity: 100, cost: 35}
  A: {node: n, capacity: [20, 30], cost: [10, 15]}
  B: {node: n, capacity: 110, cost: 30}
"""
