"""mkt clear"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from mkt.cli import options as o
from mkt.cli.output import Voice

NAME = "clear"
EXAMPLE = "mkt clear orders.csv --case norway --against prices.csv"


def command(
    orders: Annotated[Path, Argument(metavar="ORDERS", help="A table of orders, or OMIE's or Nord Pool's curve file.")],
    case: Annotated[
        str | None, Option("--case", metavar="CASE", help="Clear on this case's network and rules.")
    ] = None,
    against: Annotated[
        Path | None, Option("--against", metavar="PRICES", help="Real prices by period and node.")
    ] = None,
    settings: o.Settings = None,
    decimal: o.Decimal = None,
    dates: o.Dates = None,
    timezone: o.Timezone = None,
    out: o.Out = None,
    file_format: o.Format = o.Formats.parquet,
    overwrite: o.Overwrite = False,
    as_json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Clear an order book, period by period."""
    from mkt.api import clear

    result = clear(
        orders,
        case=case,
        against=against,
        settings=settings or (),
        dialect=o.dialect(decimal, dates, timezone),
        out=o.folder(out, orders),
        csv=file_format == "csv",
        overwrite=overwrite,
    )
    Voice(quiet=quiet).finish(result, as_json=as_json)
