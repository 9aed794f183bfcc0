"""Zones, which divide the nodes among them, and the interconnectors between them."""

from collections.abc import Collection, Mapping, Sequence

from mkt.case.checks.common import Mistakes, refers, refers_to_node
from mkt.case.reading.source import Key, Mistake
from mkt.case.schema.case import Case
from mkt.case.schema.market import Line


def problems(case: Case) -> Mistakes:
    """An offering case's interconnectors are checked in each design that uses them."""
    yield from zones(case.zones, case)
    if case.study != "offering":
        yield from interconnectors(case.interconnectors, case.zones)


def zones(given: Mapping[str, Sequence[str]], case: Case, at: Key = ()) -> Mistakes:
    """`at` is the place of a design that has its own."""
    zone_of: dict[str, str] = {}
    for zone, nodes in given.items():
        key = (*at, "zones", zone)
        if not nodes and case.study == "offering":
            yield Mistake(key, f"the zone '{zone}' has no nodes. List some, or remove it.")
        for position, node in enumerate(nodes):
            yield from refers_to_node(case, (*key, position), node)
            if node in zone_of:
                yield Mistake((*key, position), f"'{node}' is in zone '{zone_of[node]}' already. Keep one.")
            zone_of[node] = zone
    if given and (outside := [node for node in case.nodes if node not in zone_of]):
        yield Mistake((*at, "zones"), f"node '{outside[0]}' is in no zone. Add it to one.")


def interconnectors(links: Mapping[str, Line], known: Collection[str], at: Key = (), design: Key = ()) -> Mistakes:
    """They stand `at` some place, and are used in a `design`."""
    for name, link in links.items():
        key, kind = (*at, "interconnectors", name), f"zone in the design '{design[-1]}' called" if design else "zone"
        for end, zone in (("from", link.start), ("to", link.end)):
            yield from refers((*key, end), zone, known, kind, ("zones",), (*design, "zones"))
        if link.start == link.end:
            yield Mistake((*key, "to"), f"it starts and ends in '{link.end}'. Change one end.")
        if link.susceptance:
            yield Mistake((*key, "susceptance"), "an interconnector is a transfer capacity. Remove this.")
        if not -link.backward <= link.scheduled <= link.capacity:
            yield Mistake((*key, "scheduled"), f"must be within the capacity, {-link.backward:g} to {link.capacity:g}.")
