"""The built-in names of `--design`: a design, and whether the firm under study chooses its bids in it."""

from dataclasses import dataclass, replace

from mkt.market.design import DAY_AHEAD_ALONE, JOINT, SEQUENTIAL, STOCHASTIC, Design


@dataclass(frozen=True)
class Preset:
    design: Design
    strategic: bool = False

    @property
    def at_cost(self) -> "Preset":
        """The same without strategy, against which a gain is measured."""
        return replace(self, strategic=False)


PRESETS = {
    "competitive": Preset(SEQUENTIAL),
    "sequential": Preset(SEQUENTIAL, strategic=True),
    "joint": Preset(JOINT, strategic=True),
    "stochastic": Preset(STOCHASTIC),
    "day_ahead": Preset(DAY_AHEAD_ALONE),
}
