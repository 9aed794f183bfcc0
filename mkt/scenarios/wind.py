"""Wind outcomes drawn from normal errors that are correlated across sites, and reduced by k-means."""

import numpy as np

from mkt.case.schema import Case, Scenario
from mkt.scenarios.tree import MEAN_DEVIATION_OF_NORMAL

DRAWS = 5_000
DRAWS_PER_BRANCH = 10


def with_drawn_wind(case: Case) -> Case:
    """The case with each listed scenario split into the drawn branches."""
    if (wind := case.wind) is None:
        return case
    from mkt.scenarios.clusters import cluster

    sites = wind.sites
    spread = np.array([site.error for site in sites.values()]) / MEAN_DEVIATION_OF_NORMAL
    correlation = wind.correlation + (1 - wind.correlation) * np.eye(len(sites))
    count = max(DRAWS, DRAWS_PER_BRANCH * wind.branches) // 2
    half = np.random.default_rng(case.seed).multivariate_normal(np.zeros(len(sites)), correlation, count, method="eigh")
    errors, chances = cluster(np.vstack([half, -half]) * spread, wind.branches, case.seed)  # opposite pairs: no bias
    scenarios = {}
    for name, listed in (case.scenarios or {"": Scenario()}).items():
        forecast = {unit: site.forecast for unit, site in sites.items()} | listed.forecast
        for number, (error, chance) in enumerate(zip(errors, chances, strict=True), start=1):
            shares = np.clip([forecast[unit] for unit in sites] + error, 0, 1)
            changes = {
                "probability": chance * (1.0 if listed.probability is None else listed.probability),
                "forecast": forecast,
                "available": listed.available | dict(zip(sites, shares.tolist(), strict=True)),
            }
            scenarios[f"{name} wind {number}".strip()] = listed.model_copy(update=changes)
    return case.model_copy(update={"scenarios": scenarios, "wind": None})
