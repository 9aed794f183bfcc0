"""What a producer can know of an hour from the history before it."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from mkt.arrays import Bools, Floats, Ints
from mkt.inputs.span import iso
from mkt.scenarios.clusters import by_total, cluster

if TYPE_CHECKING:
    import xarray as xr

MINUTE, HOUR, DAY = np.timedelta64(1, "m"), np.timedelta64(1, "h"), np.timedelta64(1, "D")
YEAR_DAYS = 365
PLANNED_IMBALANCES = 7  # with each forecast error; the intraday curve is chosen again later, on more
TRAINING_STARTS = 4  # of k-means, of which the best is kept
TrainingSpan = tuple[int, int]  # positions in the history: the first, and one past the last


def starts_of(history: "xr.Dataset", minutes: int) -> NDArray[np.datetime64]:
    return history["time"].values.astype("datetime64[h]" if minutes == 60 else "datetime64[m]")


@dataclass(frozen=True)
class Past:
    """A history as arrays of period × node. Net demand is demand − wind − solar + net export.

    Given imbalances, the day-ahead market clears the realised net demand; without them it clears the forecast, and the
    forecast's error is the imbalance.
    """

    times: NDArray[np.datetime64]
    forecast: Floats
    demand: Floats
    imbalance: Floats
    likeness: Floats  # demand, wind and solar as they are known once the day-ahead market has cleared
    training: np.timedelta64
    rolling: bool
    clusters: int
    neighbours: int
    seed: int
    chosen: Bools | None = None  # the hours that may be played, if not all
    learns: bool = True  # if nobody plans, no hours are set aside for training
    minutes: int = 60  # the length of a period
    _fitted: dict[tuple[int, ...], tuple[Floats, Floats]] = field(default_factory=dict, repr=False)

    @classmethod
    def of(
        cls,
        history: "xr.Dataset",
        export: Floats,
        days: int | None,
        *,
        rolling: bool,
        clusters: int,
        neighbours: int,
        seed: int,
        chosen: Bools | None = None,
        learns: bool = True,
        minutes: int = 60,
    ) -> "Past":
        """`neighbours` counts hours, so it takes in as much of the history whatever the periods' length."""
        series = {str(name): values.transpose("time", "node").values for name, values in history.items()}
        times, export = starts_of(history, minutes), export + series["net_export"]
        forecast = series["demand_forecast"] - series["wind_forecast"] - series.get("solar_forecast", 0.0) + export
        realised = series["demand"] - series["wind"] - series.get("solar", 0.0) + export
        parts = [name for name in ("demand", "wind", "solar") if name in series]
        if "imbalance" in series:
            arrays = realised, series["imbalance"], np.hstack([series[name] for name in parts])
        else:
            arrays = forecast, realised - forecast, np.hstack([series[f"{name}_forecast"] for name in parts])
        span = (times[-1] - times[0] + minutes * MINUTE) // HOUR * HOUR
        training = days * DAY if days else min(YEAR_DAYS * DAY, span // 2)
        neighbours *= 60 // minutes
        return cls(times, forecast, *arrays, training, rolling, clusters, neighbours, seed, chosen, learns, minutes)

    def realised(self, positions: Ints) -> Floats:
        """The net demand as it came, before any imbalance that the history gives beside it."""
        return self.demand[positions] + self.imbalance[positions] * (self.demand is self.forecast)

    def start_of(self, position: int) -> str:
        return iso(self.times[position])

    def hour_of(self, position: int) -> int:
        """The hour in which a period lies, counted from 1970."""
        return int(self.times[position].astype("datetime64[h]").astype(int))

    @property
    def playable(self) -> Ints:
        """The chosen hours after the first training period that have something to learn from."""
        hours = np.arange(len(self.times)) if self.chosen is None else np.flatnonzero(self.chosen)
        if not self.learns:
            return hours
        hours = hours[self.times[hours] >= self.times[0] + self.training]
        first, last = self._windows(hours)
        return np.asarray(hours[last > first])

    def window(self, hour: int) -> TrainingSpan:
        first, last = self._windows(np.array([hour]))
        return int(first[0]), int(last[0])

    def _windows(self, hours: Ints) -> tuple[Ints, Ints]:
        """A rolling window ends before the previous day, on which the day-ahead offers are made."""
        end = np.full(len(hours), self.times[0] + self.training)
        if self.rolling:
            end = (self.times[hours].astype("datetime64[D]") - DAY).astype(self.times.dtype)
        return np.searchsorted(self.times, end - self.training), np.searchsorted(self.times, end)

    def surprises(self, window: TrainingSpan) -> Floats:
        """Each hour's forecast errors and imbalances, side by side."""
        hours = slice(*window)
        return np.hstack([self.demand[hours] - self.forecast[hours], self.imbalance[hours]])

    def outlook(self, hour: int) -> tuple[Floats, Floats, Floats]:
        """Before the day-ahead market: the scenarios' probabilities, forecast errors and imbalances."""
        if (window := self.window(hour)) not in self._fitted:
            self._fitted[window] = cluster(self.surprises(window), self.clusters, self.seed, TRAINING_STARTS)
        centres, probability = self._fitted[window]
        errors, imbalances = np.hsplit(centres, 2)
        return probability, errors, imbalances

    def grid(self, hour: int) -> tuple[Floats, Floats, Floats, Ints]:
        """For a curve: many forecast errors, each with the same few imbalances. Also each scenario's error's number."""
        if (key := (*self.window(hour), 0)) not in self._fitted:
            errors, imbalances = np.hsplit(self.surprises(self.window(hour)), 2)
            errors, chance = by_total(errors, self.clusters)
            count = min(self.clusters, PLANNED_IMBALANCES) if len(chance) > 1 else self.clusters
            imbalances, given = by_total(imbalances, count)
            pairs = np.hstack([errors.repeat(len(given), axis=0), np.tile(imbalances, (len(chance), 1))])
            self._fitted[key] = (
                np.column_stack([pairs, np.arange(len(pairs)) // len(given)]),
                np.outer(chance, given).ravel(),
            )
        centres, probability = self._fitted[key]
        errors, imbalances = np.hsplit(centres[:, :-1], 2)
        return probability, errors, imbalances, centres[:, -1].astype(int)

    def update(self, hour: int, *, for_curves: bool = False) -> tuple[Floats, Floats]:
        """After it: the probabilities and imbalances of scenarios from the most similar past hours."""
        hours = slice(*self.window(hour))
        offsets = self.likeness[hours] - self.likeness[hour]
        distance = np.einsum("ij,ij->i", offsets, offsets)
        count = min(self.neighbours, len(distance))
        nearest = np.flatnonzero(distance <= np.partition(distance, count - 1)[count - 1])
        nearest = nearest[np.argsort(distance[nearest], kind="stable")[:count]]
        points = self.imbalance[hours][nearest]
        centres, probability = (
            by_total(points, self.clusters) if for_curves else cluster(points, self.clusters, self.seed)
        )
        return probability, centres
