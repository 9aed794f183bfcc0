"""What a risk-averse firm makes of its scenarios' profits.

Its objective is the least expected profit under any *reweighting*: (1 − weight) × the probabilities, plus weight × a
distribution that gives no scenario more than its probability ÷ tail.
"""

from dataclasses import dataclass

import numpy as np

from mkt.arrays import Floats
from mkt.solver.builder import Builder, Entries
from mkt.solver.lp import Solver


@dataclass(frozen=True)
class Risk:
    weight: float
    tail: float

    @property
    def matters(self) -> bool:
        return self.weight > 0 and self.tail < 1

    def formula(self, mean: str, cvar: str) -> str:
        return f"{1 - self.weight:g} × {mean} + {self.weight:g} × {cvar}"

    def cvar(self, probability: Floats, profits: Floats) -> float:
        """The mean profit of the worst `tail` of the probability. A scenario on its edge counts in part."""
        return float(self._in_tail(probability, profits) @ profits)

    def objective(self, probability: Floats, profits: Floats) -> float:
        return float(self.worst(probability, profits) @ profits)

    def worst(self, probability: Floats, profits: Floats) -> Floats:
        """The reweighting under which these profits are expected to be least."""
        return self._mixed(probability, self._in_tail(probability, profits))

    def worst_for_all(self, probability: Floats, profits: Floats) -> Floats:
        """The reweighting under which the best row of `profits`, which is bids × scenario, is expected to be least."""
        scaled = (profits - profits.min()) / max(1.0, float(np.ptp(profits)))
        model, most = Builder(), np.minimum(probability / self.tail, 1.0)
        share, best = model.variables(len(probability), 0.0, most), model.variables(1, 0.0, np.inf)
        rows = np.arange(len(profits))
        entries: list[Entries] = [(rows, 1.0, best), (rows[:, None], -self.weight * scaled, share)]
        model.sums(len(rows), entries, lower=(1 - self.weight) * scaled @ probability)
        model.sums(1, [(0, 1.0, share)], 1.0, 1.0)
        model.gain(-1.0, best)
        found = Solver(model.program()).solve().point[share].clip(0.0, most)
        return self._mixed(probability, found / found.sum())

    def _in_tail(self, probability: Floats, profits: Floats) -> Floats:
        order, share = np.argsort(profits, kind="stable"), np.zeros(len(profits))
        share[order] = np.diff(np.minimum(np.cumsum(probability[order]), self.tail), prepend=0.0)
        return np.asarray(share / share.sum())

    def _mixed(self, probability: Floats, in_tail: Floats) -> Floats:
        return (1 - self.weight) * probability + self.weight * in_tail
