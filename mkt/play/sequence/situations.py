"""The periods of a history as they really were, and as they are believed to be before their first auction."""

from dataclasses import replace

import numpy as np

from mkt.arrays import Ints
from mkt.market.parts import Scenarios
from mkt.market.sequence.situation import Situation
from mkt.market.system import System
from mkt.market.timeline import Timeline
from mkt.play.rolling import stretch_of
from mkt.scenarios.past import Past


def situation_of(
    system: System, scenarios: Scenarios, positions: Ints, past: Past | None, labels: list[str]
) -> Situation:
    """Of some periods. Only a history tells the forecast from the demand."""
    known = replace(Situation.of(system, scenarios, positions), labels=tuple(labels))
    return replace(known, forecast=past.forecast[positions], realised=past.realised(positions)) if past else known


def real_situation(timeline: Timeline, past: Past, positions: Ints) -> Situation:
    system = stretch_of(timeline, positions)
    scenarios = system.facing(np.ones(len(positions)), past.demand[positions], past.imbalance[positions])
    labels = [f"the period from {past.start_of(position)}" for position in positions.tolist()]
    return situation_of(system, scenarios, positions, past, labels)


def believed(timeline: Timeline, past: Past, real: Situation) -> Situation:
    """A period's scenarios are its forecast with the past's errors. Periods that stores link have only the forecast."""
    if len(real.system.stores):
        return real.as_forecast()
    system, (probability, errors, imbalances) = timeline.at(int(real.periods[0])), past.outlook(int(real.periods[0]))
    scenarios = system.facing(probability, real.forecast + errors, imbalances)
    realised = scenarios.demand + imbalances * (past.demand is past.forecast)
    rows = np.zeros(len(probability), dtype=int)
    labels = (f"a scenario of {real.labels[0]}",) * len(probability)
    return Situation(
        system, scenarios, real.forecast[rows], realised, real.periods[rows], uncertain=True, labels=labels
    )
