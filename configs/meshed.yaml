# An invented grid: its lines, plants, weather and demand describe nothing real.
name: An invented grid of 30 buses
study: offering
market: {currency: EUR, equal_offers: pro_rata}

nodes: ../data/meshed-nodes.csv # each with its zone and its place on the map
lines: ../data/meshed-lines.csv
plants: ../data/meshed-plants.csv
series:
  available: ../data/meshed-available.csv.gz # a column for each technology that follows the weather
simulation:
  history: ../data/meshed-history.csv.gz # demand by bus, and its forecast
periods: {start: 2025-01-13T00:00, count: 168} # the week that `mkt run` plays

technologies: # regulation costs `spread` more, or saves that much less
  coal: {up: {spread: 4, share: 0.2}, down: {spread: 4, share: 0.2}}
  gas: {up: {spread: 6, share: 0.5}, down: {spread: 6, share: 0.5}}
  peaker: {up: {spread: 10, share: 1}, down: {spread: 10, share: 1}}
  wind: {down: {spread: 20, share: 1}}

interconnectors:
  border: {from: North, to: South, capacity: 2400}

designs: # in each, a last market meets the forecast's error on the real grid
  one_zone:
    stages:
      day_ahead: {grid: single}
      redispatch: {product: redispatch, payment: cost}
      balancing: {product: regulation}
  two_zones:
    stages:
      day_ahead: {grid: zonal}
      redispatch: {product: redispatch, payment: cost}
      balancing: {product: regulation}
  nodal:
    stages:
      day_ahead: {grid: nodal}
      balancing: {product: regulation}
  gamed:
    conduct: anticipating
    stages:
      day_ahead: {grid: single}
      redispatch: {product: redispatch}
      balancing: {product: regulation}
