"""The rounds as tables, and the distribution factors behind them. On a large network they are cut short, and say so."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from mkt.arrays import Floats
from mkt.results.tables import Axis, Tables, long_table
from mkt.studies.papers.cmt.setting import Setting
from mkt.studies.papers.cmt.trading import Round

MOST_LINES_FOLLOWED = 30  # in the table of loading by round
MOST_ROWS = 100_000  # unless cmt.table_rows says otherwise
MORE = "Raise cmt.table_rows for more."


def round_tables(setting: Setting, design: str, rounds: list[Round]) -> tuple[Tables, list[str]]:
    """The tables, and notes on what they leave out."""
    if not rounds:
        return {}, []
    table = pd.DataFrame(
        [(one.gain, one.accepted, one.welfare, ", ".join(setting.lines[one.full])) for one in rounds],
        columns=["gain", "accepted", "welfare", "full_lines"],
    )
    rows = np.cumsum([len(one.orders) for one in rounds])
    kept = max(1, int((rows <= _most_rows(setting)).sum()))
    tables = {
        "rounds": table.round(9).reset_index(names="round"),
        "loading": _loading_table(setting, rounds),
        "trades": _trade_table(setting, rounds[:kept]),
    }
    note = f"{design}: the table 'trades' ends with round {kept - 1:,} of {len(rounds) - 1:,}. {MORE}"
    return tables, [note] * (kept < len(rounds))


def factor_table(
    setting: Setting, rounds: Mapping[str, list[Round]], flows: Mapping[str, Floats]
) -> tuple[pd.DataFrame, list[str]]:
    """Lines that were full in most rounds come first, then those that end fullest in some design."""
    count, most = len(setting.lines), max(1, _most_rows(setting) // len(setting.nodes))
    full = np.array([line for own in rounds.values() for one in own for line in one.full], dtype=int)
    loading = _loading(setting, np.array(list(flows.values()))).max(axis=0).round(9)
    lines = np.sort(np.lexsort((-loading, -np.bincount(full, minlength=count)))[:most])
    table = long_table([{"line": setting.lines[lines]}, {"node": setting.nodes}], factor=setting.network.factors(lines))
    note = f"The table 'factors' has {most:,} of {count:,} lines, those most often full. {MORE}"
    return table, [note] * (most < count)


def _most_rows(setting: Setting) -> int:
    return setting.case.cmt.table_rows or MOST_ROWS


def _loading(setting: Setting, flows: Floats) -> Floats:
    limit = np.where(flows >= 0, *np.split(setting.limits, 2))
    return np.asarray(np.divide(np.abs(flows), limit, out=np.ones(flows.shape), where=limit > 0))


def _loading_table(setting: Setting, rounds: list[Round]) -> pd.DataFrame:
    flows = np.array([one.flow for one in rounds])
    loading = _loading(setting, flows)
    followed = np.sort(np.argsort(-loading.mean(axis=0), kind="stable")[:MOST_LINES_FOLLOWED])
    by_order = setting.network.factors(followed)[:, setting.book.node]
    curtailed = np.array([(1 - one.accepted) * (by_order[:, one.orders] @ one.proposed) for one in rounds])
    axes: list[Axis] = [{"round": np.arange(len(rounds))}, {"line": setting.lines[followed]}]
    flows = flows[:, followed]
    return long_table(axes, flow=flows, loading=loading[:, followed], proposed_flow=flows + curtailed)


def _trade_table(setting: Setting, rounds: list[Round]) -> pd.DataFrame:
    orders = np.concatenate([one.orders for one in rounds])
    labels = {
        "round": np.repeat(np.arange(len(rounds)), [len(one.orders) for one in rounds]),
        **{name: values[orders] for name, values in setting.names.items()},
    }
    proposed = np.concatenate([one.proposed for one in rounds])
    accepted = np.array([one.accepted for one in rounds])[labels["round"]]
    return long_table([labels], proposed=proposed, quantity=accepted * proposed)
