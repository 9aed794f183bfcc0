"""mkt model"""

from pathlib import Path
from typing import Annotated

from typer import Option

from mkt.cli import options as o
from mkt.cli.output import Voice, say

NAME = "model"
EXAMPLE = "mkt model nordic --design joint --out nordic.lp"


def command(
    case: o.CaseArgument,
    out: Annotated[Path, Option("--out", metavar="FILE", help="An .lp or .mps file.")],
    design: Annotated[
        str | None, Option("--design", metavar="NAME", help="Default: competitive, or the case's first.")
    ] = None,
    stages: Annotated[list[str] | None, Option("--stage", metavar="NAME", help="Only this stage. Repeatable.")] = None,
    settings: o.SetOption = None,
    decimal: o.Decimal = None,
    dates: o.Dates = None,
    timezone: o.Timezone = None,
) -> None:
    """Write a case's model, for any solver."""
    from mkt.api import model

    with Voice(quiet=False).working():
        found = model(
            case,
            design=design,
            stages=stages or (),
            settings=settings or (),
            dialect=o.dialect(decimal, dates, timezone),
            out=out,
        )
    sense = "the firm's expected profit, to be maximised" if found.sense == "max" else "the cost, to be minimised"
    print(out)
    say(f"It has {found.nvars:,} variables and {found.ncons:,} constraints. Its objective is {sense}.", wrap=True)
