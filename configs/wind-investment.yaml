# Pineda's slides give no data for this study, so every figure here is invented.
# The coast is windier, but harder to forecast, and the thermal plants regulate dearly.
name: Two wind sites, invented data
study: investment
strategic: Investor
market: {price_floor: 0, price_cap: 300}

nodes: [inland, coast]
lines:
  link: {from: coast, to: inland, capacity: 250}

units:
  base: {node: inland, capacity: 250, cost: 20}
  coal: {node: inland, capacity: 400, cost: [38, 42, 46, 50], up: {cost: 75, limit: 80}, down: {cost: 15, limit: 120}}
  gas: {node: inland, capacity: 300, cost: [55, 65], up: {cost: 110, limit: 150}, down: {cost: 40}}
  hills: {node: inland, firm: Investor, capacity: 400, cost: 0, invest: {annual_cost: 120000, step: 50}}
  shore: {node: coast, firm: Investor, capacity: 400, cost: 0, invest: {annual_cost: 135000, step: 50}}

scenarios:
  night: {demand: {inland: 520, coast: 40}}
  day: {demand: {inland: 760, coast: 60}}

wind:
  sites:
    hills: {forecast: 0.39, error: 0.04}
    shore: {forecast: 0.49, error: 0.16}
  correlation: 0.3
  branches: 10

investment: {hours: 8760}
