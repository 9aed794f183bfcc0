"""The two markets of one scenario as a linear programme: one function for each family of constraints.

Each market alone is a block of its matrix. An auction fills in the bids, the demand and the period's limits. The rows
are assembled directly, which is two hundred times quicker than building them in linopy; a test holds them equal to
the same market stated there.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from mkt.arrays import Floats, Ints, Sparse
from mkt.market.bids import STAGES
from mkt.market.lines import islands
from mkt.market.system import Blocks, System
from mkt.solver.builder import Builder, Entries
from mkt.solver.program import Program

OFFER_COLUMNS = ("day_ahead/sold", "intraday/up", "intraday/down")


@dataclass(frozen=True)
class Layout:
    """The block of the matrix that belongs to some stages."""

    rows: Ints
    columns: Ints
    matrix: Sparse
    coupling: Sparse  # how the other stages' columns enter these rows

    def find_columns(self, columns: Ints) -> Ints:
        """Where some of the market's columns lie in this block; −1 for those outside it."""
        return _find(self.columns, columns)

    def find_rows(self, rows: Ints) -> Ints:
        return _find(self.rows, rows)


def _find(ordered: Ints, wanted: Ints) -> Ints:
    position = np.minimum(ordered.searchsorted(wanted), len(ordered) - 1)
    return np.where(ordered[position] == wanted, position, -1)


@dataclass(frozen=True)
class Matrices:
    """Columns and rows are named `stage/name`. Checkpoints store schedules in the order of the columns."""

    program: Program
    columns: dict[str, Ints]
    rows: dict[str, Ints]
    derived: dict[Any, Any] = field(default_factory=dict, repr=False)  # slices and weights, worked out once

    @property
    def width(self) -> int:
        return len(self.program.cost)

    @cached_property
    def offer_columns(self) -> Ints:
        """[day-ahead, up, down] × block."""
        return np.stack([self.columns[name] for name in OFFER_COLUMNS])

    @cached_property
    def balance_rows(self) -> Ints:
        """Stage × node."""
        return np.stack([self.rows[f"{stage}/balance"] for stage in STAGES])

    def named(self, *names: str, stages: tuple[str, ...] = STAGES) -> Ints:
        """The columns of some variables in some stages, in one flat array."""
        if (key := ("named", names, stages)) not in self.derived:
            found = [self.columns.get(f"{stage}/{name}") for stage in stages for name in names]
            parts = (part.ravel() for part in found if part is not None)
            self.derived[key] = np.concatenate([np.zeros(0, dtype=int), *parts])
        columns: Ints = self.derived[key]
        return columns

    def by_stage(self, schedule: Floats, name: str) -> Floats:
        """A variable that both stages have, as scenario × stage × its own dimension."""
        return schedule.take(np.array([self.columns[f"{stage}/{name}"] for stage in STAGES]), 1)

    def layout(self, stages: tuple[str, ...], *, ties: bool = False) -> Layout:
        """With `ties`, it includes the columns that only the tie rule needs."""
        if (stages, ties) not in self.derived:

            def chosen(named: dict[str, Ints]) -> Ints:
                names = [name for name in named if name.startswith(stages) and (ties or "/tie_" not in name)]
                return np.sort(np.concatenate([named[name].ravel() for name in names]))

            rows, columns = chosen(self.rows), chosen(self.columns)
            band = sparse.csr_array(self.program.matrix)[rows]
            others = np.ones(band.shape[1])
            others[columns] = 0
            coupling = sparse.csr_array(band @ sparse.diags_array(others))
            self.derived[stages, ties] = Layout(rows, columns, sparse.csc_array(band[:, columns]), coupling)
        found: Layout = self.derived[stages, ties]
        return found


class Model:
    """A least-cost programme whose columns and rows have names."""

    def __init__(self) -> None:
        self.builder, self.columns, self.rows = Builder(), dict[str, Ints](), dict[str, Ints]()

    def variables(
        self, name: str, shape: Any, lower: ArrayLike = 0.0, upper: ArrayLike = np.inf, cost: ArrayLike = 0.0
    ) -> Ints:
        self.columns[name] = self.builder.variables(shape, lower, upper)
        self.builder.gain(np.negative(cost), self.columns[name])
        return self.columns[name]

    def constrain(self, name: str, count: int, entries: list[Entries], lower: ArrayLike, upper: ArrayLike) -> None:
        self.rows[name] = self.builder.row_count + np.arange(count)
        self.builder.sums(count, entries, lower, upper)


def formulate(system: System) -> Matrices:
    """The numbers that an auction fills in are those of the system's first period, without demand."""
    system = system.in_period(0)
    model, lines, blocks = Model(), system.lines, system.blocks
    sold, before = add_day_ahead(model, system, blocks)
    after = add_regulation(model, system, blocks, sold, before)
    add_size(model, "day_ahead/tie_carried", [(1, before)], lines.scheduled)
    add_size(model, "intraday/tie_carried", [(1, after)], lines.scheduled)
    add_size(model, "intraday/tie_moved", [(1, after), (-1, before)], np.zeros(len(lines)))
    return Matrices(model.builder.program(), model.columns, model.rows)


def add_day_ahead(model: Model, system: System, blocks: Blocks) -> tuple[Ints, Ints]:
    """Σ sold − Σ bought − Σ charged + imports + unserved − dumped = demand at each node, with 0 ≤ sold ≤ offered.

    Stores charge only in an auction that links the periods.
    """
    buyers, lines = system.buyers, system.lines
    sold = model.variables("day_ahead/sold", len(blocks), 0, blocks.capacity, blocks.costs[0])
    bought = model.variables("day_ahead/bought", len(buyers.node), 0, buyers.quantity, -buyers.value)
    charged = model.variables("day_ahead/charged", len(system.stores), 0, 0)
    flow = add_flows(model, system, "day_ahead")
    supply: list[Entries] = [(blocks.node, 1, sold), (buyers.node, -1, bought), *_imports(system, 1, flow)]
    supply.append((blocks.node[system.stores.block], -1, charged))
    add_balance(model, system, "day_ahead", supply, lines.imports(lines.scheduled, system.nodes))
    return sold, flow


def add_regulation(model: Model, system: System, blocks: Blocks, sold: Ints, before: Ints) -> Ints:
    """Σ (up − down) + change in imports + unserved − dumped = imbalance at each node.

    A block regulates within its ramp limits, with down ≤ sold and sold + up ≤ available. A weather-driven block may
    have sold more than is available, and must then come down: for it, sold + up − down ≤ available.
    """
    each, ramp = np.arange(len(blocks)), binding_ramp(blocks)
    up = model.variables("intraday/up", len(blocks), 0, ramp[0], blocks.costs[1])
    down = model.variables("intraday/down", len(blocks), 0, ramp[1], -blocks.costs[2])
    output: list[Entries] = [(each, 1, sold), (each, 1, up), (each, -1.0 * blocks.weather_driven, down)]
    model.constrain("intraday/headroom", len(blocks), output, -np.inf, blocks.capacity)
    model.constrain("intraday/footroom", len(blocks), [(each, 1, down), (each, -1, sold)], -np.inf, 0)
    flow = add_flows(model, system, "intraday")
    supply: list[Entries] = [(blocks.node, 1, up), (blocks.node, -1, down)]
    add_balance(model, system, "intraday", [*supply, *_imports(system, 1, flow), *_imports(system, -1, before)], 0)
    return flow


def add_balance(model: Model, system: System, stage: str, supply: list[Entries], need: ArrayLike) -> None:
    """supply + unserved − dumped = need, whose dual is the price. The slacks cost cap × unserved − floor × dumped."""
    node = np.arange(system.nodes)
    unserved = model.variables(f"{stage}/unserved", system.nodes, cost=system.rules.cap)
    dumped = model.variables(f"{stage}/dumped", system.nodes, cost=-system.rules.floor)
    model.constrain(f"{stage}/balance", system.nodes, [*supply, (node, 1, unserved), (node, -1, dumped)], need, need)


def add_flows(model: Model, system: System, stage: str) -> Ints:
    """Total flows after a stage: −backward ≤ flow ≤ forward.

    On a DC network also flow − scheduled = susceptance × (angle at the start − angle at the end).
    An auction lifts that for a line that is out of service.
    """
    lines = system.lines
    forward, backward = lines.capacity
    flow = model.variables(f"{stage}/flow", len(lines), -backward, forward)
    if lines.susceptance.any():
        free = np.full(system.nodes, np.inf)
        free[np.unique(islands(system.nodes, lines.start, lines.end), return_index=True)[1]] = 0.0
        angle, each = model.variables(f"{stage}/angle", system.nodes, -free, free), np.arange(len(lines))
        weight = lines.susceptance / np.median(np.abs(lines.susceptance))  # only the ratios matter
        unexplained: list[Entries] = [
            (each, 1, flow),
            (each, -weight, angle[lines.start]),
            (each, weight, angle[lines.end]),
        ]
        model.constrain(f"{stage}/kirchhoff", len(lines), unexplained, lines.scheduled, lines.scheduled)
    return flow


def add_size(model: Model, name: str, flows: list[tuple[float, Ints]], origin: Floats) -> None:
    """flow − origin = forward − back, so that the tie rule can minimise its size as forward + back."""
    each, parts = np.arange(len(origin)), model.variables(name, (len(origin), 2))
    entries: list[Entries] = [(each, sign, flow) for sign, flow in flows]
    model.constrain(name, len(origin), [*entries, (each[:, None], [-1, 1], parts)], origin, origin)


def binding_ramp(blocks: Blocks) -> Floats:
    """A ramp limit that capacity already implies is no limit, and needs no binary in a bilevel model."""
    return np.where((blocks.ramp < blocks.capacity[..., None, :]) | (blocks.ramp == 0), blocks.ramp, np.inf)


def _imports(system: System, sign: float, flow: Ints) -> list[Entries]:
    return [(system.lines.end, sign, flow), (system.lines.start, -sign, flow)]
