
study: offering
strategic: own
market: {price_floor: -50, price_cap: 200}
nodes: [a, b]
lines:
  link: {from: a, to: b, capacity: 10}
units:
  own: {node: b, capacity: 12, cost: 10, up: {cost: 15, limit: 6}, down: {cost: 8, limit: 6}}
  far: {node: a, capacity: 60, cost: 20, up: {cost: 30}, down: {cost: 0, limit: 2}}
  near: {node: b, capacity: [10, 10], cost: [40, 60], up: {cost: [70, 90], limit: 4}}
simulation: {history: history.csv, training_days: 3, clusters: 3, neighbours: 20}
