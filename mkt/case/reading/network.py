"""A MATPOWER network as a case's nodes, lines, zones, units and buyers."""

from collections import Counter
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from mkt.arrays import Floats
from mkt.case.checks.common import SHARE_TOLERANCE
from mkt.case.schema.case import Buyer, Case, Regulation, Technology, Unit
from mkt.case.schema.market import Line
from mkt.errors import InputError
from mkt.inputs.matpower import read_matpower
from mkt.inputs.names import Names

# Columns of MATPOWER's matrices, from 0.
BUS, BUS_TYPE, LOAD, SHUNT, AREA = 0, 1, 2, 4, 6
GEN_STATUS, MOST_OUTPUT, LEAST_OUTPUT = 7, 8, 9
FROM, TO, REACTANCE, RATING, TAP, SHIFT, BRANCH_STATUS = 0, 1, 3, 5, 8, 9, 10
ANGLE_LIMITS, NO_ANGLE_LIMIT = slice(11, 13), 360
MODEL, TERMS = 0, 3
ISOLATED, PIECEWISE, POLYNOMIAL = 4, 1, 2
EXTENSIONS = {
    **dict.fromkeys(("A", "l", "u", "user_constraints"), "user constraints"),
    **dict.fromkeys(("N", "Cw", "H", "fparm"), "user costs"),
    **dict.fromkeys(("z0", "zl", "zu"), "user variables"),
    "if": "interface limits",
    "reserves": "reserve requirements",
    "softlims": "soft limits",
    "dclinecost": "costs of DC lines",
    "userfcn": "callbacks",
}


class NetworkFile:
    """Buses keep their numbers as names. The kth branch and generator are Lk and Gk, and the load at bus b is Db."""

    def __init__(self, path: Path, case: Case) -> None:
        self._path, self._case, self._counts = path, case, Counter[str]()
        self._matrices, self._unread, self.sha256 = read_matpower(path)
        buses = self._matrices["bus"].values
        self._names: dict[float, str] = {}
        for row, number in enumerate(buses[:, BUS]):
            if number in self._names:
                self._fail("bus", row, "this bus number is used twice.")
            self._names[number] = f"{number:.15g}"
        self._isolated = set(buses[buses[:, BUS_TYPE] == ISOLATED, BUS])

    def merged(self) -> Case:
        """The case with the network's parts first, and its own units and buyers after them.

        Outside the cmt study a load is inelastic demand, which is valued at the cap too. As such a scenario can replace
        it, and a shortage is reported.
        """
        case, buses = self._case, self._matrices["bus"].values
        zones: dict[str, list[str]] = {}
        units, loads = self._generators(), {}
        for row, bus in enumerate(buses):
            if bus[BUS] in self._isolated:
                self._counts["isolated buses left out"] += 1
                continue
            name, load = self._names[bus[BUS]], float(bus[LOAD] + bus[SHUNT])
            zones.setdefault(f"{bus[AREA]:.15g}", []).append(name)
            if not np.isfinite(load):
                self._fail("bus", row, "the load must be finite.")
            self._counts["shunts taken as load"] += bool(bus[SHUNT])
            if name in case.demand or (case.study == "cmt" and load > 0 and f"D{name}" in case.buyers):
                self._counts["loads replaced by the case"] += bool(load)
            elif load > 0:
                loads[name] = load
            elif load < 0:
                self._counts["negative loads taken as producers at no cost"] += 1
                cost = float(np.clip(0, case.market.price_floor, case.market.price_cap))
                units[f"D{name}"] = self._amended(f"D{name}", node=name, capacity=-load, cost=cost)
        parts: dict[str, Any] = {
            "nodes": tuple(self._names[number] for number in buses[:, BUS] if number not in self._isolated),
            "lines": self._lines(),
            "units": units | {name: unit for name, unit in case.units.items() if name not in units},
        }
        if case.study == "cmt":
            parts["zones"] = case.zones or {zone: tuple(nodes) for zone, nodes in zones.items()}
            parts["buyers"] = {
                f"D{node}": Buyer.model_construct(node=node, quantity=load, value=case.market.price_cap)
                for node, load in loads.items()
            } | case.buyers
        else:
            parts["demand"] = loads | case.demand
        return case.model_copy(update=parts)

    @property
    def note(self) -> str:
        if "dcline" in self._matrices:
            self._counts["DC lines left out"] = len(self._matrices["dcline"].values)
        parts = ["lossless DC power flow without angle limits, with loads valued at the cap and no fixed costs"]
        if conversions := [change for matrix in self._matrices.values() for change in matrix.conversions]:
            parts.append(f"units converted as its code says: {', '.join(conversions)}")
        parts += [f"{what}: {count:,}" for what, count in self._counts.items() if count]
        if self._case.study != "cmt":
            premium = self._case.matpower.regulation_premium
            parts.append(f"generators regulate freely, up at cost + {premium:g} and down at lowest cost − {premium:g}")
        return f"{self._path.name}: {self._dropped()}{'; '.join(parts)}."

    def _dropped(self) -> str:
        kinds: dict[str, list[str]] = {}
        for name in self._unread:
            kinds.setdefault(EXTENSIONS.get(name, "unknown fields"), []).append(name)
        listed = "; ".join(
            f"{kind} ({', '.join(f'mpc.{name}' for name in names)}, line {self._unread[names[0]]})"
            for kind, names in kinds.items()
        )
        return listed and (
            f"dropped its {listed}. The result ignores them, so it can differ from MATPOWER's. "
            "Write a limit on one generator or branch as its PMAX or RATE_A. The rest: "
        )

    def _fail(self, matrix: str, row: int, problem: str) -> NoReturn:
        raise InputError(f"{self._path}, line {self._matrices[matrix].lines[row]}, mpc.{matrix}: {problem}")

    def _node(self, matrix: str, row: int, number: float) -> str:
        if number not in self._names:
            self._fail(matrix, row, f"there is no bus {number:g}.")
        return self._names[number]

    def _lines(self) -> dict[str, Line]:
        lines = {}
        for row, branch in enumerate(self._matrices["branch"].values.tolist()):
            start, end = (self._node("branch", row, branch[side]) for side in (FROM, TO))
            if branch[BRANCH_STATUS] <= 0 or self._isolated & {branch[FROM], branch[TO]} or start == end:
                self._counts["branches out of service"] += 1
                continue
            if not 0 < abs(reactance := branch[REACTANCE] * (branch[TAP] or 1.0)) < np.inf or branch[RATING] < 0:
                self._fail(
                    "branch", row, "DC power flow needs a finite reactance other than 0, and a rating of 0 or more."
                )
            self._counts["phase shifts ignored"] += bool(branch[SHIFT])
            self._counts["angle limits ignored"] += any(0 < abs(way) < NO_ANGLE_LIMIT for way in branch[ANGLE_LIMITS])
            lines[f"L{row + 1}"] = Line.model_construct(
                start=start, end=end, capacity=branch[RATING] or np.inf, susceptance=1 / reactance
            )
        return lines

    def _generators(self) -> dict[str, Unit]:
        generators, units = self._matrices["gen"].values, {}
        self._check_cost_rows(len(self._matrices["gencost"].values), len(generators))
        for row, generator in enumerate(generators):
            node = self._node("gen", row, generator[BUS])
            if generator[GEN_STATUS] <= 0 or generator[BUS] in self._isolated:
                self._counts["generators out of service"] += 1
                continue
            if generator[MOST_OUTPUT] <= 0:
                kind = "dispatchable loads" if generator[LEAST_OUTPUT] < 0 else "generators without capacity"
                self._counts[f"{kind} left out"] += 1
                continue
            self._counts["minimum outputs ignored"] += bool(generator[LEAST_OUTPUT])
            name, market = f"G{row + 1}", self._case.market
            sizes, costs = self._blocks(row, generator[MOST_OUTPUT])
            if costs[0] < market.price_floor:
                problem = f"its cost of {costs[0]:g} is below the case's price floor, {market.price_floor:g}."
                self._fail("gencost", row, f"{problem} Lower market.price_floor.")
            unit = self._amended(name, node=node, capacity=tuple(sizes.tolist()), cost=tuple(costs.tolist()))
            units[name] = unit if self._case.study == "cmt" else self._regulating(unit)
        return units

    def _check_cost_rows(self, rows: int, generators: int) -> None:
        """Costs are matched by position, so with a row too many any generator may have another's."""
        if rows < generators:
            raise InputError(f"{self._path}: mpc.gencost has fewer rows than mpc.gen. Give each generator a cost.")
        if rows not in (generators, 2 * generators):
            problem = f"there are {rows:,} rows, but mpc.gen has {generators:,}."
            fix = "Give one row for each generator, in the same order, or two with the costs of reactive power."
            self._fail("gencost", generators, f"{problem} {fix}")
        self._counts["rows of mpc.gencost taken as costs of reactive power and left out"] = rows - generators

    def _amended(self, name: str, **keys: Any) -> Unit:
        """The file's unit, under the keys that the case gives for the same name, or for that unit's technology."""
        if (own := self._case.units.get(name)) is None:
            return Unit.model_construct(**keys)
        self._counts["units changed by the case"] += 1
        for layer in (self._technology(own) or (), own):
            keys |= {key: value for key, value in layer if value is not None and key not in ("up", "down")}
            if getattr(layer, "fuel", None) and not getattr(layer, "cost", None):
                keys.pop("cost", None)
        return own.model_copy(update=keys)

    def _technology(self, unit: Unit) -> Technology | None:
        return self._case.technologies.get(Names(self._case.technologies).find(unit.technology or "") or "")

    def _regulating(self, unit: Unit) -> Unit:
        """One down cost serves all blocks, since it may not rise from one to the next."""
        market, premium = self._case.market, self._case.matpower.regulation_premium
        costs = np.array(np.nan if unit.cost is None else unit.cost)
        dearest = np.maximum(costs, market.price_cap)
        up = np.minimum(costs + premium, dearest).tolist()
        defaults = {
            "up": tuple(up) if costs.ndim else up,
            "down": max(float(costs.min()) - premium, market.price_floor),
        }
        technology, ways = self._technology(unit), {}
        for way, default in defaults.items():
            own, shared = getattr(unit, way) or Regulation(), getattr(technology, way, None) or Regulation()
            if all(given is None for given in (own.cost, own.spread, shared.cost, shared.spread)):
                ways[way] = own.model_copy(update={"spread": premium} if unit.cost is None else {"cost": default})
        return unit.model_copy(update=ways)

    def _blocks(self, row: int, capacity: float) -> tuple[Floats, Floats]:
        """Each block's size, and its mean marginal cost."""
        entry = self._matrices["gencost"].values[row]
        count = int(entry[TERMS]) * (2 if entry[MODEL] == PIECEWISE else 1) if entry[TERMS].is_integer() else -1
        terms = entry[TERMS + 1 : TERMS + 1 + count]
        if (
            entry[MODEL] not in (PIECEWISE, POLYNOMIAL)
            or len(terms) != count
            or not np.isfinite([*terms, capacity]).all()
        ):
            self._fail("gencost", row, "needs model 1 or 2, as many finite terms as it states, and a finite capacity.")
        if entry[MODEL] == POLYNOMIAL:
            curved = bool(terms[:-2].any())
            self._counts[f"curved costs cut into {self._case.matpower.blocks} blocks"] += curved
            ends = np.linspace(0.0, capacity, (self._case.matpower.blocks if curved else 1) + 1)
            costs = (
                np.diff(np.polyval(np.append(terms[:-1], 0.0), ends)) / np.diff(ends)
                if curved
                else np.append(0.0, terms[:-1])[-1:]
            )
        else:
            output, total = terms[::2], terms[1::2]
            if len(output) < 2 or (np.diff(output) <= 0).any():
                self._fail("gencost", row, "a piecewise cost needs two or more points, with rising output.")
            ends = np.unique(np.clip([0.0, *output[1:-1], capacity], 0.0, capacity))
            costs = (np.diff(total) / np.diff(output))[np.searchsorted(output[1:-1], ends[:-1], side="right")]
        self._counts["falling marginal costs held level"] += bool((np.diff(costs) < -SHARE_TOLERANCE).any())
        return np.diff(ends), np.maximum.accumulate(costs)
