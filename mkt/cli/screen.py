"""mkt screen"""

from typing import Annotated

from typer import Argument, Option

from mkt.cli import options as o
from mkt.cli.output import Voice

NAME = "screen"
SHORTER = "give --solver quick, fewer periods with --from and --to, some --firm, or a cluster's --scheduler"
EXAMPLE = "mkt screen national --to 2025-02-01"


def command(
    case: Annotated[
        list[str],
        Argument(metavar="CASE", help="A case, a bundled example's name, or order books whose orders name a firm."),
    ],
    firms: Annotated[list[str] | None, Option("--firm", metavar="NAME", help="Only this firm. Repeatable.")] = None,
    design: Annotated[
        str | None, Option("--design", metavar="NAME", help="The sequence: one of the case's designs, or day_ahead.")
    ] = None,
    solver: Annotated[
        o.ScreenSolvers, Option("--solver", help="quick: for firms at several nodes, good sales and a bound, no proof.")
    ] = o.ScreenSolvers.auto,
    history: o.History = None,
    network: o.NetworkOption = None,
    lines: o.LinesOption = None,
    exchanges: o.Exchanges = None,
    start: o.From = None,
    end: o.To = None,
    settings: o.SetOption = None,
    workers: o.WorkersOption = None,
    scheduler: o.Scheduler = None,
    decimal: o.Decimal = None,
    dates: o.Dates = None,
    timezone: o.Timezone = None,
    out: o.Out = None,
    file_format: o.Format = o.Formats.parquet,
    overwrite: o.Overwrite = False,
    as_json: o.Json = False,
    quiet: o.Quiet = False,
) -> None:
    """Find what each firm could gain in every period, if it knew the demand."""
    from mkt.api import screen

    voice = Voice(quiet=quiet)
    with voice.progress("batches", SHORTER) as progress:
        result = screen(
            case,
            firms=firms or (),
            design=design,
            solver=solver.value,
            history=history,
            network=network,
            lines=lines,
            exchanges=exchanges,
            start=start,
            end=end,
            settings=settings or (),
            dialect=o.dialect(decimal, dates, timezone),
            workers=workers,
            scheduler=scheduler,
            out=o.folder(out, case[0]),
            csv=file_format == "csv",
            overwrite=overwrite,
            progress=progress,
            warn=voice.note,
        )
    voice.finish(result, as_json=as_json)
