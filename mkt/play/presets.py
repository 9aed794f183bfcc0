"""The built-in names of `--design`: a design, and whether the firm under study chooses its bids in it."""

from dataclasses import dataclass, replace

from mkt.market.designs import DESIGNS, Design


@dataclass(frozen=True)
class Preset:
    design: Design
    strategic: bool = False

    @property
    def at_cost(self) -> "Preset":
        """The same without strategy, against which a gain is measured."""
        return replace(self, strategic=False)


PRESETS = {name: Preset(design, strategic=name in ("sequential", "joint")) for name, design in DESIGNS.items()}
