"""Zones, which divide the nodes among them, and the interconnectors between them."""

from collections.abc import Mapping, Sequence

from mkt.case.checks.common import Mistakes, refers, refers_to_node
from mkt.case.reading.source import Key, Mistake
from mkt.case.schema.case import Case, Line


def problems(
    zones: Mapping[str, Sequence[str]], interconnectors: Mapping[str, Line], case: Case, at: Key = ()
) -> Mistakes:
    """`at` is the place of a design that has its own."""
    zone_of: dict[str, str] = {}
    for zone, nodes in zones.items():
        if not nodes and case.study == "offering":
            yield Mistake((*at, "zones", zone), f"the zone '{zone}' has no nodes. List some, or remove it.")
        for position, node in enumerate(nodes):
            yield from refers_to_node(case, (*at, "zones", zone, position), node)
            if node in zone_of:
                yield Mistake(
                    (*at, "zones", zone, position), f"'{node}' is in zone '{zone_of[node]}' already. Keep one."
                )
            zone_of[node] = zone
    if zones and (outside := [node for node in case.nodes if node not in zone_of]):
        yield Mistake((*at, "zones"), f"node '{outside[0]}' is in no zone. Add it to one.")
    for name, link in interconnectors.items():
        key = (*at, "interconnectors", name)
        yield from refers((*key, "from"), link.start, zones, "zone", ("zones",))
        yield from refers((*key, "to"), link.end, zones, "zone", ("zones",))
        if link.start == link.end:
            yield Mistake((*key, "to"), f"it starts and ends in '{link.end}'. Change one end.")
        if link.susceptance:
            yield Mistake((*key, "susceptance"), "an interconnector is a transfer capacity. Remove this.")
        if not -link.backward <= link.scheduled <= link.capacity:
            yield Mistake((*key, "scheduled"), f"must be within the capacity, {-link.backward:g} to {link.capacity:g}.")
