"""mkt scenarios"""

from mkt.case.examples import DEFAULT_SIMULATION
from mkt.cli import options as o
from mkt.cli.output import Voice

NAME = "scenarios"
EXAMPLE = "mkt scenarios nordic-year --set simulation.clusters=10"


def command(
    case: o.CaseArgument = DEFAULT_SIMULATION,
    history: o.History = None,
    seed: o.Seed = None,
    settings: o.SetOption = None,
    decimal: o.Decimal = None,
    dates: o.Dates = None,
    timezone: o.Timezone = None,
    quiet: o.Quiet = False,
) -> None:
    """Show the scenarios that a case generates."""
    from mkt.api import preview
    from mkt.results.terminal import show_scenarios

    result = preview(
        case, history=history, seed=seed, settings=settings or (), dialect=o.dialect(decimal, dates, timezone)
    )
    show_scenarios(result)
    Voice(quiet=quiet).note(*result.notes)
