# A windy north behind a line that cannot carry all of its power. The setting follows Hirth and Schlecht, "Market-Based
# Redispatch in Zonal Electricity Markets"; the figures are not quoted from them.
name: Gaming the redispatch market
study: offering
strategic: Diesel
market: {price_rule: lowest, currency: EUR}
offering: {bidding: portfolio}

nodes: [North, South]
positions: {North: [0, 1], South: [0, 0]}
lines:
  link: {from: North, to: South, capacity: 30000}
demand: {South: 50000}

units: # each cost is that of a block of 1,000 MW
  Wind: {node: North, capacity: 20000, cost: 1}
  Coal: {node: North, capacity: 20000, cost: [21, 22, 23, 24, 25, 26, 27, 28, 29, 30, 31, 32, 33, 34, 35, 36, 37, 38, 39, 40]}
  Diesel: {node: North, capacity: 5000, cost: [66, 67, 68, 69, 70]}
  Gas: {node: South, capacity: 25000, cost: [41, 42, 43, 44, 45, 46, 47, 48, 49, 50, 51, 52, 53, 54, 55, 56, 57, 58, 59, 60, 61, 62, 63, 64, 65]}

designs:
  nodal: # the auction sees the line
    stages:
      day_ahead: {grid: nodal}
  regulated: # one price, and then plants are moved and compensated at cost
    stages:
      day_ahead: {grid: single}
      redispatch: {product: redispatch, payment: cost}
  market: # the redispatch has a price at each node, which nobody foresees
    stages:
      day_ahead: {grid: single}
      redispatch: {product: redispatch}
  gamed: # everybody does
    conduct: anticipating
    stages:
      day_ahead: {grid: single}
      redispatch: {product: redispatch}
  strategic: # only Diesel does, and it also knows how it moves the prices
    conduct: strategic
    stages:
      day_ahead: {grid: single}
      redispatch: {product: redispatch}
