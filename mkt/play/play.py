"""The one function that plays a design: a run, a simulated hour and a day with stores alike."""

from dataclasses import dataclass, field, replace
from functools import cached_property

from mkt.arrays import Floats
from mkt.market import settlement
from mkt.market.designs import Design
from mkt.market.outcome import Outcome
from mkt.play.auctions import Cleared, hold
from mkt.play.conduct import Conduct
from mkt.play.stores import Deliveries
from mkt.play.window import Window


@dataclass(frozen=True)
class Played:
    """The last auction, settled, in the `parts` in which it was held. With stores, also their `levels`."""

    parts: list[Cleared]
    levels: dict[str, Floats] = field(default_factory=dict)

    @cached_property
    def outcome(self) -> Outcome:
        return self.parts[0].outcome if len(self.parts) == 1 else Outcome.joined([part.outcome for part in self.parts])


def play(window: Window, design: Design, conduct: Conduct) -> Played:
    """Each auction in turn gets its bids, is cleared and is certified. Then all is settled."""

    def auction(stages: tuple[str, ...], periods: Window, before: Cleared | None) -> Cleared:
        return hold(periods, design, stages, conduct.submit(periods, design, before), before)

    first, *later = design.auctions
    parts, levels = [auction(first, window, None)], {}
    for stages in later:
        (before,) = parts
        if window.linked:  # what a store can offer depends on the periods before
            deliveries, parts = Deliveries(before), []
            for periods in deliveries.in_turn(parts):
                parts.append(auction(stages, periods, before))
            levels = deliveries.levels(parts)
        else:
            parts = [auction(stages, window, before)]
    return Played([_settled(design, part) for part in parts], levels)


def _settled(design: Design, part: Cleared) -> Cleared:
    return replace(part, outcome=settlement.settled(part.window.system, design, part.submission.bids, part.outcome))
