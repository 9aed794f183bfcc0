"""mkt import"""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from mkt.cli import options as o
from mkt.cli.output import Voice, say

if TYPE_CHECKING:
    import pandas as pd

NAME = "import"
EXAMPLE = "mkt import downloads/* --merge SE_N=SE1+SE2 --out history.parquet"


def command(
    files: Annotated[
        list[Path], Argument(metavar="FILE...", help="Exports of Nord Pool, ENTSO-E, Energinet, OMIE, SMARD or OPSD.")
    ],
    out: Annotated[Path, Option("--out", metavar="FILE", help="The history to write: .parquet or .csv.")],
    merges: Annotated[list[str] | None, Option("--merge", metavar="NODE=A+B", help="Add zones up. Repeatable.")] = None,
    nodes: Annotated[
        list[str] | None, Option("--node", metavar="NODE", help="Keep only this node. Repeatable.")
    ] = None,
    prefer: Annotated[
        list[str] | None, Option("--prefer", metavar="FILE", help="Wins where files disagree. Repeatable.")
    ] = None,
    area: Annotated[str | None, Option("--area", metavar="NAME", help="The node of files that name none.")] = None,
    without: Annotated[
        list[str] | None, Option("--without", metavar="COLUMN", help="Leave this series out. Repeatable.")
    ] = None,
    fill: Annotated[int, Option("--fill", metavar="HOURS", min=0, help="Interpolate gaps up to this long.")] = 0,
    minutes: Annotated[int, Option("--minutes", metavar="60|30|15", help="The length of a period.")] = 60,
    decimal: o.Decimal = None,
    dates: o.Dates = None,
    timezone: o.Timezone = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace a file that an import did not write.")] = False,
    quiet: o.Quiet = False,
) -> None:
    """Turn publishers' exports into a history table."""
    from mkt.api import import_history
    from mkt.results.terminal import print_table

    dialect = o.dialect(decimal, dates, timezone)
    result = import_history(
        files,
        out=out,
        merges=merges or (),
        nodes=nodes or (),
        prefer=prefer or (),
        area=area,
        without=without or (),
        fill=fill,
        minutes=minutes,
        dialect=dialect,
        overwrite=overwrite,
    )
    for title, name in (("Taken from each file", "files"), ("Coverage, in UTC", "coverage")):
        print_table(title, result[name], len(result[name]))
    _print_columns(result["columns"])
    Voice(quiet=quiet).note(*result.notes)
    if not quiet:
        length = f" --set periods.minutes={minutes}" * (minutes != 60)
        say(f"The history is in {out}. To play it: mkt simulate --history {shlex.quote(str(out))}{length}")


def _print_columns(columns: "pd.DataFrame") -> None:
    """Files that were read alike, such as a year of daily reports, share a table."""
    from mkt.results.terminal import print_table

    source = (", from " + columns["unit"] + " in " + columns["timezone"]).where(columns["unit"] != "", "")
    shown = columns.assign(read_as=columns["read_as"] + source)[["read_as", "columns"]]
    alike: dict[str, tuple[pd.DataFrame, list[str]]] = {}
    for file, rows in shown.groupby(columns["file"], sort=False):
        alike.setdefault(rows.to_csv(index=False), (rows, []))[1].append(str(file))
    for rows, files in alike.values():
        print_table(f"Columns of {', '.join(files)}", rows, len(rows))
