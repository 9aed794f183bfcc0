"""Loading a case: the file, the --set changes, then every check."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mkt.case.checks.common import SHARE_TOLERANCE, Mistakes
from mkt.case.checks.demand import beside_orders, step_notes
from mkt.case.checks.firms import merger_notes
from mkt.case.checks.market import problems
from mkt.case.checks.series import unused_fuels
from mkt.case.checks.storage import unfilled
from mkt.case.examples import locate
from mkt.case.reading import mapping
from mkt.case.reading.source import Key, Mistake, Source, apply_setting
from mkt.case.reading.validate import read_source, validate
from mkt.case.schema.case import Case, Unit
from mkt.case.schema.sections import PORTFOLIO_CLUSTERS
from mkt.case.schema.series import KINDS
from mkt.case.units import priced_out
from mkt.errors import InputError
from mkt.inputs.cells import Dialect
from mkt.inputs.names import Names
from mkt.inputs.text import expanded, is_file

if TYPE_CHECKING:
    from mkt.case.reading.series import SeriesReader

OF_MARKET = ("market", "nodes", "lines", "network", "matpower")


@dataclass(frozen=True)
class CaseFile:
    """A valid case, and where it came from."""

    case: Case
    path: Path
    source: Source
    notes: tuple[str, ...]
    written: Case  # without what a network file or a plant list adds
    hashes: dict[str, str]  # of the case file, its network and its plant lists
    named: dict[str, Path] = field(default_factory=dict)  # the other files that have been looked up
    _readers: dict[Dialect, "SeriesReader"] = field(default_factory=dict, init=False, repr=False, compare=False)

    @property
    def title(self) -> str:
        return self.case.name or self.path.stem

    @property
    def resolved(self) -> dict[str, Any]:
        """The case with its changes and defaults, as plain data that reads back as the same case."""
        keys = set(self.case.keys)
        if not self.case.demand_curves:  # stored checkpoints are sealed without it
            keys.discard("demand_curves")
        return self.written.model_dump(mode="json", by_alias=True, exclude_none=True, include=keys)

    @property
    def anywhere(self) -> dict[str, Any]:
        """As `resolved`, with full paths to its network, plant lists, series and outages, to be saved in any folder."""
        case = self.resolved
        series, plants = case.get("series", {}), case.get("plants")
        places: list[tuple[Any, Any]] = [(case, "network"), (case, "plants"), *((series, kind) for kind in KINDS)]
        places += [(case.get("simulation", {}), key) for key in ("availability", "line_capacity")]
        for named in (series[kind] for kind in KINDS if isinstance(series.get(kind), dict)):
            places += [(entry, "file") for entry in named.values() if isinstance(entry, dict)]
        for holder, key in places:
            if isinstance(holder.get(key), str):
                holder[key] = str(self.file((), holder[key]).resolve())
        if isinstance(plants, list):
            case["plants"] = [str(self.file((), name).resolve()) for name in plants]
        return case

    def series(self, dialect: Dialect | None = None) -> "SeriesReader":
        from mkt.case.reading.series import SeriesReader  # a case that names no files starts without their readers

        if (dialect := dialect or Dialect()) not in self._readers:
            self._readers[dialect] = SeriesReader(self.case, self.source, self.file, dialect)
        return self._readers[dialect]

    def error(self, key: Key, text: str) -> InputError:
        return self.source.error([Mistake(key, text)])

    def file(self, key: Key, name: str) -> Path:
        """A file that the case names, relative to the case, with either kind of slash."""
        if name not in self.named:
            self.named[name] = _beside(self.source, self.path, key, name)
        return self.named[name]


def _beside(source: Source, case: Path, key: Key, name: str) -> Path:
    path = case.parent / expanded(name.replace("\\", "/"))
    if not is_file(path):
        base = "the working directory" if source.name == mapping.NAME else "the case file"
        raise source.error([Mistake(key, f"there is no file {path}. Paths are relative to {base}.")])
    return path


def load_case(
    name: str | Path | Mapping[str, Any],
    settings: Sequence[str] = (),
    dialect: Dialect | None = None,
    *,
    needs_firm: bool = True,
    for_orders: bool = False,
) -> CaseFile:
    """`dialect` is for the plant lists. Unless it `needs_firm`, an offering case may leave `strategic` out.

    `for_orders`, only its network and its market's rules count, and it needs nothing else.
    """

    def wanted(case: Case, found: Mistakes) -> Mistakes:
        if for_orders:
            of_market = (
                one for one in found if one.key[0] in OF_MARKET and (case.nodes or case.lines or one.key != ("nodes",))
            )
            return chain(of_market, beside_orders(case))
        optional = case.study == "offering" and not needs_firm and not case.strategic
        return (one for one in found if not optional or one.key != ("strategic",))

    if isinstance(name, Mapping):
        path, (source, sha256) = Path("case"), mapping.read_mapping(name)  # as if it lay in the working directory
    else:
        source, sha256 = read_source(path := locate(name))
    if for_orders:
        source.data.setdefault("study", "offering")
    listed = "plants" in source.data or any(re.match(r"\s*plants\b", setting) for setting in settings)
    for setting in settings:
        _make_room(source, setting, listed=listed)
        apply_setting(source, setting, Unit.model_fields)
    case = written = _with_defaults(validate(source, Case, lambda case: wanted(case, _before_joining(case))))
    notes, hashes = list(source.notes), {source.name: sha256}
    if written.network:
        from mkt.case.reading.network import NetworkFile

        network = NetworkFile(file := _beside(source, path, ("network",), written.network), written)
        case, hashes[str(file)] = network.merged(), network.sha256
        notes.append(network.note)
    if written.plants:
        from mkt.case.reading.plants import Plants

        names = [written.plants] if isinstance(written.plants, str) else written.plants
        plants = Plants([_beside(source, path, ("plants",), one) for one in names], written, dialect or Dialect())
        case = plants.merged(case, source)
        hashes, notes = hashes | plants.hashes, [*notes, *plants.notes]
    if case is not written and (found := list(wanted(case, problems(case)))):
        raise source.error(found)
    if steady := case.over_time.constants("demand"):
        nodes = Names(case.nodes)
        case = case.model_copy(update={"demand": case.demand | {nodes.find(node): steady[node] for node in steady}})
    total = sum(scenario.probability or 0 for scenario in case.scenarios.values())
    if total and abs(total - 1) > SHARE_TOLERANCE:
        notes.append(f"The scenarios' probabilities sum to {total:g}; they were rescaled to sum to 1.")
    notes += [*merger_notes(case), *unused_fuels(case), *priced_out(case), *unfilled(case), *step_notes(case)]
    return CaseFile(case, path, source, tuple(notes), written, hashes)


def _make_room(source: Source, setting: str, *, listed: bool) -> None:
    """Firms' names, and those of a plant list that is not read yet, may have dots in them."""
    unit = listed and re.match(rf"\s*(units)\.([^=]+?)\.({'|'.join(Unit.model_fields)})\s*[.=]", setting)
    if found := unit or re.match(r"\s*(forward|mergers)\.([^=]+?)(\.\d+)?\s*=", setting):
        if source.data.get(found[1]) is None:
            source.data[found[1]] = {}
        if isinstance(source.data[found[1]], dict):
            source.data[found[1]].setdefault(found[2], {})


def _with_defaults(case: Case) -> Case:
    """Those that depend on other keys."""
    if case.study != "offering" or case.bidding != "portfolio" or "clusters" in case.simulation.model_fields_set:
        return case
    return case.model_copy(update={"simulation": case.simulation.model_copy(update={"clusters": PORTFOLIO_CLUSTERS})})


def _before_joining(case: Case) -> Mistakes:
    """A case that names a network or plant lists is checked once their parts have been added."""
    if case.network and "network" in case.keys:
        for key in (key for key in ("nodes", "lines") if getattr(case, key)):
            yield Mistake((key,), "the network file gives these. Keep one of the two.")
        return
    if not (case.plants and case.nodes and "plants" in case.keys):
        yield from (problem for problem in problems(case) if not case.plants or problem.key[0] in ("nodes", "plants"))
    if case.matpower != type(case.matpower)():
        yield Mistake(("matpower",), "goes with a network file. Add one, or remove this.")
