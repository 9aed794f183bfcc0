"""mkt check"""

from mkt.cli import options as o
from mkt.cli.output import Voice

NAME = "check"
EXAMPLE = "mkt check my-case.yaml"
TITLES = {
    "peak": "Capacity against peak demand, MW",
    "capacity_by_firm": "By firm, MW",
    "capacity_by_technology": "By technology, MW",
}


def command(
    case: o.CaseArgument,
    settings: o.SetOption = None,
    start: o.From = None,
    end: o.To = None,
    decimal: o.Decimal = None,
    dates: o.Dates = None,
    timezone: o.Timezone = None,
    quiet: o.Quiet = False,
) -> None:
    """Validate a case and the files that it names, without solving."""
    from mkt.api import preview
    from mkt.results.terminal import print_table, print_text

    dialect = o.dialect(decimal, dates, timezone)
    result = preview(case, start=start, end=end, settings=settings or (), dialect=dialect, scenarios=False)
    Voice(quiet=quiet).note(*result.notes)
    print_text(f"{case} is a valid {result.study} case: {result.title}.")
    for name in (name for name in TITLES if name in result.tables):
        print_table(TITLES[name], result.tables[name])
