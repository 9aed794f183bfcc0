"""The nodes, lines and units of a market, with their owners. It knows nothing of who is strategic.

Costs, capacities and limits may have a leading axis of periods. Such a system is cleared with one scenario for each.
"""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from mkt.arrays import Bools, Floats, Ints
from mkt.market.bids import DAY_AHEAD, Bids
from mkt.market.forward import Forward
from mkt.market.lines import Lines
from mkt.market.storage import Stores

if TYPE_CHECKING:
    from mkt.market.formulation import Matrices

RELATIVE_TOLERANCE = 1e-10
LEAST_TOLERANCE = 3e-7  # just above HiGHS's own feasibility tolerances
VAST, VAST_MULTIPLE = 1e5, 100  # MW or a price, and times what can be traded or the dearest cost


@dataclass(frozen=True)
class Rules:
    floor: float
    cap: float
    price_rule: str
    tick: float
    lot: float
    dearest: float = 1e4  # the largest cost or value, either way from zero, where it is known

    @property
    def spread(self) -> float:
        return self.cap - self.floor

    @property
    def scale(self) -> float:
        """The range of prices, as tolerances take it. A cap of 1e12 for "no cap" must not blur the costs beside it."""
        return min(self.spread, max(VAST, VAST_MULTIPLE * self.dearest))

    @property
    def price_tolerance(self) -> float:
        """Prices closer than this are equal."""
        return max(RELATIVE_TOLERANCE * self.scale, LEAST_TOLERANCE)


@dataclass(frozen=True)
class Blocks:
    """Parts of units, each with one cost. `ramp` is [up, down] × block, and `costs` [day-ahead, up, down] × block."""

    unit: Ints
    owner: Ints
    node: Ints
    weather_driven: Bools
    capacity: Floats
    ramp: Floats
    costs: Floats

    def __len__(self) -> int:
        return len(self.node)

    @property
    def sizes(self) -> Floats:
        """… × offer × block: the most that each offer can be accepted for, whatever the schedule."""
        capacity = self.capacity[..., None, :]
        return np.concatenate([capacity, np.minimum(self.ramp, capacity)], axis=-2)

    def room(self, sold: Floats, available: Floats) -> Floats:
        """… × [up, down] × block: how far each block can regulate from a day-ahead sale."""
        spare = available - sold
        room = np.empty((*spare.shape[:-1], 2, spare.shape[-1]))
        room[..., 0, :], room[..., 1, :] = spare, sold
        return np.asarray(np.maximum(np.minimum(self.ramp, room), 0.0))

    def some(self, blocks: Ints) -> "Blocks":
        return Blocks(*(values[..., blocks] for values in vars(self).values()))


@dataclass(frozen=True)
class Steps:
    """Of the buyers that stand for price-responsive demand. Each wants a `share` of its node's demand beside its own
    quantity, and the part of that which is `replacing` comes out of that demand."""

    share: Floats
    replacing: Floats


@dataclass(frozen=True)
class Buyers:
    """Day-ahead demand that is served only up to its value. The `steps` come last."""

    node: Ints
    quantity: Floats
    value: Floats
    steps: Steps | None = None

    @property
    def listed(self) -> int:
        """How many are not steps."""
        return len(self.node) - (len(self.steps.share) if self.steps else 0)

    def responding(self, demand: Floats) -> Floats | None:
        """Row × step: the MW that follow each row's demand, if any do. A node's surplus does not respond."""
        if not self.steps or not self.steps.share.any():
            return None
        return np.asarray(demand.clip(min=0)[:, self.node[self.listed :]] * self.steps.share)


@dataclass(frozen=True)
class Scenarios:
    """One row per scenario or period, in MW: `demand` and `imbalance` by node, `forecast` and `available` by block.

    `line_capacity` is row × [forward, backward] × line. Rows that look the same day-ahead have the same `outlook`.
    `responding` is that of `Buyers`. It stays as it is when a firm's or a store's trade is taken out of the demand.
    """

    probability: Floats
    demand: Floats
    imbalance: Floats
    forecast: Floats
    available: Floats
    line_capacity: Floats
    outlook: Ints
    responding: Floats | None = None

    def __len__(self) -> int:
        return len(self.probability)

    def some(self, members: Ints) -> "Scenarios":
        given = {one.name: getattr(self, one.name) for one in fields(self)}
        return Scenarios(**{name: values[members] for name, values in given.items() if values is not None})

    @cached_property
    def greatest_need(self) -> float:
        return greatest_need(self.demand, self.imbalance)

    def only(self, index: int) -> "Scenarios":
        return replace(self.some(np.array([index])), probability=np.ones(1))

    def unforecast(self, system: "System") -> "Scenarios":
        """For an operator who may schedule weather-driven units up to their capacity."""
        return replace(self, forecast=np.broadcast_to(system.blocks.capacity, self.forecast.shape))

    @property
    def outlooks(self) -> list[Ints]:
        """The scenarios, in groups that look the same day-ahead."""
        return [np.flatnonzero(self.outlook == number) for number in np.unique(self.outlook)]


@dataclass(frozen=True)
class Outcome:
    """`schedule` is scenario × the columns of `System.matrices`. The prices are scenario × stage × node."""

    schedule: Floats
    price: Floats
    price_low: Floats
    price_high: Floats

    def some(self, rows: Ints | Bools) -> "Outcome":
        return Outcome(*(values[rows] for values in vars(self).values()))

    def after(self, day_ahead: "Outcome") -> "Outcome":
        """This intraday outcome, with the prices of the day-ahead market that went before it."""
        prices = [getattr(self, name).copy() for name in ("price", "price_low", "price_high")]
        for price, earlier in zip(prices, (day_ahead.price, day_ahead.price_low, day_ahead.price_high), strict=True):
            price[:, 0] = earlier[: len(price), 0]
        return Outcome(self.schedule, *prices)

    @staticmethod
    def gathered(groups: list[Ints], outcomes: list["Outcome"]) -> "Outcome":
        """The outcomes of groups of scenarios as one, in the scenarios' order."""
        joined = Outcome(*map(np.concatenate, zip(*(vars(outcome).values() for outcome in outcomes), strict=True)))
        return joined.some(np.argsort(np.concatenate(groups)))


@dataclass(frozen=True)
class System:
    nodes: int
    lines: Lines
    firms: tuple[str, ...]
    blocks: Blocks
    buyers: Buyers
    rules: Rules
    forward: Forward | None = None
    stores: Stores = field(default_factory=Stores.none)
    hours: float = 1.0  # the length of a period. Money here is per hour; the tables apply the length.
    need: float = 0.0  # about the most that any period or scenario needs. It only sets the scale of tolerances.
    shared: dict[str, Any] = field(default_factory=dict, repr=False)  # with the copies that differ only in numbers

    @property
    def matrices(self) -> "Matrices":
        if "matrices" not in self.shared:
            from mkt.market.formulation import formulate

            self.shared["matrices"] = formulate(self)
        found: Matrices = self.shared["matrices"]
        return found

    @cached_property
    def at_cost(self) -> Bids:
        """Everything offered at cost. Nobody is favoured, so this is the same whichever firm is under study."""
        return Bids(self.blocks.costs, self.blocks.capacity)

    @cached_property
    def volume_tolerance(self) -> float:
        """Volumes closer than this are equal."""
        return max(RELATIVE_TOLERANCE * self._capacity, LEAST_TOLERANCE)

    @cached_property
    def _capacity(self) -> float:
        return self._counted(self.blocks.capacity)

    def _counted(self, volumes: Floats) -> float:
        """The finite total of the period that has most. A backstop of 1e9 MW must not blur the volumes beside it."""
        total = float(np.where(np.isfinite(volumes), volumes, 0.0).sum(axis=-1).max())
        return total if total <= VAST else min(total, self.vast)

    @cached_property
    def vast(self) -> float:
        """A volume so far beyond what can be traded that more only stands for "no limit".

        Beside the need, that is what stores and buyers would take, at any one price, from blocks that cost no more.
        """
        cost = self.blocks.costs[..., DAY_AHEAD, :].reshape(-1, len(self.blocks)).min(axis=0)
        capacity = self.blocks.capacity.reshape(-1, len(self.blocks)).max(axis=0)
        rising, falling = cost.argsort(), self.buyers.value.argsort()[::-1]
        supply = np.append(0.0, capacity[rising].cumsum())[
            cost[rising].searchsorted(self.buyers.value[falling], "right")
        ]
        bought = np.minimum(supply, self.buyers.quantity[falling].cumsum()).max(initial=0.0)
        return max(VAST, VAST_MULTIPLE * float(self.need + bought + self.stores.charge.sum()))

    def blocks_of(self, *firms: str) -> Ints:
        named = np.zeros(len(self.firms), dtype=bool)
        named[[self.firms.index(firm) for firm in firms]] = True
        return np.flatnonzero(named[self.blocks.owner])

    def stores_of(self, *firms: str) -> Bools:
        return np.isin(self.stores.block, self.blocks_of(*firms))

    def at_nodes(self, by_store: Floats) -> Floats:
        return np.asarray(by_store @ np.eye(self.nodes)[self.blocks.node[self.stores.block]])

    def changed(self, **numbers: Any) -> "System":
        """With other capacities, ramps or costs."""
        return replace(self, blocks=replace(self.blocks, **numbers))

    def needing(self, *needs: Floats) -> "System":
        """At the scale of these too, each as row × node."""
        return replace(self, need=max(self.need, greatest_need(*map(np.nan_to_num, needs))))

    def in_period(self, period: Ints | int) -> "System":
        """One or some of the periods of a system that has several; otherwise the system itself."""
        blocks, lines = self.blocks, self.lines
        if blocks.capacity.ndim == 1:
            return self
        system = self.changed(capacity=blocks.capacity[period], ramp=blocks.ramp[period], costs=blocks.costs[period])
        system = replace(system, stores=self.stores.in_period(period))
        if self.forward and self.forward.value.ndim > 1:
            system = replace(system, forward=Forward(self.forward.volume[period], self.forward.value[period]))
        return (
            replace(system, lines=replace(lines, capacity=lines.capacity[period]))
            if lines.capacity.ndim > 2
            else system
        )

    def as_one_node(self, scenarios: Scenarios) -> tuple["System", Scenarios]:
        """Without the network."""
        none, blocks, buyers = np.zeros(0, dtype=int), self.blocks, self.buyers
        lines = Lines(none, none, np.zeros(0), np.zeros(0), np.zeros((2, 0)))
        shared = self.shared.setdefault("one node", {})
        forward = self.forward and replace(self.forward, volume=self.forward.volume.sum(axis=-1, keepdims=True))
        system = System(
            1,
            lines,
            self.firms,
            replace(blocks, node=0 * blocks.node),
            replace(buyers, node=0 * buyers.node),
            self.rules,
            forward,
            self.stores,
            self.hours,
            self.need,
            shared,
        )
        demand, imbalance = (need.sum(axis=1, keepdims=True) for need in (scenarios.demand, scenarios.imbalance))
        return system, replace(
            scenarios, demand=demand, imbalance=imbalance, line_capacity=np.zeros((len(scenarios), 2, 0))
        )

    def believing(self, errors: Floats) -> "System":
        """The system as someone sees it who misjudges each block's three costs by `errors`."""
        return self.changed(costs=np.clip(self.blocks.costs + errors, self.rules.floor, self.rules.cap))

    def facing(self, probability: Floats, demand: Floats, imbalance: Floats, outlook: Ints | None = None) -> Scenarios:
        """Scenarios in which all of the system's capacity is available."""
        count, lines = len(probability), self.lines.capacity
        capacity = np.broadcast_to(self.blocks.capacity, (count, len(self.blocks)))
        demand, imbalance = (np.broadcast_to(need, (count, self.nodes)) for need in (demand, imbalance))
        lines = np.broadcast_to(lines, (count, *lines.shape[-2:]))
        outlook = np.arange(count) if outlook is None else outlook
        return self.demanding(Scenarios(probability, demand, imbalance, capacity, capacity, lines, outlook), demand)

    def demanding(self, scenarios: Scenarios, demand: Floats) -> Scenarios:
        """With another demand of the consumers, and so another response to the price."""
        return replace(scenarios, demand=demand, responding=self.buyers.responding(demand))

    def inelastic(self, scenarios: Scenarios) -> Floats:
        """Row × node: the day-ahead demand that is bought at any price."""
        buyers = self.buyers
        if scenarios.responding is None or not buyers.steps:
            return scenarios.demand
        return np.asarray(scenarios.demand - self.steps_at_nodes(scenarios.responding * buyers.steps.replacing))

    def steps_at_nodes(self, by_step: Floats) -> Floats:
        return np.asarray(by_step @ (self.buyers.node[self.buyers.listed :, None] == np.arange(self.nodes)))

    def wanted(self, scenarios: Scenarios) -> Floats:
        """… × buyer: the most that each buys."""
        if scenarios.responding is None:
            return self.buyers.quantity
        return np.asarray(self.buyers.quantity + np.pad(scenarios.responding, ((0, 0), (self.buyers.listed, 0))))

    def reach(self, scenarios: Scenarios) -> float:
        """A volume that no sale, flow or shortage of a least-cost schedule needs to exceed."""
        wanted = self._counted(self.wanted(scenarios)) if len(self.buyers.node) else 0.0
        return float(2 * (self._capacity + wanted + scenarios.greatest_need) + 1)


def greatest_need(*needs: Floats) -> float:
    """Of any row, in all these kinds and at all nodes together."""
    return float(np.max(sum(np.abs(need).sum(axis=1) for need in needs), initial=0.0))
