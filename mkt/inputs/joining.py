"""Joins the series of many exports into one history table. No gap is filled unasked, and no conflict is passed over."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from os.path import realpath
from pathlib import Path

import pandas as pd

from mkt.errors import InputError, suggest
from mkt.inputs.exports.areas import COUNTRIES
from mkt.inputs.exports.series import Export, SeriesName
from mkt.inputs.grid import MOST_ROWS
from mkt.inputs.history import MOST_HOURS, OPTIONAL, PRICES, REQUIRED, VOLUMES
from mkt.inputs.lengths import CALLED
from mkt.inputs.text import expanded, is_file

NOT_YET_BUILT = pd.Timedelta(days=28)  # offshore wind that begins this long after the onshore is taken to be new
FileNames = frozenset[str]


@dataclass(frozen=True)
class Sourced:
    """A series, the files that each hour came from, and how far rounding may have moved it."""

    values: pd.Series
    sources: pd.Series
    rounding: float


@dataclass
class Joiner:
    exports: Sequence[Export]
    preferred: Sequence[str]
    minutes: int = 60
    notes: list[str] = field(default_factory=list)
    repeats: dict[str, str] = field(default_factory=dict)  # nodes whose volumes others hold too, and which others

    def __post_init__(self) -> None:
        paths, self._rank = [export.path for export in self.exports], dict[str, int]()
        for rank, name in enumerate(self.preferred):
            if not (found := [path for path in paths if _is_named(path, name)]):
                raise InputError(
                    f"--prefer {name}: not one of the files. {suggest(Path(name).name, [path.name for path in paths])}"
                )
            self._rank = dict.fromkeys(map(str, found), rank) | self._rank

    def series(self, merges: dict[str, list[str]]) -> dict[tuple[str, str], pd.Series]:
        """By node and quantity."""
        self._check_currencies(merges)
        parts: dict[SeriesName, Sourced] = {}
        for export in sorted(self.exports, key=lambda export: self._best(frozenset([str(export.path)]))):
            for name, values in ((one.name, one.values) for one in export.series):
                if name.part == "down":  # publishers differ in its sign
                    values = -values.abs()
                sources = pd.Series([frozenset([str(export.path)])] * len(values), index=values.index)
                new = Sourced(values, sources, 0.005 if name.quantity in PRICES else 0.5)
                parts[name] = self._agreed(name, parts[name], new) if name in parts else new
        parts = {name: self._with_zeros(name, parts) for name in parts}
        grouped: dict[SeriesName, dict[str, Sourced]] = defaultdict(dict)
        for name, series in parts.items():
            grouped[name._replace(part="")][name.part] = series
        whole = {name: total for name, found in grouped.items() if (total := self._whole(name, found))}
        for node, zones in merges.items():
            self._merge(whole, node, zones)
        merged_away = {zone for zones in merges.values() for zone in zones} - set(merges)
        self._find_repeats(whole, merges, merged_away)
        return {
            (name.zone, name.quantity): found.values
            for name, found in whole.items()
            if name.zone not in merged_away and len(found.values)
        }

    def _check_currencies(self, merges: dict[str, list[str]]) -> None:
        node_of = {zone: node for node, zones in merges.items() for zone in zones}
        found: dict[tuple[str, str], dict[str, Path]] = defaultdict(dict)
        for export in self.exports:
            for one in (one for one in export.series if one.unit.currency):
                node = node_of.get(one.name.zone, one.name.zone)
                found[node, one.name.quantity].setdefault(one.unit.currency, export.path)
        for (node, quantity), files in found.items():
            if len(files) > 1:
                where = " and in ".join(f"{currency} in {path}" for currency, path in files.items())
                fix = "Prices are not converted: download them in one currency, or leave one out."
                raise InputError(f"{node} {quantity} is in {where}. {fix}")
        if len(currencies := sorted({currency for files in found.values() for currency in files})) > 1:
            self.notes.append(f"The prices are in {' and '.join(currencies)}, so not all of them can be compared.")

    def _with_zeros(self, name: SeriesName, parts: dict[SeriesName, Sourced]) -> Sourced:
        """Plants give nothing before they are built, or after they are closed. A gap in between stays one."""
        found = parts[name]
        first, last = found.values.index.min(), found.values.index.max()
        marked = [one.values.index for export in self.exports for one in export.no_plants if one.name == name]
        if name.part == "offshore" and any(_begins_late(export, name, first) for export in self.exports):
            onshore = parts[name._replace(part="onshore")].values.index
            marked.append(onshore[onshore < first])
        times = found.values.index[:0].append(marked).unique()
        if not len(times := times[(times < first) | (times > last)]):
            return found
        what, periods = " ".join(filter(None, (name.zone, name.part, name.quantity))), f"{CALLED[self.minutes]}s"
        span = f"has values from {first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M} UTC"
        self.notes.append(f"{what} {span}, and was taken for zero in {len(times):,} {periods} outside them.")
        sources = pd.Series([frozenset[str]()] * len(times), index=times)
        values = pd.concat([found.values, pd.Series(0.0, index=times)]).sort_index()
        return Sourced(values, pd.concat([found.sources, sources]).sort_index(), found.rounding)

    def _best(self, files: FileNames) -> int:
        return min((self._rank[file] for file in files if file in self._rank), default=len(self.preferred))

    def _find_repeats(
        self, whole: dict[SeriesName, Sourced], merges: dict[str, list[str]], merged_away: set[str]
    ) -> None:
        """Files give a country beside its zones. Merged zones count; else the country, if only it can be played."""
        known = {name.zone for name in whole}
        for country, zones in COUNTRIES.items():
            if country not in known - merged_away - set(merges) or not set(zones) <= known:
                continue
            playable = {zone for zone in known if all(SeriesName(quantity, zone) in whole for quantity in REQUIRED)}
            if set(zones) <= merged_away:
                self.repeats[country] = ", ".join(node for node in merges if set(merges[node]) & set(zones))
            elif country in playable and not set(zones) & (playable | merged_away | set(merges)):
                self.repeats |= dict.fromkeys(zones, country)
                lacking = [quantity for quantity in (*VOLUMES, *PRICES) if SeriesName(quantity, country) not in whole]
                self._merge(whole, country, zones, lacking)
                if gained := [quantity for quantity in lacking if SeriesName(quantity, country) in whole]:
                    self.notes.append(f"{country} has its {', '.join(gained)} from its zones; a price is their mean.")
            else:
                self.notes.append(f"{country} includes {', '.join(zones)}. Give a case the one or the others.")

    def _whole(self, name: SeriesName, parts: dict[str, Sourced]) -> Sourced | None:
        total = parts.pop("", None)
        if len(parts) == 2:
            added = self._agreed(name, total, _sum(list(parts.values()))) if total else _sum(list(parts.values()))
            for part, other in zip(parts, reversed(parts.values()), strict=True):
                if lost := len(other.values.index.difference(added.values.index)):
                    gap = f"has a gap in {lost:,} {CALLED[self.minutes]}s for which only its {part} part is missing"
                    self.notes.append(f"{name.zone} {name.quantity} {gap}.")
            return added
        if total is None and name.quantity == "imbalance":
            self.notes.append(f"{name.zone} has only {next(iter(parts))}-regulation, so no imbalance was made of it.")
            return None
        if total is None:
            self.notes.append(f"{name.zone} {name.quantity} is {next(iter(parts))} only; the files have no other.")
        return total or next(iter(parts.values()))

    def _merge(
        self,
        whole: dict[SeriesName, Sourced],
        node: str,
        zones: list[str],
        quantities: Sequence[str] = (*VOLUMES, *PRICES),
    ) -> None:
        """Volumes add up, and prices are averaged. Where a file gives the total too, the two must agree."""
        known = list(dict.fromkeys(name.zone for name in whole))
        if (unknown := [zone for zone in zones if zone not in known]) and (
            node not in known or len(unknown) < len(zones)
        ):
            raise InputError(
                f"--merge {node}={'+'.join(zones)}: no file has the zone '{unknown[0]}'. {suggest(unknown[0], known)}"
            )
        for quantity in quantities:
            name, present = SeriesName(quantity, node), [zone for zone in zones if SeriesName(quantity, zone) in whole]
            total = None if node in zones else whole.get(name)
            if not present or (total and present != zones):
                continue
            if lacking := ", ".join(zone for zone in zones if zone not in present):
                if quantity not in OPTIONAL:
                    self.notes.append(f"{node} has no {quantity}, because {lacking} has none.")
                    whole.pop(name, None)
                    continue
                self.notes.append(f"{node} {quantity} is that of {', '.join(present)} alone; {lacking} has none.")
            added = _sum([whole[SeriesName(quantity, zone)] for zone in present])
            if quantity in PRICES:
                added = Sourced(added.values / len(zones), added.sources, added.rounding)
            whole[name] = self._agreed(name, total, added) if total else added

    def _agreed(self, name: SeriesName, first: Sourced, second: Sourced) -> Sourced:
        both = first.values.index.intersection(second.values.index)
        differ = (first.values[both] - second.values[both]).abs() > first.rounding + second.rounding + 1e-9
        pairs = list(zip(first.sources[both], second.sources[both], strict=True))
        lead = {(one, other): self._best(other - one) - self._best(one - other) for one, other in set(pairs)}
        ahead = pd.Series([lead[pair] for pair in pairs], index=both, dtype=int)
        inconsistent = differ & (first.sources[both] == second.sources[both])
        periods = f"{CALLED[self.minutes]}s"
        if inconsistent.any():
            files = " with ".join(sorted(Path(file).name for file in first.sources[both[inconsistent][0]]))
            problem = f"{name.zone} {name.quantity} is not the sum of its parts in {inconsistent.sum():,} {periods}"
            self.notes.append(f"{files}: {problem}; the total was kept.")
        if len(clash := both[differ & ~inconsistent & (ahead == 0)]):
            at, what = clash[0], " ".join(filter(None, (name.zone, name.part, name.quantity)))
            one, other = (" with ".join(sorted(series.sources[at])) for series in (first, second))
            raise InputError(
                f"{one} and {other} disagree on {what} in {len(clash):,} {periods}, first at {at:%Y-%m-%d %H:%M} UTC: "
                f"{first.values[at]:g} against {second.values[at]:g}. "
                "Say which wins with --prefer FILE, or leave one out."
            )
        lost = both[ahead < 0]
        values = first.values.drop(lost).combine_first(second.values)
        sources = first.sources.drop(lost).combine_first(second.sources)
        return Sourced(values, sources, max(first.rounding, second.rounding))


def _begins_late(export: Export, offshore: SeriesName, first: pd.Timestamp) -> bool:
    """Only a file with both parts shows that. Between files, an earlier year may just not have been downloaded."""
    names = {one.name for one in export.series}
    onshore = (one.values.index for one in export.series if one.name == offshore._replace(part="onshore"))
    return offshore in names and any(first - times.min() >= NOT_YET_BUILT for times in onshore)


def _is_named(path: Path, name: str) -> bool:
    """An archive's name stands for the files in it."""
    places = [path, *(parent for parent in path.parents if is_file(parent))]
    return any(name == place.name or realpath(place) == realpath(expanded(name)) for place in places)


def _sum(parts: list[Sourced]) -> Sourced:
    """An hour that any part lacks is a gap."""
    values = pd.concat([part.values for part in parts], axis=1, sort=True).sum(axis=1, skipna=False).dropna()
    union = cache(frozenset().union)
    sources = [union(*files) for files in zip(*(part.sources[values.index] for part in parts), strict=True)]
    return Sourced(values, pd.Series(sources, index=values.index, dtype=object), sum(part.rounding for part in parts))


def parse_merges(merges: Sequence[str]) -> dict[str, list[str]]:
    parsed: dict[str, list[str]] = {}
    for merge in merges:
        node, _, sum_of = (part.strip() for part in merge.partition("="))
        zones = [zone.strip() for zone in sum_of.split("+")]
        if not node or not all(zones) or len(set(zones)) < len(zones) or node in parsed:
            raise InputError(f"--merge {merge}: expected a new name and each zone once, such as SE_N=SE1+SE2.")
        for other, taken in parsed.items():
            if twice := [zone for zone in zones if zone in taken]:
                raise InputError(f"--merge {merge}: {twice[0]} is already in {other}, and would count twice.")
        parsed[node] = zones
    return parsed


def _check_spans(series: dict[tuple[str, str], pd.Series], minutes: int) -> None:
    """One mistyped year would otherwise make a row of every hour up to it."""
    ends: dict[str, list[pd.Timestamp]] = defaultdict(list)
    for (node, _), values in series.items():
        ends[node] += [values.index.min(), values.index.max()]
    hours = {node: (max(times) - min(times)) // pd.Timedelta(minutes=minutes) + 1 for node, times in ends.items()}
    longest = max(hours, key=lambda node: hours[node])
    span = f"{longest} runs from {min(ends[longest]):%Y} to {max(ends[longest]):%Y}"
    if hours[longest] > MOST_HOURS:
        raise InputError(f"{span}, over the limit of {MOST_HOURS:,} {CALLED[minutes]}s. Check the dates.")
    if sum(hours.values()) > MOST_ROWS:
        raise InputError(f"{span}, and all nodes pass the limit of {MOST_ROWS:,} rows. Keep fewer with --node.")


def history_table(
    series: dict[tuple[str, str], pd.Series], fill: int, minutes: int = 60
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The table, with a row for each period of each node's span, and each series' coverage. `fill` is in hours."""
    _check_spans(series, minutes)
    frames, coverage = [], []
    for node in sorted({node for node, _ in series}):
        frame = pd.DataFrame(
            {quantity: series[node, quantity] for quantity in (*VOLUMES, *PRICES) if (node, quantity) in series}
        ).sort_index()
        frame = frame.reindex(
            pd.date_range(frame.index[0], frame.index[-1], freq=f"{minutes}min", name="time").as_unit("us")
        )
        for quantity, values in frame.items():
            missing = values.isna()
            short = missing & (missing.groupby((~missing).cumsum()).transform("sum") * minutes <= fill * 60)
            frame[quantity] = now = values.mask(short, values.interpolate(limit_area="inside"))
            gaps, held = now.index[now.isna() & ~now.isna().shift(fill_value=False)], now.dropna().index
            coverage.append(
                {
                    "node": node,
                    "series": quantity,
                    "first": held[0],
                    "last": held[-1],
                    "hours" if minutes == 60 else "periods": len(held),
                    "missing": len(now) - len(held),
                    "gaps": len(gaps),
                    "first_gap": f"{gaps[0]:%Y-%m-%d %H:%M}" if len(gaps) else "",
                    "filled": len(held) - values.count(),
                }
            )
        frames.append(frame.reset_index().assign(node=node))
    table = pd.concat(frames, ignore_index=True)
    columns = ["time", "node", *(name for name in (*VOLUMES, *PRICES) if name in table or name in VOLUMES[:2])]
    return table.reindex(columns=columns), pd.DataFrame(coverage).drop(columns=[] if fill else "filled")
