"""The zones of an order book and the lines between them: from a case, from a table, from both, or none."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from mkt.arrays import Floats, Ints
from mkt.case.load import CaseFile
from mkt.errors import InputError, listed, suggest
from mkt.inputs.borders import ByPeriod, DeliveryPeriods
from mkt.inputs.names import Names, folded
from mkt.market.lines import Lines
from mkt.market.parts import Blocks, Buyers, Rules
from mkt.market.system import System

ONE_NODE = "system"


@dataclass(frozen=True)
class Network:
    """`capacity` is period × [forward, backward] × line. `pooled` zones are cleared as one node."""

    nodes: tuple[str, ...]
    names: list[str]
    lines: Lines
    capacity: Floats
    called: str
    pooled: bool = False
    _shared: dict[str, Any] = field(default_factory=dict, init=False, repr=False)  # so that it is formulated once

    def system_in(self, period: int, rules: Rules) -> System:
        none = np.zeros(0, dtype=int)
        blocks = Blocks(none, none, none, none > 0, np.zeros(0), np.zeros((2, 0)), np.zeros((3, 0)))
        buyers = Buyers(none, np.zeros(0), np.zeros(0))
        lines = replace(self.lines, capacity=self.capacity[period])
        return System(len(self.nodes), lines, (), blocks, buyers, rules, of_orders=True, shared=self._shared)

    def net_export(
        self, given: ByPeriod | None, zones: list[str], delivery: DeliveryPeriods, notes: list[str]
    ) -> Floats:
        """Period × node."""
        total = np.zeros((len(delivery.labels), len(self.nodes)))
        if given is None:
            return total
        rows, known = given.rows, zones if self.pooled else list(self.nodes)
        position: Ints = rows["position"].to_numpy()
        node = (
            _numbers(given, "node", known, "the orders" if self.pooled else self.called) if any(known) else 0 * position
        )
        np.add.at(total, (position, node * (not self.pooled)), rows["net_export"].to_numpy())
        counts = rows.groupby(rows["node"].map(folded))["position"].nunique()
        if len(lacking := counts[counts < len(total)]):
            name = next(name for name in rows["node"] if folded(name) == lacking.index[0])
            notes.append(
                f"{given.table.path.name}: {name} has no row in {len(total) - lacking.iloc[0]:,} of the {len(total):,} "
                f"periods{', and other zones lack some too' * (len(lacking) > 1)}. There the exchange is zero."
            )
        return total


def network_of(
    file: CaseFile | None, table: ByPeriod | None, zones: list[str], delivery: DeliveryPeriods, notes: list[str]
) -> Network:
    periods = len(delivery.labels)
    if file and file.case.nodes:
        network = _with_lines(file.case.nodes, "the case", periods, _of_case(file))
    elif table:
        ends = [*filter(None, zones), *table.rows["from"], *table.rows["to"]]
        first = {folded(name): name for name in reversed(list(dict.fromkeys(ends)))}
        network = _with_lines(tuple(dict.fromkeys(first[folded(name)] for name in ends)), "the network", periods, {})
    else:
        if (count := len({zone.casefold() for zone in zones})) > 1:
            notes.append(f"The {count} zones were cleared as one node. For their network, give --lines or --case.")
        name = zones[0] if len(zones) == 1 and zones[0] else ONE_NODE
        return replace(_with_lines((name,), "the orders", periods, {}), pooled=True)
    if table is None:
        return network
    network = _changed(network, table, delivery)
    joined = {*network.lines.start, *network.lines.end}
    if alone := [name for number, name in enumerate(network.nodes) if number not in joined]:
        notes.append(f"No line reaches {listed(alone)}, so each such zone was cleared alone.")
    if idle := [name for name in network.nodes if folded(name) not in set(map(folded, zones))]:
        notes.append(f"There are no orders in {listed(idle)}. Power can only pass through.")
    return network


LineNumbers = tuple[int, int, float, float, float, float]  # start, end, susceptance, scheduled, forward, backward


def _of_case(file: CaseFile) -> dict[str, LineNumbers]:
    number = {node: position for position, node in enumerate(file.case.nodes)}
    return {
        name: (number[one.start], number[one.end], one.susceptance or 0.0, one.scheduled, one.capacity, one.backward)
        for name, one in file.case.lines.items()
    }


def _with_lines(nodes: tuple[str, ...], called: str, periods: int, lines: dict[str, LineNumbers]) -> Network:
    start, end, susceptance, scheduled, *_ = values = np.array(list(lines.values()), dtype=float).reshape(-1, 6).T
    joined = Lines(start.astype(int), end.astype(int), susceptance, scheduled, values[4:])
    return Network(nodes, list(lines), joined, np.repeat(values[None, 4:], periods, axis=0), called)


def _numbers(given: ByPeriod, column: str, nodes: list[str], called: str) -> Ints:
    names, rows = Names(nodes), given.rows
    found = {name: names.find(name) for name in rows[column].unique()}
    for name in (name for name, node in found.items() if node is None):
        line = rows.index[rows[column] == name][0]
        given.table.fail(line, column, f"there is no zone '{name}' in {called}. {suggest(name, nodes)}")
    return np.asarray(rows[column].map({name: nodes.index(str(node)) for name, node in found.items()}), dtype=int)


def _changed(network: Network, given: ByPeriod, delivery: DeliveryPeriods) -> Network:
    """A row sets the line between its zones. One that the case lacks is added, and needs a row in every period."""
    rows, nodes, old = given.rows, network.nodes, network.lines
    start, end = (_numbers(given, column, list(nodes), network.called) for column in ("from", "to"))
    steady = zip(old.start, old.end, old.susceptance, old.scheduled, *old.capacity, strict=True)
    lines: dict[str, LineNumbers] = dict(zip(network.names, steady, strict=True))
    places = {}
    for first, ends in pd.DataFrame({"start": start, "end": end}).drop_duplicates().iterrows():
        (one, other), row = ends, rows.index[first]
        between = [number for number, line in enumerate(lines.values()) if {*line[:2]} == {one, other}]
        if len(between) > 1 or (not between and old.susceptance.any()):
            problem = (
                f"the case has {len(between) or 'no'} lines between {nodes[one]} and {nodes[other]}, and needs one."
            )
            given.table.fail(row, "to", problem)
        if not between:
            name = f"{nodes[one]}-{nodes[other]}"
            between, lines[name + "'" * (name in lines)] = [len(lines)], (one, other, 0.0, 0.0, np.nan, np.nan)
        places[one, other] = between[0], int(list(lines.values())[between[0]][0] != one)
    network = _with_lines(nodes, network.called, len(delivery.labels), lines)
    line, way = np.array([places[ends] for ends in zip(start, end, strict=True)]).T
    network.capacity[rows["position"], way, line] = rows["capacity"]
    for faulty, problem in (
        (np.isnan(network.capacity).any(axis=1), "has no row. Add one, with a capacity of 0 if it is out"),
        (network.capacity.sum(axis=1) < 0, "must carry more one way than it can. Check the negative capacity"),
    ):
        if faulty.any():
            period, number = np.argwhere(faulty)[0]
            where = f"in period {delivery.labels[period]}, the line {network.names[number]}"
            raise InputError(f"{given.table.path}: {where} {problem}.")
    return replace(network, lines=replace(network.lines, capacity=network.capacity[0]))
