"""A market design is data: its stages, which of them are cleared together, and how each pays. It holds no strategy."""

from dataclasses import dataclass, replace
from functools import cached_property

from mkt.formulation.stages import Stage

Sessions = tuple[tuple[str, ...], ...]  # the names of the stages, by auction


@dataclass(frozen=True)
class Design:
    """With `one_schedule`, the first stage has one result for all the scenarios that look the same to it.

    If the design `reopens`, an auction of several stages books only the first, and the last is then held again.
    """

    stages: tuple[Stage, ...]
    one_schedule: bool = False
    reopens: bool = False

    @cached_property
    def sessions(self) -> Sessions:
        """The auctions that a bidder plans for."""
        sessions: list[tuple[str, ...]] = []
        for stage in self.stages:
            earlier = sessions.pop() if stage.together else ()
            sessions.append((*earlier, stage.name))
        return tuple(sessions)

    @property
    def energy(self) -> Stage:
        """The first stage that is no reserve."""
        return next(stage for stage in self.stages if stage.trades)

    @property
    def auctions(self) -> Sessions:
        """Those that are held."""
        last = self.sessions[-1]
        return (*self.sessions, last[-1:]) if self.reopens and len(last) > 1 else self.sessions

    @property
    def in_real_time(self) -> "Design":
        """As a simulation plays it."""
        return replace(self, reopens=True)


DAY_AHEAD_ALONE = Design((Stage("day_ahead"),))
SEQUENTIAL = Design((Stage("day_ahead"), Stage("intraday", "regulation", knows="imbalance")))
JOINT = Design((SEQUENTIAL.stages[0], replace(SEQUENTIAL.stages[1], together=True)))
STOCHASTIC = replace(JOINT, one_schedule=True)

DESIGNS = {
    "competitive": SEQUENTIAL,
    "sequential": SEQUENTIAL,
    "joint": JOINT,
    "stochastic": STOCHASTIC,
    "day_ahead": DAY_AHEAD_ALONE,
}
