"""How a design divides the nodes into zones, and what limits the trade between those."""

from dataclasses import dataclass, field

import numpy as np

from mkt.arrays import Floats, Ints
from mkt.errors import InputError
from mkt.market.lines import Lines, PowerFlow, in_service
from mkt.market.system import System


@dataclass(frozen=True)
class FlowDomain:
    """Σ factor × net export ≤ ram, for each constraint. `factor` is … × constraint × zone, and `ram` … × constraint.

    A leading axis is the period. One that has fewer constraints than others fills up with an infinite `ram`.
    """

    names: np.ndarray
    factor: Floats
    ram: Floats

    def during(self, periods: Ints) -> "FlowDomain":
        """With a row for each."""
        if self.ram.ndim == 1:
            return FlowDomain(
                *(np.broadcast_to(values, (len(periods), *values.shape)) for values in vars(self).values())
            )
        return FlowDomain(self.names[periods], self.factor[periods], self.ram[periods])


@dataclass(frozen=True)
class DerivedDomain:
    """A domain from the lines, each of which limits trade both ways. `factor` is line × zone.

    A line's margin is what its flow in a base case leaves, once the part that comes from the trade between zones is
    taken out; but at least `min_ram` of its capacity.
    """

    names: np.ndarray
    lines: Ints
    factor: Floats
    min_ram: float

    @classmethod
    def of(cls, system: System, zone: Ints, min_ram: float, threshold: float) -> "DerivedDomain":
        """A zone's net export is spread over its nodes by their capacity. A line counts if it joins two zones, or if
        some trade between zones puts at least the `threshold` of itself on it."""
        lines, members = system.lines, zone[:, None] == np.arange(zone.max() + 1)
        network = PowerFlow(system.nodes, lines.start, lines.end, lines.susceptance * in_service(lines.capacity))
        if network.island.max():
            raise InputError("domain.from_grid needs one connected grid whose lines have a susceptance. Give a domain.")
        capacity = np.bincount(system.blocks.node, system.blocks.capacity.clip(max=system.beyond_trade), system.nodes)
        keys = members * np.where(capacity @ members > 0, capacity[:, None], 1.0)
        factor = np.column_stack([network.flows(shares) for shares in (keys / keys.sum(axis=0)).T])
        crossing = (zone[lines.start] != zone[lines.end]) & (lines.susceptance != 0)
        counted = np.flatnonzero(
            (crossing | (np.ptp(factor, axis=1) >= threshold)) & np.isfinite(lines.capacity).any(axis=0)
        )
        names = np.array(system.names["line"], dtype=object)[counted]
        return cls(np.concatenate([names, names + " back"]), counted, factor[counted], min_ram)

    def around(self, flow: Floats, net_export: Floats, capacity: Floats) -> FlowDomain:
        """From the base case's flows, net exports and line capacities in each row."""
        internal, capacity = flow[:, self.lines] - net_export @ self.factor.T, capacity[:, :, self.lines]
        ram = np.maximum(capacity - np.stack([internal, -internal], axis=1), self.min_ram * capacity)
        ram = np.where(in_service(capacity)[:, None], ram, np.inf).reshape(len(flow), -1)
        steady = FlowDomain(self.names, np.vstack([self.factor, -self.factor]), ram[0]).during(np.arange(len(flow)))
        return FlowDomain(steady.names, steady.factor, ram)


@dataclass(frozen=True)
class Zoning:
    """`zone` is each node's. `links` are the interconnectors, between zones."""

    names: tuple[str, ...]
    zone: Ints
    links: Lines = field(default_factory=Lines.none)
    link_names: tuple[str, ...] = ()
    domain: FlowDomain | DerivedDomain | None = None

    @property
    def constraints(self) -> int:
        return 0 if self.domain is None else self.domain.names.shape[-1]
