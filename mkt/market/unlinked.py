"""A market with stores, seen one period at a time. The arrays by store have the system's leading axis, if any."""

from dataclasses import replace

import numpy as np

from mkt.arrays import Bools, Floats
from mkt.market.forward import Forward
from mkt.market.parts import Blocks, Scenarios
from mkt.market.storage import Operation, Stores
from mkt.market.system import System


def valued(system: System, value: Floats) -> System:
    """With the value of the stored energy added to the cost of each discharge."""
    costs, stores = system.blocks.costs.copy(), system.stores
    dearer = costs[..., stores.block] + (value / stores.discharge_efficiency)[..., None, :]
    costs[..., stores.block] = dearer.clip(system.rules.floor, system.rules.cap)
    return system.changed(costs=costs)


def within(system: System, room: Floats) -> System:
    """With the stores' regulation held to the room, as … × [up, down] × store, that their levels leave."""
    ramp = system.blocks.ramp.copy()
    ramp[..., system.stores.block] = np.minimum(ramp[..., system.stores.block], room)
    return system.changed(ramp=ramp)


def unlinked(
    system: System, scenarios: Scenarios, operation: Operation, value: Floats, elastic: Bools
) -> tuple[System, Scenarios]:
    """The same market without stores. The blocks keep their numbers.

    A store that is not `elastic` keeps to its operation: that leaves the demand, and its owner is paid for it as for a
    forward purchase. An elastic one trades any amount at its `value`: it charges in full, and a further block sells
    that back.
    """
    stores, blocks, some = system.stores, valued(system, value).blocks, system.stores.some(elastic)
    kept, leading, net = np.ones(len(blocks), dtype=bool), blocks.capacity.shape[:-1], operation.net * ~elastic
    kept[stores.block[~elastic]] = False
    worth = (value[..., elastic] * some.charge_efficiency).clip(system.rules.floor, system.rules.cap)

    def joined(values: Floats, more: Floats | float) -> Floats:
        return np.concatenate([values, np.broadcast_to(more, (*values.shape[:-1], len(some)))], axis=-1)

    more = Blocks(
        np.append(blocks.unit, blocks.unit.max() + 1 + np.arange(len(some))),
        blocks.owner[twice := np.append(np.arange(len(blocks)), some.block)],
        blocks.node[twice],
        blocks.weather_driven[twice],
        joined(np.where(kept, blocks.capacity, 0.0), some.charge),
        joined(np.where(kept, blocks.ramp, 0.0), 0.0),
        joined(blocks.costs, worth[..., None, :]),
    )
    owns = blocks.owner[stores.block] == np.arange(len(system.firms))[:, None]
    forward = system.forward or Forward(np.zeros((len(owns), system.nodes)), np.zeros((*leading, len(owns))))
    return replace(
        system,
        blocks=more,
        stores=Stores.none(),
        names={},
        forward=replace(forward, volume=forward.volume - system.at_nodes(net[..., None, :] * owns)),
        shared=system.shared.setdefault(f"unlinked {np.flatnonzero(elastic).tolist()}", {}),
    ), replace(
        scenarios,
        demand=scenarios.demand + system.at_nodes(stores.charge * elastic - net),
        forecast=joined(np.where(kept, scenarios.forecast, 0.0), some.charge),
        available=joined(np.where(kept, scenarios.available, 0.0), some.charge),
    )
