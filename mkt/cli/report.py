"""mkt report"""

from pathlib import Path
from typing import Annotated

from typer import Argument

NAME = "report"
EXAMPLE = "mkt report results/nordic"


def command(folder: Annotated[Path, Argument(metavar="DIR", help="A folder of results.")]) -> None:
    """Write DIR/report.html, one page of charts that opens offline."""
    from mkt.api import report

    print(report(folder))
