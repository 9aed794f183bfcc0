"""PyPSA's lines, transformers and links, as rows of ends, capacities and susceptances."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from mkt.inputs.pypsa import Components, Varying
from mkt.inputs.pypsa.attributes import LINE_TYPES, TRANSFORMER_TYPES
from mkt.inputs.series.column import Column

STIFF = 1e4  # times the greatest other susceptance, for a branch without reactance


def _of_type(found: Components, standard: Mapping[str, tuple[float, ...]], columns: list[str]) -> pd.DataFrame:
    """Each row's figures by its type, or NaN if it has none. The network may have types of its own."""
    kind, types = f"{found.kind[:-1]}_types", pd.DataFrame(standard.values(), list(standard), columns)
    if own := found.export.table(kind):
        given = own.as_written([column for column in columns if column in own.frame]).set_axis(own.text("name"))
        types = given.reindex(columns=columns).fillna(0.0).combine_first(types)[columns]
    named = found.table.words("type")
    fix = f"Add it to {kind}.csv, or leave the type empty and give x."
    found.table.refuse((named != "") & ~named.isin(types.index), "type", f"this type is not known. {fix}")
    return types.reindex(named).set_axis(named.index)


def lines_of(lines: Components, buses: Components) -> pd.DataFrame:
    """Between buses for direct current, the flows go by the resistance."""
    numbers, by_type = lines.numbers, _of_type(lines, LINE_TYPES, ["r_per_length", "x_per_length"])
    ohm = {
        name: (by_type[f"{name}_per_length"] * numbers["length"] / numbers["num_parallel"]).fillna(numbers[name])
        for name in "rx"
    }
    start = lines.buses("bus0")
    voltage = start.map(dict(zip(buses.names, buses.numbers["v_nom"], strict=True))).astype(float).fillna(1.0)
    direct = start.isin(buses.names[buses.table.words("carrier") == "DC"])
    return _passive(lines, ohm["x"].mask(direct, ohm["r"]) / voltage**2)


def transformers_of(transformers: Components) -> pd.DataFrame:
    """Their reactance is per unit of their own rating."""
    numbers = transformers.numbers
    by_type = _of_type(transformers, TRANSFORMER_TYPES, ["s_nom", "vsc", "vscr", "phase_shift", "tap_step"])
    reactance = (np.sqrt(by_type["vsc"] ** 2 - by_type["vscr"] ** 2) / 100 / numbers["num_parallel"]).fillna(
        numbers["x"]
    )
    tap = (1 + numbers["tap_position"] * by_type["tap_step"] / 100).fillna(numbers["tap_ratio"])
    for column in ("s_nom", "phase_shift"):
        numbers[column] = by_type[column].fillna(numbers[column])
    return _passive(transformers, (reactance / numbers["s_nom"] * tap).fillna(np.inf))


def _passive(found: Components, reactance: pd.Series) -> pd.DataFrame:
    found.name_ignored()
    found.name_varying("s_max_pu")
    rows = _ends(found).assign(capacity=found.rating * found.numbers["s_max_pu"], reactance=reactance)
    return rows.assign(forward=_in_mw(found, "s_max_pu", 1))


def links_of(links: Components, among: pd.Series) -> pd.DataFrame:
    numbers = links.numbers
    links.name_ignored()
    links.name_varying("p_max_pu", "p_min_pu")
    links.name(among & (numbers["efficiency"] != 1), "read without their losses")
    links.name(among & (numbers["marginal_cost"] != 0), "read without their marginal_cost")
    links.name(among & ((numbers["p_min_pu"] > 0) | (numbers["p_max_pu"] < 0)), "read without their least flow")
    rows = _ends(links).assign(
        capacity=(links.rating * numbers["p_max_pu"]).fillna(0.0).clip(lower=0),
        reverse_capacity=(-links.rating * numbers["p_min_pu"]).fillna(0.0).clip(lower=0),
        forward=_in_mw(links, "p_max_pu", 1),
        backward=_in_mw(links, "p_min_pu", -1),
        controllable=True,
    )
    return rows[among]


def _ends(found: Components) -> pd.DataFrame:
    places = [f"{found.table.path}, {found.table.row(line)}" for line in found.names.index]
    ends = {"start": found.buses("bus0"), "end": found.buses("bus1")}
    return pd.DataFrame({"name": found.names, "kind": found.kind[:-1], **ends, "place": places})


def _in_mw(found: Components, attribute: str, sign: int) -> pd.Series:
    """Each row's series, or None."""
    series, rows = found.varying(attribute), list[object]()
    for name, rating in zip(found.names, sign * found.rating, strict=True):
        if isinstance(one := series.get(name), Column):
            rows.append(replace(one, values=(one.values * rating).clip(min=0)))
        else:
            rows.append(one and tuple((np.ravel(one) * rating).clip(min=0).tolist()))
    return pd.Series(rows, index=found.names.index, dtype=object)


def branches_of(parts: list[pd.DataFrame], unmodelled: list[str]) -> tuple[pd.DataFrame, dict[str, Varying]]:
    """By name, which takes its kind where several kinds share it; and the capacities that change with time."""
    rows = pd.concat([part for part in parts if len(part)] or parts, ignore_index=True)
    rows = rows.reindex(columns=list(dict.fromkeys(column for part in parts for column in part)))
    rows["name"] = rows["name"].mask(rows["name"].duplicated(), rows["kind"] + " " + rows["name"])
    reactance = rows.pop("reactance").astype(float)
    if (usable := reactance.between(0, np.inf, inclusive="neither") | (reactance < 0)).any():
        susceptance = 1 / reactance.where(usable)
        if (short := reactance == 0).any():
            unmodelled.append(f"branches without reactance, taken as very short: {short.sum():,}")
        rows["susceptance"] = susceptance.mask(short, STIFF * susceptance.abs().max())
        rows["controllable"] = rows["susceptance"].isna()
    rows = rows.set_index("name").drop(columns="kind")
    ways = {"line_capacity": rows.pop("forward"), "reverse_capacity": rows.pop("backward")}
    return rows, {kind: series.dropna().to_dict() for kind, series in ways.items()}
